// The first pass of coarse-to-fine parsing: inside and outside scores of the unsplit grammar over every span, from
// which the likely uses of rules are gathered into a forest. The readable twin is chart/reference/forest.py.
#pragma once
#include <array>

#include "forest.hpp"

// The unsplit grammar's rules, indexed for the chart. A unary rule's child has a greater number than its parent.
struct BaseGrammar {
  struct Rule {
    int32_t number, parent, left, right;
    double probability;
  };
  using Rules = std::vector<Rule>;

  // `words` has the terminal of each rule with no children. Only `hidden` symbols may cross a bracket.
  BaseGrammar(const Array<const int32_t, 2>& rules, const Array<const double>& probabilities,
              const Array<const int32_t>& words, const Array<const bool>& hidden_symbols, size_t vocabulary)
      : symbols(hidden_symbols.size()),
        hidden(hidden_symbols.data(), hidden_symbols.data() + symbols),
        by_word(vocabulary),
        by_right(symbols) {
    require(rules.shape(1) == 3 && rules.shape(0) == probabilities.size() && rules.shape(0) == words.size() && symbols,
            "expected three symbols, a probability and a word for each rule");
    for (int32_t r = 0; r < int32_t(rules.shape(0)); ++r) {
      const Rule rule{r, rules(r, 0), rules(r, 1), rules(r, 2), probabilities(r)};
      require(rule.parent >= 0 && std::max({rule.parent, rule.left, rule.right}) < symbols,
              "a rule names a symbol that is not there");
      if (rule.left < 0) {
        require(words(r) >= 0 && size_t(words(r)) < vocabulary, "a rule's word is out of range");
        by_word[words(r)].push_back(rule);
        continue;
      }
      require(rule.right >= 0 || rule.left > rule.parent, "the symbols are not in the order of their unary rules");
      (rule.right < 0 ? unary : by_right[rule.right]).push_back(rule);
      phrases = std::max(phrases, rule.parent + 1);
    }
    std::stable_sort(unary.begin(), unary.end(), [](const Rule& a, const Rule& b) { return a.parent < b.parent; });
    for (Rules& own : by_right) {
      std::stable_sort(own.begin(), own.end(), [](const Rule& a, const Rule& b) { return a.left < b.left; });
      for (int left = 0, place = 0; left <= symbols; ++left) {
        while (size_t(place) < own.size() && own[place].left < left) ++place;
        first_with_left.push_back(place);
      }
    }
    for (const Rule& rule : unary)
      if (rule.left < phrases) unary_over_phrases.push_back(rule);
  }

  // The first binary rule that has these children, and the end of those that do.
  std::pair<const Rule*, const Rule*> with_children(int left, int right) const {
    const int32_t* places = &first_with_left[size_t(right) * (symbols + 1) + left];
    return {by_right[right].data() + places[0], by_right[right].data() + places[1]};
  }

  int symbols, phrases = 1;  // Only the first `phrases` symbols can span more than one token.
  std::vector<bool> hidden;
  std::vector<Rules> by_word, by_right;  // the rules that emit each word, and the binary rules by their right child
  Rules unary, unary_over_phrases;       // in the order of their parents
  std::vector<int32_t> first_with_left;  // for each list of `by_right`, where the rules of each left child begin
};

struct Forest {
  std::vector<std::array<int32_t, 3>> nodes;  // start, end and symbol
  std::vector<Edge> edges;
};

// Each span's inside scores are scaled by a power of two of its own, and its outside scores so that inside times
// outside is a posterior. A span first sums the pairs of symbols over all its splits, and then applies each rule once.
template <class Real>
class BaseChart {
  using Lanes = Simd<Real>;
  using Rule = BaseGrammar::Rule;

 public:
  BaseChart(const BaseGrammar& grammar, const Sentence& sentence)
      : grammar_(grammar),
        sentence_(sentence),
        length_(sentence.length),
        stride_(Lanes::padded(grammar.symbols)),
        cells_(size_t(length_) * (length_ + 1) / 2),
        pairs_(size_t(grammar.symbols) * stride_),
        has_row_(grammar.symbols) {
    size_t used = 0;
    for (int start = 0; start < length_; ++start)
      for (int end = start + 1; end <= length_; ++end) {
        Cell& own = cell(start, end);
        own.scores = used;
        used += own.size = end - start == 1 ? stride_ : Lanes::padded(grammar.phrases);
      }
    inside_.assign(used, 0);
    outside_.assign(used, 0);
  }

