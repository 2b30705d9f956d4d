// What Python calls to score, count and parse with a dense grammar. It is compiled once for each instruction set.
#include <nanobind/stl/vector.h>

#include <mutex>

#include "dense_prefix.hpp"
#include "dense_viterbi.hpp"

// A grammar, laid out for the charts. Several threads may use it at once: each borrows a set of charts and returns it
// afterwards, so that their memory is used again.
template <class Real>
class Dense {
 public:
  // `blocks` holds A alone. Or, for a grammar with preterminals, it holds the block of A whose children are both
  // nonterminals, and then a block for each Side, with the axes that WordSplits takes.
  explicit Dense(const std::vector<Cube>& blocks) {
    require(blocks.size() == 1 || blocks.size() == 4, "expected one block or four");
    const Cube& a = blocks[0];
    const size_t n = a.shape(0), e = blocks.back().shape(0);
    require(n > 0 && e > 0 && n < 1 << 12 && e < 1 << 12, "the number of symbols is out of range");
    for (size_t b = 0; b < blocks.size(); ++b) {
      require(blocks[b].shape(0) == (b ? e : n) && blocks[b].shape(1) == (b == 1 + kTwoWords ? e : n) &&
                  blocks[b].shape(2) == n,
              "a block of A has the wrong shape");
      block_sizes_.push_back(blocks[b].size());
      if (b) grammar_.word_rules.push_back({blocks[b], {0, 1, 2}, true});
    }
    grammar_.phrases = {a, {0, 1, 2}, false};
    if (blocks.size() > 1) return;
    if (n >= kFewestForWordSplits && n <= kMostForWordSplits)
      for (const int word : {1, 2}) grammar_.word_rules.push_back({a, {word, 3 - word, 0}, true});
    if (n <= kMostInLanes) lane_grammar_ = {int(n), a};
    if (lane_grammar_.n && n >= kFewestForWordSplits)
      for (const int word : {1, 2}) short_span_rules_.push_back({a, {word, 3 - word, 0}, true});
  }

  // Writes each sentence's log-probability. `lexicon` is [word types x emitters].
  void score(const Batch& batch, Array<const double, 2> lexicon, Array<double> log_probabilities) {
    run(false, batch, lexicon, log_probabilities, [](auto&&...) {}, [](auto&&...) {}, [](auto&&...) {});
  }

  // Does the same, and adds the gradient of each block to `gradients`, and the words' expected counts to `emitted`.
  void count(const Batch& batch, Array<const double, 2> lexicon, Array<double> log_probabilities,
             const std::vector<Array<double, 3>>& gradients, Array<double, 2> emitted) {
    require(emitted.shape(0) == lexicon.shape(0) && emitted.shape(1) == lexicon.shape(1),
            "emitted is not like the lexicon");
    require(gradients.size() == block_sizes_.size(), "expected a gradient for each block");
    for (size_t b = 0; b < gradients.size(); ++b)
      require(gradients[b].size() == block_sizes_[b], "a gradient is not like its block");
    run(
        true, batch, lexicon, log_probabilities, [&](LaneChart& lanes) { lanes.outside(emitted.data()); },
        [&](DenseChart<Real>& chart, const Sentence*, size_t) {
          chart.outside(emitted.data(), log_probabilities.data(), true);
          if (sizeof(Real) < sizeof(double)) chart.move_gradient(gradients);
        },
        [&](Charts& charts) {
          if (charts.uses_short_spans) charts.short_spans->outside(emitted.data(), gradients[0].data());
          if (charts.lanes) charts.lanes->move_gradient(gradients[0].data());
          if (charts.spans) charts.spans->move_gradient(gradients);
        });
  }

  // Writes the posteriors of all spans of two or more words into the table. Those of single words are added to
  // `emitted`, so each token must be a word type of its own, with its own row of the lexicon.
  void posteriors(const Batch& batch, Array<const double, 2> lexicon, Array<double> log_probabilities,
                  Array<double, 2> emitted, Array<const int64_t> first_rows, Array<int32_t, 2> spans,
                  Array<double, 2> probabilities) {
    require(emitted.shape(0) == lexicon.shape(0) && emitted.shape(1) == lexicon.shape(1),
            "emitted is not like the lexicon");
    require(lexicon.shape(0) == std::get<0>(batch).size(), "expected a row of the lexicon for each token");
    PosteriorTable table(log_probabilities.size(), grammar_.phrases.parents, first_rows, spans, probabilities);
    run(
        false, batch, lexicon, log_probabilities,
        [&](LaneChart& lanes) { lanes.outside(emitted.data()), lanes.write_posteriors(table); },
        [&](DenseChart<Real>& chart, const Sentence*, size_t) {
          chart.outside(emitted.data(), log_probabilities.data(), false);
          chart.write_posteriors(table);
        },
        [](Charts&) {});
  }

