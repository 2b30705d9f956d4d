// One register-blocked matrix product, and a transposition, on the compiler's vector types.
#pragma once
#include <sys/mman.h>

#include <array>
#include <cstdlib>
#include <memory>
#include <utility>

#include "common.hpp"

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

#if defined(__x86_64__)
#define IN_REGISTER(x) asm("" : "+v"(x))  // or the compiler loads it again for each use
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

  // Rows of zeros, each a whole number of vectors, on a cache line's boundary.
  class Matrix {
   public:
    ptrdiff_t stride = 0;
    Matrix() = default;
    Matrix(size_t rows, int columns) : stride(padded(columns)) {
      if (stride * sizeof(Real) % 512 == 0) stride += 64 / sizeof(Real);  // or the rows share a few cache sets
      const size_t bytes = (rows + 1) * stride * sizeof(Real) + 64, boundary = bytes > kHugePage ? kHugePage : 64;
      memory_.reset(std::calloc(bytes + 2 * boundary, 1));
      if (!memory_) throw std::bad_alloc();
      data_ = reinterpret_cast<Real*>((reinterpret_cast<uintptr_t>(memory_.get()) + boundary - 1) & -boundary);
#ifdef MADV_HUGEPAGE
      if (boundary == kHugePage)
        madvise(data_, (bytes + boundary - 1) & -boundary, MADV_HUGEPAGE);  // columns cross many pages
#endif
    }
    Real* operator[](size_t row) const { return data_ + row * stride; }

   private:
    std::unique_ptr<void, void (*)(void*)> memory_{nullptr, std::free};
    Real* data_ = nullptr;
  };

  static void scale(Real* to, const Real* from, Real factor, int n) {
    for (int i = 0; i < n; i += kLanes) store(to + i, load(from + i) * factor);
  }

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
      asm("");  // keeps the compiler from calling memset for so few bytes
    }
  }

  // Takes from a and b the lanes that swap when blocks of Half lanes are transposed.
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

  static Real greatest(const Real* row, int n) {
    Vector most = load(row);
    for (int i = kLanes; i < n; i += kLanes) most = most > load(row + i) ? most : load(row + i);
    return greatest_lane(most);
  }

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

  // Reads and writes whole blocks, so both sides need room for a padded number of rows.
  static void transpose(const Real* from, ptrdiff_t from_stride, Real* to, ptrdiff_t to_stride, int height, int width) {
    for (int i = 0; i < height; i += kLanes)
      for (int j = 0; j < width; j += kLanes) {
        Vector rows[kLanes];
        UNROLLED(int r = 0; r < kLanes; ++r) rows[r] = load(from + (i + r) * from_stride + j);
        transpose_block(rows);
        UNROLLED(int r = 0; r < kLanes; ++r) store(to + (j + r) * to_stride + i, rows[r]);
      }
  }

  // to = matrix y, for a matrix with padded rows. Reads padded(height) of them.
  static void dots(int height, int width, const Real* matrix, int stride, const Real* y, Real* to) {
    for (int i = 0; i < height; i += kLanes) {
      Vector rows[kLanes];
      UNROLLED(int r = 0; r < kLanes; ++r) rows[r] = Vector{};
      for (int j = 0; j < width; j += kLanes)
        UNROLLED(int r = 0; r < kLanes; ++r) rows[r] += load(matrix + (i + r) * stride + j) * load(y + j);
      store(to + i, totals(rows));
    }
  }

  // The sum of the lanes of each vector.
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

  enum Mode { kSet = 0, kAdd = 1, kTransposed = 2, kStreamed = 4, kScaled = 8 };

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

  template <int How, size_t... I>
  static constexpr auto tiles(std::index_sequence<I...>) {
    return std::array{&tile<How, std::min<int>(I % kTileRows + 1, most_rows(I / kTileRows + 1)), I / kTileRows + 1>...};
  }

  // The next cut of `left` things into parts of at most `most`, leaving no thin part at the end.
  static int part(int left, int most) { return left <= most ? left : left < 2 * most ? (left + 1) / 2 : most; }

  // c[rows x columns] = a[rows x depth] b[depth x columns], or +=, with `a` stored transposed if so marked.
  // When scaled, each row of the product is first multiplied by its factor.
  // Columns are rounded up to whole vectors. The last go first, so that when c's rows are packed
  // more tightly than that, what one row spills into the next is overwritten.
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
      // The tiles of a streamed product share out the fetching of b's next panel, a column of cache lines each.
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
