// The outside pass over a list of rules, and the expected counts that it gives.
#pragma once
#include "rules_inside.hpp"

template <class Ring>
class OutsideChart : public InsideChart<Ring> {
  using Base = InsideChart<Ring>;
  using Base::g_, Base::words_, Base::entries, Base::column_, Base::pair_, Base::below_, Base::above_,
      Base::live_pairs_;
  using Base::kZero, Base::length, Base::cell, Base::find, Base::load_column, Base::weights, Base::closure,
      Base::factor, Base::splits, Base::sum_pairs;
  using typename Base::Entry;

 public:
  using Base::Base;

  // Adds each rule's expected count to `counts`, and calls visit(start, end, symbol, expected count, at the top
  // of the cell's unary chain, at its foot). Returns whether the lexical counts add up to the length.
  template <class Visit>
  bool outside(double weight, double* counts, Visit visit) {
    Entry* root = find(0, length(), 0);
    root->outside = Ring::kLogs ? -root->inside : 1 / root->inside;
    outside_column_.assign(column_.size(), kZero);
    weight_ = weight, counts_ = counts, emitted_ = 0;
    for (int end = length(); end > 0; --end) {
      load_column(end, true);
      for (int start = 0; start < end; ++start) spread(start, end, visit);
      load_column(end, false);
    }
    return std::abs(emitted_ - length()) <= 1e-7 * length();
  }

 private:
  // The sum over a row of the table of outside x weight. Times `value`, each term is a rule's expected count.
  double collect(const Table& table, int row, double value, double* counts) {
    double sum = kZero;
    for (int i = table.offsets[row]; i < table.offsets[row + 1]; ++i) {
      const double term = Ring::times(below_[table.index[i]], weights(table)[i]);
      if (term == kZero) continue;
      sum = Ring::plus(sum, term);
      counts[i] += weight_ * Ring::plain(Ring::times(term, value));
    }
    return sum;
  }

  // Passes a cell's outside probabilities down. above_ holds them at the top of unary chains, below_ anywhere in them.
  template <class Visit>
  void spread(int start, int end, Visit visit) {
    const auto& here = cell(start, end);
    Entry *const first = entries.data() + here.first, *const last = entries.data() + here.last;
    bool used = false;
    for (Entry* e = first; e < last; ++e) {
      double& as_right = outside_column_[start * g_.size() + e->symbol];
      used |= (above_[e->symbol] = Ring::plus(e->outside, as_right)) != kZero;
      as_right = kZero;
    }
    if (!used) return;
    const Table& chains = closure(here.crossing);
    for (Entry* e = first; e < last; ++e)
      for (int i = chains.offsets[e->symbol]; i < chains.offsets[e->symbol + 1]; ++i)
        below_[e->symbol] = Ring::plus(below_[e->symbol], Ring::times(above_[chains.index[i]], weights(chains)[i]));
    for (Entry* e = first; e < last; ++e) {
      const double out = below_[e->symbol];
      collect(g_.unary, e->symbol, e->inside, counts_ + g_.first_unary());
      visit(start, end, e->symbol, Ring::plain(Ring::times(out, e->inside)),
            Ring::plain(Ring::times(above_[e->symbol], e->inside)), Ring::plain(Ring::times(out, e->below)));
    }
    if (end - start == 1) {
      const double scale = factor(-here.exponent);
      emitted_ +=
          Ring::plain(Ring::times(collect(g_.lexical, words_[start], scale, counts_ + g_.first_lexical()), scale));
    }
    sum_pairs(start, end, here.exponent);
    for (int p : live_pairs_) pair_[p] = collect(g_.binary, p, pair_[p], counts_);
    splits(start, end, here.exponent, [&](Entry& left, double scale, int split, int from, int to) {
      const double value = Ring::times(left.inside, scale), *right = &column_[split * g_.size()];
      double sum = kZero, *right_outside = &outside_column_[split * g_.size()];
      for (int p = from; p < to; ++p) {
        const int symbol = g_.pairs.index[p];
        if (pair_[p] == kZero || right[symbol] == kZero) continue;
        sum = Ring::plus(sum, Ring::times(pair_[p], right[symbol]));
        right_outside[symbol] = Ring::plus(right_outside[symbol], Ring::times(pair_[p], value));
      }
      left.outside = Ring::plus(left.outside, Ring::times(sum, scale));
    });
    for (int p : live_pairs_) pair_[p] = kZero;
    for (Entry* e = first; e < last; ++e) above_[e->symbol] = below_[e->symbol] = kZero;
  }

  std::vector<double> outside_column_;  // by start and symbol, what the column's cells get as right children
  double weight_ = 0, emitted_ = 0, *counts_ = nullptr;
};
