// Inside and outside scores of subsymbols on a tree whose shape and base symbols are given.
// The readable twin is chart/reference/fixed_trees.py.
#pragma once
#include "../product.hpp"

// Where a base rule's probabilities lie. Row a holds P(a -> b c) at column b * right_size + c.
struct RuleBlock {
  int32_t parent, left, right;  // base symbols, and -1 for a missing child
  int32_t parent_size, left_size, right_size;
  int64_t start, stride;

  int columns() const { return left_size * right_size; }
};

// `rules` has a row (parent, left, right) for each base rule, and `sizes` the subsymbols of each symbol.
// The layout is that of chart/blocks.py: a table for each symbol, in which its rules' blocks lie side by side.
inline std::vector<RuleBlock> rule_blocks(const Array<const int32_t, 2>& rules, const Array<const int32_t>& sizes,
                                          size_t parameters) {
  const int symbols = sizes.size();
  require(rules.shape(1) == 3 && symbols > 0 && sizes(0) == 1, "a rule is three symbols, and the root is not split");
  for (int s = 0; s < symbols; ++s) require(sizes(s) > 0 && sizes(s) <= 1 << 10, "a symbol's size is out of range");
  std::vector<RuleBlock> blocks;
  std::vector<int64_t> widths(symbols), starts(symbols + 1);
  for (size_t r = 0; r < rules.shape(0); ++r) {
    const int parent = rules(r, 0), left = rules(r, 1), right = rules(r, 2);
    require(parent >= 0 && std::min(left, right) >= -1 && std::max({parent, left, right}) < symbols &&
                (left >= 0 || right < 0),
            "a rule names a symbol that is not there");
    blocks.push_back({parent, left, right, sizes(parent), left < 0 ? 1 : sizes(left), right < 0 ? 1 : sizes(right),
                      widths[parent], 0});
    widths[parent] += blocks.back().columns();
  }
  for (int s = 0; s < symbols; ++s) starts[s + 1] = starts[s] + sizes(s) * widths[s];
  require(size_t(starts[symbols]) == parameters, "the probabilities do not fit the rules");
  for (RuleBlock& block : blocks) block.start += starts[block.parent], block.stride = widths[block.parent];
  return blocks;
}

// The scores of one tree at a time. Each node's inside scores are scaled to sum to one, and its outside scores so
// that inside times outside is the posterior of each subsymbol. So no depth of tree can underflow.
class FixedTree {
  using Lanes = Simd<double>;
  using Vector = Lanes::Vector;
  static constexpr int kLanes = Lanes::kLanes;

 public:
  struct Node {
    const RuleBlock* rule;
    size_t scores, left, right;  // where its own scores begin, and those of its children
    double scale;                // what its inside scores were divided by
  };

  FixedTree(const std::vector<RuleBlock>& blocks, const double* probabilities)
      : blocks_(blocks), probabilities_(probabilities) {
    int widest = 1;
    for (const RuleBlock& block : blocks) widest = std::max(widest, block.columns());
    pairs_.resize(widest);
    pair_outside_.resize(widest);
  }

  // The log-probability of the tree that uses these base rules in preorder, summed over its subsymbols.
  double inside(const int32_t* derivation, size_t length) {
    if (!length) return -kInfinity;
    link(derivation, length);
    double mantissa = 1;
    int64_t exponent = 0;
    for (Node& node : nodes_) {
      const RuleBlock& rule = *node.rule;
      double* scores = &inside_[node.scores];
      multiply_children(node);
      int a = 0;
      for (; a + 4 <= rule.parent_size; a += 4) sum_rows<4>(rule, a, scores);
      for (; a < rule.parent_size; ++a) sum_rows<1>(rule, a, scores);
      node.scale = 0;
      for (a = 0; a < rule.parent_size; ++a) node.scale += scores[a];
      if (!(node.scale > 0)) return -kInfinity;
      const double inverse = 1 / node.scale;
      for (a = 0; a < rule.parent_size; ++a) scores[a] *= inverse;
      const int shift = exponent_of(node.scale);
      mantissa *= node.scale * power_of_two<double>(-shift);
      exponent += shift;
      if (mantissa > 0x1p500) mantissa *= 0x1p-500, exponent += 500;
    }
    return std::log(mantissa) + exponent * kLog2;
  }

