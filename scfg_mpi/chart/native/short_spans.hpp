// The spans of two and three words of raw sentences, for lanes.hpp and scaled as there.
//
// Every split of such a span has a word on one side, so where words are of few types it need not cost N^3.
#pragma once
#include "beside.hpp"

// Writes a word's probabilities, scaled to a greatest value below one, and returns the exponent taken out.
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

  void inside(const std::vector<Sentence>& sentences, const double* lexicon, int types) {
    sentences_ = &sentences, types_ = rows_ = types;
    firsts_.clear();
    for (const Sentence& s : sentences) firsts_.push_back(std::exchange(rows_, rows_ + 2 * s.length));
    if (rows_ > room_) {
      room_ = rows_ + rows_ / 4;
      for (Matrix* chart : {&inside_, &outside_}) *chart = Matrix(room_, n_);
    }
    for (Matrix* chart : {&inside_, &outside_}) std::fill_n((*chart)[0], rows_ * chart->stride, 0.0);
    for (int type = 0; type < types; ++type) scale_word(lexicon + size_t(type) * n_, n_, inside_[type], 1);
    for (auto* side : {&left_, &right_}) side->begin(inside_, types);
    for (int width = 2; width <= kWidest; ++width) {
      note(width);
      for (auto* side : {&left_, &right_}) side->inside(inside_, inside_);
    }
  }

  // A span's inside probabilities, and the place for its outside ones.
  std::pair<const double*, double*> cell(const Sentence& sentence, int start, int width) const {
    const int at = row(&sentence - sentences_->data(), start, width);
    return {inside_[at], outside_[at]};
  }

  // Adds the emission counts and the gradient of these spans.
  void outside(double* emitted, double* gradient) {
    for (int width = kWidest; width >= 2; --width) {
      note(width);
      for (auto* side : {&left_, &right_}) side->outside(outside_, inside_, outside_, [](auto&&...) {});
    }
    for (auto* side : {&left_, &right_}) side->end(outside_, inside_, inside_, outside_, true), side->flush(gradient);
    for (int type = 0; type < types_; ++type)
      for (int i = 0; i < n_; ++i) emitted[size_t(type) * n_ + i] += inside_[type][i] * outside_[type][i];
  }

 private:
  // The word types have the first rows, and then each token has two.
  int row(size_t s, int start, int width) const {
    return width == 1 ? (*sentences_)[s].tokens[start] : firsts_[s] + 2 * start + width - 2;
  }

  void note(int width) {
    for (size_t s = 0; s < sentences_->size(); ++s)
      for (int t = 0; t + width <= (*sentences_)[s].length; ++t) {
        left_.note(row(s, t, 1), {row(s, t, width), row(s, t + 1, width - 1), 1, 0});
        if (width > 2) right_.note(row(s, t + width - 1, 1), {row(s, t, width), row(s, t, width - 1), 1, 0});
      }
  }

  const int n_;
  Beside<double> left_, right_;
  const std::vector<Sentence>* sentences_ = nullptr;
  int types_ = 0, rows_ = 0, room_ = 0;
  std::vector<int> firsts_;  // each sentence's first row
  Matrix inside_, outside_;
};
