// Inside-outside for a factored grammar. With N nonterminals a span costs N * N, and a split only N.
//
// A row's inside probabilities and sides are stored divided by 2 to the power of its exponent. The outside pass finds
// the gradient of the weighted log-likelihood in each stored number, so a number times its gradient is an expected
// count. The twin of this file is reference/factored.py.
#pragma once
#include "grammar.hpp"
#include "rows.hpp"

// One token's part in the weights of spans. chart/edges.py explains them.
struct Edge {
  float is_mark, opening, closing, opening_around_mark, closing_around_mark;
};

template <class Real>
class FactoredChart {
  using V = Simd<Real>;
  using Matrix = typename V::Matrix;

 public:
  Rows rows;

  // Prepares for a piece with this lexicon, [types, preterminals]. A type's tokens all share its sides.
  void begin(const FactoredGrammar<Real>& grammar, const double* lexicon, int types, bool counting) {
    if (grammar.half != half_ || grammar.preterminals != preterminals_) *this = FactoredChart();
    grammar_ = &grammar, half_ = grammar.half, preterminals_ = grammar.preterminals, types_ = types;
    if (types > type_room_) {
      type_room_ = 2 * types;
      for (Matrix* matrix : {&emission_, &emission_gradient_}) *matrix = Matrix(type_room_, preterminals_);
      for (Matrix* matrix : {&type_sides_, &type_sides_gradient_}) *matrix = Matrix(type_room_, 2 * half_);
    }
    type_exponents_.resize(types);
    for (int type = 0; type < types; ++type, lexicon += preterminals_) {
      const double greatest = *std::max_element(lexicon, lexicon + preterminals_);
      const int exponent = type_exponents_[type] = greatest > 0 ? exponent_of(greatest) : kEmpty;
      const double factor = power_of_two<double>(-exponent);
      for (int j = 0; j < preterminals_; ++j) emission_[type][j] = lexicon[j] * factor;
    }
    multiply(types, 2 * half_, preterminals_, emission_, 0, grammar.to_sides, grammar.nonterminals, type_sides_);
    if (!counting) return;
    if (!rule_gradient_.stride) rule_gradient_ = Matrix(half_ + preterminals_, 2 * half_);
    clear(rule_gradient_, grammar.symbols());
    clear(type_sides_gradient_, types);
    start_counts_.assign(grammar.symbols(), 0);
  }

  // The inside pass over as many sentences as keep the products efficient. Returns how many that is.
  // `edges` is null, or has an entry for each token from the first of these sentences on.
  size_t inside(const Sentence* sentences, size_t available, const Edge* edges) {
    sentences_ = sentences;
    count_ = rows.lay_out(sentences, available, 4 * half_);
    make_room();
    weigh_spans(edges);
    for (int row = 0; row < rows.tokens; ++row) {
      std::copy_n(type_sides_[type_of(row)], 2 * half_, sides_[row]);
      exponents_[row] = type_exponents_[type_of(row)];
    }
    int first = rows.tokens;
    for (const int end : rows.step_ends) {
      for (int row = first; row < end; ++row) sum_splits(row);
      multiply(end - first, 2 * half_, grammar_->nonterminals, inside_, first, grammar_->to_sides, 0, sides_);
      first = end;
    }
    return count_;
  }

  double log_probability(size_t sentence) const {
    return std::log(scaled_probability(sentence)) + kLog2 * exponents_[rows.root(sentence)];
  }