  // Also writes, for each token, the log-probability of the prefix that ends with it.
  void prefixes(const Batch& batch, Array<const double, 2> lexicon, Array<double> log_probabilities,
                const DensePrefixes& steps, Array<double> out) {
    require(steps.fits(grammar_), "the steps are for another grammar");
    require(out.size() == std::get<0>(batch).size() && !std::get<3>(batch).size(),
            "expected raw sentences, and a place for each token");
    const int32_t* tokens = std::get<0>(batch).data();
    run(
        false, batch, lexicon, log_probabilities, [&](LaneChart& lanes) { steps.run(lanes, tokens, out.data()); },
        [&](DenseChart<Real>& chart, const Sentence* first, size_t count) {
          steps.run(chart, first, count, tokens, out.data());
        },
        [](Charts&) {});
  }

 private:
  // The lanes are quicker up to this many symbols. They always hold doubles, so in single precision they lose sooner.
  static constexpr size_t kMostInLanes = sizeof(Real) == 8 ? 56 : 16;
  // Between these numbers of symbols, a grammar without preterminals may use word_splits.hpp. With fewer it saves
  // nothing, and with more its extra copies of A are too large.
  static constexpr size_t kFewestForWordSplits = 12, kMostForWordSplits = 160;

  struct Charts {
    bool uses_short_spans = false;
    std::optional<ShortSpans> short_spans;
    std::optional<LaneChart> lanes;
    std::optional<DenseChart<Real>> spans;
  };

  // Computes every sentence's inside probabilities, in lanes where that is quicker, and otherwise span by span. After
  // each chart it calls after_lanes or after_spans, and at the end after_all.
  template <class AfterLanes, class AfterSpans, class AfterAll>
  void run(bool counting, const Batch& batch, const Array<const double, 2>& lexicon,
           const Array<double>& log_probabilities, AfterLanes after_lanes, AfterSpans after_spans, AfterAll after_all) {
    const std::vector<Sentence> sentences = sentences_of(batch, lexicon.shape(0));
    require(lexicon.shape(1) == size_t(grammar_.emitters()), "the lexicon has the wrong shape");
    require(log_probabilities.size() == sentences.size(), "expected a place for each sentence");
    nb::gil_scoped_release unlocked;
    FlushSubnormals mode;
    std::unique_ptr<Charts> charts;
    if (std::lock_guard lock(mutex_); !idle_charts_.empty())
      charts = std::move(idle_charts_.back()), idle_charts_.pop_back();
    if (!charts) charts = std::make_unique<Charts>();

    auto [in_lanes, rest] = divide_by_method(sentences);
    charts->uses_short_spans = worth_short_spans(in_lanes, lexicon.shape(0));
    if (charts->uses_short_spans) {
      if (!charts->short_spans) charts->short_spans.emplace(short_span_rules_);
      charts->short_spans->inside(in_lanes, lexicon.data(), lexicon.shape(0));
    }
    for (size_t at = 0; at < in_lanes.size(); at += LaneChart::kLanes) {
      if (!charts->lanes) charts->lanes.emplace(lane_grammar_);
      charts->lanes->inside(&in_lanes[at], std::min<size_t>(LaneChart::kLanes, in_lanes.size() - at), lexicon.data(),
                            charts->uses_short_spans ? &*charts->short_spans : nullptr, counting,
                            log_probabilities.data());
      after_lanes(*charts->lanes);
    }
    // The sentences that the lanes lost are redone with a scale for each span.
    std::copy_if(in_lanes.begin(), in_lanes.end(), std::back_inserter(rest),
                 [&](const Sentence& s) { return std::isnan(log_probabilities(s.index)); });
    for (size_t at = 0, count; at < rest.size(); at += count) {
      if (!charts->spans) charts->spans.emplace(grammar_);
      count = charts->spans->inside(&rest[at], rest.size() - at, lexicon.data());
      for (size_t s = 0; s < count; ++s) log_probabilities(rest[at + s].index) = charts->spans->log_probability(s);
      after_spans(*charts->spans, &rest[at], count);
    }
    after_all(*charts);
    const double* results = log_probabilities.data();
    std::lock_guard lock(mutex_);
    // After a failure an infinity may be left in a chart's padding, so such charts are not used again.
    if (std::all_of(results, results + sentences.size(), [](double x) { return std::isfinite(x); }))
      idle_charts_.push_back(std::move(charts));
  }

