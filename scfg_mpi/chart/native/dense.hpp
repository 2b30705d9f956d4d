// Inside-outside for a dense grammar (Lari and Young 1990), as matrix products.
//
// The textbook loops cost N^3 for every split of every span. Summing over the splits first leaves N^2 for a split and
// N^3 for a span. With i the parent, and j and k its left and right child:
//
//   inside   pair(j, k) = the sum over the span's splits of left(j) right(k)
//            inside(i)  = the sum over j and k of A(i, j, k) pair(j, k), for many spans in one product
//   outside  pair_outside(j, k) = the sum over i of outside(i) A(i, j, k)
//            at each split, the left child's outside(j) gains the sum over k of pair_outside(j, k) right(k),
//            and the right child's likewise
//   counts   gradient(i, j, k) += outside(i) pair(j, k); the caller multiplies by A to get expected counts
//
// A cell holds its inside probabilities divided by 2^exponent. Its outside probabilities are multiplied by the same
// power, and by the sentence's weight over its probability, so that inside times outside is an expected count.
//
// Preterminals stand only over single words, so in a grammar that has them every split beside a word is left to
// word_splits.hpp. In any other grammar a span is left to it only if it has no other splits, and the words are of few
// types. chart/reference/dense.py is the readable twin.
#pragma once
#include <unordered_map>

#include "plan.hpp"
#include "posterior_table.hpp"
#include "word_splits.hpp"

template <class Real>
struct DenseGrammar {
  // The rules whose children are both nonterminals.
  Block<Real> phrases;
  // The rules with a word as a child, for each Side. Without preterminals there are only the first two, or none.
  std::vector<Block<Real>> word_rules;
  bool has_preterminals() const { return word_rules.size() > kTwoWords; }
  int emitters() const { return has_preterminals() ? word_rules[0].parents : phrases.parents; }
};

template <class Real>
class DenseChart : Simd<Real> {
  using S = Simd<Real>;
  using Matrix = typename S::Matrix;
  using Band = typename Block<Real>::Band;
  using S::kAdd, S::kScaled, S::kTransposed, S::clear, S::scale;
  // A span's splits are taken this many at a time, so that their cells stay in the first-level cache.
  static constexpr int kSplitsInRun = 32;
  // A chart takes no more sentences once it has kMostSpans spans or, with preterminals, kMostTypes word types. Nothing
  // is gained by using each word type more than kEnoughUses times.
  static constexpr size_t kMostSpans = 20000, kMostTypes = 250, kEnoughUses = 20;

 public:
  explicit DenseChart(const DenseGrammar<Real>& grammar)
      : grammar_(grammar),
        a_(grammar.phrases),
        n_(a_.parents),
        emitters_(grammar.emitters()),
        batch_size_(n_ < 24   ? 24
                    : n_ < 48 ? 48
                              : 96),
        band_height_(n_ < 56 ? n_ : 16),
        most_band_height_(std::min(n_, 2 * band_height_ - 1)),
        word_splits_(grammar_.word_rules.begin(), grammar_.word_rules.end()),
        pairs_(batch_size_ + 1, a_.pair_size(most_band_height_)),
        parents_(batch_size_, n_),
        left_(kSplitsInRun, most_band_height_),
        transposed_(S::padded(n_), most_band_height_),
        gradient_(n_, a_.size) {}