  // The uses of rules whose posterior exceeds `threshold`, and which the root reaches through such uses.
  // It is empty if the sentence has no parse. Past `most_edges`, std::overflow_error is thrown.
  Forest forest(double threshold, size_t most_edges) {
    for (int width = 1; width <= length_; ++width)
      for (int start = 0; start + width <= length_; ++start) find_inside(start, start + width);
    const size_t root = cell(0, length_).scores;
    if (!(inside_[root] > 0)) return {};
    outside_[root] = 1 / inside_[root];
    for (int width = length_; width; --width)
      for (int start = 0; start + width <= length_; ++start) pass_outside(start, start + width, threshold);
    return gather(threshold, most_edges);
  }

 private:
  struct Cell {
    size_t scores = 0;  // where its scores begin
    int size = 0, exponent = kEmpty;
    size_t first_right = 0, last_right = 0;  // the part of `rights_` that lists its symbols that can be a right child
    std::vector<int> likely;                 // its symbols whose posterior exceeds the threshold
  };

  Cell& cell(int start, int end) { return cells_[size_t(end) * (end - 1) / 2 + start]; }

  const BaseGrammar::Rules& unary_rules(int start, int end) const {
    return end - start == 1 ? grammar_.unary : grammar_.unary_over_phrases;
  }

  bool crosses_a_bracket(int start, int end) const {
    for (int b = 0; b < sentence_.bracket_count; ++b) {
      const int left = sentence_.brackets[2 * b], right = sentence_.brackets[2 * b + 1];
      if ((start < left && left < end && end < right) || (left < start && start < right && right < end)) return true;
    }
    return false;
  }

  // Calls visit(left cell, right cell, factor) for each split, where the factor brings it to the scale 2 ** exponent.
  template <class Visit>
  void for_each_split(int start, int end, int exponent, Visit visit) {
    for (int split = start + 1; split < end; ++split) {
      const Cell &left = cell(start, split), &right = cell(split, end);
      if (left.exponent != kEmpty && right.exponent != kEmpty)
        visit(left, right, power_of_two<Real>(left.exponent + right.exponent - exponent));
    }
  }

  // The row of `pairs_` for a right child, which has a score for each left child. `prepare` fills it on first use.
  template <class Prepare>
  Real* row(int right, Prepare prepare) {
    Real* values = &pairs_[size_t(right) * stride_];
    if (!has_row_[right]) {
      has_row_[right] = true;
      rows_.push_back(right);
      std::fill_n(values, stride_, 0);
      prepare(values);
    }
    return values;
  }

  void forget_rows() {
    for (const int right : rows_) has_row_[right] = false;
    rows_.clear();
  }

  static void add_scaled(Real* to, const Real* from, Real factor, int size) {
    for (int i = 0; i < size; i += Lanes::kLanes)
      Lanes::store(to + i, Lanes::load(to + i) + factor * Lanes::load(from + i));
  }

  static Real dot(const Real* first, const Real* second, int size) {
    typename Lanes::Vector sums = {};
    for (int i = 0; i < size; i += Lanes::kLanes) sums += Lanes::load(first + i) * Lanes::load(second + i);
    Real sum = 0;
    UNROLLED(int lane = 0; lane < Lanes::kLanes; ++lane) sum += sums[lane];
    return sum;
  }

  void find_inside(int start, int end) {
    Cell& own = cell(start, end);
    Real* scores = &inside_[own.scores];
    int exponent = 0;
    if (end - start == 1) {
      for (const Rule& rule : grammar_.by_word[sentence_.tokens[start]]) scores[rule.parent] += rule.probability;
    } else {
      exponent = add_binary_rules(start, end, scores);
    }
    const auto& unary = unary_rules(start, end);
    for (auto rule = unary.rbegin(); rule != unary.rend(); ++rule)
      scores[rule->parent] += Real(rule->probability) * scores[rule->left];
    if (crosses_a_bracket(start, end))
      for (int symbol = 0; symbol < grammar_.phrases; ++symbol) scores[symbol] *= grammar_.hidden[symbol];

    const Real largest = *std::max_element(scores, scores + own.size);
    if (!(largest > 0)) return;
    const int shift = exponent_of(largest);
    own.exponent = exponent + shift;
    own.first_right = rights_.size();
    for (int symbol = 0; symbol < own.size; ++symbol) {
      scores[symbol] *= power_of_two<Real>(-shift);
      if (scores[symbol] > 0 && !grammar_.by_right[symbol].empty()) rights_.push_back(symbol);
    }
    own.last_right = rights_.size();
  }

  // Returns the exponent of the scale on which it has added them.
  int add_binary_rules(int start, int end, Real* scores) {
    int exponent = kEmpty;
    for (int split = start + 1; split < end; ++split)
      exponent = std::max(exponent, cell(start, split).exponent + cell(split, end).exponent);
    for_each_split(start, end, exponent, [&](const Cell& left, const Cell& right, Real factor) {
      for (size_t i = right.first_right; i < right.last_right; ++i)
        add_scaled(row(rights_[i], [](Real*) {}), &inside_[left.scores], factor * inside_[right.scores + rights_[i]],
                   left.size);
    });
    for (const int right : rows_) {
      const Real* pairs = &pairs_[size_t(right) * stride_];
      for (const Rule& rule : grammar_.by_right[right])
        scores[rule.parent] += Real(rule.probability) * pairs[rule.left];
    }
    forget_rows();
    return exponent;
  }

