// Inside-outside for a dense grammar, as matrix products. For each span:
//
//   inside   pair = left^T right over its splits, then inside = A pair, for many spans at once
//   outside  g = outside A, then left' += right g^T and right' += left g
//   counts   gradient += outside^T pair, which the caller multiplies by A
//
// A cell holds inside probabilities over 2^exponent. Its outside probabilities are scaled the other
// way, and by the sentence's weight over its probability, so that their product is an expected count.
//
// Preterminals stand only over single words. With them, words get rows of their own, a span of two
// words has its own block of A, and the blocks for one word beside a phrase are contracted once a word type.
#pragma once
#include <unordered_map>

#include "plan.hpp"
#include "product.hpp"

// One block of A, [parents x n x n], laid out for the products.
template <class Real>
struct Block {
  using S = Simd<Real>;
  int parents = 0, n = 0, stride = 0, size = 0;  // a pair is n rows of `stride`, `size` in all
  typename S::Matrix by_parent, by_pair;

  Block() = default;
  Block(const Array<const double, 3>& a, bool aligned) : parents(a.shape(0)), n(a.shape(1)) {
    stride = aligned || 12 * (S::padded(n) - n) <= n ? S::padded(n) : n;
    size = n * stride;
    by_parent = {size_t(parents), size};
    by_pair = {size_t(size), parents};
    for (int j = 0; j < n; ++j)
      for (int i = 0; i < parents; ++i)
        for (int k = 0; k < n; ++k) by_parent[i][j * stride + k] = by_pair[j * stride + k][i] = Real(a(i, j, k));
  }
  int room() const { return S::padded(n) * stride + S::kLanes; }
};

template <class Real>
struct DenseGrammar {
  Block<Real> phrases, words, word_left, word_right;  // the last three only with preterminals
  const Block<Real>& block(int b) const { return b == 0 ? phrases : b == 1 ? words : b == 2 ? word_left : word_right; }
  bool preterminals() const { return words.n > 0; }
  int emitters() const { return preterminals() ? words.n : phrases.n; }
};

template <class Real>
class DenseChart : Simd<Real> {
  using S = Simd<Real>;
  using Matrix = typename S::Matrix;
  using S::kAdd, S::kSet, S::kStreamed, S::kTransposed, S::clear, S::scale;
  enum Kind { kPhrases, kTwoWords, kNoPair, kKinds };
  static constexpr int kSplits = 32;  // at a time, so that their cells stay in the nearest cache

 public:
  explicit DenseChart(const DenseGrammar<Real>& grammar)
      : g_(grammar),
        n_(grammar.phrases.n),
        e_(grammar.emitters()),
        batch_(n_ < 24   ? 24
               : n_ < 48 ? 48
                         : 96) {
    pairs_ = Matrix(batch_ + 1, std::max(g_.phrases.room(), g_.words.room()));
    rows_ = Matrix(batch_, n_);
    flipped_ = Matrix(S::padded(std::max(n_, e_)), std::max(n_, e_));
    for (int b = 0; b < 4; ++b) gradients_[b] = Matrix(g_.block(b).parents, g_.block(b).size);
  }

  // Takes as many sentences as fill the products, computes their inside probabilities, and says how many.
  size_t inside(const Sentence* sentences, size_t available, const double* lexicon) {
    plan_.clear();
    for (sentences_ = sentences, count_ = 0; count_ < available && (!count_ || hungry());)
      plan_.add(sentences[count_++]);
    ends_ = &plan_.sort(kKinds, [&](const Span& span) { return kind(span); });
    reserve();
    emit(lexicon);
    for (size_t group = 0; group < ends_->size(); ++group)
      batches(group, [&](const Span* spans, int count) { inside_batch(spans, count, Kind(group % kKinds)); });
    return count_;
  }

  double log_probability(size_t s) const {
    return std::log(double(root(inside_, words_, s)[0])) + kLog2 * exponents_[plan_.roots[s]];
  }

