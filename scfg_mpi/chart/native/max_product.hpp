// A matrix product in which sums are maxima and products are sums, for the log-probabilities of Viterbi parsing.
#pragma once
#include "product.hpp"

class MaxProduct : Simd<double> {
 public:
  // a(r, d) is a[r * a_row + d * a_column], so that `a` may be stored either way round.
  struct Operands {
    const double* a;
    ptrdiff_t a_row, a_column;
    const double* b;
    ptrdiff_t b_row;
    double* c;
    ptrdiff_t c_row;
  };

  // c(r, k) = the greatest of c(r, k) and of a(r, d) + b(d, k) for every d below `depth`.
  // The rows of b and c must be padded to whole vectors.
  static void update(int rows, int columns, int depth, Operands x) {
    for (int done = 0, terms; done < depth; done += terms, x.a += terms * x.a_column, x.b += terms * x.b_row) {
      terms = part(depth - done, kDepth);
      int column = 0;
      for (; column + kLanes < columns; column += 2 * kLanes) strip<2>(rows, column, terms, x);
      if (column < columns) strip<1>(rows, column, terms, x);
    }
  }

  // The greatest of a[k] + b[k]. Both must be padded to whole vectors, and b with minus infinity.
  static double dot(const double* a, const double* b, int size) {
    Vector best = load(a) + load(b);
    for (int k = kLanes; k < size; k += kLanes) {
      const Vector sum = load(a + k) + load(b + k);
      best = best > sum ? best : sum;
    }
    return greatest_lane(best);
  }

 private:
  static constexpr int kDepth = 128;  // terms at a time, so that their rows of b stay in the cache

  template <int Vectors>
  static void strip(int rows, int column, int depth, const Operands& x) {
    int row = 0;
    for (; row + 4 <= rows; row += 4) tile<4, Vectors>(row, column, depth, x);
    if (rows - row == 3) tile<3, Vectors>(row, column, depth, x);
    if (rows - row == 2) tile<2, Vectors>(row, column, depth, x);
    if (rows - row == 1) tile<1, Vectors>(row, column, depth, x);
  }

  // One tile of c, which stays in registers meanwhile.
  template <int Rows, int Vectors>
  static inline __attribute__((always_inline)) void tile(int row, int column, int depth, const Operands& x) {
    const double *a = x.a + row * x.a_row, *b = x.b + column;
    double* c = x.c + row * x.c_row + column;
    Vector best[Rows][Vectors];
    UNROLLED(int r = 0; r < Rows; ++r) {
      UNROLLED(int v = 0; v < Vectors; ++v) best[r][v] = load(c + r * x.c_row + v * kLanes);
    }
    for (int d = 0; d < depth; ++d, a += x.a_column, b += x.b_row) {
      Vector terms[Vectors];
      UNROLLED(int v = 0; v < Vectors; ++v) terms[v] = load(b + v * kLanes);
      UNROLLED(int r = 0; r < Rows; ++r) {
        UNROLLED(int v = 0; v < Vectors; ++v) {
          const Vector sum = a[r * x.a_row] + terms[v], old = best[r][v];
          best[r][v] = old > sum ? old : sum;
        }
      }
    }
    UNROLLED(int r = 0; r < Rows; ++r) {
      UNROLLED(int v = 0; v < Vectors; ++v) store(c + r * x.c_row + v * kLanes, best[r][v]);
    }
  }
};
