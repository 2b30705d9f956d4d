// Inside, outside and Viterbi for a list of binary, unary and lexical rules.
//
// A cell lists only its live symbols. The chart grows a column at a time: all spans that end at the
// newest word, shortest first. Their right children all lie in that column, which is also kept dense.
#pragma once
#include <cfenv>

#include "common.hpp"

// A sparse matrix by rows.
struct Table {
  using Arrays = std::tuple<Array<const int64_t>, Array<const int32_t>, Array<const double>>;
  std::vector<int> offsets, index;
  std::vector<double> weights[2];  // plain, and logs

  Table(const Arrays& arrays, size_t columns) {
    const auto& [starts, indices, values] = arrays;
    require(starts.size() > 0 && values.size() == indices.size() && values.size() < 1u << 29,
            "a table has the wrong shape");
    require_offsets(starts, starts.size() - 1, indices.size());
    require_below(indices, columns, "a symbol is out of range");
    offsets.assign(starts.data(), starts.data() + starts.size());
    index.assign(indices.data(), indices.data() + indices.size());
    for (size_t i = 0; i < values.size(); ++i)
      weights[0].push_back(values(i)), weights[1].push_back(std::log(values(i)));
  }
  size_t rows() const { return offsets.size() - 1; }
  int size() const { return index.size(); }
};

// The fields of chart.tables.Tables, which says what each holds.
struct Rules {
  std::vector<uint8_t> hidden;
  std::vector<int> wide_ends;
  std::vector<double> priors;
  Table pairs, binary, unary, lexical, closure, hidden_closure;
  bool subnormal = false;

  Rules(Array<const bool> is_hidden, Array<const int64_t> ends, Array<const double> prior, const Table::Arrays& p,
        const Table::Arrays& b, const Table::Arrays& u, const Table::Arrays& l, const Table::Arrays& c,
        const Table::Arrays& h)
      : hidden(is_hidden.data(), is_hidden.data() + is_hidden.size()),
        wide_ends(ends.data(), ends.data() + ends.size()),
        priors(prior.data(), prior.data() + prior.size()),
        pairs(p, size()),
        binary(b, size()),
        unary(u, size()),
        lexical(l, size()),
        closure(c, size()),
        hidden_closure(h, size()) {
    for (size_t rows :
         {wide_ends.size(), priors.size(), pairs.rows(), unary.rows(), closure.rows(), hidden_closure.rows()})
      require(rows == size() && rows > 0, "expected a row for each symbol");
    require(binary.rows() == pairs.index.size(), "expected a row for each pair");
    for (size_t s = 0; s < size(); ++s)
      require(pairs.offsets[s] <= wide_ends[s] && wide_ends[s] <= pairs.offsets[s + 1], "a row ends out of range");
    for (double w : unary.weights[0]) require(w <= 1, "a unary rule weighs more than one");
    for (const Table* table : {&binary, &unary, &lexical, &closure})
      for (double w : table->weights[0]) subnormal |= std::fpclassify(w) == FP_SUBNORMAL;
  }
  size_t size() const { return hidden.size(); }
  int count() const { return binary.size() + unary.size() + lexical.size(); }
};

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

template <class Ring>
class RuleChart {
  static constexpr double kZero = Ring::kZero;

 public:
  struct Entry {
    int symbol, rule;               // for Best, the rule at the top: binary ones first, then unary, then lexical
    double inside, below, outside;  // `below` is the inside probability before unary rules
  };
  struct Cell {
    size_t first, last;
    int exponent;
    bool crossing;
  };
  std::vector<Entry> entries;