  // Adds the emission counts to `emitted`, and marks as lost each sentence where they miss its length.
  void outside(double* emitted, double* log_probabilities) {
    for (const Span& span : plan_.spans) clear(outside_[span.cell], n_);
    for (size_t w = 0; w < plan_.word_cells.size(); ++w) clear(word(outside_, words_outside_, w), e_);
    for (size_t s = 0; s < count_; ++s)
      if (const Real p = root(inside_, words_, s)[0])
        root(outside_, words_outside_, s)[0] += Real(sentences_[s].weight) / p;
    for (size_t group = ends_->size(); group--;)
      batches(group, [&](const Span* spans, int count) { outside_batch(spans, count, Kind(group % kKinds)); });
    for (int side = 0; side < 2 && g_.preterminals(); ++side) outside_beside(side);
    double total = 0, expected = 0;
    for (size_t s = 0, w = 0, first = 0, next_type = 0; s < count_; ++s) {
      for (int t = 0; t < sentences_[s].length; ++t, ++w) {
        if (g_.preterminals() && size_t(types_[w]) != next_type) continue;  // not its first token
        ++next_type;
        const Real *in = word(inside_, words_, w), *out = word(outside_, words_outside_, w);
        double* row = emitted + size_t(sentences_[s].tokens[t]) * e_;
        for (int i = 0; i < e_; ++i) row[i] += double(in[i]) * out[i], total += double(in[i]) * out[i];
      }
      if (root(inside_, words_, s)[0] > 0) expected += sentences_[s].weight * sentences_[s].length;
      if (g_.preterminals() && s + 1 < count_) continue;  // sentences that share their words are judged together
      const bool lost = !(std::abs(total - expected) <= (sizeof(Real) == 4 ? 1e-4 : 1e-9) * expected);
      for (total = expected = 0; first <= s; ++first)
        if (lost) log_probabilities[sentences_[first].index] = kLost;
    }
  }

  // Moves the gradient for block b into the double-precision array `to`.
  void flush(int b, double* to) {
    const Block<Real>& a = g_.block(b);
    for (int i = 0; i < a.parents; ++i) {
      for (int j = 0; j < a.n; ++j)
        for (int k = 0; k < a.n; ++k) *to++ += gradients_[b][i][j * a.stride + k];
      clear(gradients_[b][i], a.size);
    }
  }

  // The inside probabilities of tokens [start, end) of raw sentence s, and their exponent.
  std::pair<const Real*, int> cell(size_t s, int start, int end) const {
    const int base = first_word(s), word_cell = plan_.word_cells[base + start];
    if (end - start == 1) return {word(inside_, words_, base + start), exponents_[word_cell]};
    const int at = end - start == sentences_[s].length ? plan_.roots[s] : word_cell + end - start - 1;
    return {inside_[at], exponents_[at]};
  }

  int first_word(size_t s) const { return plan_.first_words[s]; }

 private:
  bool hungry() const {
    const size_t spans = plan_.spans.size();
    return spans < size_t(plan_.steps) * (n_ < 48 ? batch_ : 4 * batch_) + 64 && spans < 20000 &&
           (!g_.preterminals() || plan_.word_cells.size() < 400);
  }

  Kind kind(const Span& span) const {
    const int words = g_.preterminals() ? (span.first_word >= 0) + (span.last_word >= 0) : 0;
    return span.splits > words ? kPhrases : span.splits < words ? kTwoWords : kNoPair;
  }

  template <class Work>
  void batches(size_t group, Work work) const {
    for (int at = group ? (*ends_)[group - 1] : 0, count; at < (*ends_)[group]; at += count)
      work(&plan_.spans[at], count = S::part((*ends_)[group] - at, batch_));
  }

  Real* word(const Matrix& cells, const Matrix& words, size_t w) const {
    return g_.preterminals() ? words[types_[w]] : cells[plan_.word_cells[w]];
  }

  Real* root(const Matrix& cells, const Matrix& words, size_t s) const {
    if (sentences_[s].length > 1) return cells[plan_.roots[s]];
    return word(cells, words, plan_.first_words[s]);
  }

  void reserve() {
    if (size_t(plan_.cells) > exponents_.size()) {
      exponents_.resize(plan_.cells + plan_.cells / 4);
      inside_ = Matrix(exponents_.size(), n_);
      outside_ = Matrix(exponents_.size(), n_);
    }
    if (plan_.word_cells.size() <= word_room_) return;
    word_room_ = plan_.word_cells.size() * 5 / 4;
    for (Matrix* matrix : {&left_, &right_}) *matrix = Matrix(word_room_, std::max(n_, e_));
    if (!g_.preterminals()) return;
    for (Matrix* matrix : {&words_, &words_outside_}) *matrix = Matrix(word_room_, e_);
    for (Matrix& matrix : beside_) matrix = Matrix(word_room_, g_.word_left.room());
    for (auto& uses : uses_) uses.resize(word_room_);
  }

  void emit(const double* lexicon) {
    types_.clear(), numbers_.clear();
    for (size_t s = 0, w = 0; s < count_; ++s)
      for (int t = 0; t < sentences_[s].length; ++t, ++w) {
        const int token = sentences_[s].tokens[t];
        if (g_.preterminals()) types_.push_back(numbers_.emplace(token, numbers_.size()).first->second);
        const double *from = lexicon + size_t(token) * e_, most = *std::max_element(from, from + e_);
        const int exponent = exponents_[plan_.word_cells[w]] = most > 0 ? exponent_of(most) : kEmpty;
        const double factor = power_of_two<double>(-exponent);
        Real* to = word(inside_, words_, w);
        for (int i = 0; i < e_; ++i) to[i] = Real(from[i] * factor);
      }
    for (int side = 0; side < 2 && g_.preterminals(); ++side)
      expand(g_.block(2 + side), words_, beside_[side], numbers_.size());
  }

