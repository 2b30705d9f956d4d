// The block of probabilities that a base rule has over subsymbols, and its products with inside and outside scores.
#pragma once
#include "../product.hpp"

// A base rule with a choice of its children's subsymbols. A missing child has the one subsymbol 0.
struct Column {
  int32_t rule, left, right;
};

// Where a base rule's probabilities lie: P(a -> column j) is at start + a * stride + j.
struct RuleBlock {
  int32_t parent, left, right;  // base symbols, and -1 for a missing child
  int32_t parent_size, width;
  int64_t start, stride;
  const Column* columns;
};

// A grammar of subsymbols, laid out as chart/blocks.py says.
struct SubsymbolGrammar {
  SubsymbolGrammar(const Array<const int32_t, 2>& rules, const Array<const int32_t>& sizes,
                   const Array<const int32_t, 2>& column_table, const Array<const double>& probabilities)
      : probabilities(probabilities), column_table(column_table), first(1) {
    const int symbols = sizes.size();
    require(rules.shape(1) == 3 && column_table.shape(1) == 3, "a rule and a column are each three numbers");
    require(symbols > 0 && sizes(0) == 1, "the root must not be split");
    for (int s = 0; s < symbols; ++s) {
      require(sizes(s) > 0, "a symbol has no subsymbols");
      first.push_back(first.back() + sizes(s));
    }
    for (size_t r = 0; r < rules.shape(0); ++r) {
      const int parent = rules(r, 0), left = rules(r, 1), right = rules(r, 2);
      require(parent >= 0 && std::min(left, right) >= -1 && std::max({parent, left, right}) < symbols &&
                  (left >= 0 || right < 0),
              "a rule names a symbol that is not there");
      blocks.push_back({parent, left, right, sizes(parent), 0, 0, 0, nullptr});
    }
    const auto has = [&](int symbol, int subsymbol) {
      return subsymbol >= 0 && subsymbol < (symbol < 0 ? 1 : sizes(symbol));
    };
    const Column* columns = reinterpret_cast<const Column*>(column_table.data());
    std::vector<int64_t> widths(symbols), starts(symbols + 1);
    for (const Column* column = columns; column < columns + column_table.shape(0); ++column) {
      require(column->rule >= 0 && size_t(column->rule) < blocks.size(), "a column names a rule that is not there");
      RuleBlock& block = blocks[column->rule];
      if (!block.width) block.columns = column, block.start = widths[block.parent];
      require(column == block.columns + block.width && has(block.left, column->left) && has(block.right, column->right),
              "a column is out of order or out of range");
      ++block.width, ++widths[block.parent];
    }
    for (int s = 0; s < symbols; ++s) starts[s + 1] = starts[s] + sizes(s) * widths[s];
    require(size_t(starts[symbols]) == probabilities.size(), "the probabilities do not fit the columns");
    for (RuleBlock& block : blocks) block.start += starts[block.parent], block.stride = widths[block.parent];
  }

  Array<const double> probabilities;
  Array<const int32_t, 2> column_table;  // kept alive for the blocks
  std::vector<RuleBlock> blocks;
  std::vector<size_t> first;  // the number of each symbol's first subsymbol, and last the number of subsymbols
};

// The arithmetic at one use of a base rule. A missing child is given as the single inside score 1.
class BlockProducts {
  using Lanes = Simd<double>;
  using Vector = Lanes::Vector;
  static constexpr int kLanes = Lanes::kLanes;

 public:
  explicit BlockProducts(const double* probabilities) : probabilities_(probabilities) {}

  // Chooses the rule, and the inside scores of its children. All that follows is multiplied by `factor`.
  void select(const RuleBlock& rule, const double* left, const double* right, double factor) {
    rule_ = rule, left_ = left, right_ = right, factor_ = factor;
    if (size_t(rule.width) > pairs_.size()) pairs_.resize(rule.width), pair_outside_.resize(rule.width);
    double* pairs = pairs_.data();
    for (int j = 0; j < rule.width; ++j) pairs[j] = factor * left[rule.columns[j].left] * right[rule.columns[j].right];
  }

