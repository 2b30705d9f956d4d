// Matrix products whose entries are vectors, so that each lane has a product of its own: one for each sentence.
#pragma once
#include "product.hpp"

class Lanewise : Simd<double> {
 public:
  // A matrix of vectors. `row` and `column` are its strides, and `next` leads to the same operand of the next product.
  struct Operand {
    double* data;
    ptrdiff_t row, column, next;
    Operand transposed() const { return {data, column, row, next}; }
  };

  // A series of `count` products c = a b^T, in which each entry of c is a sum of `depth` terms.
  struct Products {
    int depth, count;
    Operand a, b, c;
  };

  // A tile has at most kSide rows and columns, and must fit in the registers beside one row of its operands.
  static constexpr int kSide = 5, kColumns = kVectorBytes == 64 ? 5 : 3, kRegisters = kVectorBytes == 64 ? 32 : 16;
  static constexpr int most_rows(int columns) { return std::min(kSide, (kRegisters - 1) / columns - 1); }

  // Computes the products, of rows x columns each, and with Add adds them to c. With Add, the columns of a and of c
  // must be adjacent vectors. Without it, the rows of a and of b must be.
  template <bool Add>
  static inline __attribute__((always_inline)) void product(int rows, int columns, const Products& p) {
    static constexpr auto kTiles = tiles<Add>(std::make_index_sequence<kSide * kSide>());
    static constexpr int kMostRows[] = {0, most_rows(1), most_rows(2), most_rows(3), most_rows(4), most_rows(5)};
    const int widest = columns <= kSide ? columns : kColumns;
    for (int row = 0, height; row < rows; row += height) {
      height = part(rows - row, kMostRows[widest]);
      for (int column = 0, width; column < columns; column += width) {
        width = part(columns - column, widest);
        kTiles[(height - 1) * kSide + width - 1](p, p.a.data + row * p.a.row, p.b.data + column * p.b.row,
                                                 p.c.data + row * p.c.row + column * p.c.column);
      }
    }
  }

 private:
  // Computes the same tile of every product in the series.
  template <bool Add, int Rows, int Columns>
  static void tile(const Products& p, const double* a_first, const double* b_first, double* c_first) {
    for (int i = 0; i < p.count; ++i, a_first += p.a.next, b_first += p.b.next, c_first += p.c.next) {
      const ptrdiff_t a_row = p.a.row, a_column = p.a.column, b_row = p.b.row, b_column = p.b.column;
      const double *a = a_first, *b = b_first;
      double* c = c_first;
      Vector sum[Rows][Columns];
      UNROLLED(int r = 0; r < Rows; ++r) UNROLLED(int k = 0; k < Columns; ++k) {
        sum[r][k] = Vector{};
        if (Add) __builtin_prefetch(c + r * p.c.row + k * kLanes, 1);
      }
      int depth = p.depth;
      do {
        Vector row[Columns];
        UNROLLED(int k = 0; k < Columns; ++k) row[k] = load(b + k * (Add ? b_row : kLanes));
        UNROLLED(int r = 0; r < Rows; ++r) {
          Vector x = load(a + r * (Add ? a_row : kLanes));
          IN_REGISTER(x);
          UNROLLED(int k = 0; k < Columns; ++k) sum[r][k] += x * row[k];
        }
        a += Add ? kLanes : a_column, b += b_column;
      } while (--depth);
      const ptrdiff_t c_row = p.c.row, c_column = p.c.column;
      UNROLLED(int r = 0; r < Rows; ++r) {
        UNROLLED(int k = 0; k < Columns; ++k)
        Add ? store(c + k * kLanes, load(c + k * kLanes) + sum[r][k]) : store(c + k * c_column, sum[r][k]);
        c += c_row;
      }
    }
  }

  template <bool Add, size_t... I>
  static constexpr auto tiles(std::index_sequence<I...>) {
    return std::array{&tile<Add, std::min<int>(I / kSide + 1, most_rows(I % kSide + 1)), I % kSide + 1>...};
  }
};