  // The outside pass. A sentence whose posteriors do not add up has lost numbers to underflow, and is marked `kLost`.
  void outside(double* log_probabilities) {
    clear(sides_gradient_, rows.size());
    for (int step = int(rows.step_ends.size()) - 1; step >= 0; --step) {
      const int first = step ? rows.step_ends[step - 1] : rows.tokens, end = rows.step_ends[step];
      multiply(end - first, half_, 2 * half_, sides_gradient_, first, grammar_->to_nonterminals, 0, inside_gradient_);
      for (int row = first; row < end; ++row) {
        if (const size_t sentence = rows.extents[row].sentence; row == rows.root(sentence))
          for (int i = 0; i < grammar_->nonterminals; ++i)
            inside_gradient_[row][i] = grammar_->start[i] * root_gradient(sentence);
        share_among_splits(row);
      }
    }
    for (size_t s = 0, row = 0; s < count_; ++s) {
      double tokens = 0;
      for (int t = 0; t < sentences_[s].length; ++t, ++row)
        tokens += V::dot(sides_[row], sides_gradient_[row], 2 * half_);
      const bool adds_up = std::abs(tokens / sentences_[s].weight / sentences_[s].length - 1) < kTolerance;
      if (sentences_[s].length > 1 && root_gradient(s) != 0 && !adds_up) log_probabilities[sentences_[s].index] = kLost;
    }
  }

  // After `outside`, adds these sentences' gradients to the piece's. `emitted` is [types, preterminals].
  void accumulate(double* emitted) {
    add_outer_products(grammar_->nonterminals, inside_, sides_gradient_, rows.tokens, rows.size(), 0);
    for (int row = 0; row < rows.tokens; ++row)
      V::add(type_sides_gradient_[type_of(row)], sides_gradient_[row], 2 * half_);
    for (size_t s = 0; s < count_; ++s) {
      const auto [values, first, size] = symbols_of(rows.root(s));
      const double gradient = root_gradient(s);
      for (int j = 0; j < size; ++j) {
        const double count = grammar_->start[first + j] * values[j] * gradient;
        start_counts_[first + j] += count;
        if (sentences_[s].length == 1) emitted[size_t(sentences_[s].tokens[0]) * preterminals_ + j] += count;
      }
    }
  }

  // Writes the piece's expected counts of the start and the children to `structural`.
  // Those of its words are added to `emitted`.
  void finish(double* structural, double* emitted) {
    const int N = grammar_->nonterminals;
    add_outer_products(preterminals_, emission_, type_sides_gradient_, 0, types_, N);
    multiply(types_, preterminals_, 2 * half_, type_sides_gradient_, 0, grammar_->to_preterminals, 0,
             emission_gradient_);
    for (int type = 0; type < types_; ++type)
      for (int j = 0; j < preterminals_; ++j) *emitted++ += double(emission_[type][j]) * emission_gradient_[type][j];
    structural = std::copy(start_counts_.begin(), start_counts_.end(), structural);
    const int symbols = grammar_->symbols();
    for (int side = 0; side < 2; ++side)
      for (int block = 0; block < N; block += V::kLanes)  // Transposing a few parents at a time keeps to the cache.
        for (int j = 0; j < symbols; ++j)
          for (int i = block; i < std::min(N, block + V::kLanes); ++i)
            structural[size_t(side * N + i) * symbols + j] =
                double(rule_gradient_[j][side * half_ + i]) * grammar_->to_sides[j][side * half_ + i];
  }

  // After `outside`, writes each symbol's expected count over a row. `out` is [symbols], and starts as zeros.
  void posteriors(int row, double* out) const {
    const auto [values, first, size] = symbols_of(row);
    const size_t sentence = rows.extents[row].sentence;
    const Real* gradient = inside_gradient_[row];
    if (row < rows.tokens) {
      V::template product<V::kSet>(1, size, 2 * half_, sides_gradient_[row], 0, grammar_->to_preterminals[0],
                                   grammar_->to_preterminals.stride, emission_gradient_[0], 0);
      gradient = emission_gradient_[0];
    }
    const bool is_root = row == rows.root(sentence);
    const double from_start = is_root ? root_gradient(sentence) : 0;
    for (int j = 0; j < size; ++j)
      out[first + j] = values[j] * (is_root ? grammar_->start[first + j] * from_start : gradient[j]);
  }

  size_t bytes() const { return 6 * sizeof(Real) * half_ * row_room_; }

