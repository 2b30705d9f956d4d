// The inside pass over a list of rules.
//
// A cell lists only its live symbols. The chart grows a column at a time: all spans that end at the
// newest word, shortest first. Their right children all lie in that column, which is also kept dense.
#pragma once
#include <cfenv>
#include <numeric>

#include "rules_rings.hpp"
#include "rules_tables.hpp"

// Distinct numbers below a limit, with room for one more, so that a number can be written before it is counted.
struct List {
  std::vector<int> room;
  size_t count = 0;

  explicit List(size_t limit) : room(limit + 1) {}
  int* begin() { return room.data(); }
  int* end() { return room.data() + count; }
  void add(int number, bool really = true) { room[count] = number, count += really; }
  void clear() { count = 0; }
};

template <class Ring>
class InsideChart {
 public:
  static constexpr double kZero = Ring::kZero;
  struct Entry {
    int symbol, rule;               // for Best, the rule at the top
    double inside, below, outside;  // `below` is the inside probability before unary rules
  };
  struct Cell {
    size_t first, lefts_end, last;  // in `entries`, where symbols that are some rule's left child come first
    int exponent;
    bool crossing;
  };
  std::vector<Entry> entries;

  explicit InsideChart(const Rules& rules)
      : g_(rules),
        pair_(g_.pairs.size(), kZero),
        below_(g_.size(), kZero),
        above_(below_),
        live_pairs_(g_.pairs.size()),
        live_(g_.size()),
        closed_(g_.size()),
        lefts_(g_.size()),
        made_by_(g_.size()),
        seen_(g_.size()) {}

  int length() const { return words_.size(); }
  const Cell& cell(int start, int end) const { return cells_[size_t(end) * (end - 1) / 2 + end - 1 - start]; }
  double log_inside(const Cell& c, const Entry& e) const {
    return Ring::kLogs ? e.inside : std::log(e.inside) + kLog2 * c.exponent;
  }

  // The sentence's log-probability. Within each cell, `beam` drops symbols that far below the best.
  double inside(const Sentence& sentence, double beam) {
    load_column(length(), false);
    words_.clear(), cells_.clear(), left_ends_.clear(), entries.clear();
    std::feclearexcept(FE_UNDERFLOW);
    underflow_ = g_.subnormal;
    for (int t = 0; t < sentence.length; ++t) push(sentence.tokens[t], sentence, t + 1 < sentence.length ? beam : 0);
    if (const Entry* root = find(0, length(), 0)) return log_inside(cell(0, length()), *root);
    return !Ring::kLogs && (underflow_ || std::fetestexcept(FE_UNDERFLOW)) ? kLost : -kInfinity;
  }

  void push(int word, const Sentence& sentence, double beam) {
    load_column(length(), false);
    words_.push_back(word), left_ends_.emplace_back();
    const int end = length();
    predict(end - 1);
    count_crossings(sentence, end);
    if (column_.size() < end * g_.size()) column_.resize(end * g_.size(), kZero);
    for (int start = end - 1; start >= 0; --start) fill(start, end, end - start > 1 ? beam : 0);
  }

 protected:
  static const double* weights(const Table& table) { return table.weights[Ring::kLogs].data(); }
  const Table& closure(bool crossing) const { return crossing ? g_.hidden_closure : g_.closure; }

  Entry* find(int start, int end, int symbol) {
    for (size_t i = cell(start, end).first; i < cell(start, end).last; ++i)
      if (entries[i].symbol == symbol) return &entries[i];
    return nullptr;
  }

  void load_column(int end, bool on) {
    for (int start = 0; start < end; ++start)
      for (size_t i = cell(start, end).first; i < cell(start, end).last; ++i)
        column_[start * g_.size() + entries[i].symbol] = on ? entries[i].inside : kZero;
  }

  double factor(int exponent) {
    underflow_ |= exponent < -1022;
    return Ring::kLogs ? 0 : power_of_two<double>(exponent);
  }

