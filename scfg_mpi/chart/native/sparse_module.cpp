// Entry points of the kernels that need no special instructions, and the test of the processor.
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "hmm.hpp"
#include "rules_outside.hpp"
#include "rules_viterbi.hpp"

template <class T>
using Result = nb::ndarray<nb::numpy, T, nb::ndim<1>>;

template <class T>
Result<T> to_array(std::vector<T> values) {
  auto* owned = new std::vector<T>(std::move(values));
  return {owned->data(), {owned->size()}, nb::capsule(owned, [](void* p) noexcept {
            delete static_cast<std::vector<T>*>(p);
          })};
}

template <class Ring>
void count(const Rules& rules, const Batch& batch, Array<double> log_probabilities,
           std::optional<Array<double>> counts) {
  const std::vector<Sentence> sentences = sentences_of(batch, rules.lexical.rows());
  require(log_probabilities.size() == sentences.size(), "expected a place for each sentence");
  require(!counts || counts->size() == size_t(rules.count()), "expected a place for each rule");
  nb::gil_scoped_release unlocked;
  FlushSubnormals mode;
  OutsideChart<Ring> chart(rules);
  for (size_t s = 0; s < sentences.size(); ++s) {
    double& result = log_probabilities(s) = chart.inside(sentences[s], 0);
    if (counts && std::isfinite(result) && !chart.outside(sentences[s].weight, counts->data(), [](auto...) {}) &&
        !Ring::kLogs)
      result = kLost;
  }
}

// Calls decode(sentence) for each sentence without the interpreter's lock, and lists the results.
template <class Decode>
auto decode_each(const Rules& rules, const Batch& batch, double beam, Decode decode) {
  require(beam >= 0 && beam < 1, "a beam is a ratio below one");
  const std::vector<Sentence> sentences = sentences_of(batch, rules.lexical.rows());
  std::vector<decltype(decode(sentences[0]))> found;
  {
    nb::gil_scoped_release unlocked;
    FlushSubnormals mode;
    for (const Sentence& sentence : sentences) found.push_back(decode(sentence));
  }
  nb::list results;
  for (auto& values : found) results.append(to_array(std::move(values)));
  return results;
}

nb::list derivations(const Rules& rules, const Batch& batch, double beam) {
  ViterbiChart chart(rules);
  return decode_each(rules, batch, beam, [&](const Sentence& sentence) {
    return chart.inside(sentence, beam) > -kInfinity ? chart.derivation() : std::vector<int32_t>();
  });
}

nb::list posteriors(const Rules& rules, const Batch& batch, double beam) {
  OutsideChart<Scaled> scaled(rules);
  OutsideChart<Logs> logs(rules);
  std::vector<double> unused(rules.count());
  return decode_each(rules, batch, beam, [&](const Sentence& sentence) {
    std::vector<double> rows;
    const auto visit = [&](double start, double end, double symbol, double count, double top, double foot) {
      if (count > 1e-10) rows.insert(rows.end(), {start, end, symbol, count, top, foot});
    };
    const double found = scaled.inside(sentence, beam);
    if (found == -kInfinity || (std::isfinite(found) && scaled.outside(1, unused.data(), visit))) return rows;
    rows.clear();
    if (logs.inside(sentence, beam) > -kInfinity) logs.outside(1, unused.data(), visit);
    return rows;
  });
}

// A chart that takes its words one at a time.
struct Columns {
  explicit Columns(const Rules& rules) : vocabulary(rules.lexical.rows()), chart(rules) {}

  // (start, symbol, log inside probability) for all that ends with the new word.
  Result<double> push(int word) {
    require(word >= 0 && size_t(word) < vocabulary, "a token id is out of range");
    chart.push(word, Sentence{}, 0);
    std::vector<double> rows;
    for (int start = 0; start < chart.length(); ++start) {
      const auto& cell = chart.cell(start, chart.length());
      for (size_t i = cell.first; i < cell.last; ++i)
        rows.insert(rows.end(),
                    {double(start), double(chart.entries[i].symbol), chart.log_inside(cell, chart.entries[i])});
    }
    return to_array(std::move(rows));
  }

  size_t vocabulary;
  InsideChart<Scaled> chart;
};

// `chain` is the start probabilities, then the transitions, then the end probabilities, a row of k each.
void forward_backward(const Batch& batch, Array<const double, 2> chain, Array<const double, 2> lexicon,
                      Array<double> log_probabilities, std::optional<Array<double, 2>> moves,
                      std::optional<Array<double, 2>> emitted) {
  const std::vector<Sentence> sentences = sentences_of(batch, lexicon.shape(0));
  const size_t k = chain.shape(1);
  require(k > 0 && chain.shape(0) == k + 2 && lexicon.shape(1) == k, "the HMM's arrays have the wrong shapes");
  require(log_probabilities.size() == sentences.size(), "expected a place for each sentence");
  const auto alike = [](const auto& counts, const auto& model) {
    return counts && counts->shape(0) == model.shape(0) && counts->shape(1) == model.shape(1);
  };
  require(!moves || (alike(moves, chain) && alike(emitted, lexicon)), "the counts are not like the HMM");
  nb::gil_scoped_release unlocked;
  FlushSubnormals mode;
  Trellis trellis({int(k), &chain(0, 0), &chain(1, 0), &chain(k + 1, 0), lexicon.data()});
  for (size_t s = 0; s < sentences.size(); ++s) {
    double& result = log_probabilities(s) = trellis.forward(sentences[s]);
    if (moves && std::isfinite(result) &&
        !trellis.backward(sentences[s],
                          {moves->data(), moves->data() + k, moves->data() + (k + 1) * k, emitted->data()}))
      result = kLost;
  }
}

std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
    names.push_back("avx512");
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) names.push_back("avx2");
#endif
  names.push_back("baseline");
  return names;
}

NB_MODULE(MODULE, module) {
  using nb::arg;
  using T = const Table::Arrays&;
  nb::set_leak_warnings(false);
  module.def("instruction_sets", instruction_sets);
  module.def("forward_backward", forward_backward, arg(), arg(), arg(), arg().noconvert(), arg().noconvert().none(),
             arg().noconvert().none());
  nb::class_<Columns>(module, "Columns").def("push", &Columns::push);
  nb::class_<Rules>(module, "Rules")
      .def(nb::init<Array<const bool>, Array<const int64_t>, Array<const double>, T, T, T, T, T, T>())
      .def("count", count<Scaled>, arg(), arg().noconvert(), arg().noconvert().none())
      .def("count_in_logs", count<Logs>, arg(), arg().noconvert(), arg().noconvert().none())
      .def("derivations", derivations)
      .def("posteriors", posteriors)
      .def("columns", [](const Rules& rules) { return new Columns(rules); }, nb::keep_alive<0, 1>());
}
