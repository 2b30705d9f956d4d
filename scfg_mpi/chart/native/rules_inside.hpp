// The inside pass over a list of rules.
//
// A cell lists only its live symbols: those that can derive its span. The chart grows by a column for each word, and
// the column holds the spans that end with that word, the shortest first. All their right children lie in the same
// column, so it is also kept as a full array by start and symbol, where they can be looked up at once.
//
// As in the dense kernel, each pair of children is summed over the splits before any rule is applied to it.
// chart/reference/rules.py is the readable twin.
#pragma once
#include <cfenv>
#include <numeric>

#include "rules_semirings.hpp"
#include "rules_tables.hpp"

// A list of distinct numbers below a limit. It has room for one more, so `add` can always write its number and then
// count it only if it is wanted, which needs no branch.
struct IndexList {
  std::vector<int> numbers;
  size_t count = 0;

  explicit IndexList(size_t limit) : numbers(limit + 1) {}
  int* begin() { return numbers.data(); }
  int* end() { return numbers.data() + count; }
  void add(int number, bool wanted = true) { numbers[count] = number, count += wanted; }
  void clear() { count = 0; }
};

template <class Semiring>
class InsideChart {
 public:
  static constexpr double kZero = Semiring::kZero;
  struct Entry {
    int symbol, rule;                      // For Viterbi, `rule` is the top rule of the symbol's best derivation.
    double inside, before_unary, outside;  // `before_unary` leaves out the derivations that begin with a unary rule.
  };
  struct Cell {
    // The cell's range in `entries`. The symbols that are some rule's left child come first, up to `lefts_end`.
    size_t first, lefts_end, last;
    int exponent;   // Scaled probabilities are to be multiplied by 2 to this power.
    bool crossing;  // The span crosses a bracket, so only hidden symbols may stand over it.
  };
  std::vector<Entry> entries;

  explicit InsideChart(const Rules& rules)
      : rules_(rules),
        pair_(rules_.pairs.size(), kZero),
        before_unary_(rules_.size(), kZero),
        after_unary_(before_unary_),
        live_pairs_(rules_.pairs.size()),
        live_before_unary_(rules_.size()),
        live_after_unary_(rules_.size()),
        lefts_(rules_.size()),
        best_rules_(rules_.size()),
        seen_(rules_.size()) {}

  int length() const { return words_.size(); }
  const Cell& cell(int start, int end) const { return cells_[size_t(end) * (end - 1) / 2 + end - 1 - start]; }
  double log_inside(const Cell& c, const Entry& e) const {
    return Semiring::kLogs ? e.inside : std::log(e.inside) + kLog2 * c.exponent;
  }

  // Fills the chart and returns the sentence's log-probability, or kLost if a zero might be due to underflow. In each
  // cell, the symbols below `beam` times the best one are dropped.
  double inside(const Sentence& sentence, double beam) {
    load_column(length(), false);
    words_.clear(), cells_.clear(), left_ends_.clear(), entries.clear();
    std::feclearexcept(FE_UNDERFLOW);
    underflow_ = rules_.has_subnormal_weight;
    for (int t = 0; t < sentence.length; ++t) push(sentence.tokens[t], sentence, t + 1 < sentence.length ? beam : 0);
    if (const Entry* root = find(0, length(), 0)) return log_inside(cell(0, length()), *root);
    return !Semiring::kLogs && (underflow_ || std::fetestexcept(FE_UNDERFLOW)) ? kLost : -kInfinity;
  }

  // Adds a word, and fills the column of the spans that end with it.
  void push(int word, const Sentence& sentence, double beam) {
    load_column(length(), false);
    words_.push_back(word), left_ends_.emplace_back();
    const int end = length();
    predict(end - 1);
    count_crossings(sentence, end);
    if (column_.size() < end * rules_.size()) column_.resize(end * rules_.size(), kZero);
    for (int start = end - 1; start >= 0; --start) fill(start, end, end - start > 1 ? beam : 0);
  }

 protected:
  static const double* weights(const Table& table) { return table.weights[Semiring::kLogs].data(); }
  const Table& closure(bool crossing) const { return crossing ? rules_.hidden_closure : rules_.closure; }

  Entry* find(int start, int end, int symbol) {
    for (size_t i = cell(start, end).first; i < cell(start, end).last; ++i)
      if (entries[i].symbol == symbol) return &entries[i];
    return nullptr;
  }

  // Copies the cells that end here into column_, or else clears their places in it.
  void load_column(int end, bool load) {
    for (int start = 0; start < end; ++start)
      for (size_t i = cell(start, end).first; i < cell(start, end).last; ++i)
        column_[start * rules_.size() + entries[i].symbol] = load ? entries[i].inside : kZero;
  }

  // Returns 2 to this power in the semiring, and notes whether it underflows. Logarithms are never scaled.
  double scale_factor(int exponent) {
    underflow_ |= exponent < -1022;
    return Semiring::kLogs ? 0 : power_of_two<double>(exponent);
  }