  // Calls work(left child, factor, split, its first pair, its last) for each live left child of the span.
  template <class Work>
  void splits(int start, int end, int exponent, Work work) {
    for (int split : left_ends_[start]) {
      if (split >= end) break;
      const Cell &left = cell(start, split), &right = cell(split, end);
      if (right.first == right.last) continue;
      const double scale = factor(left.exponent + right.exponent - exponent);
      for (size_t i = left.first; i < left.lefts_end; ++i) {
        const int symbol = entries[i].symbol, first = g_.pairs.offsets[symbol];
        const int last = end - split == 1 ? g_.pairs.offsets[symbol + 1] : g_.wide_ends[symbol];
        if (first < last) work(entries[i], scale, split, first, last);
      }
    }
  }

  // Sums each pair of children over the span's splits, and lists those that are live.
  void sum_pairs(int start, int end, int exponent) {
    lefts_.clear(), live_pairs_.clear();
    splits(start, end, exponent, [&](const Entry& left, double scale, int split, int first, int last) {
      note_left(left.symbol);
      const double value = Ring::times(left.inside, scale), *right = &column_[split * g_.size()];
      const int* index = g_.pairs.index.data();
      double* pair = pair_.data();
      for (int p = first; p < last; ++p) pair[p] = Ring::plus(pair[p], Ring::times(value, right[index[p]]));
    });
    for (int left : lefts_) {
      seen_[left] = false;
      for (int p = g_.pairs.offsets[left]; p < g_.pairs.offsets[left + 1]; ++p) live_pairs_.add(p, pair_[p] > kZero);
    }
  }

  const Rules& g_;
  std::vector<int> words_;
  std::vector<std::vector<int>> left_ends_;   // by start, the ends of the cells that hold a left child
  std::vector<double> column_;                // by start and symbol
  std::vector<double> pair_, below_, above_;  // the sums of the cell in hand, and zero between cells
  List live_pairs_;

 private:
  // Marks the symbols that are of use from this word on. One that is only ever a right child needs a left sibling.
  void predict(int at) {
    wanted_.resize((at + 1) * g_.size());
    uint8_t* wanted = &wanted_[at * g_.size()];
    for (size_t s = 0; s < g_.size(); ++s) wanted[s] = s == 0 || g_.pairs.has_row(s) || g_.unary.has_row(s);
    lefts_.clear();
    for (int start = 0; start < at; ++start)
      for (size_t i = cell(start, at).first; i < cell(start, at).lefts_end; ++i) note_left(entries[i].symbol);
    for (int left : lefts_) {
      seen_[left] = false;
      for (int p = g_.pairs.offsets[left]; p < g_.pairs.offsets[left + 1]; ++p) wanted[g_.pairs.index[p]] = true;
    }
  }

  void note_left(int symbol) { lefts_.add(symbol, !std::exchange(seen_[symbol], true)); }

  // For each start, the brackets that the span from there to `end` crosses.
  void count_crossings(const Sentence& sentence, int end) {
    crossing_.assign(end, 0);
    for (const int32_t* b = sentence.brackets; b < sentence.brackets + 2 * sentence.bracket_count; b += 2) {
      if (b[0] < end && end < b[1]) ++crossing_[0], --crossing_[b[0]];
      if (b[1] < end) ++crossing_[b[0] + 1], --crossing_[b[1]];
    }
    std::partial_sum(crossing_.begin(), crossing_.end(), crossing_.begin());
  }

  // Adds value times a row of the table to `sums`, and lists the symbols that come to life.
  void apply(const Table& table, int row, double value, int first_rule, bool crossing, std::vector<double>& sums,
             List& live) {
    const int* index = table.index.data();
    const double* weight = weights(table);
    double* sum = sums.data();
    int *made_by = made_by_.data(), *next = live.end();
    for (int i = table.offsets[row], last = table.offsets[row + 1]; i < last; ++i) {
      const int symbol = index[i];
      if (crossing && !g_.hidden[symbol]) continue;
      // No branches: which rules win, and which symbols are new, cannot be predicted.
      const double gain = Ring::times(value, weight[i]), old = sum[symbol];
      *next = symbol, next += (old <= kZero) & (gain > kZero);
      sum[symbol] = Ring::plus(old, gain);
      if (Ring::kBest) made_by[symbol] += (first_rule + i - made_by[symbol]) & -int(gain > old);
      if (Ring::kBest && &table == &g_.unary && gain > old) agenda_.push_back(symbol);
    }
    live.count = next - live.begin();
  }

