// The outside pass over a list of rules, and the expected counts that it gives.
#pragma once
#include "rules_inside.hpp"

template <class Semiring>
class OutsideChart : public InsideChart<Semiring> {
  using Base = InsideChart<Semiring>;
  using Base::kZero, Base::length, Base::cell, Base::find, Base::load_column, Base::weights, Base::closure,
      Base::scale_factor, Base::for_each_left_child, Base::sum_pairs;
  using Base::rules_, Base::words_, Base::entries, Base::column_, Base::pair_, Base::before_unary_, Base::after_unary_,
      Base::live_pairs_;
  using typename Base::Entry;

 public:
  using Base::Base;

  // After `inside`, adds each rule's expected count, times `weight`, to `counts`. For each symbol over each span it
  // calls visit(start, end, symbol, its expected count, that at the top of the span's chain of unary rules, that at its
  // foot). Returns whether the lexical counts add up to the length, as they do unless something underflowed.
  template <class Visit>
  bool outside(double weight, double* counts, Visit visit) {
    Entry* root = find(0, length(), 0);
    root->outside = Semiring::kLogs ? -root->inside : 1 / root->inside;
    outside_column_.assign(column_.size(), kZero);
    weight_ = weight, counts_ = counts, emitted_ = 0;
    for (int end = length(); end > 0; --end) {
      load_column(end, true);
      for (int start = 0; start < end; ++start) pass_down(start, end, visit);
      load_column(end, false);
    }
    return std::abs(emitted_ - length()) <= 1e-7 * length();
  }

 private:
  // Takes one row of a table of rules, whose children have the inside probability `value`. Adds each rule's expected
  // count to `counts`, and returns the children's outside probability: the sum of each parent's times its rule.
  double count_rules(const Table& table, int row, double value, double* counts) {
    double sum = kZero;
    for (int i = table.offsets[row]; i < table.offsets[row + 1]; ++i) {
      const double term = Semiring::times(before_unary_[table.index[i]], weights(table)[i]);
      if (term == kZero) continue;
      sum = Semiring::plus(sum, term);
      counts[i] += weight_ * Semiring::probability(Semiring::times(term, value));
    }
    return sum;
  }

  // Passes a cell's outside probabilities down to its children. The arrays of the inside pass are used again:
  // after_unary_ holds a symbol's outside probability at the top of a chain of unary rules, and before_unary_ that
  // anywhere in a chain.
  template <class Visit>
  void pass_down(int start, int end, Visit visit) {
    const auto& here = cell(start, end);
    Entry *const first = entries.data() + here.first, *const last = entries.data() + here.last;
    bool used = false;
    for (Entry* entry = first; entry < last; ++entry) {
      double& as_right = outside_column_[start * rules_.size() + entry->symbol];
      used |= (after_unary_[entry->symbol] = Semiring::plus(entry->outside, as_right)) != kZero;
      as_right = kZero;
    }
    if (!used) return;
    const Table& chains = closure(here.crossing);
    for (Entry* entry = first; entry < last; ++entry)
      for (int i = chains.offsets[entry->symbol]; i < chains.offsets[entry->symbol + 1]; ++i)
        before_unary_[entry->symbol] = Semiring::plus(
            before_unary_[entry->symbol], Semiring::times(after_unary_[chains.index[i]], weights(chains)[i]));
    for (Entry* entry = first; entry < last; ++entry) {
      const double out = before_unary_[entry->symbol];
      count_rules(rules_.unary, entry->symbol, entry->inside, counts_ + rules_.first_unary());
      visit(start, end, entry->symbol, Semiring::probability(Semiring::times(out, entry->inside)),
            Semiring::probability(Semiring::times(after_unary_[entry->symbol], entry->inside)),
            Semiring::probability(Semiring::times(out, entry->before_unary)));
    }
    if (end - start == 1) {
      const double scale = scale_factor(-here.exponent);
      emitted_ += Semiring::probability(
          Semiring::times(count_rules(rules_.lexical, words_[start], scale, counts_ + rules_.first_lexical()), scale));
    }
    sum_pairs(start, end, here.exponent);
    for (int p : live_pairs_) pair_[p] = count_rules(rules_.binary, p, pair_[p], counts_);
    for_each_left_child(start, end, here.exponent, [&](Entry& left, double scale, int split, int from, int to) {
      const double value = Semiring::times(left.inside, scale), *right = &column_[split * rules_.size()];
      double sum = kZero, *right_outside = &outside_column_[split * rules_.size()];
      for (int p = from; p < to; ++p) {
        const int symbol = rules_.pairs.index[p];
        if (pair_[p] == kZero || right[symbol] == kZero) continue;
        sum = Semiring::plus(sum, Semiring::times(pair_[p], right[symbol]));
        right_outside[symbol] = Semiring::plus(right_outside[symbol], Semiring::times(pair_[p], value));
      }
      left.outside = Semiring::plus(left.outside, Semiring::times(sum, scale));
    });
    for (int p : live_pairs_) pair_[p] = kZero;
    for (Entry* entry = first; entry < last; ++entry)
      after_unary_[entry->symbol] = before_unary_[entry->symbol] = kZero;
  }

  // By start and symbol, the outside probabilities that the column's cells have been given as right children.
  std::vector<double> outside_column_;
  double weight_ = 0, emitted_ = 0, *counts_ = nullptr;
};