  // The three large products, on `count` rows: pairs = rows A, rows += pairs A^T, gradient += rows^T pairs.
  static void expand(const Block<Real>& a, const Matrix& rows, const Matrix& pairs, int count) {
    large<kSet>(a, count, a.size, a.parents, rows[0], rows.stride, a.by_parent[0], a.by_parent.stride, pairs[0],
                pairs.stride);
  }

  static void contract(const Block<Real>& a, const Matrix& pairs, const Matrix& rows, int count) {
    for (int at = 0, depth; at < a.size; at += depth) {
      depth = S::part(a.size - at, 128);
      large<kAdd>(a, count, a.parents, depth, pairs[0] + at, pairs.stride, a.by_pair[at], a.by_pair.stride, rows[0],
                  rows.stride);
    }
  }

  void add_gradient(int b, const Matrix& rows, const Matrix& pairs, int count) {
    large<kAdd | kTransposed>(g_.block(b), g_.block(b).parents, g_.block(b).size, count, rows[0], rows.stride, pairs[0],
                              pairs.stride, gradients_[b][0], gradients_[b].stride);
  }

  template <int How, class... Arguments>
  static void large(const Block<Real>& a, Arguments... arguments) {
    if (size_t(a.parents) * a.size * sizeof(Real) > 100000)
      S::template product<How | kStreamed>(arguments...);
    else
      S::template product<How>(arguments...);
  }

  int exponent(const Span& span, int m) const {
    return exponents_[span.left + m] + exponents_[span.right + m * span.stride];
  }

  // The children of those splits of a span that go through its pair: `count` rows on each side, from split `first`.
  struct Children {
    int first, count;
    Real *left, *right;
    ptrdiff_t left_stride, right_stride;
  };

  Children children(const Span& span, Kind kind, const Matrix& cells, const Matrix& words) const {
    if (kind == kTwoWords) return {0, 1, words[types_[span.first_word]], words[types_[span.last_word]], 0, 0};
    const int first = g_.preterminals() && span.first_word >= 0, last = g_.preterminals() && span.last_word >= 0;
    return {first,        span.splits - first - last, cells[span.left + first], cells[span.right + first * span.stride],
            cells.stride, cells.stride * span.stride};
  }

  // Calls work(side, word, the phrase's cell, split) where a word under a preterminal stands beside a phrase.
  template <class Work>
  void beside_words(const Span& span, Kind kind, Work work) const {
    if (!g_.preterminals() || kind == kTwoWords) return;
    if (span.first_word >= 0) work(0, types_[span.first_word], span.right, 0);
    if (span.last_word >= 0) work(1, types_[span.last_word], span.left + span.splits - 1, span.splits - 1);
  }

  // The share of a pair from `depth` splits, whose scaled left children are in left_.
  void add_to_pair(const Block<Real>& a, int at, int depth, const Children& in, Real* pair) const {
    const Real* right = in.right + at * in.right_stride;
    if (at == 0)
      S::template product<kTransposed>(a.n, a.n, depth, left_[0], left_.stride, right, in.right_stride, pair, a.stride);
    else
      S::template product<kAdd | kTransposed>(a.n, a.n, depth, left_[0], left_.stride, right, in.right_stride, pair,
                                              a.stride);
  }

  void inside_batch(const Span* spans, int count, Kind kind) {
    const Block<Real>& a = g_.block(kind == kTwoWords);
    for (int r = 0; r < count; ++r) {
      const Span& span = spans[r];
      int top = 2 * kEmpty;
      for (int m = 0; m < span.splits; ++m) top = std::max(top, exponent(span, m));
      exponents_[span.cell] = top;
      clear(rows_[r], n_);
      beside_words(span, kind, [&](int side, int w, int phrase, int m) {
        scale(left_[0], inside_[phrase], power_of_two<Real>(exponent(span, m) - top), n_);
        S::template product<kAdd>(1, n_, n_, left_[0], 0, beside_[side][w], g_.word_left.stride, rows_[r], 0);
      });
      if (kind == kNoPair) continue;
      const Children in = children(span, kind, inside_, words_);
      for (int at = 0, depth; at < in.count; at += depth) {
        depth = S::part(in.count - at, kSplits);
        for (int m = 0, split = at; m < depth; ++m, ++split)
          scale(left_[m], in.left + split * in.left_stride, power_of_two<Real>(exponent(span, in.first + split) - top),
                a.n);
        add_to_pair(a, at, depth, in, pairs_[r]);
      }
    }
    if (kind != kNoPair) contract(a, pairs_, rows_, count);
    for (int r = 0; r < count; ++r) {
      const Real most = S::greatest(rows_[r], n_);
      const int shift = most > 0 ? exponent_of(most) : 0, cell = spans[r].cell;
      scale(inside_[cell], rows_[r], power_of_two<Real>(-shift), n_);
      exponents_[cell] = most > 0 ? std::max(exponents_[cell] + shift, kEmpty) : kEmpty;
    }
  }