  // For each split of the span and each live left child, calls work(the child, the split's scale factor, the split
  // point, first pair, last pair). The pairs are the child's range in the table of pairs.
  template <class Work>
  void for_each_left_child(int start, int end, int exponent, Work work) {
    for (int split : left_ends_[start]) {
      if (split >= end) break;
      const Cell &left = cell(start, split), &right = cell(split, end);
      if (right.first == right.last) continue;
      const double scale = scale_factor(left.exponent + right.exponent - exponent);
      for (size_t i = left.first; i < left.lefts_end; ++i) {
        const int symbol = entries[i].symbol, first = rules_.pairs.offsets[symbol];
        const int last = end - split == 1 ? rules_.pairs.offsets[symbol + 1] : rules_.wide_ends[symbol];
        if (first < last) work(entries[i], scale, split, first, last);
      }
    }
  }

  // Sums each pair of children over the span's splits into pair_, and lists the pairs that are not zero.
  void sum_pairs(int start, int end, int exponent) {
    lefts_.clear(), live_pairs_.clear();
    for_each_left_child(start, end, exponent, [&](const Entry& left, double scale, int split, int first, int last) {
      add_left_child(left.symbol);
      const double value = Semiring::times(left.inside, scale), *right = &column_[split * rules_.size()];
      const int* index = rules_.pairs.index.data();
      double* pair = pair_.data();
      for (int p = first; p < last; ++p) pair[p] = Semiring::plus(pair[p], Semiring::times(value, right[index[p]]));
    });
    for (int left : lefts_) {
      seen_[left] = false;
      for (int p = rules_.pairs.offsets[left]; p < rules_.pairs.offsets[left + 1]; ++p)
        live_pairs_.add(p, pair_[p] > kZero);
    }
  }

  const Rules& rules_;
  std::vector<int> words_;
  std::vector<std::vector<int>> left_ends_;  // by start, the ends of the cells that hold a left child
  std::vector<double> column_;               // by start and symbol
  // The sums for the cell in hand: by pair of children, by symbol before unary rules, and by symbol after them. They
  // are all zero between cells.
  std::vector<double> pair_, before_unary_, after_unary_;
  IndexList live_pairs_;

 private:
  // Marks the symbols that could be of use in a span that starts here. One that is only ever a right child is of use
  // only if a left sibling ends here.
  void predict(int at) {
    wanted_.resize((at + 1) * rules_.size());
    uint8_t* wanted = &wanted_[at * rules_.size()];
    for (size_t s = 0; s < rules_.size(); ++s) wanted[s] = s == 0 || rules_.pairs.has_row(s) || rules_.unary.has_row(s);
    lefts_.clear();
    for (int start = 0; start < at; ++start)
      for (size_t i = cell(start, at).first; i < cell(start, at).lefts_end; ++i) add_left_child(entries[i].symbol);
    for (int left : lefts_) {
      seen_[left] = false;
      for (int p = rules_.pairs.offsets[left]; p < rules_.pairs.offsets[left + 1]; ++p)
        wanted[rules_.pairs.index[p]] = true;
    }
  }

  void add_left_child(int symbol) { lefts_.add(symbol, !std::exchange(seen_[symbol], true)); }

  // Counts, for each start, the brackets that the span from there to `end` crosses.
  void count_crossings(const Sentence& sentence, int end) {
    crossing_.assign(end, 0);
    for (const int32_t* b = sentence.brackets; b < sentence.brackets + 2 * sentence.bracket_count; b += 2) {
      if (b[0] < end && end < b[1]) ++crossing_[0], --crossing_[b[0]];
      if (b[1] < end) ++crossing_[b[0] + 1], --crossing_[b[1]];
    }
    std::partial_sum(crossing_.begin(), crossing_.end(), crossing_.begin());
  }

  // Applies one row of a table of rules to a child's value. It adds to each parent's sum, and lists the parents whose
  // sums were zero until now.
  void apply(const Table& table, int row, double value, int first_rule, bool crossing, std::vector<double>& sums,
             IndexList& live) {
    const int* index = table.index.data();
    const double* weight = weights(table);
    double* sum = sums.data();
    int *best_rules = best_rules_.data(), *next = live.end();
    for (int i = table.offsets[row], last = table.offsets[row + 1]; i < last; ++i) {
      const int symbol = index[i];
      if (crossing && !rules_.hidden[symbol]) continue;
      // This has no branches, since the processor cannot predict which rules win or which symbols are new.
      const double gain = Semiring::times(value, weight[i]), old = sum[symbol];
      *next = symbol, next += (old <= kZero) & (gain > kZero);
      sum[symbol] = Semiring::plus(old, gain);
      if (Semiring::kBest) best_rules[symbol] += (first_rule + i - best_rules[symbol]) & -int(gain > old);
      if (Semiring::kBest && &table == &rules_.unary && gain > old) agenda_.push_back(symbol);
    }
    live.count = next - live.begin();
  }

