// Viterbi parsing with a dense grammar, in logs, so that nothing has to be scaled.
//
// Maxima factor over the split points just as sums do. For each span,
//
//   pair(j, k) = the greatest of best(left part, j) + best(right part, k) over its splits
//   best(i)    = the greatest of pair(j, k) + log A(i, j, k), for many spans in one product
//
// A single word can be any of the "emitters", which include the preterminals, while a phrase is one of the n
// nonterminals. So a split beside a word is taken apart from the others: A is first reduced over the word's symbols,
// once for each word type, and the split then costs n^2.
//
// The filled chart is a forest for best_derivations.hpp. chart/reference/dense.py has the readable twin.
#pragma once
#include <numeric>

#include "best_derivations.hpp"
#include "max_product.hpp"
#include "plan.hpp"

// The logs of A, [nonterminals x symbols x symbols], laid out for the products.
class ViterbiGrammar : Simd<double> {
 public:
  const int n, symbols, stride;  // `stride` is n rounded up to whole vectors
  std::vector<int> nonterminals, emitters;

  // The parent is always the fastest axis, in rows of `stride` numbers.
  Matrix two_phrases;  // a row for each left child and each of `stride` right children
  Matrix two_words;    // likewise, over the emitters
  Matrix word_on[2];   // a row for each emitter on the left, or on the right, which is [the other child x parent]

  ViterbiGrammar(Array<const double, 3> logs, Array<const int32_t> emitting)
      : n(logs.shape(0)),
        symbols(logs.shape(1)),
        stride(padded(n)),
        nonterminals(n),
        emitters(emitting.data(), emitting.data() + emitting.size()) {
    require(n > 0 && n <= symbols && symbols < 1 << 12 && logs.shape(2) == logs.shape(1), "A has the wrong shape");
    require(!emitters.empty() && emitters.size() <= size_t(symbols) && emitters[0] == 0,
            "the start must be an emitter");
    require_below(emitting, symbols, "a symbol is out of range");
    std::iota(nonterminals.begin(), nonterminals.end(), 0);
    two_phrases = by_pair(logs, nonterminals), two_words = by_pair(logs, emitters);
    before_[0] = by_right_child(logs, nonterminals), before_[1] = by_right_child(logs, emitters);
    for (const int side : {0, 1}) {
      word_on[side] = Matrix(emitters.size(), n * stride);
      for (size_t e = 0; e < emitters.size(); ++e)
        for (int other = 0; other < n; ++other)
          for (int i = 0; i < n; ++i)
            word_on[side][e][other * stride + i] = side ? logs(i, other, emitters[e]) : logs(i, emitters[e], other);
    }
  }

  // The rules with this parent and left child, by right child: by emitter before a word, and else by nonterminal.
  const double* rules(int parent, int left, bool before_word) const {
    return before_[before_word][size_t(parent) * symbols + left];
  }

 private:
  using Logs = Array<const double, 3>;

  Matrix by_right_child(const Logs& logs, const std::vector<int>& children) const {
    Matrix table(size_t(n) * symbols, children.size());
    for (size_t row = 0; row < size_t(n) * symbols; ++row)
      for (size_t k = 0; k < size_t(padded(children.size())); ++k)
        table[row][k] = k < children.size() ? logs(row / symbols, row % symbols, children[k]) : -kInfinity;
    return table;
  }

  Matrix by_pair(const Logs& logs, const std::vector<int>& children) const {
    const size_t size = children.size(), width = padded(size);
    Matrix table(size * width, n);
    for (size_t j = 0; j < size; ++j)
      for (size_t k = 0; k < width; ++k)
        for (int i = 0; i < n; ++i) table[j * width + k][i] = k < size ? logs(i, children[j], children[k]) : -kInfinity;
    return table;
  }

  Matrix before_[2];
};

class ViterbiChart : Simd<double> {
 public:
  // `log_lexicon` is [word types x emitters].
  ViterbiChart(const ViterbiGrammar& grammar, const double* log_lexicon)
      : grammar_(grammar),
        n_(grammar.n),
        emitters_(grammar.emitters.size()),
        log_lexicon_(log_lexicon),
        pairs_(kSpans, std::max(n_ * padded(n_), emitters_ * padded(emitters_))),
        parents_(kSpans, n_) {}