 private:
  static constexpr double kTolerance = sizeof(Real) == 8 ? 1e-9 : 1e-4;
  static constexpr int kDepth =
      128;  // A product's inner dimension is cut to this, so that its panels stay in the cache.

  struct Term {
    int left, right;
    Real factor;  // It brings the two children's scales to the parent's, and includes the span's weight.
  };

  int type_of(int row) const { return sentences_[rows.extents[row].sentence].tokens[rows.extents[row].start]; }

  // The scaled inside probabilities of the symbols that can cover a row, the first of those symbols, and their number.
  std::tuple<const Real*, int, int> symbols_of(int row) const {
    if (row < rows.tokens) return {emission_[type_of(row)], grammar_->nonterminals, preterminals_};
    return {inside_[row], 0, grammar_->nonterminals};
  }

  double scaled_probability(size_t sentence) const {
    const auto [values, first, size] = symbols_of(rows.root(sentence));
    double sum = 0;
    for (int j = 0; j < size; ++j) sum += grammar_->start[first + j] * values[j];
    return sum;
  }

  double root_gradient(size_t sentence) const {
    const double probability = scaled_probability(sentence);
    return probability > 0 ? sentences_[sentence].weight / probability : 0;
  }

  void make_room() {
    exponents_.resize(rows.size());
    if (rows.size() <= row_room_) return;
    row_room_ = rows.size() + std::min(rows.size(), 4096);
    for (Matrix* matrix : {&inside_, &inside_gradient_}) *matrix = Matrix(row_room_, half_);
    for (Matrix* matrix : {&sides_, &sides_gradient_}) *matrix = Matrix(row_room_, 2 * half_);
  }

  void weigh_spans(const Edge* edges) {
    weights_.assign(rows.size(), 1);
    if (!edges) return;
    std::vector<int> marks_before(rows.tokens + 1, 0);
    for (int t = 0; t < rows.tokens; ++t) marks_before[t + 1] = marks_before[t] + (edges[t].is_mark != 0);
    for (int row = rows.tokens; row < rows.size(); ++row) {
      const auto [sentence, start, end] = rows.extents[row];
      const int offset = sentences_[sentence].tokens - sentences_[0].tokens, first = offset + start,
                last = offset + end - 1;
      weights_[row] = marks_before[last] > marks_before[first + 1]
                          ? Real(edges[first].opening_around_mark) * edges[last].closing_around_mark
                          : Real(edges[first].opening) * edges[last].closing;
    }
  }

  // Lists a span's splits in `terms_`, with factors that give their products this exponent.
  void list_terms(int row, int exponent) {
    terms_.resize(rows.splits(row));
    for (int m = 0; m < rows.splits(row); ++m) {
      const auto [left, right] = rows.split(row, m);
      terms_[m] = {left, right, weights_[row] * power_of_two<Real>(exponents_[left] + exponents_[right] - exponent)};
    }
  }

  // inside[i] is the sum over the splits of the left child's left side at i, times the right child's right side at i.
  void sum_splits(int row) {
    int exponent = 2 * kEmpty;
    for (int m = 0; m < rows.splits(row); ++m) {
      const auto [left, right] = rows.split(row, m);
      exponent = std::max(exponent, exponents_[left] + exponents_[right]);
    }
    list_terms(row, exponent);
    in_blocks([&](int at, auto count) {
      constexpr int kCount = decltype(count)::value;
      typename V::Vector sums[kCount] = {};
      for (const auto [left, right, factor] : terms_) {
        const Real *a = sides_[left] + at, *b = sides_[right] + half_ + at;
        UNROLLED(int k = 0; k < kCount; ++k)
        sums[k] += factor * V::load(a + k * V::kLanes) * V::load(b + k * V::kLanes);
      }
      UNROLLED(int k = 0; k < kCount; ++k) V::store(inside_[row] + at + k * V::kLanes, sums[k]);
    });
    const Real greatest = V::greatest(inside_[row], half_);
    const int shift = greatest > 0 ? exponent_of(greatest) : 0;
    V::scale(inside_[row], inside_[row], power_of_two<Real>(-shift), half_);
    exponents_[row] = greatest > 0 ? exponent + shift : kEmpty;
  }

