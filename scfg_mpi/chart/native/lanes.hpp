// Inside-outside for small dense grammars, on several sentences at once: one in each lane of a vector.
//
// The sentences must have no brackets. The products are those of dense.hpp, but nothing has to be padded, transposed or
// rescaled for each span. Only the words are scaled, each so that its greatest emission probability is just below one.
// No outside probability of a sentence of T tokens can then exceed 4^T. So whatever underflows is too small to matter,
// provided that the sentence's scaled probability is above kLeast. Any other sentence gets kLost, and the caller redoes
// it with dense.hpp.
#pragma once
#include "lanewise.hpp"
#include "posterior_table.hpp"
#include "short_spans.hpp"

class LaneChart : Simd<double> {
 public:
  using Simd<double>::kLanes;
  static constexpr int kLongest = 96;
  static constexpr double kLeast = 1e-200;

  // An array of n x n x n, stored both ways round. It is A, or the step of the prefix probabilities, whose axes are
  // [the symbol that begins next x parent x left child].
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
      : grammar_(grammar),
        n_(grammar.n),
        run_size_(std::clamp(kCacheBytes / (n_ * n_ * kVectorBytes), 1, 24)),
        batch_size_((run_size_ + 2) / 3 * 3),
        most_kept_(kKeptBytes / (n_ * n_ * kVectorBytes)),
        pairs_(n_ * n_, batch_size_ * kLanes),
        parents_(padded(n_), batch_size_ * kLanes),
        transposed_(batch_size_ * kLanes, n_),
        gradient_(n_ * n_, n_) {}

  // Computes the inside probabilities of up to kLanes sentences, of which the first must be the longest. If
  // `short_spans` is given, the spans of two and three words are taken from it.
  void inside(const Sentence* sentences, int count, const double* lexicon, const ShortSpans* short_spans, bool counting,
              double* log_probabilities) {
    if ((counting_ = counting) && !kept_pairs_.stride) kept_pairs_ = Matrix(most_kept_, n_ * n_ * kLanes);
    short_spans_ = short_spans, narrowest_ = short_spans ? ShortSpans::kWidest + 1 : 2;
    sentences_ = sentences, count_ = count, length_ = sentences[0].length, row_stride_ = (length_ | 1) * n_ * kLanes;
    if (length_ > capacity_) {
      capacity_ = length_ | 1;
      for (Matrix* chart : {&inside_, &outside_}) *chart = Matrix(capacity_, capacity_ * n_ * kLanes);
    }
    exponents_.assign(length_ * kLanes, 0);
    for (int t = 0; t < length_; ++t) {
      double* cell = cell_at(inside_, t, t + 1);
      clear(cell, n_ * kLanes);
      for (int s = 0; s < count && t < sentences[s].length; ++s) {
        const int exponent = scale_word(lexicon + size_t(sentences[s].tokens[t]) * n_, n_, cell + s, kLanes);
        exponents_[t * kLanes + s] = exponent + (t ? exponents_[(t - 1) * kLanes + s] : 0);
      }
    }
    // The short spans have a row of symbols for each sentence, so they are transposed on their way into the lanes.
    for_each_short_span([&](int start, int end, auto cell_of) {
      for (int i = 0; i < n_; i += kLanes) {
        Vector rows[kLanes];
        UNROLLED(int s = 0; s < kLanes; ++s) rows[s] = cell_of(s).first ? load(cell_of(s).first + i) : Vector{};
        transpose_block(rows);
        for (int k = 0; k < kLanes && i + k < n_; ++k) store(cell_at(inside_, start, end) + (i + k) * kLanes, rows[k]);
      }
    });
    for (int width = narrowest_; width <= length_; ++width)
      for_each_batch(width, [&](int first, int spans) {
        const Pairs pairs = pairs_of(width, first, spans);
        for_each_run(spans, [&](int m, int count) { sum_pairs(first + m, width, m, count, pairs); });
        product<kSet>(n_, spans * kLanes, n_ * n_, grammar_.by_parent[0], grammar_.by_parent.stride, pairs.data,
                      pairs.stride, parents_[0], parents_.stride);
        for (int m = 0; m < spans; ++m)
          copy(cell_at(inside_, first + m, first + m + width), kLanes, parents_[0] + m * kLanes, parents_.stride);
      });
    for (int s = 0; s < count; ++s)
      log_probabilities[sentences[s].index] = log_unscaled(root(inside_, s), s, sentences[s].length - 1);
  }

