// Forward-backward for a hidden Markov model with start and end probabilities, rescaled at each token.
#pragma once
#include "common.hpp"

struct Hmm {
  int k;
  const double *start, *transition, *end, *lexicon;  // [k], [k x k], [k], [types x k]
};

struct HmmCounts {
  double *start, *transition, *end, *emitted;  // `transition` is a gradient: times the transitions, a count
};

class Trellis {
 public:
  explicit Trellis(const Hmm& hmm) : m_(hmm), k_(hmm.k), flipped_(k_ * k_), backward_(k_), ahead_(k_) {
    for (size_t i = 0; i < k_; ++i)
      for (size_t j = 0; j < k_; ++j) flipped_[j * k_ + i] = m_.transition[i * k_ + j];
  }

  double forward(const Sentence& sentence) {
    forward_.assign(sentence.length * k_, 0);
    scales_.resize(sentence.length);
    double log_probability = 0;
    for (int t = 0; t < sentence.length; ++t) {
      double *row = &forward_[t * k_], total = 0;
      t ? multiply(row - k_, m_.transition, row) : void(std::copy_n(m_.start, k_, row));
      for (size_t j = 0; j < k_; ++j) total += row[j] *= m_.lexicon[sentence.tokens[t] * k_ + j];
      if (!(total > 0)) return -kInfinity;
      scales_[t] = 1 / total;
      for (size_t j = 0; j < k_; ++j) row[j] *= scales_[t];
      log_probability += std::log(total);
    }
    ending_ = 0;
    for (size_t j = 0; j < k_; ++j) ending_ += forward_[(sentence.length - 1) * k_ + j] * m_.end[j];
    return log_probability + std::log(ending_);
  }

  // Returns whether the emission counts add up to the sentence's length.
  bool backward(const Sentence& sentence, const HmmCounts& counts) {
    double total = 0;
    for (size_t j = 0; j < k_; ++j) backward_[j] = m_.end[j] * sentence.weight / ending_;
    for (int t = sentence.length - 1; t >= 0; --t) {
      const double* row = &forward_[t * k_];
      for (size_t j = 0; j < k_; ++j) {
        const double count = row[j] * backward_[j];
        total += count;
        counts.emitted[sentence.tokens[t] * k_ + j] += count;
        if (t == 0) counts.start[j] += count;
        if (t == sentence.length - 1) counts.end[j] += count;
        ahead_[j] = std::exchange(backward_[j], 0) * m_.lexicon[sentence.tokens[t] * k_ + j] * scales_[t];
      }
      if (t == 0) break;
      multiply(ahead_.data(), flipped_.data(), backward_.data());
      for (size_t i = 0; i < k_; ++i) add(forward_[(t - 1) * k_ + i], ahead_.data(), counts.transition + i * k_);
    }
    return std::abs(total - sentence.weight * sentence.length) <= 1e-9 * sentence.weight * sentence.length;
  }

 private:
  void add(double factor, const double* __restrict from, double* __restrict to) const {
    for (size_t j = 0; j < k_; ++j) to[j] += factor * from[j];
  }
  void multiply(const double* vector, const double* matrix, double* to) const {
    for (size_t i = 0; i < k_; ++i) add(vector[i], matrix + i * k_, to);
  }

  const Hmm m_;
  const size_t k_;
  std::vector<double> flipped_, backward_, ahead_, forward_, scales_;
  double ending_ = 0;
};
