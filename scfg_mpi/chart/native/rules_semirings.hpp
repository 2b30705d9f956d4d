// The three semirings, or kinds of arithmetic, in which the chart of a list of rules is filled.
//
// Each says how alternatives are added and how parts are multiplied, and how one of its numbers becomes a probability.
#pragma once
#include "common.hpp"

// Probabilities, divided by a power of two that is chosen for each cell. This is the quickest way to sum.
struct Scaled {
  static constexpr bool kLogs = false, kBest = false;
  static constexpr double kZero = 0;
  static double plus(double a, double b) { return a + b; }
  static double times(double a, double b) { return a * b; }
  static double probability(double a) { return a; }
};

// Log-probabilities, which cannot underflow. They are slow to add, so they serve when Scaled has failed.
struct Logs {
  static constexpr bool kLogs = true, kBest = false;
  static constexpr double kZero = -kInfinity;
  static double plus(double a, double b) {
    return std::min(a, b) == kZero ? std::max(a, b) : std::max(a, b) + std::log1p(std::exp(-std::abs(a - b)));
  }
  static double times(double a, double b) { return a + b; }
  static double probability(double a) { return std::exp(a); }
};

// The log-probability of the best derivation, for Viterbi parsing.
struct Best : Logs {
  static constexpr bool kBest = true;
  static double plus(double a, double b) { return std::max(a, b); }
};
