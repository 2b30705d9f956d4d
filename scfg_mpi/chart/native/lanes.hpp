// Inside-outside for small dense grammars, with a raw sentence in each lane of a vector.
//
// The products are those of dense.hpp, but nothing is padded, transposed or scaled span by span.
// Each word's probabilities are scaled to a greatest value below one, and nothing else is: no
// outside probability then exceeds 4^T, so what underflows cannot matter to a sentence whose
// scaled probability is above kLeast. Any other is handed back.
#pragma once
#include "lanewise.hpp"
#include "posterior_table.hpp"
#include "short_spans.hpp"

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
        together_(std::clamp(kNearBytes / (n_ * n_ * kVectorBytes), 1, 24)),
        spans_((together_ + 2) / 3 * 3),
        most_kept_(kKeptBytes / (n_ * n_ * kVectorBytes)),
        pairs_(n_ * n_, spans_ * kLanes),
        rows_(padded(n_), spans_ * kLanes),
        flipped_(spans_ * kLanes, n_),
        gradient_(n_ * n_, n_) {}

  // Takes up to kLanes sentences, the longest first. A sentence to be handed back gets kLost.
  // The narrowest spans are left to `shared`, if there is one.
  void inside(const Sentence* sentences, int count, const double* lexicon, const ShortSpans* shared, bool counting,
              double* log_probabilities) {
    if ((counting_ = counting) && !kept_.stride) kept_ = Matrix(most_kept_, n_ * n_ * kLanes);
    shared_ = shared, narrowest_ = shared ? ShortSpans::kWidest + 1 : 2;
    sentences_ = sentences, count_ = count, length_ = sentences[0].length, row_ = (length_ | 1) * n_ * kLanes;
    if (length_ > room_) {
      room_ = length_ | 1;
      for (Matrix* chart : {&inside_, &outside_}) *chart = Matrix(room_, room_ * n_ * kLanes);
    }
    exponents_.assign(length_ * kLanes, 0);
    for (int t = 0; t < length_; ++t) {
      double* cell = at(inside_, t, t + 1);
      clear(cell, n_ * kLanes);
      for (int s = 0; s < count && t < sentences[s].length; ++s) {
        const int exponent = scale_word(lexicon + size_t(sentences[s].tokens[t]) * n_, n_, cell + s, kLanes);
        exponents_[t * kLanes + s] = exponent + (t ? exponents_[(t - 1) * kLanes + s] : 0);
      }
    }
    shared_cells([&](int start, int end, auto cell_of) {
      for (int i = 0; i < n_; i += kLanes) {
        Vector rows[kLanes];
        UNROLLED(int s = 0; s < kLanes; ++s) rows[s] = cell_of(s).first ? load(cell_of(s).first + i) : Vector{};
        transpose_block(rows);
        for (int k = 0; k < kLanes && i + k < n_; ++k) store(at(inside_, start, end) + (i + k) * kLanes, rows[k]);
      }
    });
    for (int width = narrowest_; width <= length_; ++width)
      batches(width, [&](int first, int spans) {
        const Pairs pairs = pairs_of(width, first, spans);
        runs(spans, [&](int m, int count) { pair(first + m, width, m, count, pairs); });
        product<kSet>(n_, spans * kLanes, n_ * n_, g_.by_parent[0], g_.by_parent.stride, pairs.data, pairs.stride,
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
    const ptrdiff_t step = pairs_.stride;
    for (int width = length_; width >= narrowest_; --width)
      batches(width, [&](int first, int spans) {
        for (int m = 0; m < spans; ++m)
          copy(rows_[0] + m * kLanes, rows_.stride, at(outside_, first + m, first + m + width), kLanes);
        product<kSet>(n_ * n_, spans * kLanes, n_, g_.by_pair[0], g_.by_pair.stride, rows_[0], rows_.stride, pairs_[0],
                      step);
        const Pairs pairs = pairs_of(width, first, spans);
        runs(spans, [&](int m, int count) {
          double* g = pairs_[0] + m * kLanes;  // and then, in the same place, any pairs that were not kept
          const int start = first + m;
          Lanewise::product<true>(
              width - 1, n_,
              {n_, count, lefts(inside_, start), {g, step, n_ * step, kLanes}, rights(outside_, start, width)});
          Lanewise::product<true>(
              width - 1, n_,
              {n_, count, rights(inside_, start, width), {g, n_ * step, step, kLanes}, lefts(outside_, start)});
          if (counting_ && pairs.data == pairs_[0]) pair(start, width, m, count, pairs);
        });
        if (!counting_) return;
        transpose(rows_[0], rows_.stride, flipped_[0], flipped_.stride, n_, spans * kLanes);
        product<kAdd>(n_ * n_, n_, spans * kLanes, pairs.data, pairs.stride, flipped_[0], flipped_.stride, gradient_[0],
                      gradient_.stride);
      });
    shared_cells([&](int start, int end, auto cell_of) {
      for (int i = 0; i < n_; i += kLanes) {
        Vector rows[kLanes];
        UNROLLED(int k = 0; k < kLanes; ++k)
        rows[k] = i + k < n_ ? load(at(outside_, start, end) + (i + k) * kLanes) : Vector{};
        transpose_block(rows);
        UNROLLED(int s = 0; s < kLanes; ++s) if (cell_of(s).second) store(cell_of(s).second + i, rows[s]);
      }
    });
    for (int s = 0; s < count_; ++s)
      for (int t = 0; t < sentences_[s].length; ++t) {
        const double *in = at(inside_, t, t + 1) + s, *out = at(outside_, t, t + 1) + s;
        for (int i = 0; i < n_; ++i)
          emitted[size_t(sentences_[s].tokens[t]) * n_ + i] += in[i * kLanes] * out[i * kLanes];
      }
  }

  // After `outside`, writes the posteriors of the spans of two or more words. No span may have been left to shared_.
  void write_posteriors(PosteriorTable& table) const {
    for (int start = 0; start < length_; ++start)
      for (int end = start + 2; end <= length_; ++end) {
        const double *in = at(inside_, start, end), *out = at(outside_, start, end);
        for (int s = 0; s < count_ && end <= sentences_[s].length; ++s) {
          if (!(root(inside_, s) > kLeast)) continue;
          double* row = table.add_span(sentences_[s], start, end);
          for (int i = 0; i < n_; ++i) row[i] = in[i * kLanes + s] * out[i * kLanes + s];
        }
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
        Lanewise::product<false>(
            n_, n_,
            {t, 1, {outside_[0], kLanes, cell, 0}, {at(inside_, 0, t), kLanes, row_, 0}, {pairs_[0], cell, kLanes, 0}});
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
  static constexpr int kNearBytes = 30000;    // of pairs, which then stay in the nearest cache
  static constexpr int kKeptBytes = 1 << 20;  // of pairs; more are no quicker to fetch than to compute again

  // The children of a run of spans, as matrices of [split x symbol].
  Lanewise::Operand lefts(const Matrix& chart, int start) const {
    return {at(chart, start, start + 1), n_ * kLanes, kLanes, row_ + n_ * kLanes};
  }
  Lanewise::Operand rights(const Matrix& chart, int start, int width) const {
    return {at(chart, start + 1, start + width), row_, kLanes, row_ + n_ * kLanes};
  }

  struct Pairs {
    double* data;
    ptrdiff_t stride;
  };

  // The place for a batch's pairs. Those of the widest spans, which are the dearest, are kept for the outside pass.
  Pairs pairs_of(int width, int first, int spans) const {
    const int before = (length_ - width) * (length_ - width + 1) / 2 + first;
    if (!counting_ || before + spans > most_kept_) return {pairs_[0], pairs_.stride};
    return {kept_[before], spans * kLanes};
  }

  void pair(int start, int width, int m, int count, Pairs to) {
    Lanewise::product<false>(n_, n_,
                             {width - 1,
                              count,
                              lefts(inside_, start).flipped(),
                              rights(inside_, start, width).flipped(),
                              {to.data + m * kLanes, n_ * to.stride, to.stride, kLanes}});
  }

  // Calls work(start, end, cell_of) for each span that is left to shared_, where cell_of(lane) may be nulls.
  template <class Work>
  void shared_cells(Work work) const {
    for (int width = 2; width < narrowest_; ++width)
      for (int start = 0; start + width <= length_; ++start) {
        std::pair<const double*, double*> cells[kLanes];
        for (int s = 0; s < count_ && start + width <= sentences_[s].length; ++s)
          cells[s] = shared_->cell(sentences_[s], start, width);
        work(start, start + width, [&](int s) { return cells[s]; });
      }
  }

  template <class Work>
  void runs(int spans, Work work) const {
    for (int m = 0, count; m < spans; m += count) work(m, count = part(spans - m, together_));
  }

  template <class Work>
  void batches(int width, Work work) const {
    for (int first = 0, spans; first + width <= length_; first += spans)
      work(first, spans = part(length_ - width + 1 - first, spans_));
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
  const int together_, spans_;  // in one call of a lanewise tile; in one product with A
  const int most_kept_;         // spans
  const ShortSpans* shared_ = nullptr;
  const Sentence* sentences_ = nullptr;
  bool counting_ = false;
  int count_ = 0, length_ = 0, narrowest_ = 2, room_ = 0;
  ptrdiff_t row_ = 0;
  std::vector<int> exponents_;  // for each token and lane, the sum of the words' exponents up to there
  Matrix inside_, outside_, pairs_, kept_, rows_, flipped_, gradient_;
};