  // Fills the chart, and returns the log-probability of the sentence's best derivation.
  double fill(const Sentence& sentence) {
    plan_.clear(), plan_.add(sentence);
    const std::vector<int>& ends = plan_.sort(kKinds, kind_of);
    index_cells();
    load_words(sentence);
    const Span* spans = plan_.spans.data();
    for (size_t group = 0; group < ends.size(); ++group)
      for (int first = group ? ends[group - 1] : 0, count; first < ends[group]; first += count)
        fill_spans(spans + first, count = part(ends[group] - first, kSpans));
    return scores_of(owners_[plan_.roots[0]])[0];
  }

  // A node is a symbol over a "place": a span of the plan, or else a word, and those are numbered after the spans.
  Node root() const { return node_of(owners_[plan_.roots[0]], 0); }
  int label(Node node) const { return node % grammar_.symbols; }

  Edge best_edge(Node node) const {
    Shortlist one(1, just_below(score_of(node)));
    offer_edges(node, one);
    require(!one.best().empty(), "a log-probability is not a number");
    return one.best()[0];
  }

  void offer_edges(Node node, Shortlist& shortlist) const {
    const int place = node / grammar_.symbols, parent = node % grammar_.symbols;
    if (is_word(place)) return shortlist.offer(score_of(node), kWord, kNoChild);
    const Span& span = plan_.spans[place];
    for (int m = 0; m < span.splits; ++m) {
      const int left = owners_[span.left + m], right = owners_[span.right + m * span.stride];
      const std::vector<int>&left_symbols = symbols_of(left), &right_symbols = symbols_of(right);
      const double *left_scores = scores_of(left), *right_scores = scores_of(right);
      for (size_t j = 0; j < left_symbols.size(); ++j) {
        const double* rules = grammar_.rules(parent, left_symbols[j], is_word(right));
        if (left_scores[j] + MaxProduct::dot(right_scores, rules, right_symbols.size()) <= shortlist.bar()) continue;
        for (size_t k = 0; k < right_symbols.size(); ++k)
          shortlist.offer(left_scores[j] + (right_scores[k] + rules[k]), node_of(left, left_symbols[j]),
                          node_of(right, right_symbols[k]));
      }
    }
  }

 private:
  static constexpr int kSpans = 24;  // in one product with A

  // Spans of one kind are filled together.
  enum Kind { kOfTwoWords, kWithTwoPhrases, kOnlyBesideWords, kKinds };

  static Kind kind_of(const Span& span) {
    const int phrase_splits = span.splits - (span.first_word >= 0) - (span.last_word >= 0);
    return phrase_splits < 0 ? kOfTwoWords : phrase_splits > 0 ? kWithTwoPhrases : kOnlyBesideWords;
  }

  bool is_word(int place) const { return size_t(place) >= plan_.spans.size(); }
  Node node_of(int place, int symbol) const { return Node(place) * grammar_.symbols + symbol; }
  const std::vector<int>& symbols_of(int place) const {
    return is_word(place) ? grammar_.emitters : grammar_.nonterminals;
  }
  const double* scores_of(int place) const {
    return is_word(place) ? words_[types_[place - plan_.spans.size()]] : best_[plan_.spans[place].cell];
  }

  double score_of(Node node) const {
    const int place = node / grammar_.symbols;
    const std::vector<int>& symbols = symbols_of(place);
    return scores_of(place)[std::find(symbols.begin(), symbols.end(), node % grammar_.symbols) - symbols.begin()];
  }

  void index_cells() {
    if (size_t(plan_.cells) > owners_.size()) owners_.resize(plan_.cells), best_ = Matrix(plan_.cells, n_);
    int place = 0;
    for (const Span& span : plan_.spans) owners_[span.cell] = owners_[span.mirror] = place++;
    for (const int cell : plan_.word_cells) owners_[cell] = place++;
  }

