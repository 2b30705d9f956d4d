// A chart of best scores over a list of rules, seen as a parse forest for best_derivations.hpp.
//
// The chart is filled with rules from which the empty ones have been taken out. The forest puts them back: a binary
// rule may be split at either end of its span, and the child on that side then derives nothing.
#pragma once
#include "best_derivations.hpp"
#include "rules_inside.hpp"

// The fields of chart.tables.ForestTables, which says what each holds.
struct ForestRules {
  using Numbers = Array<const int32_t>;
  const Rules& rules;
  std::vector<int> labels, offsets, left, right, origins, empty_sides, best_empty_rules;
  std::vector<double> log_weights, log_empty;

  ForestRules(const Rules& chart_rules, Numbers symbol_labels, Array<const int64_t> starts, Numbers lefts,
              Numbers rights, Array<const double> weights, Numbers rule_origins, Numbers sides,
              Array<const double> empty, Numbers best_empty)
      : rules(chart_rules),
        labels(copied<int>(symbol_labels)),
        offsets(copied<int>(starts)),
        left(copied<int>(lefts)),
        right(copied<int>(rights)),
        origins(copied<int>(rule_origins)),
        empty_sides(copied<int>(sides)),
        best_empty_rules(copied<int>(best_empty)),
        log_weights(copied<double>(weights)),
        log_empty(copied<double>(empty)) {
    require_offsets(starts, rules.size(), log_weights.size());
    require_numbers(labels, rules.size(), rules.size());
    require_numbers(left, log_weights.size(), rules.size());
    require_numbers(right, log_weights.size(), rules.size());
    require_numbers(origins, rules.count(), log_weights.size());
    require_numbers(empty_sides, rules.count(), 2);
    require_numbers(best_empty_rules, rules.size(), log_weights.size());
    require(log_empty.size() == rules.size(), "expected a row for each symbol");
  }

 private:
  template <class To, class From>
  static std::vector<To> copied(const From& array) {
    return std::vector<To>(array.data(), array.data() + array.size());
  }

  // There must be `count` numbers, each of them -1 or an index below `limit`.
  static void require_numbers(const std::vector<int>& numbers, size_t count, int limit) {
    require(numbers.size() == count, "a table has the wrong shape");
    for (const int number : numbers) require(number >= -1 && number < limit, "an index is out of range");
  }
};

class RuleForest : public InsideChart<Best> {
 public:
  explicit RuleForest(const ForestRules& rules)
      : InsideChart(rules.rules), forest_(rules), left_places_(rules_.size()), right_places_(rules_.size()) {}

  Node root() const { return node_of(0, length(), 0); }
  int label(Node node) const { return forest_.labels[node % rules_.size()]; }

  // The chart remembers each entry's best rule, and only the split point has to be found again.
  Edge best_edge(Node node) {
    const auto [start, end, symbol] = parts_of(node);
    if (start == end) return edge_of(forest_.best_empty_rules[symbol], forest_.log_empty[symbol], 0, 0, 0);
    const Entry* entry = find(start, end, symbol);
    require(entry, "the forest's rules are not those of the chart");
    if (entry->rule >= rules_.first_lexical()) return {entry->inside, {kWord, kNoChild}};
    const int rule = forest_.origins[entry->rule];
    if (entry->rule >= rules_.first_unary())
      return edge_of(rule, entry->inside, start, forest_.empty_sides[entry->rule] == 0 ? start : end, end);
    const int pair = rules_.binary.row_of(entry->rule);
    return edge_of(rule, entry->inside, start,
                   best_split(start, end, rules_.pairs.row_of(pair), rules_.pairs.index[pair]), end);
  }

  void offer_edges(Node node, Shortlist& shortlist) {
    const auto [start, end, symbol] = parts_of(node);
    // A beam may have dropped the symbol's binary rules from this span, and left only its unary ones.
    const double before_unary = start < end ? find(start, end, symbol)->before_unary : kZero;
    if (end - start == 1) shortlist.offer(before_unary, kWord, kNoChild);
    for (int split = start; split <= end; ++split) {
      if (start < split && split < end && before_unary == kZero) continue;
      const Scores left = scores_of(start, split, left_places_), right = scores_of(split, end, right_places_);
      const double absent_left = start == end ? 0 : kZero, absent_right = split == end ? 0 : kZero;
      for (int rule = forest_.offsets[symbol]; rule < forest_.offsets[symbol + 1]; ++rule) {
        const int j = forest_.left[rule], k = forest_.right[rule];
        const double children = (j < 0 ? absent_left : left(j)) + (k < 0 ? absent_right : right(k));
        shortlist.offer(children + forest_.log_weights[rule], node_of(start, split, j), node_of(split, end, k));
      }
    }
  }

 private:
  // All spans of no words are the same span, from 0 to 0.
  Node node_of(int start, int end, int symbol) const {
    if (symbol < 0) return kNoChild;
    return (start == end ? 0 : Node(start) * (length() + 1) + end) * rules_.size() + symbol;
  }

  std::array<int, 3> parts_of(Node node) const {
    const Node span = node / rules_.size();
    return {int(span / (length() + 1)), int(span % (length() + 1)), int(node % rules_.size())};
  }

  Edge edge_of(int rule, double score, int start, int split, int end) const {
    require(rule >= 0, "the forest's rules are not those of the chart");
    return {score, {node_of(start, split, forest_.left[rule]), node_of(split, end, forest_.right[rule])}};
  }

  // Of split points that are equally good, this gives the first.
  int best_split(int start, int end, int left, int right) {
    std::pair<double, int> best{kZero, 0};
    for (int split : left_ends_[start])
      if (const Entry* r = split < end ? find(split, end, right) : nullptr)
        if (const Entry* l = find(start, split, left)) best = std::max(best, {l->inside + r->inside, -split});
    return -best.second;
  }

  // Looks up the best score of any symbol over one span. `places` is never cleared, so a place may be left over from
  // another span; it counts only if the entry there is for the symbol.
  struct Scores {
    const Entry* entries;
    size_t size;
    const uint32_t* places;
    const double* log_empty;  // null unless the span has no words

    double operator()(int symbol) const {
      if (log_empty) return log_empty[symbol];
      const size_t at = places[symbol];
      return at < size && entries[at].symbol == symbol ? entries[at].inside : kZero;
    }
  };

  Scores scores_of(int start, int end, std::vector<uint32_t>& places) const {
    if (start == end) return {nullptr, 0, nullptr, forest_.log_empty.data()};
    const Cell& span = cell(start, end);
    const Scores scores{entries.data() + span.first, span.last - span.first, places.data(), nullptr};
    for (size_t i = 0; i < scores.size; ++i) places[scores.entries[i].symbol] = i;
    return scores;
  }

  const ForestRules& forest_;
  std::vector<uint32_t> left_places_, right_places_;  // by symbol, its place among the entries of a cell
};
