// The M-step for one symbol's table, which has a row for each subsymbol. The other ranks wait while the root takes this
// step, so it is worth compiling. The readable twin is chart/reference/smoothing.py, which explains the arguments.
#pragma once
#include "../product.hpp"

// The sum of some numbers, taken a vector at a time.
inline double sum_of(const double* values, size_t count) {
  using Lanes = Simd<double>;
  Lanes::Vector sums[2] = {};
  size_t at = 0;
  for (; at + 2 * Lanes::kLanes <= count; at += 2 * Lanes::kLanes)
    sums[0] += Lanes::load(values + at), sums[1] += Lanes::load(values + at + Lanes::kLanes);
  double sum = 0;
  for (int lane = 0; lane < Lanes::kLanes; ++lane) sum += sums[0][lane] + sums[1][lane];
  for (; at < count; ++at) sum += values[at];
  return sum;
}

inline void lean_on_siblings(Array<double, 2> table, Array<const double> strengths) {
  const size_t rows = table.shape(0), width = table.shape(1);
  require(strengths.size() == width, "expected a strength for each column");
  const double* strength = strengths.data();
  std::vector<double> scales(rows), borrowed(width);
  for (size_t r = 0; r < rows; ++r) {
    const double* row = table.data() + r * width;
    const double scale = scales[r] = 1 / sum_of(row, width);
    for (size_t j = 0; j < width; ++j) borrowed[j] += scale * row[j];
  }
  for (size_t j = 0; j < width; ++j) borrowed[j] *= strength[j] / rows;
  for (size_t r = 0; r < rows; ++r) {
    double* row = table.data() + r * width;
    const double before = scales[r];
    for (size_t j = 0; j < width; ++j) row[j] = row[j] * before * (1 - strength[j]) + borrowed[j];
    const double after = 1 / sum_of(row, width);
    for (size_t j = 0; j < width; ++j) row[j] *= after;
  }
}

inline void lean_on_classes(Array<double, 2> table, Array<const double> own, Array<const int32_t, 2> classes,
                            Array<const double, 2> given, Array<const double, 2> taken) {
  const size_t rows = table.shape(0), width = table.shape(1), depth = classes.shape(1);
  require(own.size() == width && classes.shape(0) == width && given.size() == classes.size() &&
              taken.size() == classes.size(),
          "expected a weight and classes for each column");
  const int32_t* numbers = classes.data();
  int32_t last = 0;
  for (size_t at = 0; at < classes.size(); ++at) {
    require(numbers[at] >= 0, "a class is out of range");
    last = std::max(last, numbers[at]);
  }
  std::vector<double> pools((size_t(last) + 1) * rows), column(rows);
  const auto add = [rows](double* __restrict to, double weight, const double* __restrict from) {
    if (weight)
      for (size_t r = 0; r < rows; ++r) to[r] += weight * from[r];
  };
  double* counts = table.data();
  for (size_t j = 0, at = 0; j < width; ++j) {
    for (size_t r = 0; r < rows; ++r) column[r] = counts[r * width + j];
    for (size_t k = 0; k < depth; ++k, ++at) add(&pools[numbers[at] * rows], given.data()[at], column.data());
  }
  for (size_t j = 0, at = 0; j < width; ++j) {
    for (size_t r = 0; r < rows; ++r) column[r] = own.data()[j] * counts[r * width + j];
    for (size_t k = 0; k < depth; ++k, ++at) add(column.data(), taken.data()[at], &pools[numbers[at] * rows]);
    for (size_t r = 0; r < rows; ++r) counts[r * width + j] = column[r];
  }
}