  explicit RuleChart(const Rules& rules)
      : g_(rules),
        pair_(g_.pairs.size(), kZero),
        below_(g_.size(), kZero),
        above_(below_),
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
    words_.clear(), cells_.clear(), entries.clear();
    std::feclearexcept(FE_UNDERFLOW);
    underflow_ = g_.subnormal;
    for (int t = 0; t < sentence.length; ++t) push(sentence.tokens[t], sentence, t + 1 < sentence.length ? beam : 0);
    if (const Entry* root = find(0, length(), 0)) return log_inside(cell(0, length()), *root);
    return !Ring::kLogs && (underflow_ || std::fetestexcept(FE_UNDERFLOW)) ? kLost : -kInfinity;
  }

  void push(int word, const Sentence& sentence, double beam) {
    load_column(length(), false);
    words_.push_back(word);
    const int end = length();
    if (column_.size() < end * g_.size()) column_.resize(end * g_.size(), kZero);
    crossing_.assign(end, false);
    for (const int32_t* b = sentence.brackets; b < sentence.brackets + 2 * sentence.bracket_count; b += 2) {
      if (b[0] < end && end < b[1]) std::fill_n(crossing_.begin(), b[0], true);
      if (b[1] < end) std::fill(crossing_.begin() + b[0] + 1, crossing_.begin() + b[1], true);
    }
    for (int start = end - 1; start >= 0; --start) fill(start, end, end - start > 1 ? beam : 0);
  }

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

  // The rules of the best derivation, in preorder.
  std::vector<int32_t> derivation() {
    std::vector<int32_t> rules;
    std::vector<std::tuple<int, int, int>> stack{{0, length(), 0}};
    const auto row_of = [](const Table& table, int at) {
      return int(std::upper_bound(table.offsets.begin(), table.offsets.end(), at) - table.offsets.begin()) - 1;
    };
    while (!stack.empty()) {
      const auto [start, end, symbol] = stack.back();
      stack.pop_back();
      const int rule = rules.emplace_back(find(start, end, symbol)->rule), unary = rule - g_.binary.size();
      if (unary >= g_.unary.size()) continue;
      if (unary >= 0) {
        stack.emplace_back(start, end, row_of(g_.unary, unary));
        continue;
      }
      const int pair = row_of(g_.binary, rule), left = row_of(g_.pairs, pair), right = g_.pairs.index[pair];
      std::pair<double, int> best{kZero, 0};
      for (int split = start + 1; split < end; ++split)
        if (const Entry* r = find(split, end, right))
          if (const Entry* l = find(start, split, left)) best = std::max(best, {l->inside + r->inside, -split});
      stack.emplace_back(-best.second, end, right);
      stack.emplace_back(start, -best.second, left);
    }
    return rules;
  }

 private:
  static const double* weights(const Table& table) { return table.weights[Ring::kLogs].data(); }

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
    for (int split = start + 1; split < end; ++split) {
      const Cell &left = cell(start, split), &right = cell(split, end);
      if (left.first == left.last || right.first == right.last) continue;
      const double scale = factor(left.exponent + right.exponent - exponent);
      const int* ends = end - split == 1 ? &g_.pairs.offsets[1] : g_.wide_ends.data();
      for (size_t i = left.first; i < left.last; ++i) {
        const int first = g_.pairs.offsets[entries[i].symbol], last = ends[entries[i].symbol];
        if (first < last) work(entries[i], scale, split, first, last);
      }
    }
  }

  // Sums each pair of children over the span's splits, and calls work(pair) for those that are live.
  template <class Work>
  void live_pairs(int start, int end, int exponent, Work work) {
    lefts_.clear();
    splits(start, end, exponent, [&](const Entry& left, double scale, int split, int first, int last) {
      if (!seen_[left.symbol]) seen_[left.symbol] = true, lefts_.push_back(left.symbol);
      const double value = Ring::times(left.inside, scale), *right = &column_[split * g_.size()];
      const int* index = g_.pairs.index.data();
      double* pair = pair_.data();
      for (int p = first; p < last; ++p) pair[p] = Ring::plus(pair[p], Ring::times(value, right[index[p]]));
    });
    for (int left : lefts_) {
      seen_[left] = false;
      for (int p = g_.pairs.offsets[left]; p < g_.pairs.offsets[left + 1]; ++p)
        if (pair_[p] != kZero) work(p);
    }
  }

  // Adds value times a row of the table to `sums`, and lists the symbols that come to life.
  void apply(const Table& table, int row, double value, int first_rule, bool crossing, std::vector<double>& sums,
             std::vector<int>& live) {
    for (int i = table.offsets[row]; i < table.offsets[row + 1]; ++i) {
      const int symbol = table.index[i];
      const double gain = Ring::times(value, weights(table)[i]);
      if (!(gain > (Ring::kBest ? sums[symbol] : kZero)) || (crossing && !g_.hidden[symbol])) continue;
      if (sums[symbol] == kZero) live.push_back(symbol);
      sums[symbol] = Ring::plus(sums[symbol], gain);
      if (Ring::kBest) made_by_[symbol] = first_rule + i;
      if (Ring::kBest && &table == &g_.unary) agenda_.push_back(symbol);
    }
  }

  void fill(int start, int end, double beam) {
    const bool crossing = crossing_[start];
    int exponent = end - start > 1 && !Ring::kLogs ? kEmpty : 0;
    for (int split = start + 1; split < end && !Ring::kLogs; ++split)
      exponent = std::max(exponent, cell(start, split).exponent + cell(split, end).exponent);
    live_.clear(), closed_.clear();
    if (end - start == 1)
      apply(g_.lexical, words_[start], factor(0), g_.binary.size() + g_.unary.size(), false, below_, live_);
    live_pairs(start, end, exponent, [&](int p) {
      apply(g_.binary, p, pair_[p], 0, crossing, below_, live_);
      pair_[p] = kZero;
    });
    if (beam > 0) prune(beam);
    for (int symbol : live_) {
      if (Ring::kBest) above_[symbol] = below_[symbol], closed_.push_back(symbol), agenda_.push_back(symbol);
      if (!Ring::kBest)
        apply(crossing ? g_.hidden_closure : g_.closure, symbol, below_[symbol], 0, crossing, above_, closed_);
    }
    for (size_t i = 0; i < agenda_.size(); ++i)
      apply(g_.unary, agenda_[i], above_[agenda_[i]], g_.binary.size(), crossing, above_, closed_);
    agenda_.clear();
    double most = 0;
    for (int symbol : closed_) most = std::max(most, above_[symbol]);
    const int shift = Ring::kLogs || most == 0 ? 0 : exponent_of(most);
    const double scale = factor(-shift);
    const size_t first = entries.size();
    for (int symbol : closed_) {
      const double inside = column_[start * g_.size() + symbol] = Ring::times(above_[symbol], scale);
      if (inside != kZero)
        entries.push_back({symbol, made_by_[symbol], inside, Ring::times(below_[symbol], scale), kZero});
      above_[symbol] = kZero;
    }
    for (int symbol : live_) below_[symbol] = kZero;
    cells_.push_back({first, entries.size(), closed_.empty() ? kEmpty : exponent + shift, crossing});
  }

  // Symbols compete by their inside probability times how often the grammar uses them.
  void prune(double beam) {
    const auto merit = [&](int s) {
      return Ring::kLogs ? below_[s] + g_.priors[s] : std::log(below_[s]) + g_.priors[s];
    };
    double cut = -kInfinity;
    for (int symbol : live_) cut = std::max(cut, merit(symbol) + std::log(beam));
    size_t kept = 0;
    for (int symbol : live_) merit(symbol) < cut ? void(below_[symbol] = kZero) : void(live_[kept++] = symbol);
    live_.resize(kept);
  }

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
    const Cell& here = cell(start, end);
    Entry *const first = entries.data() + here.first, *const last = entries.data() + here.last;
    bool used = false;
    for (Entry* e = first; e < last; ++e) {
      double& as_right = outside_column_[start * g_.size() + e->symbol];
      used |= (above_[e->symbol] = Ring::plus(e->outside, as_right)) != kZero;
      as_right = kZero;
    }
    if (!used) return;
    const Table& closure = here.crossing ? g_.hidden_closure : g_.closure;
    for (Entry* e = first; e < last; ++e)
      for (int i = closure.offsets[e->symbol]; i < closure.offsets[e->symbol + 1]; ++i)
        below_[e->symbol] = Ring::plus(below_[e->symbol], Ring::times(above_[closure.index[i]], weights(closure)[i]));
    for (Entry* e = first; e < last; ++e) {
      const double out = below_[e->symbol];
      collect(g_.unary, e->symbol, e->inside, counts_ + g_.binary.size());
      visit(start, end, e->symbol, Ring::plain(Ring::times(out, e->inside)),
            Ring::plain(Ring::times(above_[e->symbol], e->inside)), Ring::plain(Ring::times(out, e->below)));
    }
    if (end - start == 1) {
      const double scale = factor(-here.exponent);
      emitted_ += Ring::plain(
          Ring::times(collect(g_.lexical, words_[start], scale, counts_ + g_.binary.size() + g_.unary.size()), scale));
    }
    live_.clear();
    live_pairs(start, end, here.exponent,
               [&](int p) { pair_[p] = collect(g_.binary, p, pair_[p], counts_), live_.push_back(p); });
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
    for (int p : live_) pair_[p] = kZero;
    for (Entry* e = first; e < last; ++e) above_[e->symbol] = below_[e->symbol] = kZero;
  }

  const Rules& g_;
  std::vector<Cell> cells_;
  std::vector<double> pair_, below_, above_, column_, outside_column_;
  std::vector<int> made_by_, words_, lefts_, live_, closed_, agenda_;
  std::vector<uint8_t> seen_, crossing_;
  double weight_ = 0, emitted_ = 0, *counts_ = nullptr;
  bool underflow_ = false;
};
