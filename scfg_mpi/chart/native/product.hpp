// Matrix products and a few row operations, written with the compiler's vector types.
//
// A vector is one register of kLanes numbers, and each of its places is a lane. The same source is compiled once for
// each instruction set. A product is computed a tile at a time: a small block of the result, which stays in registers
// while all of its terms are added. Every row is padded to a whole number of vectors, so no loop needs a remainder.
#pragma once
#include <sys/mman.h>

#include <array>
#include <cstdlib>
#include <memory>
#include <utility>

#include "common.hpp"

// For each instruction set: the size of a vector, the registers that a tile may fill, and its greatest width.
#if defined(__AVX512F__)
constexpr int kVectorBytes = 64, kAccumulators = 24, kTileVectors = 4;
#elif defined(__AVX2__)
constexpr int kVectorBytes = 32, kAccumulators = 12, kTileVectors = 3;
#else
constexpr int kVectorBytes = 16, kAccumulators = 12, kTileVectors = 3;
#endif
constexpr int kTileRows = 8;
constexpr size_t kHugePage = 2 << 20;

#define UNROLLED _Pragma("GCC unroll 16") for

// Keeps a vector in a register, where the compiler would otherwise load it again for each use.
#if defined(__x86_64__)
#define IN_REGISTER(x) asm("" : "+v"(x))
#else
#define IN_REGISTER(x)
#endif

template <class Real>
struct Simd {
  static constexpr int kLanes = kVectorBytes / sizeof(Real);
  typedef Real Vector __attribute__((vector_size(kVectorBytes)));
  typedef Real Unaligned __attribute__((vector_size(kVectorBytes), aligned(sizeof(Real)), may_alias));
  typedef std::conditional_t<sizeof(Real) == 8, int64_t, int32_t> Lane;
  typedef Lane Mask __attribute__((vector_size(kVectorBytes)));

  static Vector load(const Real* from) { return *reinterpret_cast<const Unaligned*>(from); }
  static void store(Real* to, Vector value) { *reinterpret_cast<Unaligned*>(to) = value; }
  static constexpr int padded(int n) { return (n + kLanes - 1) & -kLanes; }

  // A matrix that starts as zeros. Its rows are padded, the first begins on a cache line, and one spare row follows the
  // last.
  class Matrix {
   public:
    ptrdiff_t stride = 0;
    Matrix() = default;
    Matrix(size_t rows, int columns) : stride(padded(columns)) {
      // Rows that lie a multiple of 512 bytes apart would all compete for the same few sets of the cache.
      if (stride * sizeof(Real) % 512 == 0) stride += 64 / sizeof(Real);
      const size_t bytes = (rows + 1) * stride * sizeof(Real) + 64, boundary = bytes > kHugePage ? kHugePage : 64;
      memory_.reset(std::calloc(bytes + 2 * boundary, 1));
      if (!memory_) throw std::bad_alloc();
      data_ = reinterpret_cast<Real*>((reinterpret_cast<uintptr_t>(memory_.get()) + boundary - 1) & -boundary);
#ifdef MADV_HUGEPAGE
      // Going down a column of a large matrix would touch a new small page at every row.
      if (boundary == kHugePage) madvise(data_, (bytes + boundary - 1) & -boundary, MADV_HUGEPAGE);
#endif
    }
    Real* operator[](size_t row) const { return data_ + row * stride; }

   private:
    std::unique_ptr<void, void (*)(void*)> memory_{nullptr, std::free};
    Real* data_ = nullptr;
  };

  // Sets to = factor * from. Like the next few functions, it also handles the padding after the first n numbers.
  static void scale(Real* to, const Real* from, Real factor, int n) {
    for (int i = 0; i < n; i += kLanes) store(to + i, load(from + i) * factor);
  }

  // Does the same for several rows, each with its own factor.
  static void scale_rows(Real* to, ptrdiff_t to_stride, const Real* from, ptrdiff_t from_stride, const Real* factors,
                         int rows, int n) {
    for (int i = 0; i < n; i += kLanes)
      for (int r = 0; r < rows; ++r) store(to + r * to_stride + i, load(from + r * from_stride + i) * factors[r]);
  }

  static void add(Real* to, const Real* from, int n) {
    for (int i = 0; i < n; i += kLanes) store(to + i, load(to + i) + load(from + i));
  }

