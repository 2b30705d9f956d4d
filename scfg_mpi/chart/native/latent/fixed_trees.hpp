// Inside and outside scores of subsymbols on a tree whose shape and base symbols are given.
// The readable twin is chart/reference/fixed_trees.py.
#pragma once
#include "blocks.hpp"

// The scores of one tree at a time. Each node's inside scores are scaled to sum to one, and its outside scores so
// that inside times outside is the posterior of each subsymbol. So no depth of tree can underflow.
class FixedTree {
 public:
  struct Node {
    const RuleBlock* rule;
    size_t scores, left, right;  // where its own scores begin, and those of its children
    double factor;               // what its inside scores were scaled by
  };

  explicit FixedTree(const SubsymbolGrammar& grammar)
      : blocks_(grammar.blocks), products_(grammar.probabilities.data()) {}

  // The log-probability of the tree that uses these base rules in preorder, summed over its subsymbols.
  double inside(const int32_t* derivation, size_t length) {
    if (!length) return -kInfinity;
    link(derivation, length);
    double mantissa = 1;
    int64_t exponent = 0;
    for (Node& node : nodes_) {
      double* scores = &inside_[node.scores];
      products_.select(*node.rule, &inside_[node.left], &inside_[node.right], 1);
      products_.add_inside(scores);
      double sum = 0;
      for (int a = 0; a < node.rule->parent_size; ++a) sum += scores[a];
      if (!(sum > 0)) return -kInfinity;
      const double factor = node.factor = 1 / sum;
      for (int a = 0; a < node.rule->parent_size; ++a) scores[a] *= factor;
      const int shift = exponent_of(sum);
      mantissa *= sum * power_of_two<double>(-shift);
      exponent += shift;
      if (mantissa > 0x1p500) mantissa *= 0x1p-500, exponent += 500;
    }
    return std::log(mantissa) + exponent * kLog2;
  }

  // After `inside` has found the tree possible. If `gradient` is given, `weight` times the derivative of the
  // log-probability in each rule's probability is added to it.
  void outside(double weight, double* gradient) {
    outside_.assign(inside_.size(), 0);
    outside_[nodes_.back().scores] = 1;
    for (auto node = nodes_.rbegin(); node != nodes_.rend(); ++node) {
      products_.select(*node->rule, &inside_[node->left], &inside_[node->right], node->factor);
      products_.add_outside(&outside_[node->scores], &outside_[node->left], &outside_[node->right], weight, gradient);
    }
  }

  const std::vector<Node>& nodes() const { return nodes_; }
  const double* inside_of(const Node& node) const { return &inside_[node.scores]; }
  const double* outside_of(const Node& node) const { return &outside_[node.scores]; }

 private:
  // Lists the nodes with children before parents. A missing child points at place 0, whose inside score is one.
  void link(const int32_t* derivation, size_t length) {
    nodes_.clear();
    waiting_.clear();
    const auto take_child = [&](int symbol) -> size_t {
      if (symbol < 0) return 0;
      require(!waiting_.empty() && nodes_[waiting_.back()].rule->parent == symbol, "a derivation is not a tree");
      const size_t scores = nodes_[waiting_.back()].scores;
      waiting_.pop_back();
      return scores;
    };
    size_t used = 1;
    for (size_t i = length; i--;) {
      require(derivation[i] >= 0 && size_t(derivation[i]) < blocks_.size(), "a derivation names an unknown rule");
      const RuleBlock& rule = blocks_[derivation[i]];
      const size_t left = take_child(rule.left), right = take_child(rule.right);
      waiting_.push_back(nodes_.size());
      nodes_.push_back({&rule, used, left, right, 0});
      used += rule.parent_size;
    }
    require(waiting_.size() == 1 && nodes_.back().rule->parent == 0, "a derivation is not one tree under the root");
    inside_.assign(used, 0);
    inside_[0] = 1;
  }

  const std::vector<RuleBlock>& blocks_;
  BlockProducts products_;
  std::vector<Node> nodes_;
  std::vector<size_t> waiting_;  // the nodes that have no parent yet
  std::vector<double> inside_, outside_;
};