  // Takes as many of the sentences as the products need to run at full speed, and computes their inside probabilities.
  // Returns how many it took. `lexicon` is [word types x emitters].
  size_t inside(const Sentence* sentences, size_t available, const double* lexicon) {
    plan_.clear(), types_.clear(), type_numbers_.clear(), lexicon_rows_.clear();
    for (sentences_ = sentences, sentence_count_ = 0;
         sentence_count_ < available && (!sentence_count_ || wants_more_sentences());)
      add(sentence_count_++);
    by_word_type_ =
        grammar_.has_preterminals() || (has_few_types() && kFewestUses * lexicon_rows_.size() < types_.size());
    // Within a step, the spans whose splits all lie beside words come first, and then those that need a pair.
    group_ends_ = &plan_.sort(2, [&](const Span& span) { return paired_splits(span).count > 0; });
    load_words(lexicon);
    for (int step = 0; step < plan_.steps; ++step) {
      const Span *first = group_start(2 * step), *last = group_start(2 * step + 2);
      for (const Span* span = first; span < last; ++span) {
        // The span is summed at the scale of its largest split.
        int top = 2 * kEmpty;
        for_each_exponent(*span, 0, span->splits, [&](int, int exponent) { top = std::max(top, exponent); });
        exponents_[span->cell] = top;
        clear(inside_[span->cell], n_);
        queue_word_splits(*span, top);
      }
      for_each_side([&](WordSplits<Real>& side, const Matrix& others, const Matrix&) { side.inside(others, inside_); });
      for (const Span* span = first; span < group_start(2 * step + 1); ++span) store_cell(*span, inside_[span->cell]);
      for_each_batch(step, [&](const Span* spans, int count) { inside_batch(spans, count); });
    }
    return sentence_count_;
  }

  double log_probability(size_t s) const {
    return std::log(double(root(inside_, words_, s)[0])) + kLog2 * exponents_[plan_.roots[s]];
  }

  // Computes the outside probabilities, adds each word's expected symbols to `emitted`, and if `counting` adds to the
  // gradients. A sentence whose words' counts do not add up to its length was spoilt by underflow, and gets kLost.
  void outside(double* emitted, double* log_probabilities, bool counting) {
    counting_ = counting;
    for (const Span& span : plan_.spans) clear(outside_[span.cell], n_), clear(outside_[span.mirror], n_);
    for (const int cell : plan_.word_cells) clear(outside_[cell], n_);
    for (size_t type = 0; type < lexicon_rows_.size() && by_word_type_; ++type) clear(words_outside_[type], emitters_);
    std::vector<double> found(sentence_count_);  // for each sentence, the sum of its words' expected counts
    for (size_t s = 0; s < sentence_count_; ++s)
      if (const Real p = root(inside_, words_, s)[0]) {
        const Real out = Real(sentences_[s].weight) / p;
        root(outside_, words_outside_, s)[0] += out;
        if (grammar_.has_preterminals() && sentences_[s].length == 1) found[s] = out * p;
      }
    for (int step = plan_.steps; step--;) {
      for (const Span* span = group_start(2 * step); span < group_start(2 * step + 2); ++span) {
        if (span->mirror != span->cell) S::add(outside_[span->cell], outside_[span->mirror], n_);
        if (exponents_[span->cell] > kEmpty) queue_word_splits(*span, exponents_[span->cell]);
      }
      for_each_side([&](WordSplits<Real>& side, const Matrix& others, const Matrix& others_outside) {
        const int words = &others == &words_ ? 2 : 1;
        side.outside(outside_, others, others_outside,
                     [&](const auto& split, double count) { found[split.sentence] += words * count; });
      });
      for_each_batch(step, [&](const Span* spans, int count) { outside_batch(spans, count); });
    }
    for_each_side([&](WordSplits<Real>& side, const Matrix& others, const Matrix&) {
      side.finish_outside(outside_, others, words_, words_outside_, counting);
    });
    const auto count = [&](int token, const Real* in, const Real* out) {
      double total = 0, *row = emitted + size_t(token) * emitters_;
      for (int i = 0; i < emitters_; ++i) row[i] += double(in[i]) * out[i], total += double(in[i]) * out[i];
      return total;
    };
    for (size_t w = 0; w < types_.size() && !grammar_.has_preterminals(); ++w)
      found[sentence_of_[w]] +=
          count(lexicon_rows_[types_[w]], inside_[plan_.word_cells[w]], outside_[plan_.word_cells[w]]);
    double by_type = 0;
    for (size_t type = 0; type < lexicon_rows_.size() && by_word_type_; ++type)
      by_type += count(lexicon_rows_[type], words_[type], words_outside_[type]);
    // If the word types' counts are not finite and no one sentence is to blame, all the sentences are redone.
    bool blame_is_placed = std::isfinite(by_type);
    for (size_t s = 0; s < sentence_count_; ++s) {
      const double expected = root(inside_, words_, s)[0] > 0 ? sentences_[s].weight * sentences_[s].length : 0;
      if (std::abs(found[s] - expected) <= (sizeof(Real) == 4 ? 1e-4 : 1e-9) * expected) continue;
      log_probabilities[sentences_[s].index] = kLost, blame_is_placed = true;
    }
    for (size_t s = 0; s < sentence_count_ && !blame_is_placed; ++s) log_probabilities[sentences_[s].index] = kLost;
  }