  static void clear(Real* row, int n) {
    for (int i = 0; i < n; i += kLanes) {
      store(row + i, Vector{});
      // This keeps the compiler from calling memset, which is slow for so few bytes.
      asm("");
    }
  }

  // One step of a transposition. Seen as the two rows of a matrix of blocks of Half lanes, a and b are transposed in
  // squares of 2 x 2 blocks. Returns the new a, or with Upper the new b.
  template <int Half, bool Upper, size_t... I>
  static Vector exchange(Vector a, Vector b, std::index_sequence<I...>) {
#if defined(__clang__)
    return __builtin_shufflevector(a, b, ((I & Half ? kLanes + I - Half : I) + Upper * Half)...);
#else
    return __builtin_shuffle(a, b, Mask{Lane((I & Half ? kLanes + I - Half : I) + Upper * Half)...});
#endif
  }

  template <int Half = kLanes / 2>
  static Real greatest_lane(Vector v) {
    const Vector other = exchange<Half, true>(v, v, std::make_index_sequence<kLanes>());
    v = v > other ? v : other;
    if constexpr (Half > 1) return greatest_lane<Half / 2>(v);
    return v[0];
  }

  // Returns the greatest number in a row, its padding included.
  static Real greatest(const Real* row, int n) {
    Vector most = load(row);
    for (int i = kLanes; i < n; i += kLanes) most = most > load(row + i) ? most : load(row + i);
    return greatest_lane(most);
  }

  // Transposes a square of kLanes x kLanes numbers that is held in registers.
  template <int Half = 1>
  static inline __attribute__((always_inline)) void transpose_block(Vector (&rows)[kLanes]) {
    UNROLLED(int r = 0; r < kLanes; ++r) {
      if (r & Half) continue;
      const Vector a = rows[r], b = rows[r + Half];
      rows[r] = exchange<Half, false>(a, b, std::make_index_sequence<kLanes>());
      rows[r + Half] = exchange<Half, true>(a, b, std::make_index_sequence<kLanes>());
    }
    if constexpr (2 * Half < kLanes) transpose_block<2 * Half>(rows);
  }

  // Transposes a matrix. It reads and writes whole squares, so both sides need room for a padded number of rows.
  static void transpose(const Real* from, ptrdiff_t from_stride, Real* to, ptrdiff_t to_stride, int height, int width) {
    for (int i = 0; i < height; i += kLanes)
      for (int j = 0; j < width; j += kLanes) {
        Vector rows[kLanes];
        UNROLLED(int r = 0; r < kLanes; ++r) rows[r] = load(from + (i + r) * from_stride + j);
        transpose_block(rows);
        UNROLLED(int r = 0; r < kLanes; ++r) store(to + (j + r) * to_stride + i, rows[r]);
      }
  }

  // Multiplies a matrix by the vector y. The matrix must have padded(height) rows that can be read.
  static void dots(int height, int width, const Real* matrix, int stride, const Real* y, Real* to) {
    for (int i = 0; i < height; i += kLanes) {
      Vector rows[kLanes];
      UNROLLED(int r = 0; r < kLanes; ++r) rows[r] = Vector{};
      for (int j = 0; j < width; j += kLanes)
        UNROLLED(int r = 0; r < kLanes; ++r) rows[r] += load(matrix + (i + r) * stride + j) * load(y + j);
      store(to + i, totals(rows));
    }
  }

  // Returns a vector whose lane r is the sum of all the lanes of rows[r].
  template <int Half = kLanes / 2>
  static inline __attribute__((always_inline)) Vector totals(Vector (&rows)[kLanes]) {
    constexpr auto lanes = std::make_index_sequence<kLanes>();
    UNROLLED(int r = 0; r < Half; ++r)
    rows[r] =
        exchange<Half, false>(rows[r], rows[r + Half], lanes) + exchange<Half, true>(rows[r], rows[r + Half], lanes);
    if constexpr (Half > 1) return totals<Half / 2>(rows);
    return rows[0];
  }

  static Real dot(const Real* a, const Real* b, int n) {
    Vector sum{};
    for (int i = 0; i < n; i += kLanes) sum += load(a + i) * load(b + i);
    Real total = 0;
    for (int lane = 0; lane < kLanes; ++lane) total += sum[lane];
    return total;
  }

