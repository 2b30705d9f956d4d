// Prefix probabilities (Jelinek and Lafferty 1991) from a dense inside chart.
//
// forward[t][i] is the probability of the first t tokens, with the symbol i beginning at the next one. Going on by one
// token costs as much as one more span:
//
//   pair(i, j)    = the sum over s of forward[s][i] inside(s, t)[j]
//   forward[t][k] = the sum over i and j of pair(i, j) step(i, j, k)
//
// Here step(i, j, k) is the probability that i has the left child j, and a right child that begins with k. A vector of
// symbols lists the nonterminals, and then the emitters if the grammar has preterminals.
#pragma once
#include "dense.hpp"
#include "lanes.hpp"

class DensePrefixes : Simd<double> {
 public:
  // `first` is forward[0]: the expected number of times that each symbol begins at the start of a sentence.
  DensePrefixes(const Array<const double>& first, const Array<const double, 3>& step)
      : n_(step.shape(0)),
        width_(first.size()),
        stride_(padded(width_)),
        first_(1, width_),
        step_(n_ * stride_, width_) {
    require(n_ > 0 && width_ >= n_ && step.shape(1) == first.size() && step.shape(2) == first.size(),
            "step has the wrong shape");
    std::copy_n(first.data(), width_, first_[0]);
    for (int i = 0; i < n_; ++i)
      for (int j = 0; j < width_; ++j) std::copy_n(&step(i, j, 0), width_, step_[i * stride_ + j]);
    if (width_ == n_) lane_step_ = {n_, [&](int k, int i, int j) { return step(i, j, k); }};
  }

  void run(LaneChart& chart, const int32_t* all_tokens, double* out) const {
    chart.prefixes(first_[0], lane_step_, all_tokens, out);
  }

  bool fits(const DenseGrammar<double>& grammar) const {
    return n_ == grammar.phrases.parents && width_ == n_ + grammar.has_preterminals() * grammar.emitters();
  }

  // Writes the log-probability of each prefix of the sentences that are in the chart. `out` has a place for each token
  // of the batch, whose tokens begin at `all_tokens`.
  void run(const DenseChart<double>& chart, const Sentence* sentences, size_t count, const int32_t* all_tokens,
           double* out) const {
    const int words_at = width_ > n_ ? n_ : 0;
    int longest = 0, tokens = 0;
    for (size_t s = 0; s < count; ++s) longest = std::max(longest, sentences[s].length), tokens += sentences[s].length;
    const Matrix forward(tokens, width_), cells(longest, width_), pairs(count, n_ * stride_), next(count, width_);
    std::vector<int> exponents(tokens), unfinished;
    for (int t = 0; t < longest; ++t) {
      unfinished.clear();
      for (size_t s = 0; s < count; ++s)
        if (t < sentences[s].length) unfinished.push_back(s);
      for (size_t r = 0; r < unfinished.size(); ++r) {
        const int s = unfinished[r], base = chart.first_word(s);
        scale(next[r], first_[0], t == 0, width_);
        if (t == 0) continue;
        int& greatest_exponent = exponents[base + t] = 2 * kEmpty;
        for (int m = 0; m < t; ++m)
          greatest_exponent = std::max(greatest_exponent, exponents[base + m] + chart.cell(s, m, t).second);
        for (int m = 0; m < t; ++m) {
          const auto [inside, exponent] = chart.cell(s, m, t);
          const double factor = power_of_two<double>(exponents[base + m] + exponent - greatest_exponent);
          const int at = m == t - 1 ? words_at : 0, size = m == t - 1 ? width_ - words_at : n_;
          clear(cells[m], width_);
          for (int j = 0; j < size; ++j) cells[m][at + j] = inside[j] * factor;
        }
        product<kTransposed>(n_, width_, t, forward[base], forward.stride, cells[0], cells.stride, pairs[r], stride_);
      }
      for (int at = 0; t > 0 && at < n_ * stride_; at += 128)
        product<kAdd | kStreamed>(unfinished.size(), width_, std::min(128, n_ * stride_ - at), pairs[0] + at,
                                  pairs.stride, step_[at], step_.stride, next[0], next.stride);
      for (size_t r = 0; r < unfinished.size(); ++r) {
        const int s = unfinished[r], base = chart.first_word(s), at = base + t;
        const double most = greatest(next[r], width_);
        const int shift = most > 0 ? exponent_of(most) : 0;
        scale(forward[at], next[r], power_of_two<double>(-shift), width_);
        exponents[at] = most > 0 ? std::max(exponents[at] + shift, kEmpty) : kEmpty;
        const auto [word, exponent] = chart.cell(s, t, t + 1);
        double sum = 0;
        for (int j = words_at; j < width_; ++j) sum += forward[at][j] * word[j - words_at];
        out[sentences[s].tokens - all_tokens + t] = std::log(sum) + kLog2 * (exponents[at] + exponent);
      }
    }
  }

 private:
  const int n_, width_, stride_;
  const Matrix first_, step_;
  LaneChart::Grammar lane_step_;
};