  void fill(int start, int end, double beam) {
    const bool crossing = crossing_[start] > 0;
    live_.clear(), closed_.clear();
    if (crossing && !g_.hides_spans) return store(start, end, kEmpty);
    int exponent = end - start > 1 && !Ring::kLogs ? kEmpty : 0;
    if (!Ring::kLogs)
      for (int split : left_ends_[start])
        exponent = std::max(exponent, cell(start, split).exponent + cell(split, end).exponent);
    if (end - start == 1) apply(g_.lexical, words_[start], factor(0), g_.first_lexical(), false, below_, live_);
    sum_pairs(start, end, exponent);
    for (int p : live_pairs_) apply(g_.binary, p, std::exchange(pair_[p], kZero), 0, crossing, below_, live_);
    keep([wanted = &wanted_[start * g_.size()]](int symbol) { return wanted[symbol]; });
    if (beam > 0) prune(beam);
    Ring::kBest ? relax_unary(crossing) : sum_unary(crossing);
    store(start, end, exponent);
  }

  void sum_unary(bool crossing) {
    for (int symbol : live_) apply(closure(crossing), symbol, below_[symbol], 0, crossing, above_, closed_);
  }

  // Tries a symbol's unary rules again whenever it improves.
  void relax_unary(bool crossing) {
    for (int symbol : live_) {
      above_[symbol] = below_[symbol], closed_.add(symbol);
      if (g_.unary.has_row(symbol)) agenda_.push_back(symbol);
    }
    for (size_t i = 0; i < agenda_.size(); ++i)
      apply(g_.unary, agenda_[i], above_[agenda_[i]], g_.first_unary(), crossing, above_, closed_);
    agenda_.clear();
  }

  // Moves the sums into a new cell, rescaled so that the largest is about one.
  void store(int start, int end, int exponent) {
    double most = 0;
    for (int symbol : closed_) most = std::max(most, above_[symbol]);
    const int shift = Ring::kLogs || most == 0 ? 0 : exponent_of(most);
    const double scale = factor(-shift);
    const size_t first = entries.size();
    size_t lefts_end = first;
    for (int symbol : closed_) {
      const double inside = column_[start * g_.size() + symbol] = Ring::times(above_[symbol], scale);
      above_[symbol] = kZero;
      if (inside == kZero) continue;
      entries.push_back({symbol, made_by_[symbol], inside, Ring::times(below_[symbol], scale), kZero});
      if (g_.pairs.has_row(symbol)) std::swap(entries[lefts_end++], entries.back());
    }
    for (int symbol : live_) below_[symbol] = kZero;
    cells_.push_back(
        {first, lefts_end, entries.size(), closed_.count == 0 ? kEmpty : exponent + shift, crossing_[start] > 0});
    if (first < lefts_end) left_ends_[start].push_back(end);
  }

  // Symbols compete by their inside probability times how often the grammar uses them.
  void prune(double beam) {
    const auto merit = [&](int s) {
      return Ring::kLogs ? below_[s] + g_.priors[s] : std::log(below_[s]) + g_.priors[s];
    };
    double cut = -kInfinity;
    for (int symbol : live_) cut = std::max(cut, merit(symbol) + std::log(beam));
    keep([&](int symbol) { return merit(symbol) >= cut; });
  }

  // Drops the live symbols that fail a test.
  template <class Test>
  void keep(Test test) {
    const size_t count = std::exchange(live_.count, 0);
    for (size_t i = 0; i < count; ++i) {
      const int symbol = live_.room[i];
      const bool kept = test(symbol);
      const double values[] = {kZero, below_[symbol]};
      below_[symbol] = values[kept], live_.add(symbol, kept);
    }
  }

  std::vector<Cell> cells_;
  List live_, closed_, lefts_;  // the symbols in below_, those in above_, and the left children met
  std::vector<int> made_by_, seen_, agenda_, crossing_;
  std::vector<uint8_t> wanted_;  // by start and symbol
  bool underflow_ = false;
};