  // After `outside`, writes the posteriors of the spans of two or more words.
  void write_posteriors(PosteriorTable& table) const {
    std::vector<std::pair<int, int>> words(plan_.cells);  // for each cell, its first word and its last
    for (size_t w = 0; w < types_.size(); ++w) words[plan_.word_cells[w]] = {w, w};
    for (const Span& span : plan_.spans) {
      const int first = words[span.left].first, last = words[span.right].second, s = sentence_of_[first];
      words[span.cell] = words[span.mirror] = {first, last};
      double* row = table.add_span(sentences_[s], first - first_word(s), last + 1 - first_word(s));
      for (int i = 0; i < n_; ++i) row[i] = double(inside_[span.cell][i]) * outside_[span.cell][i];
    }
  }

  // Adds the gradients to arrays of doubles, and clears them. The first array is for the phrases, and with preterminals
  // one follows for each Side.
  void move_gradient(const std::vector<Array<double, 3>>& to) {
    a_.move_gradient(gradient_, to[0].data());
    for (size_t side = 0; side < word_splits_.size(); ++side)
      word_splits_[side].move_gradient(to[grammar_.has_preterminals() ? side + 1 : 0].data());
  }

  // Returns the inside probabilities of the tokens from `start` up to `end`, and their exponent. Sentence s must have
  // no brackets.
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
    sentence_of_.resize(types_.size());
    for (int t = 0; t < sentences_[s].length; ++t) {
      const auto [entry, is_new] = type_numbers_.try_emplace(sentences_[s].tokens[t], lexicon_rows_.size());
      if (is_new) lexicon_rows_.push_back(entry->first);
      types_.push_back(entry->second), sentence_of_.push_back(s);
    }
  }

  bool has_few_types() const { return !word_splits_.empty() && lexicon_rows_.size() <= kFewTypes; }

  // More sentences help while the steps have too few spans to fill a product, or the word types have too few uses.
  bool wants_more_sentences() const {
    const size_t spans = plan_.spans.size();
    if (spans >= kMostSpans || (grammar_.has_preterminals() && lexicon_rows_.size() >= kMostTypes)) return false;
    return spans < size_t(plan_.steps) * (n_ < 48 ? batch_size_ : 4 * batch_size_) + 64 ||
           ((grammar_.has_preterminals() || has_few_types()) && types_.size() < kEnoughUses * lexicon_rows_.size());
  }

  // The first span of a group. Each step has two groups: the spans that need no pair, and those that do.
  const Span* group_start(int group) const { return plan_.spans.data() + (group ? (*group_ends_)[group - 1] : 0); }

  // Calls work(spans, count) for batches of those spans of a step that need a pair.
  template <class Work>
  void for_each_batch(int step, Work work) const {
    int count;
    for (const Span *at = group_start(2 * step + 1), *end = group_start(2 * step + 2); at < end; at += count)
      work(at, count = S::part(end - at, batch_size_));
  }

  // Calls work(splits, inside, outside) for each Side in use, with the matrices that hold the other child's rows.
  template <class Work>
  void for_each_side(Work work) {
    for (size_t side = 0; side < word_splits_.size() && by_word_type_; ++side)
      side == kTwoWords ? work(word_splits_[side], words_, words_outside_)
                        : work(word_splits_[side], inside_, outside_);
  }

  Real* word(const Matrix& cells, const Matrix& words, size_t w) const {
    return grammar_.has_preterminals() ? words[types_[w]] : cells[plan_.word_cells[w]];
  }

  Real* root(const Matrix& cells, const Matrix& words, size_t s) const {
    if (sentences_[s].length > 1) return cells[plan_.roots[s]];
    return word(cells, words, plan_.first_words[s]);
  }

  // Makes room for the plan's cells, and fills in the words' scaled emission probabilities.
  void load_words(const double* lexicon) {
    if (size_t(plan_.cells) > exponents_.size()) {
      exponents_.resize(plan_.cells + plan_.cells / 4);
      for (Matrix* chart : {&inside_, &outside_}) *chart = Matrix(exponents_.size(), n_);
    }
    if (lexicon_rows_.size() > word_exponents_.size()) {
      word_exponents_.resize(lexicon_rows_.size() + lexicon_rows_.size() / 4);
      for (Matrix* rows : {&words_, &words_outside_}) *rows = Matrix(word_exponents_.size(), emitters_);
    }
    for (size_t type = 0; type < lexicon_rows_.size(); ++type) {
      const double *from = lexicon + size_t(lexicon_rows_[type]) * emitters_,
                   most = *std::max_element(from, from + emitters_);
      const double factor = power_of_two<double>(-(word_exponents_[type] = most > 0 ? exponent_of(most) : kEmpty));
      for (int i = 0; i < emitters_; ++i) words_[type][i] = Real(from[i] * factor);
    }
    for (size_t w = 0; w < types_.size(); ++w) {
      exponents_[plan_.word_cells[w]] = word_exponents_[types_[w]];
      if (!grammar_.has_preterminals()) scale(inside_[plan_.word_cells[w]], words_[types_[w]], 1, n_);
    }
    for_each_side(
        [&](WordSplits<Real>& side, const Matrix&, const Matrix&) { side.prepare(words_, lexicon_rows_.size()); });
  }

  // The exponent of split m, which is the sum of its two children's.
  int exponent(const Span& span, int m) const {
    return exponents_[span.left + m] + exponents_[span.right + m * span.stride];
  }

  // Calls work(m, the exponent of split first + m) for each m below `count`.
  template <class Work>
  void for_each_exponent(const Span& span, int first, int count, Work work) const {
    const int *left = &exponents_[span.left + first], *right = &exponents_[span.right + first * span.stride];
    if (const ptrdiff_t stride = span.stride; stride == 1)  // The compiler can vectorise this case.
      for (int m = 0; m < count; ++m) work(m, left[m] + right[m]);
    else
      for (int m = 0; m < count; ++m) work(m, left[m] + right[m * stride]);
  }

  struct Splits {
    int first, count;
  };

  // Returns the run of a span's splits that are summed into its pair.
  Splits paired_splits(const Span& span) const {
    const int first = span.first_word >= 0, last = span.last_word >= 0 && span.splits > first;
    const int count = span.splits - first - last;
    return grammar_.has_preterminals() || (by_word_type_ && !count) ? Splits{first, count} : Splits{0, span.splits};
  }

  // Hands the span's other splits, which lie beside words, to word_splits_. `top` is the span's exponent.
  void queue_word_splits(const Span& span, int top) {
    const auto queue = [&](Side side, int word, int other, int m) {
      word_splits_[side].queue(types_[word],
                               {span.cell, other, power_of_two<Real>(exponent(span, m) - top), sentence_of_[word]});
    };
    const auto [first, count] = paired_splits(span);
    if (first && grammar_.has_preterminals() && span.splits == 1 && span.last_word >= 0)
      queue(kTwoWords, span.first_word, types_[span.last_word], 0);
    else if (first)
      queue(kWordLeft, span.first_word, span.right, 0);
    if (first + count < span.splits) queue(kWordRight, span.last_word, span.left + span.splits - 1, span.splits - 1);
  }

  // With many symbols the left children are taken a band at a time, so that a batch's pairs stay in the cache.
  template <class Work>
  void for_each_band(Work work) const {
    for (int first = 0, height; first < n_; first += height)
      work(Band{first, height = n_ - first <= most_band_height_ ? n_ - first : band_height_});
  }

  // Computes a band of a span's pair into `to`, a run of splits at a time. For each run it first puts the scale factors
  // in factors_ and the scaled left children in left_, and calls on_run(splits, first left cell, first right cell). If
  // `to` is null, it does no more than that.
  template <class OnRun>
  void sum_pair(const Span& span, int top, Band band, Real* to, OnRun on_run) {
    const auto [first, count] = paired_splits(span);
    for (int at = first, depth; at < first + count; at += depth) {
      depth = S::part(first + count - at, kSplitsInRun);
      for_each_exponent(span, at, depth,
                        [&](int m, int exponent) { factors_[m] = power_of_two<Real>(exponent - top); });
      S::scale_rows(left_[0], left_.stride, inside_[span.left + at] + band.first, inside_.stride, factors_, depth,
                    band.height);
      on_run(depth, span.left + at, span.right + at * span.stride);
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

  // Stores a span's sums in its cell, rescaled so that the greatest lies between one and two.
  void store_cell(const Span& span, const Real* sums) {
    const Real most = S::greatest(sums, n_);
    const int shift = most > 0 ? exponent_of(most) : 0;
    scale(inside_[span.cell], sums, power_of_two<Real>(-shift), n_);
    exponents_[span.mirror] = exponents_[span.cell] =
        most > 0 ? std::max(exponents_[span.cell] + shift, kEmpty) : kEmpty;
    if (span.mirror != span.cell) scale(inside_[span.mirror], inside_[span.cell], 1, n_);
  }

  void inside_batch(const Span* spans, int count) {
    for (int r = 0; r < count; ++r) scale(parents_[r], inside_[spans[r].cell], 1, n_);
    for_each_band([&](Band band) {
      for (int r = 0; r < count; ++r)
        sum_pair(spans[r], exponents_[spans[r].cell], band, pairs_[r], [](int, int, int) {});
      a_.contract(band, pairs_, parents_, count);
    });
    for (int r = 0; r < count; ++r) store_cell(spans[r], parents_[r]);
  }

  void outside_batch(const Span* spans, int count) {
    for (int r = 0; r < count; ++r) scale(parents_[r], outside_[spans[r].cell], exponents_[spans[r].cell] > kEmpty, n_);
    for_each_band([&](Band band) {
      a_.expand(band, parents_, pairs_, count);
      for (int r = 0; r < count; ++r) {
        const Span& span = spans[r];
        // The span's own pair is about to be computed again in this place. If that takes several runs of splits,
        // pair_outside must first be moved out of the way.
        const Real* pair_outside = pairs_[r];
        S::transpose(pair_outside, a_.stride, transposed_[0], transposed_.stride, band.height, n_);
        if (span.splits > kSplitsInRun)
          std::copy_n(pair_outside, band.height * a_.stride, pairs_[batch_size_]), pair_outside = pairs_[batch_size_];
        const int top = exponents_[span.cell] > kEmpty ? exponents_[span.cell] : -kEmpty;
        const ptrdiff_t stride = inside_.stride * span.stride;
        sum_pair(span, top, band, counting_ ? pairs_[r] : nullptr, [&](int depth, int left, int right) {
          S::template product<kAdd>(depth, n_, band.height, left_[0], left_.stride, pair_outside, a_.stride,
                                    outside_[right], stride);
          S::template product<kAdd | kScaled>(depth, band.height, n_, inside_[right], stride, transposed_[0],
                                              transposed_.stride, outside_[left] + band.first, outside_.stride,
                                              factors_);
        });
      }
      if (counting_) a_.add_gradient(band, parents_, pairs_, count, gradient_);
    });
  }

  const DenseGrammar<Real>& grammar_;
  const Block<Real>& a_;
  const int n_, emitters_;                    // the symbols that can stand over a phrase, and over a word
  const int batch_size_;                      // the most spans in one product with A
  const int band_height_, most_band_height_;  // the left children in a band, and the most in the last band
  Plan plan_;
  const std::vector<int>* group_ends_ = nullptr;
  const Sentence* sentences_ = nullptr;
  size_t sentence_count_ = 0;
  bool counting_ = false;
  bool by_word_type_ = false;                       // whether word_splits_ is in use
  std::unordered_map<int, int> type_numbers_;       // the chart's own numbering of its word types
  std::vector<int> lexicon_rows_, word_exponents_;  // for each word type, its row of the lexicon and its exponent
  std::vector<int> types_, sentence_of_;            // for each word, its type and its sentence
  std::vector<int> exponents_;                      // for each cell
  std::vector<WordSplits<Real>> word_splits_;
  Matrix inside_, outside_, words_, words_outside_;  // a row for each cell, or for each word type
  Matrix pairs_, parents_, left_, transposed_, gradient_;
  Real factors_[kSplitsInRun];
};
