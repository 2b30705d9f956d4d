// Inside-outside for small dense grammars, with a raw sentence in each lane of a vector.
//
// The products are those of dense.hpp, but nothing is padded, transposed or scaled span by span.
// Each word's probabilities are scaled to a greatest value below one, and nothing else is: no
// outside probability then exceeds 4^T, so what underflows cannot matter to a sentence whose
// scaled probability is above kLeast. Any other is handed back.
#pragma once
#include "product.hpp"

class LaneChart : Simd<double> {
 public:
  using Simd<double>::kLanes;
  static constexpr int kLongest = 96;
  static constexpr double kLeast = 1e-200;

  // From A, [n x n x n]; or from the steps of prefix probabilities, as [symbol next x parent x left child].
  struct Grammar {
    int n = 0;
    Matrix by_parent, by_pair;
    Grammar() = default;
    template <class Entry>
    Grammar(int symbols, Entry entry) : n(symbols), by_parent(n, n * n), by_pair(n * n, n) {
      for (int i = 0; i < n; ++i)
        for (int p = 0; p < n * n; ++p) by_parent[i][p] = by_pair[p][i] = entry(i, p / n, p % n);
    }
  };

  explicit LaneChart(const Grammar& grammar)
      : g_(grammar),
        n_(grammar.n),
        pairs_(n_ * n_, kSpans * kLanes),
        rows_(padded(n_), kSpans * kLanes),
        flipped_(kSpans * kLanes, n_),
        gradient_(n_ * n_, n_) {}

  // Takes up to kLanes sentences, the longest first. A sentence to be handed back gets kLost.
  void inside(const Sentence* sentences, int count, const double* lexicon, double* log_probabilities) {
    sentences_ = sentences, count_ = count, length_ = sentences[0].length, row_ = (length_ | 1) * n_ * kLanes;
    if (length_ > room_) {
      room_ = length_ | 1;
      for (Matrix* chart : {&inside_, &outside_}) *chart = Matrix(1, room_ * room_ * n_ * kLanes);
    }
    exponents_.assign(length_ * kLanes, 0);
    for (int t = 0; t < length_; ++t) {
      double* cell = at(inside_, t, t + 1);
      clear(cell, n_ * kLanes);
      for (int s = 0; s < count && t < sentences[s].length; ++s) {
        const double* word = lexicon + size_t(sentences[s].tokens[t]) * n_;
        const int exponent = exponent_of(*std::max_element(word, word + n_)) + 1;
        for (int i = 0; i < n_; ++i) cell[i * kLanes + s] = word[i] * power_of_two<double>(-exponent);
        exponents_[t * kLanes + s] = exponent + (t ? exponents_[(t - 1) * kLanes + s] : 0);
      }
    }
    for (int width = 2; width <= length_; ++width)
      batches(width, [&](int first, int spans) {
        for (int m = 0; m < spans; ++m) pair(first + m, width, m);
        product<kSet>(n_, spans * kLanes, n_ * n_, g_.by_parent[0], g_.by_parent.stride, pairs_[0], pairs_.stride,
                      rows_[0], rows_.stride);
        for (int m = 0; m < spans; ++m)
          copy(at(inside_, first + m, first + m + width), kLanes, rows_[0] + m * kLanes, rows_.stride);
      });
    for (int s = 0; s < count; ++s)
      log_probabilities[sentences[s].index] = unscaled(root(inside_, s), s, sentences[s].length - 1);
  }

  void outside(double* emitted) {
    for (int start = 0; start < length_; ++start)
      std::fill_n(at(outside_, start, start + 1), (length_ - start) * n_ * kLanes, 0.0);
    for (int s = 0; s < count_; ++s)
      if (root(inside_, s) > kLeast) root(outside_, s) = sentences_[s].weight / root(inside_, s);
    const ptrdiff_t cell = n_ * kLanes, step = pairs_.stride;
    for (int width = length_; width >= 2; --width)
      batches(width, [&](int first, int spans) {
        for (int m = 0; m < spans; ++m)
          copy(rows_[0] + m * kLanes, rows_.stride, at(outside_, first + m, first + m + width), kLanes);
        product<kSet>(n_ * n_, spans * kLanes, n_, g_.by_pair[0], g_.by_pair.stride, rows_[0], rows_.stride, pairs_[0],
                      step);
        for (int m = 0, s = first; m < spans; ++m, ++s) {
          const double* g = pairs_[0] + m * kLanes;  // and then, in the same place, the span's pair again
          lanewise<true>(width - 1, n_, n_, {at(inside_, s, s + 1), cell, kLanes}, {g, step, n_ * step},
                         at(outside_, s + 1, s + width), row_, kLanes);
          lanewise<true>(width - 1, n_, n_, {at(inside_, s + 1, s + width), row_, kLanes}, {g, n_ * step, step},
                         at(outside_, s, s + 1), cell, kLanes);
          pair(s, width, m);
        }
        transpose(rows_[0], rows_.stride, flipped_[0], flipped_.stride, n_, spans * kLanes);
        product<kAdd>(n_ * n_, n_, spans * kLanes, pairs_[0], step, flipped_[0], flipped_.stride, gradient_[0],
                      gradient_.stride);
      });
    for (int s = 0; s < count_; ++s)
      for (int t = 0; t < sentences_[s].length; ++t) {
        const double *in = at(inside_, t, t + 1) + s, *out = at(outside_, t, t + 1) + s;
        for (int i = 0; i < n_; ++i)
          emitted[size_t(sentences_[s].tokens[t]) * n_ + i] += in[i * kLanes] * out[i * kLanes];
      }
  }

