// The splits of a span that have a single word on one side.
//
// For each word type, A is first summed over the word's symbols, which leaves a matrix of [other child x parent]. Such
// a split then costs N^2 in place of N^3. The splits are queued, and done one word type at a time, so that each type's
// matrix is fetched from memory once for many of them.
#pragma once
#include "block.hpp"

// Where the word stands in a split. With kTwoWords, the other child is a word too.
enum Side { kWordLeft, kWordRight, kTwoWords };

// A grammar with preterminals always treats these splits so. For any other it pays only if there are at most kFewTypes
// word types, and they occur more than kFewestUses times each on average.
constexpr size_t kFewTypes = 128, kFewestUses = 3;

template <class Real>
class WordSplits : Simd<Real> {
  using S = Simd<Real>;
  using Matrix = typename S::Matrix;
  // One product takes at most this many splits.
  static constexpr int kMostSplits = 32;

 public:
  struct Split {
    int span, other;  // the chart's rows for the span, and for the child that is not the word
    Real factor;      // the power of two that brings the children's scale to the span's
    int sentence;
  };

  // `a` is a block of A whose axes are [the word's symbol x the other child x the parent].
  explicit WordSplits(const Block<Real>& a) : a_(a), others_(kMostSplits, a.height), parents_(kMostSplits, a.width) {}

  // Computes each word type's matrix. Row t of `words` has the probability that each symbol emits type t.
  void prepare(const Matrix& words, size_t types) {
    if (types > types_.size()) {
      types_.resize(types + types / 4);
      matrices_ = Matrix(types_.size(), a_.pair_size(a_.height));
    }
    a_.expand(a_.whole(), words, matrices_, type_count_ = types);
  }

  // Queues a split beside a word of this type, for the next call of `inside` or `outside`.
  void queue(int type, const Split& split) {
    if (types_[type].splits.size() == types_[type].done) waiting_.push_back(type);
    types_[type].splits.push_back(split);
  }

  // Adds the queued splits to their spans' inside probabilities.
  void inside(const Matrix& others, const Matrix& spans) {
    for (const int type : std::exchange(waiting_, {})) {
      take_splits(type, [&](const Split* splits, int count) {
        for (int u = 0; u < count; ++u) S::scale(others_[u], others[splits[u].other], splits[u].factor, a_.height);
        S::template product<S::kSet>(count, a_.width, a_.height, others_[0], others_.stride, matrices_[type], a_.stride,
                                     parents_[0], parents_.stride);
        for (int u = 0; u < count; ++u) S::add(spans[splits[u].span], parents_[u], a_.width);
      });
    }
  }

  // Adds the queued splits to their other children's outside probabilities, and calls counted(split, its expected
  // count) for each. The splits are remembered for `finish_outside`.
  template <class Counted>
  void outside(const Matrix& spans_outside, const Matrix& others, const Matrix& others_outside, Counted counted) {
    for (const int type : std::exchange(waiting_, {}))
      for (WordType& t = types_[type]; t.done < t.splits.size(); ++t.done) {
        const Split& split = t.splits[t.done];
        S::scale(parents_[0], spans_outside[split.span], split.factor, a_.width);
        S::dots(a_.height, a_.width, matrices_[type], a_.stride, parents_[0], others_[0]);
        S::add(others_outside[split.other], others_[0], a_.height);
        counted(split, S::dot(others_[0], others[split.other], a_.height));
      }
  }

  // Ends the outside pass. Each type's matrix is replaced by its gradient, which is a sum over the type's splits. That
  // gives the word's outside probabilities and, if `counting`, the gradient of A.
  void finish_outside(const Matrix& spans_outside, const Matrix& others, const Matrix& words,
                      const Matrix& words_outside, bool counting) {
    for (int type = 0; type < type_count_; ++type) {
      S::clear(matrices_[type], a_.size);
      take_splits(type, [&](const Split* splits, int count) {
        for (int u = 0; u < count; ++u) {
          S::scale(others_[u], others[splits[u].other], splits[u].factor, a_.height);
          S::scale(parents_[u], spans_outside[splits[u].span], 1, a_.width);
        }
        S::template product<S::kAdd | S::kTransposed>(a_.height, a_.width, count, others_[0], others_.stride,
                                                      parents_[0], parents_.stride, matrices_[type], a_.stride);
      });
    }
    if (counting && !gradient_.stride) gradient_ = Matrix(a_.parents, a_.size);
    if (counting) a_.add_gradient(a_.whole(), words, matrices_, type_count_, gradient_);
    a_.contract(a_.whole(), matrices_, words_outside, type_count_);
  }

  void move_gradient(double* to) {
    if (gradient_.stride) a_.move_gradient(gradient_, to);
  }

 private:
  struct WordType {
    std::vector<Split> splits;
    size_t done = 0;  // how many of them the outside pass has taken
  };

  // Hands a type's splits to `work`, a few at a time, and then forgets them.
  template <class Work>
  void take_splits(int type, Work work) {
    std::vector<Split>& splits = types_[type].splits;
    for (int at = 0, count; at < int(splits.size()); at += count)
      work(&splits[at], count = S::part(splits.size() - at, kMostSplits));
    splits.clear(), types_[type].done = 0;
  }

  const Block<Real>& a_;
  int type_count_ = 0;
  std::vector<WordType> types_;
  std::vector<int> waiting_;  // the types that have splits in the queue
  Matrix matrices_, others_, parents_, gradient_;
};
