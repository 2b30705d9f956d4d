// A three-way array of rule weights, laid out for the large products.
#pragma once
#include "product.hpp"

using Cube = Array<const double, 3>;

// [parents x height x width]. A `pair` is one matrix of height x width, as a single row of `size` numbers.
// The products may be taken a band of that matrix at a time; a pair then holds only the band.
template <class Real>
class Block : Simd<Real> {
  using S = Simd<Real>;
  using Matrix = typename S::Matrix;
  static constexpr int kDepth = 128;              // terms of a sum at a time
  static constexpr size_t kCachedBytes = 100000;  // a larger block is fetched ahead of its use

 public:
  int parents = 0, height = 0, width = 0, stride = 0, size = 0;

  Block() = default;
  // From `a` with its axes in the given order. Unless `aligned`, a pair's rows are packed where padding would be dear.
  Block(const Cube& a, std::array<int, 3> axes, bool aligned)
      : parents(a.shape(axes[0])),
        height(a.shape(axes[1])),
        width(a.shape(axes[2])),
        stride(aligned || 12 * (S::padded(width) - width) <= width ? S::padded(width) : width),
        size(height * stride),
        by_parent_(parents, size),
        by_pair_(size, parents) {
    const size_t steps[] = {a.shape(1) * a.shape(2), a.shape(2), 1};
    steps_ = {steps[axes[0]], steps[axes[1]], steps[axes[2]]};
    entries([&](int parent, int at, size_t place) {
      by_parent_[parent][at] = by_pair_[at][parent] = Real(a.data()[place]);
    });
  }

  struct Band {
    int first, height;  // `first` is a whole number of vectors
  };
  Band whole() const { return {0, height}; }
  int room(int rows) const { return S::padded(rows) * stride + S::kLanes; }

  // pairs = rows A
  void expand(Band band, const Matrix& rows, const Matrix& pairs, int count) const {
    large<S::kSet>(count, band.height * stride, parents, rows[0], rows.stride, by_parent_[0] + band.first * stride,
                   by_parent_.stride, pairs[0], pairs.stride);
  }

  // rows += pairs A^T
  void contract(Band band, const Matrix& pairs, const Matrix& rows, int count) const {
    for (int at = 0, depth; at < band.height * stride; at += depth) {
      depth = S::part(band.height * stride - at, kDepth);
      large<S::kAdd>(count, parents, depth, pairs[0] + at, pairs.stride, by_pair_[band.first * stride + at],
                     by_pair_.stride, rows[0], rows.stride);
    }
  }

  // gradient += rows^T pairs
  void add_gradient(Band band, const Matrix& rows, const Matrix& pairs, int count, const Matrix& gradient) const {
    large<S::kAdd | S::kTransposed>(parents, band.height * stride, count, rows[0], rows.stride, pairs[0], pairs.stride,
                                    gradient[0] + band.first * stride, gradient.stride);
  }

  // Moves a gradient into `to`, which has the shape of the array that the block was made from.
  void flush(const Matrix& gradient, double* to) const {
    entries([&](int parent, int at, size_t place) { to[place] += std::exchange(gradient[parent][at], 0); });
  }

 private:
  template <class Work>
  void entries(Work work) const {
    for (int j = 0; j < height; ++j)
      for (int i = 0; i < parents; ++i)
        for (int k = 0; k < width; ++k) work(i, j * stride + k, i * steps_[0] + j * steps_[1] + k * steps_[2]);
  }

  template <int How, class... Arguments>
  void large(Arguments... arguments) const {
    if (size_t(parents) * size * sizeof(Real) > kCachedBytes)
      S::template product<How | S::kStreamed>(arguments...);
    else
      S::template product<How>(arguments...);
  }

  Matrix by_parent_, by_pair_;
  std::array<size_t, 3> steps_{};
};
