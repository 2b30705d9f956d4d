// The spans of two and three words in sentences without brackets, computed for lanes.hpp and scaled as they are there.
//
// Every split of so short a span has a single word on one side. Where the words are of few types, as tags are,
// word_splits.hpp therefore does the span in N^2 steps in place of N^3.
#pragma once
#include "word_splits.hpp"

// Writes a word's emission probabilities, scaled by a power of two so that the greatest is just below one. Returns the
// exponent that was taken out.
inline int scale_word(const double* word, int n, double* to, ptrdiff_t stride) {
  const int exponent = exponent_of(*std::max_element(word, word + n)) + 1;
  for (int i = 0; i < n; ++i) to[i * stride] = word[i] * power_of_two<double>(-exponent);
  return exponent;
}

class ShortSpans : Simd<double> {
 public:
  static constexpr int kWidest = 3;

  explicit ShortSpans(const std::vector<Block<double>>& sides)
      : n_(sides[0].parents), left_(sides[kWordLeft]), right_(sides[kWordRight]) {}

  // Computes the short spans' inside probabilities. The sentences must stay in place until `outside` is done.
  void inside(const std::vector<Sentence>& sentences, const double* lexicon, int types) {
    sentences_ = &sentences, types_ = rows_ = types;
    first_rows_.clear();
    for (const Sentence& s : sentences) first_rows_.push_back(std::exchange(rows_, rows_ + 2 * s.length));
    if (rows_ > capacity_) {
      capacity_ = rows_ + rows_ / 4;
      for (Matrix* chart : {&inside_, &outside_}) *chart = Matrix(capacity_, n_);
    }
    for (Matrix* chart : {&inside_, &outside_}) std::fill_n((*chart)[0], rows_ * chart->stride, 0.0);
    for (int type = 0; type < types; ++type) scale_word(lexicon + size_t(type) * n_, n_, inside_[type], 1);
    for (auto* side : {&left_, &right_}) side->prepare(inside_, types);
    for (int width = 2; width <= kWidest; ++width) {
      queue_splits(width);
      for (auto* side : {&left_, &right_}) side->inside(inside_, inside_);
    }
  }

  // Returns a span's inside probabilities, and the place where the caller is to put its outside ones.
  std::pair<const double*, double*> cell(const Sentence& sentence, int start, int width) const {
    const int at = row(&sentence - sentences_->data(), start, width);
    return {inside_[at], outside_[at]};
  }

  // Passes the spans' outside probabilities down, and adds to the words' expected counts and to the gradient of A.
  void outside(double* emitted, double* gradient) {
    for (int width = kWidest; width >= 2; --width) {
      queue_splits(width);
      for (auto* side : {&left_, &right_}) side->outside(outside_, inside_, outside_, [](auto&&...) {});
    }
    for (auto* side : {&left_, &right_})
      side->finish_outside(outside_, inside_, inside_, outside_, true), side->move_gradient(gradient);
    for (int type = 0; type < types_; ++type)
      for (int i = 0; i < n_; ++i) emitted[size_t(type) * n_ + i] += inside_[type][i] * outside_[type][i];
  }

 private:
  // The first rows of the chart are the word types. Each token then has two, for the spans that begin with it.
  int row(size_t s, int start, int width) const {
    return width == 1 ? (*sentences_)[s].tokens[start] : first_rows_[s] + 2 * start + width - 2;
  }

  void queue_splits(int width) {
    for (size_t s = 0; s < sentences_->size(); ++s)
      for (int t = 0; t + width <= (*sentences_)[s].length; ++t) {
        left_.queue(row(s, t, 1), {row(s, t, width), row(s, t + 1, width - 1), 1, 0});
        if (width > 2) right_.queue(row(s, t + width - 1, 1), {row(s, t, width), row(s, t, width - 1), 1, 0});
      }
  }

  const int n_;
  WordSplits<double> left_, right_;
  const std::vector<Sentence>* sentences_ = nullptr;
  int types_ = 0, rows_ = 0, capacity_ = 0;
  std::vector<int> first_rows_;  // each sentence's first row
  Matrix inside_, outside_;
};