  void outside_batch(const Span* spans, int count, Kind kind) {
    const Block<Real>& a = g_.block(kind == kTwoWords);
    for (int r = 0; r < count; ++r) scale(rows_[r], outside_[spans[r].cell], exponents_[spans[r].cell] > kEmpty, n_);
    if (kind != kNoPair) expand(a, rows_, pairs_, count);
    for (int r = 0; r < count; ++r) {
      const Span& span = spans[r];
      const int top = exponents_[span.cell] > kEmpty ? exponents_[span.cell] : -kEmpty;
      beside_words(span, kind, [&](int side, int w, int phrase, int m) {
        const Real factor = power_of_two<Real>(exponent(span, m) - top);
        scale(left_[0], rows_[r], factor, n_);
        S::add_dots(n_, beside_[side][w], g_.word_left.stride, left_[0], outside_[phrase]);
        if (factor > 0) uses_[side][w].push_back({span.cell, phrase, factor});
      });
      if (kind == kNoPair) continue;
      const Children in = children(span, kind, inside_, words_), out = children(span, kind, outside_, words_outside_);
      const Real* g = pairs_[r];  // whose place the span's pair now takes again
      S::transpose(g, a.stride, flipped_[0], flipped_.stride, a.n, a.n);
      if (in.count > kSplits) std::copy_n(g, a.size, pairs_[batch_]), g = pairs_[batch_];
      for (int at = 0, depth; at < in.count; at += depth) {
        depth = S::part(in.count - at, kSplits);
        for (int m = 0, split = at; m < depth; ++m, ++split) {
          const Real factor = power_of_two<Real>(exponent(span, in.first + split) - top);
          scale(left_[m], in.left + split * in.left_stride, factor, a.n);
          scale(right_[m], in.right + split * in.right_stride, factor, a.n);
        }
        S::template product<kAdd>(depth, a.n, a.n, left_[0], left_.stride, g, a.stride,
                                  out.right + at * out.right_stride, out.right_stride);
        S::template product<kAdd>(depth, a.n, a.n, right_[0], right_.stride, flipped_[0], flipped_.stride,
                                  out.left + at * out.left_stride, out.left_stride);
        add_to_pair(a, at, depth, in, pairs_[r]);
      }
    }
    if (kind != kNoPair) add_gradient(kind == kTwoWords, rows_, pairs_, count);
  }

  // Each word's matrix gives way to its gradient, a sum over the spans that used it, which then passes down.
  void outside_beside(int side) {
    const Block<Real>& a = g_.block(2 + side);
    const int count = numbers_.size();
    for (int w = 0; w < count; ++w) {
      clear(beside_[side][w], a.size);
      for (std::vector<Use>& uses = uses_[side][w]; !uses.empty();) {
        int depth = 0;
        for (; !uses.empty() && depth < int(std::min<size_t>(word_room_, 32)); uses.pop_back(), ++depth) {
          scale(left_[depth], inside_[uses.back().phrase], uses.back().factor, n_);
          scale(right_[depth], outside_[uses.back().span], 1, n_);
        }
        S::template product<kAdd | kTransposed>(n_, n_, depth, left_[0], left_.stride, right_[0], right_.stride,
                                                beside_[side][w], a.stride);
      }
    }
    add_gradient(2 + side, words_, beside_[side], count);
    contract(a, beside_[side], words_outside_, count);
  }

  struct Use {
    int span, phrase;  // cells
    Real factor;
  };

  const DenseGrammar<Real>& g_;
  const int n_, e_, batch_;  // symbols over phrases; symbols over words; spans in one product
  Plan plan_;
  const std::vector<int>* ends_ = nullptr;
  const Sentence* sentences_ = nullptr;
  size_t count_ = 0, word_room_ = 0;
  std::vector<int> exponents_;
  std::unordered_map<int, int> numbers_;  // with preterminals, the chart's own numbering of its word types
  std::vector<int> types_;                // and each token's number
  Matrix inside_, outside_, words_, words_outside_;
  Matrix beside_[2];  // for each word, on the left and on the right: [phrase x parent]
  std::vector<std::vector<Use>> uses_[2];
  Matrix pairs_, rows_, left_, right_, flipped_, gradients_[4];
};
