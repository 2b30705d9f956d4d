// The entry points of coarse-to-fine parsing with subsymbols. Compiled once for each instruction set.
#include "latent/base_chart.hpp"

using Table = nb::ndarray<nb::numpy, int32_t, nb::ndim<2>>;

// Hands a vector of records of `int32_t` over to NumPy, as a table with a row for each.
template <class Record>
Table table_of(std::vector<Record> records) {
  auto* owned = new std::vector<Record>(std::move(records));
  const nb::capsule owner(owned, [](void* vector) noexcept { delete static_cast<std::vector<Record>*>(vector); });
  return Table(owned->data(), {owned->size(), sizeof(Record) / sizeof(int32_t)}, owner);
}

const Edge* checked_edges(const Array<const int32_t, 2>& table, int nodes, size_t rules) {
  require(table.shape(1) == 4 && nodes > 0, "an edge is a rule and three nodes, and a forest has a root");
  const Edge* edges = reinterpret_cast<const Edge*>(table.data());
  for (size_t e = 0; e < table.shape(0); ++e) {
    const auto [rule, parent, left, right] = edges[e];
    require(rule >= 0 && size_t(rule) < rules && parent >= 0 && std::min(left, right) >= -1 &&
                std::max({parent, left, right}) < nodes,
            "an edge names a rule or a node that is not there");
  }
  return edges;
}

// The nodes and edges of the forest of a batch's first sentence.
std::tuple<Table, Table> base_forest(const BaseGrammar& grammar, const Batch& batch, double threshold,
                                     size_t most_edges, bool precise) {
  const Sentence sentence = sentences_of(batch, grammar.by_word.size()).at(0);
  Forest forest;
  {
    const nb::gil_scoped_release released;
    const FlushSubnormals flush;
    forest = precise ? BaseChart<double>(grammar, sentence).forest(threshold, most_edges)
                     : BaseChart<float>(grammar, sentence).forest(threshold, most_edges);
  }
  return {table_of(std::move(forest.nodes)), table_of(std::move(forest.edges))};
}

// Returns the log-probability of a forest. Unless that is -inf, it writes the posterior of each edge.
double edge_posteriors(const SubsymbolGrammar& grammar, Array<const int32_t, 2> edges, int nodes,
                       Array<double> posteriors) {
  require(posteriors.size() == edges.shape(0), "expected a posterior for each edge");
  const nb::gil_scoped_release released;
  const FlushSubnormals flush;
  ForestScores scores(grammar, checked_edges(edges, nodes, grammar.blocks.size()), edges.shape(0), nodes);
  const double log_probability = scores.inside();
  if (log_probability > -kInfinity) scores.outside(posteriors.data());
  return log_probability;
}

NB_MODULE(MODULE, module) {
  using nb::arg;
  nb::set_leak_warnings(false);
  nb::class_<BaseGrammar>(module, "BaseGrammar")
      .def(nb::init<const Array<const int32_t, 2>&, const Array<const double>&, const Array<const int32_t>&,
                    const Array<const bool>&, size_t>())
      .def("forest", &base_forest);
  nb::class_<SubsymbolGrammar>(module, "SubsymbolGrammar")
      .def(nb::init<const Array<const int32_t, 2>&, const Array<const int32_t>&, const Array<const int32_t, 2>&,
                    const Array<const double>&>())
      .def("posteriors", &edge_posteriors, arg(), arg(), arg().noconvert());
  module.def("best_tree", [](Array<const int32_t, 2> edges, int nodes, Array<const double> scores) {
    require(scores.size() == edges.shape(0), "expected a score for each edge");
    return table_of(best_tree(checked_edges(edges, nodes, SIZE_MAX), scores.data(), scores.size(), nodes));
  });
}