  // Adds to the inside scores of the parent's subsymbols.
  void add_inside(double* scores) const {
    int a = 0;
    for (; a + 4 <= rule_.parent_size; a += 4) sum_rows<4>(a, scores);
    for (; a < rule_.parent_size; ++a) sum_rows<1>(a, scores);
  }

  // Adds to the children's outside scores, given the parent's, and returns the posterior of this use of the rule.
  // If there is a `gradient`, `weight` times the posterior's derivative in each probability is added to it.
  double add_outside(const double* outside, double* left_outside, double* right_outside, double weight = 0,
                     double* gradient = nullptr) {
    const int columns = rule_.width;
    int j = 0;
    for (; j + 4 * kLanes <= columns; j += 4 * kLanes) sum_columns<Vector, 4>(j, outside, weight, gradient);
    for (; j + kLanes <= columns; j += kLanes) sum_columns<Vector, 1>(j, outside, weight, gradient);
    for (; j < columns; ++j) sum_columns<double, 1>(j, outside, weight, gradient);
    double posterior = 0;
    for (j = 0; j < columns; ++j) {
      const auto [_, b, c] = rule_.columns[j];
      const double pair = pair_outside_[j], left = left_[b], for_left = pair * right_[c];
      left_outside[b] += for_left;
      if (rule_.right >= 0) right_outside[c] += pair * left;
      posterior += for_left * left;
    }
    return posterior;
  }

 private:
  // Adds the products of `Rows` rows of the block, from `first` on, with the pairs of the children's scores.
  template <int Rows>
  void sum_rows(int first, double* scores) const {
    const int64_t stride = rule_.stride;
    const double *rows = probabilities_ + rule_.start + first * stride, *pairs = pairs_.data();
    const int columns = rule_.width, whole = columns & -kLanes;
    Vector sums[Rows] = {};
    for (int j = 0; j < whole; j += kLanes) {
      const Vector pair = Lanes::load(pairs + j);
      UNROLLED(int r = 0; r < Rows; ++r) sums[r] += pair * Lanes::load(rows + r * stride + j);
    }
    UNROLLED(int r = 0; r < Rows; ++r) {
      double sum = 0;
      UNROLLED(int lane = 0; lane < kLanes; ++lane) sum += sums[r][lane];
      for (int j = whole; j < columns; ++j) sum += pairs[j] * rows[r * stride + j];
      scores[first + r] += sum;
    }
  }

  // The outside scores of the pairs in `Count` values' worth of columns from `first` on, and their part of the
  // gradient. A Value is a Vector or a single number.
  template <class Value, int Count>
  void sum_columns(int first, const double* outside, double weight, double* gradient) {
    constexpr int kStep = sizeof(Value) / sizeof(double);
    const auto load = [](const double* from) {
      Value value;
      std::memcpy(&value, from, sizeof value);
      return value;
    };
    const auto store = [](double* to, Value value) { std::memcpy(to, &value, sizeof value); };
    const int64_t stride = rule_.stride, rows = rule_.parent_size;
    const double* probabilities = probabilities_;
    Value pairs[Count], sums[Count] = {};
    UNROLLED(int v = 0; v < Count; ++v) pairs[v] = load(&pairs_[first + v * kStep]) * weight;
    for (int64_t a = 0, at = rule_.start + first; a < rows; ++a, at += stride) {
      const double above = outside[a];
      UNROLLED(int v = 0; v < Count; ++v) sums[v] += above * load(probabilities + at + v * kStep);
      if (!gradient) continue;
      double* row = gradient + at;
      UNROLLED(int v = 0; v < Count; ++v) store(row + v * kStep, load(row + v * kStep) + above * pairs[v]);
    }
    UNROLLED(int v = 0; v < Count; ++v) store(&pair_outside_[first + v * kStep], sums[v] * factor_);
  }

  const double* probabilities_;
  RuleBlock rule_{};
  const double *left_ = nullptr, *right_ = nullptr;
  double factor_ = 1;
  std::vector<double> pairs_, pair_outside_;  // a score for each column of the block
};