  // Computes the outside probabilities, and adds each word's expected symbols to `emitted`, [word types x symbols]. If
  // `inside` was told that we are counting, this also adds to the gradient of A.
  void outside(double* emitted) {
    for (int start = 0; start < length_; ++start)
      std::fill_n(cell_at(outside_, start, start + 1), (length_ - start) * n_ * kLanes, 0.0);
    for (int s = 0; s < count_; ++s)
      if (root(inside_, s) > kLeast) root(outside_, s) = sentences_[s].weight / root(inside_, s);
    const ptrdiff_t step = pairs_.stride;
    for (int width = length_; width >= narrowest_; --width)
      for_each_batch(width, [&](int first, int spans) {
        for (int m = 0; m < spans; ++m)
          copy(parents_[0] + m * kLanes, parents_.stride, cell_at(outside_, first + m, first + m + width), kLanes);
        product<kSet>(n_ * n_, spans * kLanes, n_, grammar_.by_pair[0], grammar_.by_pair.stride, parents_[0],
                      parents_.stride, pairs_[0], step);
        const Pairs pairs = pairs_of(width, first, spans);
        for_each_run(spans, [&](int m, int count) {
          // These are the outside probabilities of each pair of children. Once they have been passed down, the same
          // place takes the inside pairs that were not kept and have to be computed again.
          double* pair_outside = pairs_[0] + m * kLanes;
          const int start = first + m;
          Lanewise::product<true>(width - 1, n_,
                                  {n_,
                                   count,
                                   left_children(inside_, start),
                                   {pair_outside, step, n_ * step, kLanes},
                                   right_children(outside_, start, width)});
          Lanewise::product<true>(width - 1, n_,
                                  {n_,
                                   count,
                                   right_children(inside_, start, width),
                                   {pair_outside, n_ * step, step, kLanes},
                                   left_children(outside_, start)});
          if (counting_ && pairs.data == pairs_[0]) sum_pairs(start, width, m, count, pairs);
        });
        if (!counting_) return;
        transpose(parents_[0], parents_.stride, transposed_[0], transposed_.stride, n_, spans * kLanes);
        product<kAdd>(n_ * n_, n_, spans * kLanes, pairs.data, pairs.stride, transposed_[0], transposed_.stride,
                      gradient_[0], gradient_.stride);
      });
    for_each_short_span([&](int start, int end, auto cell_of) {
      for (int i = 0; i < n_; i += kLanes) {
        Vector rows[kLanes];
        UNROLLED(int k = 0; k < kLanes; ++k)
        rows[k] = i + k < n_ ? load(cell_at(outside_, start, end) + (i + k) * kLanes) : Vector{};
        transpose_block(rows);
        UNROLLED(int s = 0; s < kLanes; ++s) if (cell_of(s).second) store(cell_of(s).second + i, rows[s]);
      }
    });
    for (int s = 0; s < count_; ++s)
      for (int t = 0; t < sentences_[s].length; ++t) {
        const double *in = cell_at(inside_, t, t + 1) + s, *out = cell_at(outside_, t, t + 1) + s;
        for (int i = 0; i < n_; ++i)
          emitted[size_t(sentences_[s].tokens[t]) * n_ + i] += in[i * kLanes] * out[i * kLanes];
      }
  }

  // After `outside`, writes the posteriors of the spans of two or more words. No ShortSpans may have been used.
  void write_posteriors(PosteriorTable& table) const {
    for (int start = 0; start < length_; ++start)
      for (int end = start + 2; end <= length_; ++end) {
        const double *in = cell_at(inside_, start, end), *out = cell_at(outside_, start, end);
        for (int s = 0; s < count_ && end <= sentences_[s].length; ++s) {
          if (!(root(inside_, s) > kLeast)) continue;
          double* row = table.add_span(sentences_[s], start, end);
          for (int i = 0; i < n_; ++i) row[i] = in[i * kLanes + s] * out[i * kLanes + s];
        }
      }
  }

  // Adds the gradient with respect to A to `to`, and clears it.
  void move_gradient(double* to) {
    for (int p = 0; p < n_ * n_; ++p)
      for (int i = 0; i < n_; ++i) to[i * n_ * n_ + p] += std::exchange(gradient_[p][i], 0);
  }

  // Writes the log-probability of each prefix, by the method of dense_prefix.hpp. The forward probabilities are kept
  // where the outside ones would be.
  void prefixes(const double* first, const Grammar& step, const int32_t* tokens, double* out) {
    const ptrdiff_t cell = n_ * kLanes;
    for (int i = 0; i < n_; ++i) store(outside_[0] + i * kLanes, Vector{} + first[i]);
    for (int t = 0; t < length_; ++t) {
      double* forward = outside_[0] + t * cell;
      if (t > 0) {
        Lanewise::product<false>(n_, n_,
                                 {t,
                                  1,
                                  {outside_[0], kLanes, cell, 0},
                                  {cell_at(inside_, 0, t), kLanes, row_stride_, 0},
                                  {pairs_[0], cell, kLanes, 0}});
        product<kSet>(n_, kLanes, n_ * n_, step.by_parent[0], step.by_parent.stride, pairs_[0], kLanes, forward,
                      kLanes);
      }
      Vector sum{};
      for (int i = 0; i < n_; ++i) sum += load(forward + i * kLanes) * load(cell_at(inside_, t, t + 1) + i * kLanes);
      for (int s = 0; s < count_ && t < sentences_[s].length; ++s)
        out[sentences_[s].tokens - tokens + t] = log_unscaled(sum[s], s, t);
    }
  }

