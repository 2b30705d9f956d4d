// Sums over the split points of rules with two children, which are the only part of the chart that takes cubic time.
#pragma once
#include "scores.hpp"

// The spans (i, k) of a left child that start at one base i. The chart adds them in the order of their ends k.
// In each method `right[k]` is the right child over (k, j), where (i, j) is the span in hand.
//
// A left child is usually a stem, which most spans cannot be, so only the spans with some probability are kept.
template <class Real, int K>
class LeftSpans {
  using Row = Scores<Real, K>;
  static constexpr int kAhead = 16;  // A long sequence's spans do not fit in the cache, and are fetched this early.

 public:
  void clear() { spans_.clear(); }
  void push(int end, const Row& inside) { spans_.push(end, inside); }
  void begin_outside() { outside_.assign(spans_.places.size(), Row()); }

  // Removes the span that ends at `end`, once every wider span has been dealt with, and gives its outside scores.
  Row pop(int end) {
    if (spans_.places.empty() || spans_.places.back() != end) return {};
    spans_.places.pop_back();
    return outside_[spans_.places.size()];
  }

  // Entry (b, c) of the result combines left(i, k)[b] * right[k][c] over every k.
  template <class Combine>
  void sum_splits(const Row* right, Matrix<Real, K>& sums) const {
    constexpr int kRows = std::clamp(8 / Row::kRegisters, 1, K);  // as many as stay in registers
    for (int first = 0; first < K; first += kRows) {
      Row rows[kRows];
      for (size_t s = 0; s < spans_.places.size(); ++s) {
        const Row& other = right[spans_.places[s]];
        __builtin_prefetch(&spans_.scores[s] + kAhead);
#pragma GCC unroll 8
        for (int b = 0; b < kRows; ++b) rows[b].template add<Combine>(other, spans_.scores[s][first + b]);
      }
      std::copy_n(rows, kRows, sums.rows + first);
    }
  }

  // Passes the outside scores of those sums on to both children.
  void pass_outside(const Matrix<Real, K>& sums, const Row* right, Row* right_outside) {
    const Matrix<Real, K> transposed = sums.transposed();
    const size_t count = spans_.places.size();
    for (size_t s = 0; s < count; ++s) {
      __builtin_prefetch(&spans_.scores[s] + kAhead);
      __builtin_prefetch(&outside_[s], 1);
      right_outside[spans_.places[s]].add(sums.weighted_by(spans_.scores[s]));
    }
    for (size_t s = 0; s < count; ++s) outside_[s].add(transposed.weighted_by(right[spans_.places[s]]));
  }

 private:
  SparseSpans<Real, K> spans_;
  std::vector<Row> outside_;
};

// With one subsymbol it is quicker to keep every span, so that the vector instructions can run along the split points.
template <>
class LeftSpans<double, 1> {
  using Row = Scores<double, 1>;
  static constexpr int kLanes = kDoublesInRegister;
  using Lanes = Register<double, kLanes>::Type;

  static Lanes load(const double* from) {
    Lanes lanes;
    std::memcpy(&lanes, from, sizeof lanes);
    return lanes;
  }

  static void add_multiple(double* to, const double* from, double factor, int count) {
    for (; count >= kLanes; count -= kLanes) {
      const Lanes sum = load(to + count - kLanes) + factor * load(from + count - kLanes);
      std::memcpy(to + count - kLanes, &sum, sizeof sum);
    }
    while (count--) to[count] += factor * from[count];
  }

 public:
  void clear() { inside_.clear(); }

  void push(int end, const Row& inside) {
    if (inside_.empty()) first_end_ = end;
    while (first_end_ + int(inside_.size()) < end) inside_.push_back(0);  // for spans that constraints rule out
    inside_.push_back(inside[0]);
  }

  void begin_outside() { outside_.assign(inside_.size(), 0); }

  Row pop(int end) {
    inside_.resize(end - first_end_);
    Row outside;
    outside[0] = outside_[end - first_end_];
    return outside;
  }

  // The right child's widest spans have only just been written, so they come last and one at a time.
  template <class Combine>
  void sum_splits(const Row* right, Matrix<double, 1>& sums) const {
    const double *lefts = inside_.data(), *rights = right[first_end_].registers;
    Lanes even = {}, odd = {};  // Two sums can be worked on at once.
    int s = inside_.size();
    for (; s >= 2 * kLanes + 2; s -= 2 * kLanes) {
      even = Combine::of(even, load(lefts + s - kLanes) * load(rights + s - kLanes));
      odd = Combine::of(odd, load(lefts + s - 2 * kLanes) * load(rights + s - 2 * kLanes));
    }
    const Lanes both = Combine::of(even, odd);
    double total = both[0];
    for (int lane = 1; lane < kLanes; ++lane) total = Combine::of(total, both[lane]);
    while (s--) total = Combine::of(total, lefts[s] * rights[s]);
    sums.rows[0][0] = total;
  }

  void pass_outside(const Matrix<double, 1>& sums, const Row* right, Row* right_outside) {
    const double outside = sums.rows[0][0];
    add_multiple(right_outside[first_end_].registers, inside_.data(), outside, inside_.size());
    add_multiple(outside_.data(), right[first_end_].registers, outside, inside_.size());
  }

 private:
  int first_end_ = 0;
  std::vector<double> inside_, outside_;
};
