// A block of the rule probabilities A, laid out for the three large products of inside-outside.
#pragma once
#include "product.hpp"

using Cube = Array<const double, 3>;

// An array of [parents x height x width], where the last two axes are usually the left and the right child.
//
// A "pair" has a number for each pair of children: it is a matrix of height x width, stored as one row of `size`
// numbers. A product may be limited to a "band", which is a run of that matrix's rows. A pair then holds only those
// rows.
template <class Real>
class Block : Simd<Real> {
  using S = Simd<Real>;
  using Matrix = typename S::Matrix;
  // A long sum is taken this many terms at a time, so that their operands stay in the cache.
  static constexpr int kDepth = 128;
  // A block that is larger than this is prefetched as it is used.
  static constexpr size_t kCachedBytes = 100000;

 public:
  int parents = 0, height = 0, width = 0, stride = 0, size = 0;

  Block() = default;
  // Copies `a` with its axes in the given order. The rows of a pair are padded to whole vectors if `aligned` asks for
  // it, or if that wastes little.
  Block(const Cube& a, std::array<int, 3> axes, bool aligned)
      : parents(a.shape(axes[0])),
        height(a.shape(axes[1])),
        width(a.shape(axes[2])),
        stride(aligned || 12 * (S::padded(width) - width) <= width ? S::padded(width) : width),
        size(height * stride),
        by_parent_(parents, size),
        by_pair_(size, parents) {
    const size_t strides[] = {a.shape(1) * a.shape(2), a.shape(2), 1};
    source_strides_ = {strides[axes[0]], strides[axes[1]], strides[axes[2]]};
    for_each_entry([&](int parent, int at, size_t place) {
      by_parent_[parent][at] = by_pair_[at][parent] = Real(a.data()[place]);
    });
  }

  struct Band {
    int first, height;  // `first` must be a multiple of the lanes in a vector
  };
  Band whole() const { return {0, height}; }
  // The numbers that must be set aside for a pair of so many rows.
  int pair_size(int rows) const { return S::padded(rows) * stride + S::kLanes; }

  // From parents down to children, for `count` spans: pairs(j, k) = the sum over i of rows(i) A(i, j, k).
  void expand(Band band, const Matrix& rows, const Matrix& pairs, int count) const {
    multiply<S::kSet>(count, band.height * stride, parents, rows[0], rows.stride, by_parent_[0] + band.first * stride,
                      by_parent_.stride, pairs[0], pairs.stride);
  }

  // From children up to parents: rows(i) += the sum over j and k of A(i, j, k) pairs(j, k).
  void contract(Band band, const Matrix& pairs, const Matrix& rows, int count) const {
    for (int at = 0, depth; at < band.height * stride; at += depth) {
      depth = S::part(band.height * stride - at, kDepth);
      multiply<S::kAdd>(count, parents, depth, pairs[0] + at, pairs.stride, by_pair_[band.first * stride + at],
                        by_pair_.stride, rows[0], rows.stride);
    }
  }

  // Adds to gradient(i, j, k) the sum over the spans of rows(i) pairs(j, k).
  void add_gradient(Band band, const Matrix& rows, const Matrix& pairs, int count, const Matrix& gradient) const {
    multiply<S::kAdd | S::kTransposed>(parents, band.height * stride, count, rows[0], rows.stride, pairs[0],
                                       pairs.stride, gradient[0] + band.first * stride, gradient.stride);
  }

  // Adds a gradient to `to`, which has the shape of the array that the block was made from, and clears it.
  void move_gradient(const Matrix& gradient, double* to) const {
    for_each_entry([&](int parent, int at, size_t place) { to[place] += std::exchange(gradient[parent][at], 0); });
  }

 private:
  // Calls work(parent, place in a pair, place in the original array) for each entry.
  template <class Work>
  void for_each_entry(Work work) const {
    for (int j = 0; j < height; ++j)
      for (int i = 0; i < parents; ++i)
        for (int k = 0; k < width; ++k)
          work(i, j * stride + k, i * source_strides_[0] + j * source_strides_[1] + k * source_strides_[2]);
  }

  template <int How, class... Arguments>
  void multiply(Arguments... arguments) const {
    if (size_t(parents) * size * sizeof(Real) > kCachedBytes)
      S::template product<How | S::kStreamed>(arguments...);
    else
      S::template product<How>(arguments...);
  }

  // The block is kept twice: with a row for each parent, and with a row for each pair of children.
  Matrix by_parent_, by_pair_;
  std::array<size_t, 3> source_strides_{};
};
