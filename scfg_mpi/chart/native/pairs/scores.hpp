// The scores of one symbol's K subsymbols over one span, and the little algebra that the pair chart does on them.
#pragma once
#include "../common.hpp"

#if defined(__AVX512F__)
constexpr int kDoublesInRegister = 8;
#elif defined(__AVX2__)
constexpr int kDoublesInRegister = 4;
#else
constexpr int kDoublesInRegister = 2;
#endif

// `Lanes` numbers that one instruction works on. Only doubles come in more than one lane.
template <class Real, int Lanes>
struct Register {
  typedef double Type __attribute__((vector_size(Lanes * sizeof(double))));
};
template <class Real>
struct Register<Real, 1> {
  typedef Real Type;
};

// How the probabilities of alternatives combine: they add up for the inside algorithm, and the best wins for Viterbi.
struct Sum {
  template <class T>
  static T of(T a, T b) {
    return a + b;
  }
};
struct Best {
  template <class T>
  static T of(T a, T b) {
    return a > b ? a : b;
  }
};

template <class Real, int K>
struct Scores {
  static constexpr int kLanes = std::is_same_v<Real, double> ? std::min(K, kDoublesInRegister) : 1;
  static constexpr int kRegisters = K / kLanes;
  typename Register<Real, kLanes>::Type registers[kRegisters];

  // These are spelt out because the compiler's own go through memory in narrow parts, which stalls the processor.
  Scores() {
    for (auto& lanes : registers) lanes = std::decay_t<decltype(lanes)>{};
  }
  Scores(const Scores& other) { *this = other; }
  Scores& operator=(const Scores& other) {
    for (int r = 0; r < kRegisters; ++r) registers[r] = other.registers[r];
    return *this;
  }

  Real& operator[](int k) { return reinterpret_cast<Real*>(registers)[k]; }
  Real operator[](int k) const { return reinterpret_cast<const Real*>(registers)[k]; }

  template <class Combine = Sum>
  void add(const Scores& other, Real factor = 1) {
    for (int r = 0; r < kRegisters; ++r) registers[r] = Combine::of(registers[r], other.registers[r] * factor);
  }

  Real dot(const Scores& other) const {
    Real total = 0;
    for (int k = 0; k < K; ++k) total += (*this)[k] * other[k];
    return total;
  }

  Real greatest() const {
    Scores folded = *this;
    for (int r = 1; r < kRegisters; ++r) folded.registers[0] = Best::of(folded.registers[0], registers[r]);
    Real most = folded[0];
    for (int k = 1; k < kLanes; ++k) most = std::max(most, folded[k]);
    return most;
  }
};

template <class Real, int K>
struct Matrix {
  using Row = Scores<Real, K>;
  Row rows[K];

  // The rows combined, each multiplied by its weight: the product of `weights`, as a row vector, with this matrix.
  template <class Combine = Sum>
  __attribute__((always_inline)) Row weighted_by(const Row& weights) const {
    Row result;
#pragma GCC unroll 8
    for (int k = 0; k < K; ++k) result.template add<Combine>(rows[k], weights[k]);
    return result;
  }

  // Adds factor * left[b] * right[c] to each entry (b, c).
  template <class Combine = Sum>
  void add_outer(const Row& left, const Row& right, Real factor = 1) {
    for (int k = 0; k < K; ++k) rows[k].template add<Combine>(right, factor * left[k]);
  }

  Matrix transposed() const {
    Matrix result;
    for (int row = 0; row < K; ++row)
      for (int column = 0; column < K; ++column) result.rows[column][row] = rows[row][column];
    return result;
  }
};

// The spans of one symbol that share one end and have any probability. `places` holds their other ends.
template <class Real, int K>
struct SparseSpans {
  std::vector<int> places;
  std::vector<Scores<Real, K>> scores;

  void clear() { places.clear(), scores.clear(); }

  void push(int place, const Scores<Real, K>& span) {
    if (span.greatest() > 0) places.push_back(place), scores.push_back(span);
  }
};
