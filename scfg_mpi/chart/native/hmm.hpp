// Forward-backward for a hidden Markov model with start and end probabilities.
//
// The forward probabilities are rescaled to sum to one at each token, and the backward ones by the same factors.
// chart/reference/hmm.py is the readable twin.
#pragma once
#include "common.hpp"

struct Hmm {
  int k;                                             // the number of states
  const double *start, *transition, *end, *lexicon;  // [k], [k x k], [k], [types x k]
};

// Where the expected counts are added. `transition` gets a gradient, which the caller multiplies by the transition
// probabilities to make it a count.
struct HmmCounts {
  double *start, *transition, *end, *emitted;
};

class Trellis {
 public:
  explicit Trellis(const Hmm& hmm) : hmm_(hmm), k_(hmm.k), transposed_(k_ * k_), backward_(k_), emitted_backward_(k_) {
    for (size_t i = 0; i < k_; ++i)
      for (size_t j = 0; j < k_; ++j) transposed_[j * k_ + i] = hmm_.transition[i * k_ + j];
  }

  // Returns the sentence's log-probability.
  double forward(const Sentence& sentence) {
    forward_.assign(sentence.length * k_, 0);
    scales_.resize(sentence.length);
    double log_probability = 0;
    for (int t = 0; t < sentence.length; ++t) {
      double *row = &forward_[t * k_], total = 0;
      t ? multiply(row - k_, hmm_.transition, row) : void(std::copy_n(hmm_.start, k_, row));
      for (size_t j = 0; j < k_; ++j) total += row[j] *= hmm_.lexicon[sentence.tokens[t] * k_ + j];
      if (!(total > 0)) return -kInfinity;
      scales_[t] = 1 / total;
      for (size_t j = 0; j < k_; ++j) row[j] *= scales_[t];
      log_probability += std::log(total);
    }
    end_probability_ = 0;
    for (size_t j = 0; j < k_; ++j) end_probability_ += forward_[(sentence.length - 1) * k_ + j] * hmm_.end[j];
    return log_probability + std::log(end_probability_);
  }

  // After `forward`, adds the sentence's expected counts. Returns whether those of its emissions add up to its length,
  // as they do unless something underflowed.
  bool backward(const Sentence& sentence, const HmmCounts& counts) {
    double total = 0;
    for (size_t j = 0; j < k_; ++j) backward_[j] = hmm_.end[j] * sentence.weight / end_probability_;
    for (int t = sentence.length - 1; t >= 0; --t) {
      const double* row = &forward_[t * k_];
      for (size_t j = 0; j < k_; ++j) {
        const double count = row[j] * backward_[j];
        total += count;
        counts.emitted[sentence.tokens[t] * k_ + j] += count;
        if (t == 0) counts.start[j] += count;
        if (t == sentence.length - 1) counts.end[j] += count;
        emitted_backward_[j] = std::exchange(backward_[j], 0) * hmm_.lexicon[sentence.tokens[t] * k_ + j] * scales_[t];
      }
      if (t == 0) break;
      multiply(emitted_backward_.data(), transposed_.data(), backward_.data());
      for (size_t i = 0; i < k_; ++i)
        add(forward_[(t - 1) * k_ + i], emitted_backward_.data(), counts.transition + i * k_);
    }
    return std::abs(total - sentence.weight * sentence.length) <= 1e-9 * sentence.weight * sentence.length;
  }

 private:
  void add(double factor, const double* __restrict from, double* __restrict to) const {
    for (size_t j = 0; j < k_; ++j) to[j] += factor * from[j];
  }
  // Adds the product of a row vector and a matrix to `to`.
  void multiply(const double* vector, const double* matrix, double* to) const {
    for (size_t i = 0; i < k_; ++i) add(vector[i], matrix + i * k_, to);
  }

  const Hmm hmm_;
  const size_t k_;
  std::vector<double> transposed_, backward_, emitted_backward_, forward_, scales_;
  double end_probability_ = 0;
};
