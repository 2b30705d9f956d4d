// Prefix probabilities (Jelinek and Lafferty 1991) from the inside chart of a list of rules.
//
// forward[t][X] is the probability of the first t words, with the symbol X beginning at the next one. A rule
// X -> Y Z whose X began at s, and whose Y covers the words from s to t, makes Z begin at t; and wherever Z begins,
// so do its left corners. Like the cells, each row of `forward` is scaled by a power of two.
//
// language/prefix.py does the same a word at a time, and is the readable twin.
#pragma once
#include "rules_inside.hpp"

class PrefixChart : public InsideChart<Scaled> {
 public:
  // Row X of `left_corners` has the summed weight of all the chains of first children from X to each symbol.
  PrefixChart(const Rules& rules, const Table& left_corners)
      : InsideChart(rules), left_corners_(left_corners), beginning_(rules_.size()) {}

  // After `inside`, writes the log-probability of the prefix that ends with each word.
  void prefixes(double* out) {
    forward_.assign(length() * rules_.size(), 0);
    exponents_.assign(length(), 0);
    for (int t = 0; t < length(); ++t) {
      if (t == 0)
        beginning_[0] = 1;
      else
        begin_right_children(t);
      add_left_corners(t);
      out[t] = std::log(weighted_sum(rules_.lexical, words_[t], &forward_[t * rules_.size()])) + kLog2 * exponents_[t];
    }
  }

 private:
  static double weighted_sum(const Table& table, int row, const double* by_parent) {
    double sum = 0;
    for (int i = table.offsets[row]; i < table.offsets[row + 1]; ++i)
      sum += weights(table)[i] * by_parent[table.index[i]];
    return sum;
  }

  void begin_right_children(int t) {
    int top = kEmpty;
    for (int s = 0; s < t; ++s) top = std::max(top, exponents_[s] + cell(s, t).exponent);
    exponents_[t] = top;
    for (int s = 0; s < t; ++s) {
      const Cell& span = cell(s, t);
      const double scale = power_of_two<double>(exponents_[s] + span.exponent - top);
      const double* parents = &forward_[s * rules_.size()];
      for (size_t i = span.first; i < span.lefts_end; ++i) {
        const double left = entries[i].inside * scale;
        for (int p = rules_.pairs.offsets[entries[i].symbol]; p < rules_.pairs.offsets[entries[i].symbol + 1]; ++p)
          beginning_[rules_.pairs.index[p]] += left * weighted_sum(rules_.binary, p, parents);
      }
    }
  }

  // Moves `beginning_` into forward[t], scaled so that its largest value is about one.
  void add_left_corners(int t) {
    const double most = *std::max_element(beginning_.begin(), beginning_.end());
    const int shift = most > 0 ? exponent_of(most) : 0;
    exponents_[t] = most > 0 ? std::max(exponents_[t] + shift, kEmpty) : kEmpty;
    double* forward = &forward_[t * rules_.size()];
    for (size_t symbol = 0; symbol < rules_.size(); ++symbol) {
      const double value = std::exchange(beginning_[symbol], 0) * power_of_two<double>(-shift);
      if (value == 0) continue;
      for (int i = left_corners_.offsets[symbol]; i < left_corners_.offsets[symbol + 1]; ++i)
        forward[left_corners_.index[i]] += value * weights(left_corners_)[i];
    }
  }

  const Table& left_corners_;
  std::vector<double> beginning_;  // by symbol, the right children that begin at the position in hand
  std::vector<double> forward_;    // by position and symbol
  std::vector<int> exponents_;     // by position
};
