// Inside and outside for a pair grammar. chart/reference/pairs.py is the readable twin.
//
// The chart is filled a column at a time, where column j holds the spans that end at j. A rule looks only at its own
// column and the one before, apart from a left child, so only those two columns are held in full. Of the others the
// chart saves just the symbols that a later pass will read.
//
// Long sequences would underflow, so every base has a scale, a power of two that multiplies whatever emits it. It is
// chosen to bring the widest spans of the column before back to about one.
#pragma once
#include "sequence.hpp"
#include "splits.hpp"

template <class Real, int K>
class Chart {
 public:
  using Row = Scores<Real, K>;
  using Factors = std::array<Real, kEmissions>;
  enum Purpose { kScore, kPairs, kEverything };  // which decides the symbols that are saved

  // One matrix of one rule on the span (i, j). Its expected count there is factor * child_inside.dot(child_outside),
  // because outside scores are divided by the probability of the sequence. Only saved symbols have an inside score.
  struct Use {
    const Rule& rule;
    int matrix, i, j;
    Real factor;
    const Row &parent_outside, &child_inside, &child_outside;
  };

  Grammar<Real, K> grammar;

  explicit Chart(Grammar<Real, K> rules) : grammar(std::move(rules)), sums_(grammar.branches.size()) { unit_[0] = 1; }

  // Fills the chart. Gives the log-probability of the sequence, or kLost if some span left the range of Real.
  template <class Combine>
  double inside(const Sequence& sequence, Purpose purpose) {
    prepare(sequence, purpose);
    double log_scale = 0;
    for (int j = 0; j <= sequence.length; ++j) {
      sequence.list_starts(j, starts_);
      for (const int i : starts_) fill_span<Combine>(sequence, i, j);
      for (const int symbol : saved_symbols_)
        for (const int i : starts_) saved(symbol, j).push(i, inside_at(symbol, i, j));
      if (j % 8 == 0 && !in_range(j)) return kLost;
      if (j < sequence.length) log_scale += std::log(scales_[j] = next_scale(j));
    }
    total_ = inside_at(0, 0, sequence.length)[0];
    return std::isfinite(total_) ? double(std::log(total_)) - log_scale : kLost;
  }

  // After `inside`, runs the outside algorithm and calls `visit` with every Use.
  template <class Visit>
  void outside(const Sequence& sequence, Visit visit) {
    const int length = sequence.length;
    outside_.assign(inside_.size(), Row());
    for (auto& spans : left_spans_) spans.begin_outside();
    outside_at(0, 0, length)[0] = 1 / total_;
    for (int j = length; j >= 0; --j) {
      if (j > 0) restore_column(sequence, j - 1);
      sequence.list_starts(j, starts_);
      for (auto i = starts_.rbegin(); i != starts_.rend(); ++i) pass_outside(sequence, *i, j, visit);
    }
  }

  // What multiplies a rule of each Emission on a span: the scales of the bases, or zero where constraints forbid it.
  Factors factors(const Sequence& sequence, int i, int j) const {
    if (i == j) return {1};
    const Real first = scales_[i] * sequence.may_be_unpaired(i),
               last = scales_[j - 1] * sequence.may_be_unpaired(j - 1);
    return {1, first, last, first * last, scales_[i] * scales_[j - 1] * sequence.may_pair(i, j - 1)};
  }

  const std::vector<Step>& steps(const Sequence& sequence, int i, int j) {
    return grammar.steps(sequence.border(i), sequence.border(j), j - i);
  }

  // The spans of a symbol that end at j, the narrowest first.
  SparseSpans<Real, K>& saved(int symbol, int j) { return saved_[size_t(j) * grammar.symbols + symbol]; }

 private:
  size_t place(int symbol, int i, int j) const { return ((j & 1) * grammar.symbols + symbol) * stride_ + i; }
  Row& inside_at(int symbol, int i, int j) { return inside_[place(symbol, i, j)]; }
  Row& outside_at(int symbol, int i, int j) { return outside_[place(symbol, i, j)]; }
  LeftSpans<Real, K>& left_spans(int branch, int i) { return left_spans_[size_t(i) * sums_.size() + branch]; }

