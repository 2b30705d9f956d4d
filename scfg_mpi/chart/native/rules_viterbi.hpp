// The best derivation, traced back through a chart of best scores.
#pragma once
#include "rules_inside.hpp"

class ViterbiChart : public InsideChart<Best> {
 public:
  using InsideChart::InsideChart;

  // Its rules in preorder, for a sentence that has a parse.
  std::vector<int32_t> derivation() {
    std::vector<int32_t> rules;
    std::vector<std::tuple<int, int, int>> stack{{0, length(), 0}};
    while (!stack.empty()) {
      const auto [start, end, symbol] = stack.back();
      stack.pop_back();
      const int rule = rules.emplace_back(find(start, end, symbol)->rule);
      if (rule < g_.first_unary()) {
        const int pair = g_.binary.row_of(rule), left = g_.pairs.row_of(pair), right = g_.pairs.index[pair];
        const int split = best_split(start, end, left, right);
        stack.emplace_back(split, end, right);
        stack.emplace_back(start, split, left);
      } else if (rule < g_.first_lexical()) {
        stack.emplace_back(start, end, g_.unary.row_of(rule - g_.first_unary()));
      }
    }
    return rules;
  }

 private:
  // The first of those that are equally good.
  int best_split(int start, int end, int left, int right) {
    std::pair<double, int> best{kZero, 0};
    for (int split : left_ends_[start])
      if (const Entry* r = split < end ? find(split, end, right) : nullptr)
        if (const Entry* l = find(start, split, left)) best = std::max(best, {l->inside + r->inside, -split});
    return -best.second;
  }
};
