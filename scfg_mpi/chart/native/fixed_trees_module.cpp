// The entry points of the kernel for subsymbols on fixed trees. Compiled once for each instruction set.
#include "latent/fixed_trees.hpp"
#include "latent/smoothing.hpp"

// Trees as the base rules that they use in preorder, where each tree begins among those, and the trees' weights.
using Trees = std::tuple<Array<const int32_t>, Array<const int64_t>, Array<const double>>;

// Finds each tree's inside scores, and calls visit(tree, weight) for those that are possible.
template <class Visit>
void for_each_tree(const SubsymbolGrammar& grammar, const Trees& trees, Array<double>& log_probabilities, Visit visit) {
  const auto& [derivations, offsets, weights] = trees;
  require_offsets(offsets, weights.size(), derivations.size());
  require(log_probabilities.size() == weights.size(), "expected a log-probability for each tree");
  const nb::gil_scoped_release released;
  const FlushSubnormals flush;
  FixedTree tree(grammar);
  for (size_t t = 0; t < weights.size(); ++t) {
    log_probabilities(t) = tree.inside(derivations.data() + offsets(t), offsets(t + 1) - offsets(t));
    if (log_probabilities(t) > -kInfinity) visit(tree, weights(t));
  }
}

void score(const SubsymbolGrammar& grammar, const Trees& trees, Array<double> log_probabilities) {
  for_each_tree(grammar, trees, log_probabilities, [](FixedTree&, double) {});
}

// `counts` must hold zeros, and receives the weighted expected counts.
void count(const SubsymbolGrammar& grammar, const Trees& trees, Array<double> log_probabilities, Array<double> counts) {
  require(counts.size() == grammar.probabilities.size(), "the counts are not like the probabilities");
  double* gradient = counts.data();
  for_each_tree(grammar, trees, log_probabilities,
                [&](FixedTree& tree, double weight) { tree.outside(weight, gradient); });
  const FlushSubnormals flush;
  const double* probabilities = grammar.probabilities.data();
  for (size_t i = 0, size = counts.size(); i < size; ++i) gradient[i] *= probabilities[i];
}

// Adds to `losses`, at the first of each two neighbouring subsymbols of a symbol, the log-likelihood that would be
// lost if they were one. `shares` gives each subsymbol's part of its pair's occurrences.
void merge_losses(const SubsymbolGrammar& grammar, const Trees& trees, Array<double> log_probabilities,
                  Array<const double> shares, Array<double> losses) {
  require(shares.size() == grammar.first.back() && losses.size() == shares.size(),
          "expected a value for each subsymbol");
  for_each_tree(grammar, trees, log_probabilities, [&](FixedTree& tree, double weight) {
    tree.outside(weight, nullptr);
    for (const FixedTree::Node& node : tree.nodes()) {
      const double *in = tree.inside_of(node), *out = tree.outside_of(node);
      const size_t first = grammar.first[node.rule->parent];
      for (int a = 0; a + 1 < node.rule->parent_size; a += 2) {
        const double apart = in[a] * out[a] + in[a + 1] * out[a + 1];
        const double merged = (shares(first + a) * in[a] + shares(first + a + 1) * in[a + 1]) * (out[a] + out[a + 1]);
        losses(first + a) -= weight * std::log(std::max(1 - apart + merged, 1e-12));
      }
    }
  });
}

NB_MODULE(MODULE, module) {
  using nb::arg;
  nb::set_leak_warnings(false);
  nb::class_<SubsymbolGrammar>(module, "SubsymbolGrammar")
      .def(nb::init<const Array<const int32_t, 2>&, const Array<const int32_t>&, const Array<const int32_t, 2>&,
                    const Array<const double>&>())
      .def("score", &score, arg(), arg().noconvert())
      .def("count", &count, arg(), arg().noconvert(), arg().noconvert())
      .def("merge_losses", &merge_losses, arg(), arg().noconvert(), arg(), arg().noconvert());
  module.def("lean_on_siblings", &lean_on_siblings, arg().noconvert(), arg());
  module.def("lean_on_classes", &lean_on_classes, arg().noconvert(), arg(), arg(), arg(), arg());
}