  // Moves the gradient with respect to A into `to`.
  void flush(double* to) {
    for (int p = 0; p < n_ * n_; ++p)
      for (int i = 0; i < n_; ++i) to[i * n_ * n_ + p] += std::exchange(gradient_[p][i], 0);
  }

  // As in dense_prefix.hpp. The forward probabilities take the place of the outside ones.
  void prefixes(const double* first, const Grammar& step, const int32_t* tokens, double* out) {
    const ptrdiff_t cell = n_ * kLanes;
    for (int i = 0; i < n_; ++i) store(outside_[0] + i * kLanes, Vector{} + first[i]);
    for (int t = 0; t < length_; ++t) {
      double* forward = outside_[0] + t * cell;
      if (t > 0) {
        lanewise<false>(n_, n_, t, {outside_[0], kLanes, cell}, {at(inside_, 0, t), kLanes, row_}, pairs_[0],
                        n_ * kLanes, kLanes);
        product<kSet>(n_, kLanes, n_ * n_, step.by_parent[0], step.by_parent.stride, pairs_[0], kLanes, forward,
                      kLanes);
      }
      Vector sum{};
      for (int i = 0; i < n_; ++i) sum += load(forward + i * kLanes) * load(at(inside_, t, t + 1) + i * kLanes);
      for (int s = 0; s < count_ && t < sentences_[s].length; ++s)
        out[sentences_[s].tokens - tokens + t] = unscaled(sum[s], s, t);
    }
  }

 private:
  static constexpr int kSpans = 3;  // in one product with A
  static constexpr int kRows = kVectorBytes == 64 ? 5 : 4, kColumns = kVectorBytes == 64 ? 5 : 3;  // of a lanewise tile

  struct Operand {
    const double* data;
    ptrdiff_t across, along;  // strides: to the next row or column of the result; to the next term of the sum
  };

  template <bool Add, int Rows, int Columns>
  static void lane_tile(int depth, const Operand& left, const Operand& right, double* c, ptrdiff_t c_row,
                        ptrdiff_t c_column) {
    Operand a = left, b = right;
    Vector sum[Rows][Columns];
    UNROLLED(int r = 0; r < Rows; ++r) UNROLLED(int k = 0; k < Columns; ++k) {
      sum[r][k] = Vector{};
      if (Add) __builtin_prefetch(c + r * c_row + k * kLanes, 1);
    }
    do {
      Vector row[Columns];
      UNROLLED(int k = 0; k < Columns; ++k) row[k] = load(b.data + k * (Add ? b.across : kLanes));
      UNROLLED(int r = 0; r < Rows; ++r) {
        Vector x = load(a.data + r * (Add ? a.across : kLanes));
        IN_REGISTER(x);
        UNROLLED(int k = 0; k < Columns; ++k) sum[r][k] += x * row[k];
      }
      a.data += a.along, b.data += b.along;
    } while (--depth);
    UNROLLED(int r = 0; r < Rows; ++r) {
      UNROLLED(int k = 0; k < Columns; ++k)
      Add ? store(c + k * kLanes, load(c + k * kLanes) + sum[r][k]) : store(c + k * c_column, sum[r][k]);
      c += c_row;
    }
  }

  template <bool Add, size_t... I>
  static constexpr auto lane_tiles(std::index_sequence<I...>) {
    return std::array{&lane_tile<Add, I / kColumns + 1, I % kColumns + 1>...};
  }

  // A matrix product in each lane. When adding, c's columns are adjacent; when not, a's rows and b's columns are.
  template <bool Add>
  static inline __attribute__((always_inline)) void lanewise(int rows, int columns, int depth, Operand a, Operand b,
                                                             double* c, ptrdiff_t c_row, ptrdiff_t c_column) {
    static constexpr auto kTiles = lane_tiles<Add>(std::make_index_sequence<kRows * kColumns>());
    for (int row = 0, height; row < rows; row += height, a.data += height * a.across) {
      height = part(rows - row, kRows);
      Operand from = b;
      for (int column = 0, width; column < columns; column += width, from.data += width * b.across) {
        width = part(columns - column, kColumns);
        kTiles[(height - 1) * kColumns + width - 1](depth, a, from, c + row * c_row + column * c_column, c_row,
                                                    c_column);
      }
    }
  }

  void pair(int start, int width, int m) {
    lanewise<false>(n_, n_, width - 1, {at(inside_, start, start + 1), kLanes, n_ * kLanes},
                    {at(inside_, start + 1, start + width), kLanes, row_}, pairs_[0] + m * kLanes, n_ * pairs_.stride,
                    pairs_.stride);
  }

  template <class Work>
  void batches(int width, Work work) const {
    for (int first = 0, spans; first + width <= length_; first += spans)
      work(first, spans = part(length_ - width + 1 - first, kSpans));
  }

  void copy(double* to, ptrdiff_t to_stride, const double* from, ptrdiff_t from_stride) const {
    for (int i = 0; i < n_; ++i) store(to + i * to_stride, load(from + i * from_stride));
  }

  double* at(const Matrix& chart, int start, int end) const {
    return chart[0] + start * row_ + (end - 1) * n_ * kLanes;
  }
  double& root(const Matrix& chart, int s) const { return at(chart, 0, sentences_[s].length)[s]; }
  double unscaled(double value, int s, int last) const {
    return value > kLeast ? std::log(value) + kLog2 * exponents_[last * kLanes + s] : kLost;
  }

  const Grammar& g_;
  const int n_;
  const Sentence* sentences_ = nullptr;
  int count_ = 0, length_ = 0, room_ = 0;
  ptrdiff_t row_ = 0;
  std::vector<int> exponents_;  // for each token and lane, the sum of the words' exponents up to there
  Matrix inside_, outside_, pairs_, rows_, flipped_, gradient_;
};
