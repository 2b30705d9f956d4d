// The three arithmetics of a chart: scaled sums, sums in logs, and the best derivation.
#pragma once
#include "common.hpp"

struct Scaled {  // probabilities, over a power of two for each cell
  static constexpr bool kLogs = false, kBest = false;
  static constexpr double kZero = 0;
  static double plus(double a, double b) { return a + b; }
  static double times(double a, double b) { return a * b; }
  static double plain(double a) { return a; }
};

struct Logs {
  static constexpr bool kLogs = true, kBest = false;
  static constexpr double kZero = -kInfinity;
  static double plus(double a, double b) {
    return std::min(a, b) == kZero ? std::max(a, b) : std::max(a, b) + std::log1p(std::exp(-std::abs(a - b)));
  }
  static double times(double a, double b) { return a + b; }
  static double plain(double a) { return std::exp(a); }
};

struct Best : Logs {
  static constexpr bool kBest = true;
  static double plus(double a, double b) { return std::max(a, b); }
};
