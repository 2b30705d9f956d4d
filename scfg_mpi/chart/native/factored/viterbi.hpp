// The likeliest derivation under a factored grammar. Given a parent and a split, each child is chosen by itself.
#pragma once
#include "grammar.hpp"
#include "rows.hpp"

// Every number here is a logarithm, those of the grammar and the lexicon included.
class FactoredViterbi {
 public:
  // `lexicon` is [types, preterminals].
  FactoredViterbi(const FactoredGrammar<double>& grammar, const double* lexicon)
      : grammar_(grammar), lexicon_(lexicon) {}

  // Returns the best derivation's log-probability. If there is one, writes its 2 T - 1 nodes to `nodes` in preorder,
  // each as a symbol, a start and an end.
  double parse(const Sentence& sentence, int32_t* nodes) {
    tokens_ = sentence.tokens;
    rows_.lay_out(&sentence, 1, 1);
    fill_chart();
    const int root = rows_.root(0);
    const auto [score, top] = best_symbol(root, [&](int j) { return grammar_.start[j]; });
    if (score == -kInfinity) return score;
    for (std::vector<std::pair<int, int>> pending{{root, top}}; !pending.empty();) {
      const auto [row, symbol] = pending.back();
      pending.pop_back();
      for (const int value : {symbol, rows_.extents[row].start, rows_.extents[row].end}) *nodes++ = value;
      if (row < rows_.tokens) continue;
      const auto [left, right] = best_split(row, symbol);
      for (const auto& [child, side] : {std::pair(right, grammar_.half + symbol), std::pair(left, symbol)})
        pending.emplace_back(child,
                             best_symbol(child, [&, side = side](int j) { return grammar_.to_sides[j][side]; }).second);
    }
    return score;
  }

 private:
  void fill_chart() {
    const int N = grammar_.nonterminals, half = grammar_.half;
    best_.assign(size_t(rows_.size()) * N, -kInfinity);
    sides_.assign(size_t(rows_.size()) * 2 * half, -kInfinity);
    for (int row = 0; row < rows_.size(); ++row) {
      double *best = &best_[size_t(row) * N], *own = sides(row);
      for (int m = 0; row >= rows_.tokens && m < rows_.splits(row); ++m) {
        const double *left = sides(rows_.split(row, m).left), *right = sides(rows_.split(row, m).right) + half;
        for (int i = 0; i < N; ++i) best[i] = std::max(best[i], left[i] + right[i]);
      }
      const auto [scores, first, size] = symbols_of(row);
      for (int j = 0; j < size; ++j) {
        const double score = scores[j], *rules = grammar_.to_sides[first + j];
        for (int i = 0; i < 2 * half; ++i) own[i] = std::max(own[i], score + rules[i]);
      }
    }
  }

  double* sides(int row) { return &sides_[size_t(row) * 2 * grammar_.half]; }

  // The best scores of the symbols that can cover a row, the first of those symbols, and their number.
  std::tuple<const double*, int, int> symbols_of(int row) const {
    const int N = grammar_.nonterminals, P = grammar_.preterminals;
    if (row < rows_.tokens) return {lexicon_ + size_t(tokens_[row]) * P, N, P};
    return {&best_[size_t(row) * N], 0, N};
  }

  // The greatest score over a row once rule(symbol) is added, and the symbol that has it.
  template <class Rule>
  std::pair<double, int> best_symbol(int row, Rule rule) const {
    const auto [scores, first, size] = symbols_of(row);
    std::pair<double, int> best{-kInfinity, first};
    for (int j = 0; j < size; ++j)
      if (const double score = scores[j] + rule(first + j); score > best.first) best = {score, first + j};
    return best;
  }

  Rows::Split best_split(int row, int parent) {
    const auto score = [&](Rows::Split split) {
      return sides(split.left)[parent] + sides(split.right)[grammar_.half + parent];
    };
    Rows::Split best = rows_.split(row, 0);
    for (int m = 1; m < rows_.splits(row); ++m)
      if (score(rows_.split(row, m)) > score(best)) best = rows_.split(row, m);
    return best;
  }

  const FactoredGrammar<double>& grammar_;
  const double* lexicon_;
  const int32_t* tokens_ = nullptr;
  Rows rows_;
  std::vector<double> best_, sides_;  // [rows, nonterminals] and [rows, 2 * half]
};
