// Inside-outside for a dense grammar, as matrix products. For each span:
//
//   inside   pair = left^T right over its splits, then inside = A pair, for many spans at once
//   outside  g = outside A, then left' += right g^T and right' += left g
//   counts   gradient += outside^T pair, which the caller multiplies by A
//
// A cell holds inside probabilities over 2^exponent. Its outside probabilities are scaled the other
// way, and by the sentence's weight over its probability, so that their product is an expected count.
//
// Preterminals stand only over single words, so with them every split beside a word goes to beside.hpp.
// Without them a span goes there if it has no other splits, and if the words are of few types.
#pragma once
#include <unordered_map>

#include "beside.hpp"
#include "plan.hpp"
#include "posterior_table.hpp"

template <class Real>
struct DenseGrammar {
  Block<Real> phrases;
  std::vector<Block<Real>> beside;  // for each Side; without preterminals only the first two, or none
  bool preterminals() const { return beside.size() > kTwoWords; }
  int emitters() const { return preterminals() ? beside[0].parents : phrases.parents; }
};

template <class Real>
class DenseChart : Simd<Real> {
  using S = Simd<Real>;
  using Matrix = typename S::Matrix;
  using Band = typename Block<Real>::Band;
  using S::kAdd, S::kScaled, S::kTransposed, S::clear, S::scale;
  static constexpr int kSplits = 32;  // at a time, so that their cells stay in the nearest cache
  static constexpr size_t kMostSpans = 20000, kMostTypes = 250, kEnoughUses = 20;  // in a chart; the last of each type

 public:
  explicit DenseChart(const DenseGrammar<Real>& grammar)
      : g_(grammar),
        a_(grammar.phrases),
        n_(a_.parents),
        e_(grammar.emitters()),
        batch_(n_ < 24   ? 24
               : n_ < 48 ? 48
                         : 96),
        band_(n_ < 56 ? n_ : 16),
        tallest_(std::min(n_, 2 * band_ - 1)),
        beside_(g_.beside.begin(), g_.beside.end()),
        pairs_(batch_ + 1, a_.room(tallest_)),
        rows_(batch_, n_),
        left_(kSplits, tallest_),
        flipped_(S::padded(n_), tallest_),
        gradient_(n_, a_.size) {}

  // Takes as many sentences as fill the products, computes their inside probabilities, and says how many.
  size_t inside(const Sentence* sentences, size_t available, const double* lexicon) {
    plan_.clear(), types_.clear(), numbers_.clear(), tokens_.clear();
    for (sentences_ = sentences, count_ = 0; count_ < available && (!count_ || hungry());) add(count_++);
    sharing_ = g_.preterminals() || (few_types() && kFewestUses * tokens_.size() < types_.size());
    ends_ = &plan_.sort(2, [&](const Span& span) { return paired(span).count > 0; });
    emit(lexicon);
    for (int step = 0; step < plan_.steps; ++step) {
      const Span *first = bound(2 * step), *last = bound(2 * step + 2);
      for (const Span* span = first; span < last; ++span) {
        int top = 2 * kEmpty;
        exponents(*span, 0, span->splits, [&](int, int exponent) { top = std::max(top, exponent); });
        exponents_[span->cell] = top;
        clear(inside_[span->cell], n_);
        note(*span, top);
      }
      sides([&](Beside<Real>& side, const Matrix& others, const Matrix&) { side.inside(others, inside_); });
      for (const Span* span = first; span < bound(2 * step + 1); ++span) finish(*span, inside_[span->cell]);
      batches(step, [&](const Span* spans, int count) { inside_batch(spans, count); });
    }
    return count_;
  }

  double log_probability(size_t s) const {
    return std::log(double(root(inside_, words_, s)[0])) + kLog2 * exponents_[plan_.roots[s]];
  }

