// The factored kernel's entry points. Compiled once for each instruction set.
//
// In all of them `lexicon` is [types, preterminals], and each sentence's log-probability goes to `log_probabilities`.
#include "chart.hpp"
#include "viterbi.hpp"

using Lexicon = Array<const double, 2>;

template <class Real>
std::vector<Sentence> checked_sentences(const FactoredGrammar<Real>& grammar, const Batch& batch,
                                        const Lexicon& lexicon, const Array<double>& log_probabilities) {
  std::vector<Sentence> sentences = sentences_of(batch, lexicon.shape(0));
  require(lexicon.shape(1) == size_t(grammar.preterminals), "the lexicon has the wrong shape");
  require(log_probabilities.size() == sentences.size(), "expected a place for each sentence");
  return sentences;
}

// Runs the inside pass over a few sentences at a time, and calls then(chart, index of the first) after each, and
// finally(chart) at the end. Training makes a new grammar at every step, so it is the thread that keeps the chart.
template <class Real, class Then, class Finally>
void run(const FactoredGrammar<Real>& grammar, const Batch& batch, const Lexicon& lexicon, const Edge* edges,
         const Array<double>& log_probabilities, bool counting, Then then, Finally finally) {
  constexpr size_t kMostBytesKept = 64 << 20;
  const std::vector<Sentence> sentences = checked_sentences(grammar, batch, lexicon, log_probabilities);
  nb::gil_scoped_release unlocked;
  FlushSubnormals mode;
  thread_local FactoredChart<Real> kept;
  FactoredChart<Real> chart = std::exchange(kept, {});
  chart.begin(grammar, lexicon.data(), lexicon.shape(0), counting);
  for (size_t at = 0, count; at < sentences.size(); at += count) {
    count = chart.inside(&sentences[at], sentences.size() - at, edges ? edges + std::get<1>(batch)(at) : nullptr);
    for (size_t s = 0; s < count; ++s) log_probabilities(at + s) = chart.log_probability(s);
    then(chart, at);
  }
  finally(chart);
  if (chart.bytes() <= kMostBytesKept) kept = std::move(chart);
}

template <class Real>
void score(const FactoredGrammar<Real>& grammar, const Batch& batch, Lexicon lexicon, Array<double> log_probabilities) {
  run(grammar, batch, lexicon, nullptr, log_probabilities, false, [](auto&&...) {}, [](auto&&...) {});
}

// Writes the expected counts of the start and the children to `structural`, and adds those of the words to `emitted`.
// With `edges`, which is [tokens, 5], both the counts and the log-probabilities are those of weighted trees.
template <class Real>
void count(const FactoredGrammar<Real>& grammar, const Batch& batch, Lexicon lexicon, Array<double> log_probabilities,
           std::optional<Array<const float, 2>> edges, Array<double> structural, Array<double, 2> emitted) {
  require(!edges || (edges->shape(0) == std::get<0>(batch).size() && edges->shape(1) * sizeof(float) == sizeof(Edge)),
          "expected five edge weights for each token");
  require(structural.size() == size_t(1 + 2 * grammar.nonterminals) * grammar.symbols(),
          "expected a count for each rule");
  require(emitted.shape(0) == lexicon.shape(0) && emitted.shape(1) == lexicon.shape(1),
          "emitted is not like the lexicon");
  run(
      grammar, batch, lexicon, edges ? reinterpret_cast<const Edge*>(edges->data()) : nullptr, log_probabilities, true,
      [&](FactoredChart<Real>& chart, size_t) {
        chart.outside(log_probabilities.data());
        chart.accumulate(emitted.data());
      },
      [&](FactoredChart<Real>& chart) { chart.finish(structural.data(), emitted.data()); });
}

// Fills a row of `spans` (sentence, start, end) and of `probabilities` (by symbol, all zero at first) for each token,
// and for each span that crosses no bracket.
void posteriors(const FactoredGrammar<double>& grammar, const Batch& batch, Lexicon lexicon,
                Array<double> log_probabilities, Array<int32_t, 2> spans, Array<double, 2> probabilities) {
  require(spans.shape(1) == 3 && probabilities.shape(0) == spans.shape(0) &&
              probabilities.shape(1) == size_t(grammar.symbols()),
          "the spans or their probabilities have the wrong shape");
  size_t next = 0;
  const auto write = [&](FactoredChart<double>& chart, size_t first) {
    require(next + chart.rows.size() <= spans.shape(0), "expected a row for each span");
    chart.outside(log_probabilities.data());
    for (int row = 0; row < chart.rows.size(); ++row, ++next) {
      const auto [sentence, start, end] = chart.rows.extents[row];
      spans(next, 0) = first + sentence, spans(next, 1) = start, spans(next, 2) = end;
      chart.posteriors(row, &probabilities(next, 0));
    }
  };
  run(grammar, batch, lexicon, nullptr, log_probabilities, false, write, [](auto&&...) {});
}

// For a grammar and a lexicon of logarithms. A sentence of T tokens fills the next 2 T - 1 rows of `nodes`.
void viterbi(const FactoredGrammar<double>& grammar, const Batch& batch, Lexicon lexicon,
             Array<double> log_probabilities, Array<int32_t, 2> nodes) {
  const std::vector<Sentence> sentences = checked_sentences(grammar, batch, lexicon, log_probabilities);
  require(nodes.shape(0) == 2 * std::get<0>(batch).size() - sentences.size() && nodes.shape(1) == 3,
          "expected a row for each node");
  nb::gil_scoped_release unlocked;
  FactoredViterbi parser(grammar, lexicon.data());
  for (const Sentence& s : sentences)
    log_probabilities(s.index) = parser.parse(s, &nodes(2 * std::get<1>(batch)(s.index) - s.index, 0));
}

template <class Real>
auto bind(nb::module_& module, const char* name) {
  using nb::arg;
  return nb::class_<FactoredGrammar<Real>>(module, name)
      .def(nb::init<const Array<const double>&, const Array<const double, 3>&>())
      .def("score", &score<Real>, arg(), arg(), arg().noconvert())
      .def("count", &count<Real>, arg(), arg(), arg().noconvert(), arg().none(), arg().noconvert(), arg().noconvert());
}

NB_MODULE(MODULE, module) {
  using nb::arg;
  nb::set_leak_warnings(false);
  bind<float>(module, "Single");
  bind<double>(module, "Double")
      .def("posteriors", &posteriors, arg(), arg(), arg().noconvert(), arg().noconvert(), arg().noconvert())
      .def("viterbi", &viterbi, arg(), arg(), arg().noconvert(), arg().noconvert());
}