  // How a product is taken. These may be combined with |.
  //   kSet         the result replaces c
  //   kAdd         the result is added to c
  //   kTransposed  `a` is stored transposed
  //   kStreamed    b is too large for the cache, so it is fetched ahead of its use
  //   kScaled      each row of the result is multiplied by its own factor before it is added
  enum Mode { kSet = 0, kAdd = 1, kTransposed = 2, kStreamed = 4, kScaled = 8 };

  // Computes one tile of c, of Rows rows and Vectors vectors. The depth must be at least one.
  template <int How, int Rows, int Vectors>
  static void tile(int depth, const Real* a, ptrdiff_t a_stride, const Real* b, ptrdiff_t b_stride, Real* c,
                   ptrdiff_t c_stride, ptrdiff_t ahead, const Real* factors) {
    Vector sum[Rows][Vectors];
    UNROLLED(int r = 0; r < Rows; ++r) UNROLLED(int v = 0; v < Vectors; ++v) {
      sum[r][v] = Vector{};
      if (How & (kStreamed | kAdd)) __builtin_prefetch(c + r * c_stride + v * kLanes, 1);
    }
    do {
      Vector row[Vectors];
      UNROLLED(int v = 0; v < Vectors; ++v) row[v] = load(b + v * kLanes);
      if (How & kStreamed) __builtin_prefetch(b + ahead, 0, 2);
      UNROLLED(int r = 0; r < Rows; ++r) {
        const Real x = a[How & kTransposed ? r : r * a_stride];
        UNROLLED(int v = 0; v < Vectors; ++v) sum[r][v] += x * row[v];
      }
      a += How & kTransposed ? a_stride : 1;
      b += b_stride;
    } while (--depth);
    UNROLLED(int r = 0; r < Rows; ++r) {
      const Real factor = How & kScaled ? factors[r] : 1;
      UNROLLED(int v = 0; v < Vectors; ++v)
      store(c + v * kLanes, How & kAdd ? load(c + v * kLanes) + factor * sum[r][v] : sum[r][v]);
      c += c_stride;
    }
  }

  static constexpr int most_rows(int vectors) { return std::min(kTileRows, kAccumulators / vectors); }

  // Makes a table of `tile` for every shape, so that the edges of a matrix get tiles that fit them.
  template <int How, size_t... I>
  static constexpr auto tiles(std::index_sequence<I...>) {
    return std::array{&tile<How, std::min<int>(I % kTileRows + 1, most_rows(I / kTileRows + 1)), I / kTileRows + 1>...};
  }

  // Returns how many to take next, when `left` things are to be done at most `most` at a time. The last two parts are
  // made about equal, since a very small part is inefficient.
  static int part(int left, int most) { return left <= most ? left : left < 2 * most ? (left + 1) / 2 : most; }

  // Computes c[rows x columns] = a[rows x depth] b[depth x columns], in the given Mode.
  //
  // The columns are rounded up to whole vectors, and the last ones are computed first. So if the rows of c are not
  // padded, whatever one row spills into the beginning of the next is overwritten afterwards.
  template <int How>
  static inline __attribute__((always_inline)) void product(int rows, int columns, int depth, const Real* a,
                                                            ptrdiff_t a_stride, const Real* b, ptrdiff_t b_stride,
                                                            Real* c, ptrdiff_t c_stride,
                                                            const Real* factors = nullptr) {
    static constexpr auto kTiles = tiles<How>(std::make_index_sequence<kTileRows * kTileVectors>());
    static constexpr int kMostRows[] = {0, most_rows(1), most_rows(2), most_rows(3), most_rows(4)};
    constexpr int kLine = 64 / sizeof(Real);
    for (int left = padded(columns) / kLanes; left > 0;) {
      const int vectors = part(left, kTileVectors), column = (left -= vectors) * kLanes;
      // In a streamed product each tile prefetches a share of the part of b that comes next: one cache line of each
      // row.
      const ptrdiff_t next = left ? 0 : depth * b_stride + padded(columns);
      for (int row = 0, height; row < rows; row += height) {
        height = part(rows - row, kMostRows[vectors]);
        const ptrdiff_t ahead = How & kStreamed ? next - kLine * (1 + row * (vectors * kLanes / kLine) / rows) : 0;
        kTiles[(vectors - 1) * kTileRows + height - 1](depth, a + (How & kTransposed ? row : row * a_stride), a_stride,
                                                       b + column, b_stride, c + row * c_stride + column, c_stride,
                                                       ahead, How & kScaled ? factors + row : nullptr);
      }
    }
  }
};