  // Computes one cell: lexical or binary rules, then the beam, then unary rules.
  void fill(int start, int end, double beam) {
    const bool crossing = crossing_[start] > 0;
    live_before_unary_.clear(), live_after_unary_.clear();
    if (crossing && !rules_.has_hidden_phrases) return store(start, end, kEmpty);
    int exponent = end - start > 1 && !Semiring::kLogs ? kEmpty : 0;
    if (!Semiring::kLogs)
      for (int split : left_ends_[start])
        exponent = std::max(exponent, cell(start, split).exponent + cell(split, end).exponent);
    if (end - start == 1)
      apply(rules_.lexical, words_[start], scale_factor(0), rules_.first_lexical(), false, before_unary_,
            live_before_unary_);
    sum_pairs(start, end, exponent);
    for (int p : live_pairs_)
      apply(rules_.binary, p, std::exchange(pair_[p], kZero), 0, crossing, before_unary_, live_before_unary_);
    keep_only([wanted = &wanted_[start * rules_.size()]](int symbol) { return wanted[symbol]; });
    if (beam > 0) prune(beam);
    Semiring::kBest ? relax_unary(crossing) : sum_unary(crossing);
    store(start, end, exponent);
  }

  // Sums over all chains of unary rules at once, by a table of their closure.
  void sum_unary(bool crossing) {
    for (int symbol : live_before_unary_)
      apply(closure(crossing), symbol, before_unary_[symbol], 0, crossing, after_unary_, live_after_unary_);
  }

  // Finds the best chains of unary rules, by trying a symbol's rules again whenever its score improves.
  void relax_unary(bool crossing) {
    for (int symbol : live_before_unary_) {
      after_unary_[symbol] = before_unary_[symbol], live_after_unary_.add(symbol);
      if (rules_.unary.has_row(symbol)) agenda_.push_back(symbol);
    }
    for (size_t i = 0; i < agenda_.size(); ++i)
      apply(rules_.unary, agenda_[i], after_unary_[agenda_[i]], rules_.first_unary(), crossing, after_unary_,
            live_after_unary_);
    agenda_.clear();
  }

  // Moves the sums into a new cell, rescaled so that the largest is about one.
  void store(int start, int end, int exponent) {
    double most = 0;
    for (int symbol : live_after_unary_) most = std::max(most, after_unary_[symbol]);
    const int shift = Semiring::kLogs || most == 0 ? 0 : exponent_of(most);
    const double scale = scale_factor(-shift);
    const size_t first = entries.size();
    size_t lefts_end = first;
    for (int symbol : live_after_unary_) {
      const double inside = column_[start * rules_.size() + symbol] = Semiring::times(after_unary_[symbol], scale);
      after_unary_[symbol] = kZero;
      if (inside == kZero) continue;
      entries.push_back({symbol, best_rules_[symbol], inside, Semiring::times(before_unary_[symbol], scale), kZero});
      if (rules_.pairs.has_row(symbol)) std::swap(entries[lefts_end++], entries.back());
    }
    for (int symbol : live_before_unary_) before_unary_[symbol] = kZero;
    cells_.push_back({first, lefts_end, entries.size(), live_after_unary_.count == 0 ? kEmpty : exponent + shift,
                      crossing_[start] > 0});
    if (first < lefts_end) left_ends_[start].push_back(end);
  }

  // Applies the beam. A symbol's merit is its inside probability times how often the grammar uses it.
  void prune(double beam) {
    const auto merit = [&](int s) {
      return Semiring::kLogs ? before_unary_[s] + rules_.priors[s] : std::log(before_unary_[s]) + rules_.priors[s];
    };
    double cut = -kInfinity;
    for (int symbol : live_before_unary_) cut = std::max(cut, merit(symbol) + std::log(beam));
    keep_only([&](int symbol) { return merit(symbol) >= cut; });
  }

  // Drops the live symbols that fail a test.
  template <class Test>
  void keep_only(Test test) {
    const size_t count = std::exchange(live_before_unary_.count, 0);
    for (size_t i = 0; i < count; ++i) {
      const int symbol = live_before_unary_.numbers[i];
      const bool kept = test(symbol);
      const double values[] = {kZero, before_unary_[symbol]};
      before_unary_[symbol] = values[kept], live_before_unary_.add(symbol, kept);
    }
  }

  std::vector<Cell> cells_;
  // The symbols that have a sum before unary rules, those that have one after them, and the left children met so far.
  IndexList live_before_unary_, live_after_unary_, lefts_;
  std::vector<int> best_rules_, seen_, agenda_, crossing_;
  std::vector<uint8_t> wanted_;  // by start and symbol, what `predict` has marked
  bool underflow_ = false;
};