  // Returns the sentences that go in lanes, the longest first, and the rest.
  std::pair<std::vector<Sentence>, std::vector<Sentence>> divide_by_method(
      const std::vector<Sentence>& sentences) const {
    std::vector<Sentence> raw, in_lanes, rest;
    for (const Sentence& s : sentences)
      (lane_grammar_.n && !s.bracket_count && s.length <= LaneChart::kLongest ? raw : rest).push_back(s);
    std::stable_sort(raw.begin(), raw.end(), [](const Sentence& a, const Sentence& b) { return a.length > b.length; });
    for (size_t at = 0; at < raw.size();) {
      const size_t count = std::min<size_t>(LaneChart::kLanes, raw.size() - at);
      if (worth_lanes(&raw[at], count))
        in_lanes.insert(in_lanes.end(), &raw[at], &raw[at] + count), at += count;
      else
        rest.push_back(raw[at++]);
    }
    return {in_lanes, rest};
  }

  // Whether these sentences use few enough word types, often enough, for ShortSpans to save time.
  bool worth_short_spans(const std::vector<Sentence>& sentences, size_t types) const {
    size_t tokens = 0;
    for (const Sentence& s : sentences) tokens += s.length;
    return !short_span_rules_.empty() && types <= kFewTypes && tokens > kFewestUses * types && tokens < 1 << 16;
  }

  // Every lane costs as much as the longest sentence, so the lanes must be full enough. The fewer the symbols, the more
  // they save, and the emptier they may be.
  bool worth_lanes(const Sentence* sentences, size_t count) const {
    double filled = 0;
    for (size_t s = 0; s < count; ++s) filled += std::pow(double(sentences[s].length) / sentences[0].length, 2.5);
    return filled >= LaneChart::kLanes * std::min(lane_grammar_.n / 24.0, 0.75);
  }

  std::vector<size_t> block_sizes_;  // the number of entries in each block
  DenseGrammar<Real> grammar_;
  LaneChart::Grammar lane_grammar_;  // This has no symbols if the lanes are never used.
  std::vector<Block<double>> short_span_rules_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Charts>> idle_charts_;
};

// For each sentence, the scores, ends and steps of its `count` best trees. `log_lexicon` is [word types x emitters].
nb::list best_trees(const ViterbiGrammar& grammar, const Batch& batch, Array<const double, 2> log_lexicon,
                    uint32_t count) {
  const std::vector<Sentence> sentences = sentences_of(batch, log_lexicon.shape(0));
  require(log_lexicon.shape(1) == grammar.emitters.size(), "the lexicon has the wrong shape");
  require(count > 0, "expected a count of one or more");
  std::vector<BestTrees> found(sentences.size());
  {
    nb::gil_scoped_release unlocked;
    ViterbiChart chart(grammar, log_lexicon.data());
    for (const Sentence& sentence : sentences)
      if (chart.fill(sentence) > -kInfinity) found[sentence.index] = BestDerivations(chart, count).trees(chart.root());
  }
  return to_list(std::move(found));
}

template <class Real>
auto bind(nb::module_& module, const char* name) {
  using nb::arg;
  return nb::class_<Dense<Real>>(module, name)
      .def(nb::init<const std::vector<Cube>&>())
      .def("score", &Dense<Real>::score, arg(), arg(), arg().noconvert())
      .def("count", &Dense<Real>::count, arg(), arg(), arg().noconvert(), arg().noconvert(), arg().noconvert());
}

NB_MODULE(MODULE, module) {
  using nb::arg;
  nb::set_leak_warnings(false);
  nb::class_<DensePrefixes>(module, "Prefixes").def(nb::init<const Array<const double>&, const Cube&>());
  nb::class_<ViterbiGrammar>(module, "Viterbi")
      .def(nb::init<Cube, Array<const int32_t>>())
      .def("best_trees", best_trees);
  bind<float>(module, "Single");
  bind<double>(module, "Double")
      .def("posteriors", &Dense<double>::posteriors, arg(), arg(), arg().noconvert(), arg().noconvert(), arg(),
           arg().noconvert(), arg().noconvert())
      .def("prefixes", &Dense<double>::prefixes, arg(), arg(), arg().noconvert(), arg(), arg().noconvert());
}
