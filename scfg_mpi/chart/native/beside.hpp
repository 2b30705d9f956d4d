// Splits with a single word on one side, at N^2 each: the word is contracted with A once a word type.
//
// Uses are noted and then done type by type, so that each type's matrix is fetched once for many.
#pragma once
#include "block.hpp"

enum Side { kWordLeft, kWordRight, kTwoWords };

// Without preterminals this is a choice, which pays if the words are of few types and each is used often.
constexpr size_t kFewTypes = 128, kFewestUses = 3;

template <class Real>
class Beside : Simd<Real> {
  using S = Simd<Real>;
  using Matrix = typename S::Matrix;
  static constexpr int kUses = 32;  // in one product

 public:
  struct Use {
    int span, other;  // the rows of the span, and of its child that is not the word
    Real factor;
    int sentence;
  };

  // `a` is [the word's symbol x the other child x parent].
  explicit Beside(const Block<Real>& a) : a_(a), others_(kUses, a.height), parents_(kUses, a.width) {}

  // Makes a matrix, [other child x parent], for each row of `words`.
  void begin(const Matrix& words, size_t types) {
    if (types > types_.size()) {
      types_.resize(types + types / 4);
      matrices_ = Matrix(types_.size(), a_.room(a_.height));
    }
    a_.expand(a_.whole(), words, matrices_, count_ = types);
  }

  void note(int type, const Use& use) {
    if (types_[type].uses.size() == types_[type].done) waiting_.push_back(type);
    types_[type].uses.push_back(use);
  }

  // Adds to the spans' inside probabilities.
  void inside(const Matrix& others, const Matrix& spans) {
    for (const int type : std::exchange(waiting_, {})) {
      runs(type, [&](const Use* uses, int count) {
        for (int u = 0; u < count; ++u) S::scale(others_[u], others[uses[u].other], uses[u].factor, a_.height);
        S::template product<S::kSet>(count, a_.width, a_.height, others_[0], others_.stride, matrices_[type], a_.stride,
                                     parents_[0], parents_.stride);
        for (int u = 0; u < count; ++u) S::add(spans[uses[u].span], parents_[u], a_.width);
      });
    }
  }

  // Adds to the other children's outside probabilities, and calls counted(use, the split's expected count).
  template <class Counted>
  void outside(const Matrix& spans_outside, const Matrix& others, const Matrix& others_outside, Counted counted) {
    for (const int type : std::exchange(waiting_, {}))
      for (Type& t = types_[type]; t.done < t.uses.size(); ++t.done) {
        const Use& use = t.uses[t.done];
        S::scale(parents_[0], spans_outside[use.span], use.factor, a_.width);
        S::dots(a_.height, a_.width, matrices_[type], a_.stride, parents_[0], others_[0]);
        S::add(others_outside[use.other], others_[0], a_.height);
        counted(use, S::dot(others_[0], others[use.other], a_.height));
      }
  }

  // Each type's matrix gives way to its gradient, a sum over its uses, which then passes down to A and the word.
  void end(const Matrix& spans_outside, const Matrix& others, const Matrix& words, const Matrix& words_outside,
           bool counting) {
    for (int type = 0; type < count_; ++type) {
      S::clear(matrices_[type], a_.size);
      runs(type, [&](const Use* uses, int count) {
        for (int u = 0; u < count; ++u) {
          S::scale(others_[u], others[uses[u].other], uses[u].factor, a_.height);
          S::scale(parents_[u], spans_outside[uses[u].span], 1, a_.width);
        }
        S::template product<S::kAdd | S::kTransposed>(a_.height, a_.width, count, others_[0], others_.stride,
                                                      parents_[0], parents_.stride, matrices_[type], a_.stride);
      });
    }
    if (counting && !gradient_.stride) gradient_ = Matrix(a_.parents, a_.size);
    if (counting) a_.add_gradient(a_.whole(), words, matrices_, count_, gradient_);
    a_.contract(a_.whole(), matrices_, words_outside, count_);
  }

  void flush(double* to) {
    if (gradient_.stride) a_.flush(gradient_, to);
  }

 private:
  struct Type {
    std::vector<Use> uses;
    size_t done = 0;
  };

  // Hands a type's uses to `work`, a few at a time, and forgets them.
  template <class Work>
  void runs(int type, Work work) {
    std::vector<Use>& uses = types_[type].uses;
    for (int at = 0, count; at < int(uses.size()); at += count)
      work(&uses[at], count = S::part(uses.size() - at, kUses));
    uses.clear(), types_[type].done = 0;
  }

  const Block<Real>& a_;
  int count_ = 0;
  std::vector<Type> types_;
  std::vector<int> waiting_;  // the types with uses not yet done
  Matrix matrices_, others_, parents_, gradient_;
};
