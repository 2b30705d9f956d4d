// A forest is a set of trees that share their nodes. This file sums over a forest's trees and their subsymbols, and
// finds its best tree. The readable twin is chart/reference/forest.py.
#pragma once
#include "blocks.hpp"

// One use of a base rule, between numbered nodes; -1 is a missing child. Node 0 is the root. In a list of edges those
// of one parent are together, and come before those of its children.
struct Edge {
  int32_t rule, parent, left, right;
};

// Inside and outside scores over a forest. Each node's inside scores are scaled by a power of two of its own, and its
// outside scores so that inside times outside is the posterior of each subsymbol.
class ForestScores {
 public:
  ForestScores(const SubsymbolGrammar& grammar, const Edge* edges, size_t count, size_t nodes)
      : blocks_(grammar.blocks),
        products_(grammar.probabilities.data()),
        edges_(edges),
        count_(count),
        nodes_(nodes + 1) {
    node(-1) = {0, 0, -1};
    size_t used = 1;
    for (size_t e = 0; e < count; ++e) {
      Node& parent = node(edges[e].parent);
      if (parent.scores) continue;
      parent.scores = used, parent.symbol = blocks_[edges[e].rule].parent;
      used += blocks_[edges[e].rule].parent_size;
    }
    inside_.assign(used, 0);
    inside_[0] = 1;
  }

  // The log of the summed probability of the forest's trees.
  double inside() {
    for (size_t end = count_, begin = end; end; end = begin) {
      while (begin && edges_[begin - 1].parent == edges_[end - 1].parent) --begin;
      sum_edges(begin, end);
    }
    const Node& root = node(0);
    return root.exponent == kEmpty ? -kInfinity : std::log(inside_[root.scores]) + root.exponent * kLog2;
  }

  // After `inside` has found a tree: writes the posterior of each edge.
  void outside(double* posteriors) {
    std::vector<double> outside(inside_.size());
    std::vector<bool> reached(nodes_.size());
    outside[node(0).scores] = 1 / inside_[node(0).scores];
    reached[1] = true;
    for (size_t e = 0; e < count_; ++e) {
      const Edge& edge = edges_[e];
      posteriors[e] = 0;
      if (!reached[edge.parent + 1] || node(edge.parent).exponent == kEmpty || !select(edge)) continue;
      posteriors[e] = products_.add_outside(&outside[node(edge.parent).scores], &outside[node(edge.left).scores],
                                            &outside[node(edge.right).scores]);
      reached[edge.left + 1] = reached[edge.right + 1] = true;
    }
  }

 private:
  struct Node {
    size_t scores = 0;      // where its scores begin
    int exponent = kEmpty;  // its true inside scores are 2 to this power times those stored
    int symbol = -1;
  };

  // Node -1, a missing child, has the single inside score 1.
  Node& node(int number) { return nodes_[number + 1]; }

  int children_exponent(const Edge& edge) {
    const int left = node(edge.left).exponent, right = node(edge.right).exponent;
    return left == kEmpty || right == kEmpty ? kEmpty : left + right;
  }

  // Readies the products for an edge, on its parent's scale, unless a child has no probability.
  bool select(const Edge& edge) {
    const int exponent = children_exponent(edge);
    if (exponent == kEmpty) return false;
    const RuleBlock& rule = blocks_[edge.rule];
    const Node &parent = node(edge.parent), &left = node(edge.left), &right = node(edge.right);
    require(parent.symbol == rule.parent && left.symbol == rule.left && right.symbol == rule.right,
            "an edge does not fit its nodes");
    products_.select(rule, &inside_[left.scores], &inside_[right.scores],
                     power_of_two<double>(exponent - parent.exponent));
    return true;
  }

  // The inside scores of the node whose edges these are.
  void sum_edges(size_t begin, size_t end) {
    Node& parent = node(edges_[begin].parent);
    double* scores = &inside_[parent.scores];
    for (size_t e = begin; e < end; ++e) parent.exponent = std::max(parent.exponent, children_exponent(edges_[e]));
    int size = 0;
    for (size_t e = begin; e < end; ++e)
      if (select(edges_[e])) products_.add_inside(scores), size = blocks_[edges_[e].rule].parent_size;
    const double largest = size ? *std::max_element(scores, scores + size) : 0;
    if (!(largest > 0)) {
      parent.exponent = kEmpty;
      return;
    }
    const int shift = exponent_of(largest);
    for (int a = 0; a < size; ++a) scores[a] *= power_of_two<double>(-shift);
    parent.exponent += shift;
  }

  const std::vector<RuleBlock>& blocks_;
  BlockProducts products_;
  const Edge* edges_;
  size_t count_;
  std::vector<Node> nodes_;
  std::vector<double> inside_;
};

// The edges, in preorder, of the tree with the greatest sum of its edges' scores. It is empty if there is no tree.
inline std::vector<int32_t> best_tree(const Edge* edges, const double* scores, size_t count, size_t nodes) {
  std::vector<double> totals(nodes + 1, -kInfinity);
  std::vector<int32_t> chosen(nodes, -1), tree, waiting;
  double* best = totals.data() + 1;
  best[-1] = 0;
  for (size_t e = count; e--;) {
    const double total = scores[e] + best[edges[e].left] + best[edges[e].right];
    if (total > best[edges[e].parent]) best[edges[e].parent] = total, chosen[edges[e].parent] = e;
  }
  if (chosen[0] >= 0) waiting.push_back(0);
  while (!waiting.empty()) {
    const int32_t e = chosen[waiting.back()];
    require(tree.size() < count, "the forest has a cycle");
    waiting.pop_back();
    tree.push_back(e);
    for (const int32_t child : {edges[e].right, edges[e].left})
      if (child >= 0) waiting.push_back(child);
  }
  return tree;
}
