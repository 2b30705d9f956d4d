// The entry points of the chart for pair grammars. Compiled once for each instruction set.
// chart/reference/pairs.py has a class with the same methods, and says what each does.
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include <string>

#include "pairs/traceback.hpp"

using Numbers = Array<const int32_t>;

// A chart for one thread, which keeps its memory from one sequence to the next.
template <class Real, int K>
class PairChart {
  using Use = typename Chart<Real, K>::Use;

 public:
  PairChart(const Array<const int32_t, 2>& rules, const Array<const double, 3>& weights,
            const Array<const bool, 3>& contexts)
      : chart_({rules, weights, contexts}) {}

  double score(const Numbers& bases, const Numbers& partners) {
    FlushSubnormals flush;
    return chart_.template inside<Sum>({bases, partners}, chart_.kScore);
  }

  double add_gradient(const Numbers& bases, const Numbers& partners, double weight, const Array<double, 3>& gradient) {
    FlushSubnormals flush;
    std::vector<Matrix<Real, K>> sums(chart_.grammar.by_parent.size());
    require(gradient.size() == sums.size() * K * K, "the gradient is not like the weights");
    const Sequence sequence(bases, partners);
    const double log_probability = chart_.template inside<Sum>(sequence, chart_.kEverything);
    if (!std::isfinite(log_probability)) return log_probability;
    chart_.outside(sequence, [&](const Use& use) {
      sums[use.matrix].add_outer(use.parent_outside, use.child_inside, use.factor);
    });
    // A weight of zero may have a gradient of any size, and has no count whatever that is.
    const auto entry = [&](size_t n) {
      const size_t m = n / (K * K), row = n / K % K, column = n % K;
      return chart_.grammar.by_parent[m].rows[row][column] > 0 ? double(sums[m].rows[row][column]) : 0;
    };
    for (size_t n = 0; n < gradient.size(); ++n)
      if (!std::isfinite(entry(n))) return kLost;
    for (size_t n = 0; n < gradient.size(); ++n) gradient.data()[n] += weight * entry(n);
    return log_probability;
  }

  double find_pairs(const Numbers& bases, const Numbers& partners, const Array<double, 2>& probabilities) {
    FlushSubnormals flush;
    const Sequence sequence(bases, partners);
    require(probabilities.shape(0) == bases.size() && probabilities.shape(1) == bases.size(), "expected a square");
    std::fill_n(probabilities.data(), probabilities.size(), 0);
    const double log_probability = chart_.template inside<Sum>(sequence, chart_.kPairs);
    if (!std::isfinite(log_probability)) return log_probability;
    double total = 0;
    chart_.outside(sequence, [&](const Use& use) {
      if (use.rule.emission != kPair) return;
      const double probability = use.factor * use.child_inside.dot(use.child_outside);
      probabilities(use.i, use.j - 1) += probability;
      total += probability;
    });
    return std::isfinite(total) ? log_probability : kLost;
  }

  std::pair<double, std::vector<int32_t>> best_derivation(const Numbers& bases, const Numbers& partners) {
    FlushSubnormals flush;
    const Sequence sequence(bases, partners);
    const double log_probability = chart_.template inside<Best>(sequence, chart_.kEverything);
    if (!std::isfinite(log_probability)) return {log_probability, {}};
    return {log_probability, Traceback(chart_, sequence).derivation()};
  }

 private:
  Chart<Real, K> chart_;
};

template <class Real, int K>
void bind(nb::module_& module, const char* precision) {
  using nb::arg;
  using Bound = PairChart<Real, K>;
  const auto unlocked = nb::call_guard<nb::gil_scoped_release>();
  nb::class_<Bound>(module, (precision + std::to_string(K)).c_str())
      .def(nb::init<const Array<const int32_t, 2>&, const Array<const double, 3>&, const Array<const bool, 3>&>())
      .def("score", &Bound::score, unlocked)
      .def("add_gradient", &Bound::add_gradient, arg(), arg(), arg(), arg().noconvert(), unlocked)
      .def("find_pairs", &Bound::find_pairs, arg(), arg(), arg().noconvert(), unlocked)
      .def("best_derivation", &Bound::best_derivation, unlocked);
}

// A class is named for its precision and its subsymbols, as in Double8. Extended precision has the wider range.
template <int... K>
void bind_sizes(nb::module_& module) {
  (bind<double, K>(module, "Double"), ...);
#if !defined(__AVX2__)  // No vector instruction would help it, so only the baseline module has it.
  (bind<long double, K>(module, "Extended"), ...);
#endif
}

NB_MODULE(MODULE, module) {
  nb::set_leak_warnings(false);
  bind_sizes<1, 4, 8, 16>(module);
}