  // Adds the emission counts to `emitted`, and marks as lost each sentence where they miss its length.
  // Unless `counting`, the gradients are left alone.
  void outside(double* emitted, double* log_probabilities, bool counting) {
    counting_ = counting;
    for (const Span& span : plan_.spans) clear(outside_[span.cell], n_), clear(outside_[span.mirror], n_);
    for (const int cell : plan_.word_cells) clear(outside_[cell], n_);
    for (size_t type = 0; type < tokens_.size() && sharing_; ++type) clear(words_outside_[type], e_);
    std::vector<double> found(count_);  // the counts of each sentence's words
    for (size_t s = 0; s < count_; ++s)
      if (const Real p = root(inside_, words_, s)[0]) {
        const Real out = Real(sentences_[s].weight) / p;
        root(outside_, words_outside_, s)[0] += out;
        if (g_.preterminals() && sentences_[s].length == 1) found[s] = out * p;
      }
    for (int step = plan_.steps; step--;) {
      for (const Span* span = bound(2 * step); span < bound(2 * step + 2); ++span) {
        if (span->mirror != span->cell) S::add(outside_[span->cell], outside_[span->mirror], n_);
        if (exponents_[span->cell] > kEmpty) note(*span, exponents_[span->cell]);
      }
      sides([&](Beside<Real>& side, const Matrix& others, const Matrix& others_outside) {
        const int words = &others == &words_ ? 2 : 1;
        side.outside(outside_, others, others_outside,
                     [&](const auto& use, double count) { found[use.sentence] += words * count; });
      });
      batches(step, [&](const Span* spans, int count) { outside_batch(spans, count); });
    }
    sides([&](Beside<Real>& side, const Matrix& others, const Matrix&) {
      side.end(outside_, others, words_, words_outside_, counting);
    });
    const auto count = [&](int token, const Real* in, const Real* out) {
      double total = 0, *row = emitted + size_t(token) * e_;
      for (int i = 0; i < e_; ++i) row[i] += double(in[i]) * out[i], total += double(in[i]) * out[i];
      return total;
    };
    for (size_t w = 0; w < types_.size() && !g_.preterminals(); ++w)
      found[owners_[w]] += count(tokens_[types_[w]], inside_[plan_.word_cells[w]], outside_[plan_.word_cells[w]]);
    double shared = 0;
    for (size_t type = 0; type < tokens_.size() && sharing_; ++type)
      shared += count(tokens_[type], words_[type], words_outside_[type]);
    bool explained = std::isfinite(shared);  // or else it is put down to all the sentences
    for (size_t s = 0; s < count_; ++s) {
      const double expected = root(inside_, words_, s)[0] > 0 ? sentences_[s].weight * sentences_[s].length : 0;
      if (std::abs(found[s] - expected) <= (sizeof(Real) == 4 ? 1e-4 : 1e-9) * expected) continue;
      log_probabilities[sentences_[s].index] = kLost, explained = true;
    }
    for (size_t s = 0; s < count_ && !explained; ++s) log_probabilities[sentences_[s].index] = kLost;
  }

  // After `outside`, writes the posteriors of the spans of two or more words.
  void write_posteriors(PosteriorTable& table) const {
    std::vector<std::pair<int, int>> words(plan_.cells);  // for each cell, its first word and its last
    for (size_t w = 0; w < types_.size(); ++w) words[plan_.word_cells[w]] = {w, w};
    for (const Span& span : plan_.spans) {
      const int first = words[span.left].first, last = words[span.right].second, s = owners_[first];
      words[span.cell] = words[span.mirror] = {first, last};
      double* row = table.add_span(sentences_[s], first - first_word(s), last + 1 - first_word(s));
      for (int i = 0; i < n_; ++i) row[i] = double(inside_[span.cell][i]) * outside_[span.cell][i];
    }
  }

  // Moves the gradients into double-precision arrays: that of the phrases, and with preterminals one for each Side.
  void flush(const std::vector<Array<double, 3>>& to) {
    a_.flush(gradient_, to[0].data());
    for (size_t side = 0; side < beside_.size(); ++side)
      beside_[side].flush(to[g_.preterminals() ? side + 1 : 0].data());
  }

  // The inside probabilities of tokens [start, end) of raw sentence s, and their exponent.
  std::pair<const Real*, int> cell(size_t s, int start, int end) const {
    const int base = first_word(s), word_cell = plan_.word_cells[base + start];
    if (end - start == 1) return {word(inside_, words_, base + start), exponents_[word_cell]};
    const int at = end - start == sentences_[s].length ? plan_.roots[s] : word_cell + end - start - 1;
    return {inside_[at], exponents_[at]};
  }

  int first_word(size_t s) const { return plan_.first_words[s]; }

 private:
  void add(size_t s) {
    plan_.add(sentences_[s]);
    owners_.resize(types_.size());
    for (int t = 0; t < sentences_[s].length; ++t) {
      const auto [entry, fresh] = numbers_.try_emplace(sentences_[s].tokens[t], tokens_.size());
      if (fresh) tokens_.push_back(entry->first);
      types_.push_back(entry->second), owners_.push_back(s);
    }
  }

  bool few_types() const { return !beside_.empty() && tokens_.size() <= kFewTypes; }

  bool hungry() const {
    const size_t spans = plan_.spans.size();
    if (spans >= kMostSpans || (g_.preterminals() && tokens_.size() >= kMostTypes)) return false;
    return spans < size_t(plan_.steps) * (n_ < 48 ? batch_ : 4 * batch_) + 64 ||
           ((g_.preterminals() || few_types()) && types_.size() < kEnoughUses * tokens_.size());
  }