  // The reverse of `sum_splits`: each child's side gets the parent's gradient times its sibling's side.
  void share_among_splits(int row) {
    if (exponents_[row] == kEmpty) return;
    list_terms(row, exponents_[row]);
    in_blocks([&](int at, auto count) {
      constexpr int kCount = decltype(count)::value;
      typename V::Vector gradient[kCount];
      UNROLLED(int k = 0; k < kCount; ++k)
      gradient[k] = V::load(inside_gradient_[row] + at + k * V::kLanes);
      for (const auto [left, right, factor] : terms_) {
        const Real *a = sides_[left] + at, *b = sides_[right] + half_ + at;
        Real *to_a = sides_gradient_[left] + at, *to_b = sides_gradient_[right] + half_ + at;
        UNROLLED(int k = 0; k < kCount; ++k) {
          const int i = k * V::kLanes;
          const auto share = factor * gradient[k];
          V::store(to_a + i, V::load(to_a + i) + share * V::load(b + i));
          V::store(to_b + i, V::load(to_b + i) + share * V::load(a + i));
        }
      }
    });
  }

  // Covers the nonterminals with calls of work(first, number of vectors). The number is a constant, so that the
  // vectors can stay in registers.
  template <int Vectors = 8, class Work>
  void in_blocks(Work work, int at = 0) const {
    for (; at + Vectors * V::kLanes <= half_; at += Vectors * V::kLanes)
      work(at, std::integral_constant<int, Vectors>());
    if constexpr (Vectors > 1) in_blocks<Vectors / 2>(work, at);
  }

  // c = a b, for `height` rows of a and c from row `first`, and `depth` rows of b from row `b_first`.
  static void multiply(int height, int width, int depth, const Matrix& a, int first, const Matrix& b, int b_first,
                       Matrix& c) {
    V::template product<V::kSet>(height, width, std::min(depth, kDepth), a[first], a.stride, b[b_first], b.stride,
                                 c[first], c.stride);
    for (int at = kDepth; at < depth; at += kDepth)
      V::template product<V::kAdd>(height, width, std::min(depth - at, kDepth), a[first] + at, a.stride,
                                   b[b_first + at], b.stride, c[first], c.stride);
  }

  // Adds the outer products of rows `first` to `end` of the two matrices to the gradients of some children's rules.
  void add_outer_products(int children, const Matrix& values, const Matrix& gradients, int first, int end,
                          int first_child) {
    for (int at = first; at < end; at += kDepth)
      V::template product<V::kAdd | V::kTransposed>(children, 2 * half_, std::min(end - at, kDepth), values[at],
                                                    values.stride, gradients[at], gradients.stride,
                                                    rule_gradient_[first_child], rule_gradient_.stride);
  }

  static void clear(Matrix& matrix, size_t height) { std::fill_n(matrix[0], height * matrix.stride, Real(0)); }

  const FactoredGrammar<Real>* grammar_ = nullptr;
  const Sentence* sentences_ = nullptr;
  size_t count_ = 0;  // This many sentences are in the chart.
  int half_ = 0, preterminals_ = 0, types_ = 0, type_room_ = 0, row_room_ = 0;
  Matrix emission_, emission_gradient_, type_sides_, type_sides_gradient_;  // These have a row for each word type.
  Matrix inside_, inside_gradient_, sides_, sides_gradient_;                // These have the rows of `rows`.
  Matrix rule_gradient_;                                                    // This is laid out like `to_sides`.
  std::vector<int> type_exponents_, exponents_;
  std::vector<Real> weights_;
  std::vector<double> start_counts_;
  std::vector<Term> terms_;
};