  // After `inside` has found the tree possible. If `gradient` is given, `weight` times the derivative of the
  // log-probability in each rule's probability is added to it.
  void outside(double weight, double* gradient) {
    outside_[nodes_.back().scores] = 1;
    for (auto node = nodes_.rbegin(); node != nodes_.rend(); ++node) {
      const RuleBlock& rule = *node->rule;
      const int columns = rule.columns();
      multiply_children(*node);
      const double* scores = &outside_[node->scores];
      const double inverse = 1 / node->scale;
      int j = 0;
      for (; j + 4 * kLanes <= columns; j += 4 * kLanes)
        sum_columns<Vector, 4>(rule, j, scores, inverse, weight, gradient);
      for (; j + kLanes <= columns; j += kLanes) sum_columns<Vector, 1>(rule, j, scores, inverse, weight, gradient);
      for (; j < columns; ++j) sum_columns<double, 1>(rule, j, scores, inverse, weight, gradient);
      if (rule.left >= 0) pass_to_children(*node);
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
    if (used > inside_.size()) inside_.resize(used), outside_.resize(used);
    inside_[0] = 1;
  }

  // The product of the children's inside scores, for each column of the node's rule.
  void multiply_children(const Node& node) {
    const double *left = &inside_[node.left], *right = &inside_[node.right];
    const int left_size = node.rule->left_size, right_size = node.rule->right_size;
    double* __restrict pairs = pairs_.data();
    for (int b = 0; b < left_size; ++b, pairs += right_size)
      for (int c = 0; c < right_size; ++c) pairs[c] = left[b] * right[c];
  }

  // The unscaled inside scores of `Rows` subsymbols, from `first` on.
  template <int Rows>
  void sum_rows(const RuleBlock& rule, int first, double* scores) const {
    const double *rows = probabilities_ + rule.start + first * rule.stride, *pairs = pairs_.data();
    const int columns = rule.columns(), whole = columns & -kLanes;
    Vector sums[Rows] = {};
    for (int j = 0; j < whole; j += kLanes) {
      const Vector pair = Lanes::load(pairs + j);
      UNROLLED(int r = 0; r < Rows; ++r) sums[r] += pair * Lanes::load(rows + r * rule.stride + j);
    }
    UNROLLED(int r = 0; r < Rows; ++r) {
      double sum = 0;
      UNROLLED(int lane = 0; lane < kLanes; ++lane) sum += sums[r][lane];
      for (int j = whole; j < columns; ++j) sum += pairs[j] * rows[r * rule.stride + j];
      scores[first + r] = sum;
    }
  }

  // The outside scores of `Count` values' worth of columns from `first` on, and their part of the gradient.
  // A Value is a Vector or a single number.
  template <class Value, int Count>
  void sum_columns(const RuleBlock& rule, int first, const double* outside, double inverse_scale, double weight,
                   double* gradient) {
    constexpr int kStep = sizeof(Value) / sizeof(double);
    const auto load = [](const double* from) {
      Value value;
      std::memcpy(&value, from, sizeof value);
      return value;
    };
    const auto store = [](double* to, Value value) { std::memcpy(to, &value, sizeof value); };
    const int64_t stride = rule.stride, rows = rule.parent_size;
    const double* probabilities = probabilities_;
    Value pairs[Count], sums[Count] = {};
    UNROLLED(int v = 0; v < Count; ++v) pairs[v] = load(&pairs_[first + v * kStep]) * (weight * inverse_scale);
    for (int64_t a = 0, at = rule.start + first; a < rows; ++a, at += stride) {
      const double above = outside[a];
      UNROLLED(int v = 0; v < Count; ++v) sums[v] += above * load(probabilities + at + v * kStep);
      if (!gradient) continue;
      UNROLLED(int v = 0; v < Count; ++v)
      store(gradient + at + v * kStep, load(gradient + at + v * kStep) + above * pairs[v]);
    }
    UNROLLED(int v = 0; v < Count; ++v) store(&pair_outside_[first + v * kStep], sums[v] * inverse_scale);
  }

  // Each child's outside scores: those of the pairs, summed over the other child. A missing child's are never read.
  void pass_to_children(const Node& node) {
    const int left_size = node.rule->left_size, right_size = node.rule->right_size;
    const double *left = &inside_[node.left], *right = &inside_[node.right], *pairs = pair_outside_.data();
    double* __restrict left_outside = &outside_[node.left];
    double* __restrict right_outside = &outside_[node.right];
    std::fill_n(right_outside, right_size, 0.0);
    for (int b = 0; b < left_size; ++b, pairs += right_size) {
      double sum = 0;
      for (int c = 0; c < right_size; ++c) sum += pairs[c] * right[c], right_outside[c] += pairs[c] * left[b];
      left_outside[b] = sum;
    }
  }

  const std::vector<RuleBlock>& blocks_;
  const double* probabilities_;
  std::vector<Node> nodes_;
  std::vector<size_t> waiting_;  // the nodes that have no parent yet
  std::vector<double> inside_, outside_, pairs_, pair_outside_;
};