 private:
  // So many bytes of pairs are computed at a time, so that they stay in the first-level cache.
  static constexpr int kCacheBytes = 30000;
  // So many bytes of pairs are kept for the outside pass. More would take as long to fetch as to compute again.
  static constexpr int kKeptBytes = 1 << 20;

  // The left children of a span, as a matrix of [split x symbol], and those of the spans that follow it.
  Lanewise::Operand left_children(const Matrix& chart, int start) const {
    return {cell_at(chart, start, start + 1), n_ * kLanes, kLanes, row_stride_ + n_ * kLanes};
  }
  Lanewise::Operand right_children(const Matrix& chart, int start, int width) const {
    return {cell_at(chart, start + 1, start + width), row_stride_, kLanes, row_stride_ + n_ * kLanes};
  }

  struct Pairs {
    double* data;
    ptrdiff_t stride;
  };

  // Returns the place for a batch's pairs. Those of the widest spans, which cost most, are kept for the outside pass.
  Pairs pairs_of(int width, int first, int spans) const {
    const int before = (length_ - width) * (length_ - width + 1) / 2 + first;
    if (!counting_ || before + spans > most_kept_) return {pairs_[0], pairs_.stride};
    return {kept_pairs_[before], spans * kLanes};
  }

  // For `count` spans, computes pair(j, k): the sum over the splits of left child j times right child k.
  void sum_pairs(int start, int width, int m, int count, Pairs to) {
    Lanewise::product<false>(n_, n_,
                             {width - 1,
                              count,
                              left_children(inside_, start).transposed(),
                              right_children(inside_, start, width).transposed(),
                              {to.data + m * kLanes, n_ * to.stride, to.stride, kLanes}});
  }

  // Calls work(start, end, cell_of) for each span that short_spans_ computes. cell_of(lane) gives that sentence's
  // inside and outside rows, or nulls if the sentence is too short to have the span.
  template <class Work>
  void for_each_short_span(Work work) const {
    for (int width = 2; width < narrowest_; ++width)
      for (int start = 0; start + width <= length_; ++start) {
        std::pair<const double*, double*> cells[kLanes];
        for (int s = 0; s < count_ && start + width <= sentences_[s].length; ++s)
          cells[s] = short_spans_->cell(sentences_[s], start, width);
        work(start, start + width, [&](int s) { return cells[s]; });
      }
  }

  // Calls work(first, count) for runs of a batch's spans whose pairs fit in the first-level cache.
  template <class Work>
  void for_each_run(int spans, Work work) const {
    for (int m = 0, count; m < spans; m += count) work(m, count = part(spans - m, run_size_));
  }

  // Calls work(first start, count) for batches of the spans of one width. Each batch is one product with A.
  template <class Work>
  void for_each_batch(int width, Work work) const {
    for (int first = 0, spans; first + width <= length_; first += spans)
      work(first, spans = part(length_ - width + 1 - first, batch_size_));
  }

  void copy(double* to, ptrdiff_t to_stride, const double* from, ptrdiff_t from_stride) const {
    for (int i = 0; i < n_; ++i) store(to + i * to_stride, load(from + i * from_stride));
  }

  double* cell_at(const Matrix& chart, int start, int end) const {
    return chart[0] + start * row_stride_ + (end - 1) * n_ * kLanes;
  }
  double& root(const Matrix& chart, int s) const { return cell_at(chart, 0, sentences_[s].length)[s]; }
  // The logarithm of a scaled probability of the words of sentence s, up to and including the word `last`.
  double log_unscaled(double value, int s, int last) const {
    return value > kLeast ? std::log(value) + kLog2 * exponents_[last * kLanes + s] : kLost;
  }

  const Grammar& grammar_;
  const int n_;
  const int run_size_, batch_size_;  // the most spans in a run, and in a batch
  const int most_kept_;              // the spans whose pairs can be kept
  const ShortSpans* short_spans_ = nullptr;
  const Sentence* sentences_ = nullptr;
  bool counting_ = false;
  int count_ = 0, length_ = 0, narrowest_ = 2, capacity_ = 0;
  ptrdiff_t row_stride_ = 0;    // the distance in a chart from one start to the next
  std::vector<int> exponents_;  // for each token and lane, the sum of the words' exponents up to there
  Matrix inside_, outside_, pairs_, kept_pairs_, parents_, transposed_, gradient_;
};