  // The inside scores of the child of a rule that has at most one.
  const Row& child_inside(const Rule& rule, int i, int j) {
    return rule.left < 0 ? unit_ : inside_at(rule.left, i + rule.skips_first(), j - rule.skips_last());
  }

  void prepare(const Sequence& sequence, Purpose purpose) {
    const size_t columns = sequence.length + 1;
    stride_ = columns | 1;  // An even stride would put the symbols of a span in the same few cache sets.
    inside_.assign(2 * grammar.symbols * stride_, Row());
    scales_.assign(columns, 1);
    left_spans_.resize(columns * sums_.size());
    saved_.resize(columns * grammar.symbols);
    for (auto& spans : left_spans_) spans.clear();
    for (auto& spans : saved_) spans.clear();
    std::vector<bool> wanted(grammar.symbols, purpose == kEverything);
    for (const Rule& rule : grammar.rules) {
      if (purpose == kPairs && rule.right >= 0) wanted[rule.right] = true;
      if (purpose == kPairs && rule.emission == kPair && rule.left >= 0) wanted[rule.left] = true;
    }
    saves_everything_ = purpose == kEverything;
    saved_symbols_.clear();
    for (int symbol = 0; symbol < grammar.symbols; ++symbol)
      if (wanted[symbol]) saved_symbols_.push_back(symbol);
  }

  template <class Combine>
  void fill_span(const Sequence& sequence, int i, int j) {
    for (int symbol = 0; symbol < grammar.symbols; ++symbol) inside_at(symbol, i, j) = Row();
    const Factors factor = factors(sequence, i, j);
    for (const Step& step : steps(sequence, i, j)) {
      const Rule& rule = step.rule;
      const Matrix<Real, K>* weights = &grammar.by_child[rule.weights];
      Row& parent = inside_at(rule.parent, i, j);
      if (rule.right >= 0) {
        if (step.sums_splits) sum_splits<Combine>(rule, i, j);
        for (int b = 0; b < K; ++b)
          parent.template add<Combine>(weights[b].template weighted_by<Combine>(sums_[rule.children].rows[b]));
      } else if (factor[rule.emission] > 0) {
        const Row sum = weights->template weighted_by<Combine>(child_inside(rule, i, j));
        parent.template add<Combine>(sum, factor[rule.emission]);
      }
    }
    for (size_t branch = 0; branch < sums_.size(); ++branch)
      left_spans(branch, i).push(j, inside_at(grammar.branches[branch].first, i, j));
  }

  // The left child's own span is not in its list yet, so the split that leaves the right child empty comes apart.
  template <class Combine>
  void sum_splits(const Rule& rule, int i, int j) {
    Matrix<Real, K>& sums = sums_[rule.children];
    left_spans(rule.children, i).template sum_splits<Combine>(&inside_at(rule.right, 0, j), sums);
    if (const Row& empty = inside_at(rule.right, j, j); empty.greatest() > 0)
      sums.template add_outer<Combine>(inside_at(rule.left, i, j), empty);
  }