  const Span* bound(int group) const { return plan_.spans.data() + (group ? (*ends_)[group - 1] : 0); }

  // The spans of a step that have pairs.
  template <class Work>
  void batches(int step, Work work) const {
    int count;
    for (const Span *at = bound(2 * step + 1), *end = bound(2 * step + 2); at < end; at += count)
      work(at, count = S::part(end - at, batch_));
  }

  // Calls work(side, the rows of its other children, their outside rows).
  template <class Work>
  void sides(Work work) {
    for (size_t side = 0; side < beside_.size() && sharing_; ++side)
      side == kTwoWords ? work(beside_[side], words_, words_outside_) : work(beside_[side], inside_, outside_);
  }

  Real* word(const Matrix& cells, const Matrix& words, size_t w) const {
    return g_.preterminals() ? words[types_[w]] : cells[plan_.word_cells[w]];
  }

  Real* root(const Matrix& cells, const Matrix& words, size_t s) const {
    if (sentences_[s].length > 1) return cells[plan_.roots[s]];
    return word(cells, words, plan_.first_words[s]);
  }

  // Makes room, and fills the words' rows.
  void emit(const double* lexicon) {
    if (size_t(plan_.cells) > exponents_.size()) {
      exponents_.resize(plan_.cells + plan_.cells / 4);
      for (Matrix* chart : {&inside_, &outside_}) *chart = Matrix(exponents_.size(), n_);
    }
    if (tokens_.size() > word_exponents_.size()) {
      word_exponents_.resize(tokens_.size() + tokens_.size() / 4);
      for (Matrix* rows : {&words_, &words_outside_}) *rows = Matrix(word_exponents_.size(), e_);
    }
    for (size_t type = 0; type < tokens_.size(); ++type) {
      const double *from = lexicon + size_t(tokens_[type]) * e_, most = *std::max_element(from, from + e_);
      const double factor = power_of_two<double>(-(word_exponents_[type] = most > 0 ? exponent_of(most) : kEmpty));
      for (int i = 0; i < e_; ++i) words_[type][i] = Real(from[i] * factor);
    }
    for (size_t w = 0; w < types_.size(); ++w) {
      exponents_[plan_.word_cells[w]] = word_exponents_[types_[w]];
      if (!g_.preterminals()) scale(inside_[plan_.word_cells[w]], words_[types_[w]], 1, n_);
    }
    sides([&](Beside<Real>& side, const Matrix&, const Matrix&) { side.begin(words_, tokens_.size()); });
  }

  int exponent(const Span& span, int m) const {
    return exponents_[span.left + m] + exponents_[span.right + m * span.stride];
  }

  // Calls work(m, the exponent of split first + m).
  template <class Work>
  void exponents(const Span& span, int first, int count, Work work) const {
    const int *left = &exponents_[span.left + first], *right = &exponents_[span.right + first * span.stride];
    if (const ptrdiff_t stride = span.stride; stride == 1)  // which the compiler can put in vectors
      for (int m = 0; m < count; ++m) work(m, left[m] + right[m]);
    else
      for (int m = 0; m < count; ++m) work(m, left[m] + right[m * stride]);
  }

  struct Splits {
    int first, count;
  };

  // Those splits of a span that go through its pair.
  Splits paired(const Span& span) const {
    const int first = span.first_word >= 0, last = span.last_word >= 0 && span.splits > first;
    const int count = span.splits - first - last;
    return g_.preterminals() || (sharing_ && !count) ? Splits{first, count} : Splits{0, span.splits};
  }

  // Hands the others to beside_.
  void note(const Span& span, int top) {
    const auto use = [&](Side side, int word, int other, int m) {
      beside_[side].note(types_[word], {span.cell, other, power_of_two<Real>(exponent(span, m) - top), owners_[word]});
    };
    const auto [first, count] = paired(span);
    if (first && g_.preterminals() && span.splits == 1 && span.last_word >= 0)
      use(kTwoWords, span.first_word, types_[span.last_word], 0);
    else if (first)
      use(kWordLeft, span.first_word, span.right, 0);
    if (first + count < span.splits) use(kWordRight, span.last_word, span.left + span.splits - 1, span.splits - 1);
  }

  // Many symbols are taken a band of left children at a time, so that a batch's pairs stay in the cache.
  template <class Work>
  void bands(Work work) const {
    for (int first = 0, height; first < n_; first += height)
      work(Band{first, height = n_ - first <= tallest_ ? n_ - first : band_});
  }