  // Numbers the sentence's word types, and reduces A over each one's symbols, on either side.
  void load_words(const Sentence& sentence) {
    std::unordered_map<int, int> numbers;
    types_.clear();
    for (int t = 0; t < sentence.length; ++t)
      types_.push_back(numbers.try_emplace(sentence.tokens[t], numbers.size()).first->second);
    const int types = numbers.size(), size = n_ * grammar_.stride;
    if (types > room_for_types_) {
      room_for_types_ = types;
      words_ = Matrix(types, emitters_);
      for (Matrix& reduced : beside_word_) reduced = Matrix(types, size);
    }
    for (const auto& [token, type] : numbers)
      std::copy_n(log_lexicon_ + size_t(token) * emitters_, emitters_, words_[type]);
    for (const int side : {0, 1}) {
      const Matrix &rules = grammar_.word_on[side], &reduced = beside_word_[side];
      std::fill_n(reduced[0], types * reduced.stride, -kInfinity);
      MaxProduct::update(types, size, emitters_,
                         {words_[0], words_.stride, 1, rules[0], rules.stride, reduced[0], reduced.stride});
    }
  }

  void fill_spans(const Span* spans, int count) {
    std::fill_n(parents_[0], count * parents_.stride, -kInfinity);
    const Kind kind = kind_of(spans[0]);
    if (kind != kOnlyBesideWords) {
      const int children = kind == kOfTwoWords ? emitters_ : n_, size = children * padded(children);
      for (int r = 0; r < count; ++r) {
        std::fill_n(pairs_[r], size, -kInfinity);
        kind == kOfTwoWords ? pair_words(spans[r], pairs_[r]) : pair_phrases(spans[r], pairs_[r]);
      }
      const Matrix& rules = kind == kOfTwoWords ? grammar_.two_words : grammar_.two_phrases;
      MaxProduct::update(count, n_, size,
                         {pairs_[0], pairs_.stride, 1, rules[0], rules.stride, parents_[0], parents_.stride});
    }
    for (int r = 0; r < count; ++r) {
      const Span& span = spans[r];
      if (kind != kOfTwoWords && span.first_word >= 0) split_beside_word(0, span.first_word, span.right, parents_[r]);
      if (kind != kOfTwoWords && span.last_word >= 0)
        split_beside_word(1, span.last_word, span.left + span.splits - 1, parents_[r]);
      for (const int cell : {span.cell, span.mirror}) std::copy_n(parents_[r], n_, best_[cell]);
    }
  }

  void pair_words(const Span& span, double* pair) const {
    const double *left = words_[types_[span.first_word]], *right = words_[types_[span.last_word]];
    MaxProduct::update(emitters_, emitters_, 1, {left, 1, 0, right, 0, pair, padded(emitters_)});
  }

  void pair_phrases(const Span& span, double* pair) const {
    const int first = span.first_word >= 0, splits = span.splits - first - (span.last_word >= 0);
    const double *left = best_[span.left + first], *right = best_[span.right + first * span.stride];
    MaxProduct::update(n_, n_, splits, {left, 1, best_.stride, right, best_.stride * span.stride, pair, padded(n_)});
  }

  void split_beside_word(int side, int word, int phrase_cell, double* parents) const {
    const double* rules = beside_word_[side][types_[word]];
    MaxProduct::update(1, n_, n_, {best_[phrase_cell], 0, 1, rules, grammar_.stride, parents, 0});
  }

  const ViterbiGrammar& grammar_;
  const int n_, emitters_;
  const double* log_lexicon_;
  Plan plan_;
  std::vector<int> owners_;  // for each cell of the plan, the place that it holds
  std::vector<int> types_;   // for each word of the sentence
  int room_for_types_ = 0;
  Matrix best_;             // by cell and nonterminal, the score of the best derivation
  Matrix words_;            // by word type and emitter
  Matrix beside_word_[2];   // by word type, [the other child x parent], for a word on the left or on the right
  Matrix pairs_, parents_;  // a row for each of the spans in hand
};
