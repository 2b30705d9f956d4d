// A pair grammar laid out for the chart, and the choice of the rules that are worth trying on a span.
#pragma once
#include <deque>

#include "scores.hpp"

// A base is a set of the four nucleotides, with a bit for each. The empty set stands for no base at all.
constexpr int kBaseSets = 16;

// What a rule emits. The first four values are the bits kFirst and kLast, for unpaired bases at those ends of the span.
enum Emission { kNothing, kFirst, kLast, kBoth, kPair, kEmissions };

struct Rule {
  int parent, left, right;    // symbols; -1 stands for a child that the rule lacks
  int first_base, last_base;  // sets of one nucleotide, or 0
  Emission emission;
  int weights;   // the place of its first matrix; a rule with two children has K of them, and any other has one
  int children;  // for a rule with two children, their number in `Grammar::branches`

  int skips_first() const { return first_base != 0; }
  int skips_last() const { return last_base != 0; }
};

// One rule to apply to a span. The first rule with some two children also sums over their split points.
struct Step {
  Rule rule;
  int number;
  bool sums_splits;
};

template <class Real, int K>
class Grammar {
 public:
  int symbols;
  std::vector<Rule> rules;
  std::vector<std::pair<int, int>> branches;  // the distinct (left, right) of the rules with two children
  std::vector<Matrix<Real, K>> by_parent;     // weights, with a row for each subsymbol of the parent
  std::vector<Matrix<Real, K>> by_child;      // the same, transposed

  // The arrays are those of chart.pair_rules.PairTables.
  Grammar(const Array<const int32_t, 2>& table, const Array<const double, 3>& weights,
          const Array<const bool, 3>& contexts)
      : symbols(contexts.shape(0)), contexts_(contexts.data(), contexts.data() + contexts.size()) {
    require(symbols > 0 && contexts.shape(1) == kBaseSets && contexts.shape(2) == kBaseSets, "misshapen contexts");
    require(table.shape(1) == 6, "a rule has six columns");
    int matrices = 0;
    for (size_t r = 0; r < table.shape(0); ++r) {
      rules.push_back(read_rule(&table(r, 0), matrices));
      matrices += rules.back().right < 0 ? 1 : K;
    }
    require(weights.shape(0) == size_t(matrices) && weights.shape(1) == K && weights.shape(2) == K,
            "the weights do not fit the rules");
    by_parent.resize(matrices);
    for (int m = 0; m < matrices; ++m) {
      for (int k = 0; k < K * K; ++k) by_parent[m].rows[k / K][k % K] = weights(m, k / K, k % K);
      by_child.push_back(by_parent[m].transposed());
    }
  }

  // The steps for a span, given the bases on the two sides of each of its ends (`Sequence::border`). They leave out
  // every rule that emits other bases, and every symbol that no derivation can put between the span's two neighbours.
  const std::vector<Step>& steps(int start_border, int end_border, int width) {
    width = std::min(width, 3);
    std::vector<const std::vector<Step>*>& known = known_[end_border];
    if (known.empty()) known.resize(4 * kBaseSets * kBaseSets);
    const std::vector<Step>*& found = known[4 * start_border + width];
    if (!found) found = &lists_.emplace_back(choose_steps(start_border, end_border, width));
    return *found;
  }

 private:
  Rule read_rule(const int32_t* row, int weights) {
    const int parent = row[0], left = row[1], right = row[2], first = row[3], last = row[4], paired = row[5];
    require(parent >= 0 && std::min(left, right) >= -1 && std::max({parent, left, right}) < symbols,
            "a rule's symbol is out of range");
    require(right < 0 || (left >= 0 && !first && !last), "a rule with a right child needs a left one, and no base");
    require(!paired || (first && last), "a pair needs two bases");
    const int children = std::find(branches.begin(), branches.end(), std::pair(left, right)) - branches.begin();
    if (right >= 0 && children == int(branches.size())) branches.emplace_back(left, right);
    const Emission emission = paired ? kPair : Emission(kFirst * bool(first) + kLast * bool(last));
    return {parent, left, right, first, last, emission, weights, children};
  }

  std::vector<Step> choose_steps(int start_border, int end_border, int width) const {
    const int before = start_border / kBaseSets, first = start_border % kBaseSets;
    const int last = end_border / kBaseSets, after = end_border % kBaseSets;
    std::vector<Step> steps;
    std::vector<bool> reached(symbols), summed(branches.size());
    for (size_t r = 0; r < rules.size(); ++r) {
      const Rule& rule = rules[r];
      const int emitted = rule.skips_first() + rule.skips_last();
      if (!contexts_[(rule.parent * kBaseSets + before) * kBaseSets + after]) continue;
      if (rule.left < 0 ? width != emitted : width < emitted) continue;
      if ((rule.first_base & ~first) || (rule.last_base & ~last)) continue;
      if (rule.left >= 0 && rule.right < 0 && !emitted && !reached[rule.left]) continue;
      steps.push_back({rule, int(r), rule.right >= 0 && !summed[rule.children]});
      if (rule.right >= 0) summed[rule.children] = true;
      reached[rule.parent] = true;
    }
    return steps;
  }

  std::vector<char> contexts_;
  std::deque<std::vector<Step>> lists_;  // made when they are first needed
  std::vector<const std::vector<Step>*> known_[kBaseSets * kBaseSets];
};