  // Completes a span's outside scores with its unary rules, and adds to those of its children. A span with no likely
  // symbol adds nothing, which takes next to nothing from the others.
  void pass_outside(int start, int end, double threshold) {
    Cell& own = cell(start, end);
    if (own.exponent == kEmpty) return;
    const Real* inside = &inside_[own.scores];
    Real* scores = &outside_[own.scores];
    for (int symbol = 0; symbol < own.size; ++symbol) scores[symbol] = inside[symbol] > 0 ? scores[symbol] : 0;
    for (const Rule& rule : unary_rules(start, end))
      if (inside[rule.left] > 0) scores[rule.left] += Real(rule.probability) * scores[rule.parent];
    for (int symbol = 0; symbol < own.size; ++symbol)
      if (inside[symbol] * scores[symbol] > threshold) own.likely.push_back(symbol);
    if (own.likely.empty()) return;
    for_each_split(start, end, own.exponent, [&](const Cell& left, const Cell& right, Real factor) {
      for (size_t i = right.first_right; i < right.last_right; ++i) {
        const int symbol = rights_[i];
        const Real* pairs = row(symbol, [&](Real* values) {
          for (const Rule& rule : grammar_.by_right[symbol])
            values[rule.left] += Real(rule.probability) * scores[rule.parent];
        });
        outside_[right.scores + symbol] += factor * dot(pairs, &inside_[left.scores], left.size);
        add_scaled(&outside_[left.scores], pairs, factor * inside_[right.scores + symbol], left.size);
      }
    });
    forget_rows();
  }

  // Walks down from the root, making a node of each child of a likely edge.
  Forest gather(double threshold, size_t most_edges) {
    Forest forest;
    std::vector<int32_t> numbers(inside_.size(), -1);
    const auto node = [&](int start, int end, int symbol) {
      int32_t& number = numbers[cell(start, end).scores + symbol];
      if (number < 0) number = forest.nodes.size(), forest.nodes.push_back({start, end, symbol});
      return number;
    };
    node(0, length_, 0);
    for (int width = length_; width; --width)
      for (int start = 0, end = width; end <= length_; ++start, ++end) {
        const Cell& own = cell(start, end);
        const int32_t* parents = &numbers[own.scores];
        if (*std::max_element(parents, parents + own.size) < 0) continue;
        const size_t first_edge = forest.edges.size();
        if (first_edge > most_edges) throw std::overflow_error("the forest is too large");
        const auto is_likely = [&](const Rule& rule, double children) {
          return children * rule.probability * outside_[own.scores + rule.parent] > threshold &&
                 parents[rule.parent] >= 0;
        };
        for (const Rule& rule : unary_rules(start, end))
          if (is_likely(rule, inside_[own.scores + rule.left]))
            forest.edges.push_back({rule.number, parents[rule.parent], node(start, end, rule.left), -1});
        if (width == 1)
          for (const Rule& rule : grammar_.by_word[sentence_.tokens[start]])
            if (is_likely(rule, power_of_two<double>(-own.exponent)))
              forest.edges.push_back({rule.number, parents[rule.parent], -1, -1});
        for (int split = start + 1; split < end; ++split) {
          const Cell &left = cell(start, split), &right = cell(split, end);
          for (const int c : right.likely) {
            const double scaled =
                inside_[right.scores + c] * power_of_two<double>(left.exponent + right.exponent - own.exponent);
            for (const int b : left.likely)
              for (auto [rule, last] = grammar_.with_children(b, c); rule != last; ++rule)
                if (is_likely(*rule, scaled * inside_[left.scores + b]))
                  forest.edges.push_back(
                      {rule->number, parents[rule->parent], node(start, split, b), node(split, end, c)});
          }
        }
        std::stable_sort(forest.edges.begin() + first_edge, forest.edges.end(), [&](const Edge& a, const Edge& b) {
          return forest.nodes[a.parent][2] < forest.nodes[b.parent][2];
        });
      }
    return forest;
  }

  const BaseGrammar& grammar_;
  const Sentence sentence_;
  const int length_, stride_;
  std::vector<Cell> cells_;
  std::vector<Real> inside_, outside_, pairs_;
  std::vector<int> rights_, rows_;  // the cells' lists of right children, and the rows of `pairs_` that are in use
  std::vector<char> has_row_;
};