  // Passes a span's outside scores on to its children. This is `fill_span` backwards.
  template <class Visit>
  void pass_outside(const Sequence& sequence, int i, int j, Visit& visit) {
    for (size_t branch = 0; branch < sums_.size(); ++branch)
      outside_at(grammar.branches[branch].first, i, j).add(left_spans(branch, i).pop(j));
    const Factors factor = factors(sequence, i, j);
    const std::vector<Step>& all = steps(sequence, i, j);
    for (const Step& step : all) {
      if (!step.sums_splits) continue;
      if (saves_everything_) sum_splits<Sum>(step.rule, i, j);
      sums_outside_[step.rule.children] = {};
    }
    for (auto step = all.rbegin(); step != all.rend(); ++step) {
      const Rule& rule = step->rule;
      const Row parent = outside_at(rule.parent, i, j);
      if (rule.right >= 0) {
        for (int b = 0; b < K; ++b) {
          const Row passed = grammar.by_parent[rule.weights + b].weighted_by(parent);
          sums_outside_[rule.children].rows[b].add(passed);
          visit(Use{rule, rule.weights + b, i, j, 1, parent, sums_[rule.children].rows[b], passed});
        }
        if (step->sums_splits) pass_to_splits(rule, i, j);
      } else if (const Real scale = factor[rule.emission]; scale > 0) {
        const Row passed = grammar.by_parent[rule.weights].weighted_by(parent);
        if (rule.left >= 0) outside_at(rule.left, i + rule.skips_first(), j - rule.skips_last()).add(passed, scale);
        visit(Use{rule, rule.weights, i, j, scale, parent, child_inside(rule, i, j), passed});
      }
    }
  }

  void pass_to_splits(const Rule& rule, int i, int j) {
    const Matrix<Real, K>& sums = sums_outside_[rule.children];
    left_spans(rule.children, i).pass_outside(sums, &inside_at(rule.right, 0, j), &outside_at(rule.right, 0, j));
    if (const Row& empty = inside_at(rule.right, j, j); empty.greatest() > 0) {
      outside_at(rule.left, i, j).add(sums.transposed().weighted_by(empty));
      // An empty span holds no pair, so its outside scores matter only to counts.
      if (saves_everything_) outside_at(rule.right, j, j).add(sums.weighted_by(inside_at(rule.left, i, j)));
    }
  }

  // Brings back the saved inside scores of a column, and clears its outside scores.
  void restore_column(const Sequence& sequence, int j) {
    sequence.list_starts(j, starts_);
    for (int symbol = 0; symbol < grammar.symbols; ++symbol)
      for (const int i : starts_) outside_at(symbol, i, j) = Row();
    for (const int symbol : saved_symbols_) {
      const SparseSpans<Real, K>& spans = saved(symbol, j);
      for (const int i : starts_) inside_at(symbol, i, j) = Row();
      for (size_t s = 0; s < spans.places.size(); ++s) inside_at(symbol, spans.places[s], j) = spans.scores[s];
    }
  }

  Real greatest(int i, int j) {
    Row most;
    for (int symbol = 0; symbol < grammar.symbols; ++symbol) most.template add<Best>(inside_at(symbol, i, j));
    return most.greatest();
  }

  // The very widest span may suit few symbols, since nothing precedes it, so the two widest are looked at.
  Real next_scale(int j) {
    Real most = 0;
    for (int s = starts_.size() - 1, found = 0; s > 0 && found < 2; --s)
      if (const Real score = greatest(starts_[s], j); score > 0) most = std::max(most, score), ++found;
    return most > 0 ? std::ldexp(Real(1), -std::ilogb(most)) : 1;
  }

  // Whether every span of the column is well inside the range of Real. Scores drift slowly from column to column.
  bool in_range(int j) {
    static const Real limit = std::ldexp(Real(1), std::numeric_limits<Real>::max_exponent * 2 / 3);
    return std::all_of(starts_.begin(), starts_.end(), [&](int i) {
      const Real score = greatest(i, j);
      return score == 0 || (score < limit && score * limit > 1);
    });
  }

  Row unit_;  // stands for the child of a rule that has none
  size_t stride_ = 0;
  Real total_ = 0;
  bool saves_everything_ = false;
  std::vector<int> starts_, saved_symbols_;
  std::vector<Real> scales_;
  std::vector<Row> inside_, outside_;  // [column's parity][symbol][start]
  std::vector<SparseSpans<Real, K>> saved_;
  std::vector<LeftSpans<Real, K>> left_spans_;
  std::vector<Matrix<Real, K>> sums_, sums_outside_ = sums_;  // over the splits of the span in hand, for each branch
};
