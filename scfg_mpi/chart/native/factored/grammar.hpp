// A grammar whose binary rules are factored, P(i -> j k) = left[i, j] * right[i, k], laid out for matrix products.
#pragma once
#include "../product.hpp"

// Symbols are numbered with the nonterminals first and the preterminals after them.
//
// What a span offers its parents is a row of 2 * half numbers, its "sides". For each parent i, entry i is the sum over
// the symbols j of left[i, j] * inside[j], and entry half + i is the same sum with right[i, j].
template <class Real>
struct FactoredGrammar {
  using Matrix = typename Simd<Real>::Matrix;

  int nonterminals, preterminals;
  int half;                                 // The number of nonterminals, rounded up to whole vectors.
  std::vector<double> start;                // The probability that each symbol covers the whole sentence.
  Matrix to_sides;                          // [symbols, 2 * half]
  Matrix to_nonterminals, to_preterminals;  // Its two parts transposed, for the outside pass.

  // `children` is [left or right, parent, child].
  FactoredGrammar(const Array<const double>& start_, const Array<const double, 3>& children)
      : nonterminals(children.shape(1)), preterminals(children.shape(2) - nonterminals) {
    require(children.shape(0) == 2 && nonterminals > 0 && preterminals > 0 && children.shape(2) < 1 << 16 &&
                start_.size() == children.shape(2),
            "the tables of the factored grammar have the wrong shapes");
    half = Simd<Real>::padded(nonterminals);
    start.assign(start_.data(), start_.data() + start_.size());
    to_sides = Matrix(nonterminals + Simd<Real>::padded(preterminals) + Simd<Real>::kLanes, 2 * half);
    to_nonterminals = Matrix(2 * half, nonterminals);
    to_preterminals = Matrix(2 * half, preterminals);
    const double* rule = children.data();
    for (int side = 0; side < 2; ++side)
      for (int parent = 0; parent < nonterminals; ++parent, rule += symbols()) {
        std::copy(rule, rule + nonterminals, to_nonterminals[side * half + parent]);
        std::copy(rule + nonterminals, rule + symbols(), to_preterminals[side * half + parent]);
      }
    Simd<Real>::transpose(to_nonterminals[0], to_nonterminals.stride, to_sides[0], to_sides.stride, 2 * half,
                          nonterminals);
    Simd<Real>::transpose(to_preterminals[0], to_preterminals.stride, to_sides[nonterminals], to_sides.stride, 2 * half,
                          preterminals);
  }

  int symbols() const { return nonterminals + preterminals; }
};
