// What Python calls for lists of rules and for HMMs, which need no special instructions. It also tells which
// instruction sets the processor has.
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "hmm.hpp"
#include "nested_spans.hpp"
#include "rules_forest.hpp"
#include "rules_outside.hpp"
#include "rules_prefix.hpp"

// Writes each sentence's log-probability and, if there is a place for them, adds the rules' expected counts.
template <class Semiring>
void count(const Rules& rules, const Batch& batch, Array<double> log_probabilities,
           std::optional<Array<double>> counts) {
  const std::vector<Sentence> sentences = sentences_of(batch, rules.lexical.rows());
  require(log_probabilities.size() == sentences.size(), "expected a place for each sentence");
  require(!counts || counts->size() == size_t(rules.count()), "expected a place for each rule");
  nb::gil_scoped_release unlocked;
  FlushSubnormals mode;
  OutsideChart<Semiring> chart(rules);
  for (size_t s = 0; s < sentences.size(); ++s) {
    double& result = log_probabilities(s) = chart.inside(sentences[s], 0);
    if (counts && std::isfinite(result) && !chart.outside(sentences[s].weight, counts->data(), [](auto...) {}) &&
        !Semiring::kLogs)
      result = kLost;
  }
}

// Calls decode(sentence) for each sentence without the interpreter's lock, and collects the results.
template <class Decode>
auto decode_each(const Rules& rules, const Batch& batch, double beam, Decode decode) {
  require(beam >= 0 && beam < 1, "a beam is a ratio below one");
  const std::vector<Sentence> sentences = sentences_of(batch, rules.lexical.rows());
  std::vector<decltype(decode(sentences[0]))> found;
  nb::gil_scoped_release unlocked;
  FlushSubnormals mode;
  for (const Sentence& sentence : sentences) found.push_back(decode(sentence));
  return found;
}

// For each sentence, the scores, ends and steps of its `count` best trees.
nb::list best_trees(const ForestRules& rules, const Batch& batch, double beam, uint32_t count) {
  require(count > 0, "expected a count of one or more");
  RuleForest forest(rules);
  return to_list(decode_each(rules.rules, batch, beam, [&](const Sentence& sentence) {
    if (forest.inside(sentence, beam) == -kInfinity) return BestTrees();
    return BestDerivations(forest, count).trees(forest.root());
  }));
}

// Writes the log-probability of each raw sentence, and of the prefix that ends at each token.
void prefixes(const Rules& rules, const Table& left_corners, const Batch& batch, Array<double> log_probabilities,
              Array<double> out) {
  const std::vector<Sentence> sentences = sentences_of(batch, rules.lexical.rows());
  require(left_corners.rows() == rules.size() && left_corners.columns == rules.size(),
          "expected a row for each symbol");
  require(log_probabilities.size() == sentences.size(), "expected a place for each sentence");
  require(out.size() == std::get<0>(batch).size() && !std::get<3>(batch).size(),
          "expected raw sentences, and a place for each token");
  nb::gil_scoped_release unlocked;
  FlushSubnormals mode;
  PrefixChart chart(rules, left_corners);
  for (const Sentence& sentence : sentences) {
    log_probabilities(sentence.index) = chart.inside(sentence, 0);
    chart.prefixes(&out(sentence.tokens - std::get<0>(batch).data()));
  }
}

// For each sentence, the rows that `RuleKernel.posteriors` describes, one after another.
nb::list posteriors(const Rules& rules, const Batch& batch, double beam) {
  OutsideChart<Scaled> scaled(rules);
  OutsideChart<Logs> logs(rules);
  std::vector<double> unused(rules.count());
  auto sentences = decode_each(rules, batch, beam, [&](const Sentence& sentence) {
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
  nb::list results;
  for (std::vector<double>& rows : sentences) results.append(to_array(std::move(rows)));
  return results;
}

// A chart that takes its words one at a time.
struct Columns {
  explicit Columns(const Rules& rules) : vocabulary(rules.lexical.rows()), chart(rules) {}

  // Adds a word. Returns the start, symbol and log inside probability of everything that ends with it, in one row.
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

// `chain` has a row of start probabilities, then the k rows of transitions, then a row of end probabilities. If `moves`
// is given, it gets the counts in the same shape, and `emitted` those of the lexicon.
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

// The builds of the vector kernels that this processor can run, the fastest first.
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
  module.def("best_nested_spans", best_nested_spans);
  nb::class_<Table>(module, "Table").def(nb::init<T, size_t>());
  nb::class_<Columns>(module, "Columns").def("push", &Columns::push);
  nb::class_<Rules>(module, "Rules")
      .def(nb::init<Array<const bool>, Array<const int64_t>, Array<const double>, T, T, T, T, T, T>())
      .def("count", count<Scaled>, arg(), arg().noconvert(), arg().noconvert().none())
      .def("count_in_logs", count<Logs>, arg(), arg().noconvert(), arg().noconvert().none())
      .def("prefixes", prefixes, arg(), arg(), arg().noconvert(), arg().noconvert())
      .def("posteriors", posteriors)
      .def("columns", [](const Rules& rules) { return new Columns(rules); }, nb::keep_alive<0, 1>());
  using Numbers = ForestRules::Numbers;
  using Reals = Array<const double>;
  nb::class_<ForestRules>(module, "Forest")
      .def(nb::init<const Rules&, Numbers, Array<const int64_t>, Numbers, Numbers, Reals, Numbers, Numbers, Reals,
                    Numbers>(),
           nb::keep_alive<1, 2>())
      .def("best_trees", best_trees);
}