  // Computes a band of a span's pair, a run of splits at a time. Before each run's share is added, with its factors
  // in factors_ and its scaled left children in left_, calls also(splits, first left cell, first right cell).
  template <class Also>
  void pair(const Span& span, int top, Band band, Real* to, Also also) {
    const auto [first, count] = paired(span);
    for (int at = first, depth; at < first + count; at += depth) {
      depth = S::part(first + count - at, kSplits);
      exponents(span, at, depth, [&](int m, int exponent) { factors_[m] = power_of_two<Real>(exponent - top); });
      S::scale_rows(left_[0], left_.stride, inside_[span.left + at] + band.first, inside_.stride, factors_, depth,
                    band.height);
      also(depth, span.left + at, span.right + at * span.stride);
      if (!to) continue;
      const Real* right = inside_[span.right + at * span.stride];
      const ptrdiff_t stride = inside_.stride * span.stride;
      if (at == first)
        S::template product<kTransposed>(band.height, n_, depth, left_[0], left_.stride, right, stride, to, a_.stride);
      else
        S::template product<kAdd | kTransposed>(band.height, n_, depth, left_[0], left_.stride, right, stride, to,
                                                a_.stride);
    }
  }

  // Scales a span's sums to a greatest value between one and two, as its cell.
  void finish(const Span& span, const Real* sums) {
    const Real most = S::greatest(sums, n_);
    const int shift = most > 0 ? exponent_of(most) : 0;
    scale(inside_[span.cell], sums, power_of_two<Real>(-shift), n_);
    exponents_[span.mirror] = exponents_[span.cell] =
        most > 0 ? std::max(exponents_[span.cell] + shift, kEmpty) : kEmpty;
    if (span.mirror != span.cell) scale(inside_[span.mirror], inside_[span.cell], 1, n_);
  }

  void inside_batch(const Span* spans, int count) {
    for (int r = 0; r < count; ++r) scale(rows_[r], inside_[spans[r].cell], 1, n_);
    bands([&](Band band) {
      for (int r = 0; r < count; ++r) pair(spans[r], exponents_[spans[r].cell], band, pairs_[r], [](int, int, int) {});
      a_.contract(band, pairs_, rows_, count);
    });
    for (int r = 0; r < count; ++r) finish(spans[r], rows_[r]);
  }

  void outside_batch(const Span* spans, int count) {
    for (int r = 0; r < count; ++r) scale(rows_[r], outside_[spans[r].cell], exponents_[spans[r].cell] > kEmpty, n_);
    bands([&](Band band) {
      a_.expand(band, rows_, pairs_, count);
      for (int r = 0; r < count; ++r) {
        const Span& span = spans[r];
        const Real* g = pairs_[r];  // whose place the span's pair now takes again
        S::transpose(g, a_.stride, flipped_[0], flipped_.stride, band.height, n_);
        if (span.splits > kSplits) std::copy_n(g, band.height * a_.stride, pairs_[batch_]), g = pairs_[batch_];
        const int top = exponents_[span.cell] > kEmpty ? exponents_[span.cell] : -kEmpty;
        const ptrdiff_t stride = inside_.stride * span.stride;
        pair(span, top, band, counting_ ? pairs_[r] : nullptr, [&](int depth, int left, int right) {
          S::template product<kAdd>(depth, n_, band.height, left_[0], left_.stride, g, a_.stride, outside_[right],
                                    stride);
          S::template product<kAdd | kScaled>(depth, band.height, n_, inside_[right], stride, flipped_[0],
                                              flipped_.stride, outside_[left] + band.first, outside_.stride, factors_);
        });
      }
      if (counting_) a_.add_gradient(band, rows_, pairs_, count, gradient_);
    });
  }

  const DenseGrammar<Real>& g_;
  const Block<Real>& a_;
  const int n_, e_;           // symbols over phrases, and over words
  const int batch_;           // spans in one product
  const int band_, tallest_;  // left children in a band, and at most in the last
  Plan plan_;
  const std::vector<int>* ends_ = nullptr;
  const Sentence* sentences_ = nullptr;
  size_t count_ = 0;
  bool counting_ = false;
  bool sharing_ = false;                      // whether beside_ is in use
  std::unordered_map<int, int> numbers_;      // the chart's own numbering of its word types
  std::vector<int> tokens_, word_exponents_;  // for each type
  std::vector<int> types_, owners_;           // for each word; its owner is a sentence
  std::vector<int> exponents_;                // for each cell
  std::vector<Beside<Real>> beside_;
  Matrix inside_, outside_, words_, words_outside_;
  Matrix pairs_, rows_, left_, flipped_, gradient_;
  Real factors_[kSplits];
};
