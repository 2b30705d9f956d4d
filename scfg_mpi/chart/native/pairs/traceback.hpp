// Reads the most probable derivation out of a chart that `inside<Best>` has filled with every symbol saved.
#pragma once
#include "chart.hpp"

template <class Real, int K>
class Traceback {
 public:
  Traceback(Chart<Real, K>& chart, const Sequence& sequence) : chart_(chart), sequence_(sequence) {}

  // The derivation's nodes in preorder, each as the number of its rule, its start, its end, and the number of
  // ways that there were to go on from it. The derivation is the only one if all of those are one.
  std::vector<int32_t> derivation() {
    std::vector<int32_t> found;
    for (std::vector<Node> waiting{{0, 0, 0, sequence_.length}}; !waiting.empty();) {
      const Node node = waiting.back();
      waiting.pop_back();
      const Choice choice = best_choice(node);
      found.insert(found.end(), {choice.rule, node.i, node.j, ways_});
      for (const Node& child : {choice.right, choice.left})
        if (child.symbol >= 0) waiting.push_back(child);
    }
    return found;
  }

 private:
  using Row = Scores<Real, K>;
  struct Node {
    int symbol = -1, subsymbol = 0, i = 0, j = 0;
  };
  struct Choice {
    Real score = 0;
    int rule = -1;
    Node left, right;
  };

  Choice best_choice(const Node& node) {
    Choice best;
    ways_ = 0;
    const auto factors = chart_.factors(sequence_, node.i, node.j);
    for (const Step& step : chart_.steps(sequence_, node.i, node.j)) {
      if (step.rule.parent != node.symbol) continue;
      if (step.rule.right >= 0)
        try_splits(step, node, best);
      else
        try_child(step, node, factors[step.rule.emission], best);
    }
    return best;
  }

  void try_child(const Step& step, const Node& node, Real factor, Choice& best) {
    const Rule& rule = step.rule;
    if (factor == 0) return;
    const int i = node.i + rule.skips_first(), j = node.j - rule.skips_last();
    const Row& weights = chart_.grammar.by_parent[rule.weights].rows[node.subsymbol];
    const Row child = rule.left < 0 ? Row() : inside(rule.left, i, j);
    for (int b = 0; b < K; ++b)
      offer({weights[b] * (rule.left < 0 ? b == 0 : child[b]) * factor, step.number, {rule.left, b, i, j}, {}}, best);
  }

  void try_splits(const Step& step, const Node& node, Choice& best) {
    const Rule& rule = step.rule;
    const SparseSpans<Real, K>& rights = chart_.saved(rule.right, node.j);
    for (size_t s = 0; s < rights.places.size() && rights.places[s] >= node.i; ++s) {
      const int split = rights.places[s];
      const Row left = inside(rule.left, node.i, split);
      for (int b = 0; b < K; ++b) {
        const Row& weights = chart_.grammar.by_parent[rule.weights + b].rows[node.subsymbol];
        for (int c = 0; c < K && left[b] > 0; ++c)
          offer({left[b] * rights.scores[s][c] * weights[c],
                 step.number,
                 {rule.left, b, node.i, split},
                 {rule.right, c, split, node.j}},
                best);
      }
    }
  }

  void offer(const Choice& choice, Choice& best) {
    ways_ += choice.score > 0;
    if (choice.score > best.score) best = choice;
  }

  Row inside(int symbol, int i, int j) {
    const SparseSpans<Real, K>& spans = chart_.saved(symbol, j);
    const auto found = std::lower_bound(spans.places.begin(), spans.places.end(), i, std::greater<>());
    return found != spans.places.end() && *found == i ? spans.scores[found - spans.places.begin()] : Row();
  }

  Chart<Real, K>& chart_;
  const Sequence& sequence_;
  int ways_ = 0;  // for the node in hand
};
