// The dense kernel's entry points. Compiled once for each instruction set.
#include <nanobind/stl/vector.h>

#include <mutex>

#include "dense_prefix.hpp"
#include "dense_viterbi.hpp"

// A grammar, with the charts that its threads have finished with.
template <class Real>
class Dense {
 public:
  // `blocks` is [A], or with preterminals that of the phrases and then one for each Side, as Beside takes it.
  explicit Dense(const std::vector<Cube>& blocks) {
    require(blocks.size() == 1 || blocks.size() == 4, "expected one block or four");
    const Cube& a = blocks[0];
    const size_t n = a.shape(0), e = blocks.back().shape(0);
    require(n > 0 && e > 0 && n < 1 << 12 && e < 1 << 12, "the number of symbols is out of range");
    for (size_t b = 0; b < blocks.size(); ++b) {
      require(blocks[b].shape(0) == (b ? e : n) && blocks[b].shape(1) == (b == 1 + kTwoWords ? e : n) &&
                  blocks[b].shape(2) == n,
              "a block of A has the wrong shape");
      sizes_.push_back(blocks[b].size());
      if (b) grammar_.beside.push_back({blocks[b], {0, 1, 2}, true});
    }
    grammar_.phrases = {a, {0, 1, 2}, false};
    if (blocks.size() > 1) return;
    if (n >= kFewestShared && n <= kMostShared)
      for (const int word : {1, 2}) grammar_.beside.push_back({a, {word, 3 - word, 0}, true});
    if (n <= kMostInLanes) lane_grammar_ = {int(n), a};
    if (lane_grammar_.n && n >= kFewestShared)
      for (const int word : {1, 2}) lane_sides_.push_back({a, {word, 3 - word, 0}, true});
  }

  void score(const Batch& batch, Array<const double, 2> lexicon, Array<double> log_probabilities) {
    run(false, batch, lexicon, log_probabilities, [](auto&&...) {}, [](auto&&...) {}, [](auto&&...) {});
  }

  void count(const Batch& batch, Array<const double, 2> lexicon, Array<double> log_probabilities,
             const std::vector<Array<double, 3>>& gradients, Array<double, 2> emitted) {
    require(emitted.shape(0) == lexicon.shape(0) && emitted.shape(1) == lexicon.shape(1),
            "emitted is not like the lexicon");
    require(gradients.size() == sizes_.size(), "expected a gradient for each block");
    for (size_t b = 0; b < gradients.size(); ++b)
      require(gradients[b].size() == sizes_[b], "a gradient is not like its block");
    run(
        true, batch, lexicon, log_probabilities, [&](LaneChart& lanes) { lanes.outside(emitted.data()); },
        [&](DenseChart<Real>& chart, const Sentence*, size_t) {
          chart.outside(emitted.data(), log_probabilities.data(), true);
          if (sizeof(Real) < sizeof(double)) chart.flush(gradients);
        },
        [&](Charts& charts) {
          if (charts.sharing) charts.shared->outside(emitted.data(), gradients[0].data());
          if (charts.lanes) charts.lanes->flush(gradients[0].data());
          if (charts.spans) charts.spans->flush(gradients);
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
  static constexpr size_t kMostInLanes = sizeof(Real) == 8 ? 56 : 16;  // symbols; lanes are always of doubles
  // With fewer symbols, sharing the work beside a word saves nothing; with more, its copies of A are large.
  static constexpr size_t kFewestShared = 12, kMostShared = 160;

  struct Charts {
    bool sharing = false;
    std::optional<ShortSpans> shared;
    std::optional<LaneChart> lanes;
    std::optional<DenseChart<Real>> spans;
  };

  // Computes every sentence's inside probabilities, in lanes where that pays, and after each chart calls its `then`.
  template <class ThenLanes, class ThenSpans, class Finally>
  void run(bool counting, const Batch& batch, const Array<const double, 2>& lexicon,
           const Array<double>& log_probabilities, ThenLanes then_lanes, ThenSpans then_spans, Finally finally) {
    const std::vector<Sentence> sentences = sentences_of(batch, lexicon.shape(0));
    require(lexicon.shape(1) == size_t(grammar_.emitters()), "the lexicon has the wrong shape");
    require(log_probabilities.size() == sentences.size(), "expected a place for each sentence");
    nb::gil_scoped_release unlocked;
    FlushSubnormals mode;
    std::unique_ptr<Charts> charts;
    if (std::lock_guard lock(mutex_); !idle_.empty()) charts = std::move(idle_.back()), idle_.pop_back();
    if (!charts) charts = std::make_unique<Charts>();

    auto [laned, rest] = divided(sentences);
    charts->sharing = shares(laned, lexicon.shape(0));
    if (charts->sharing) {
      if (!charts->shared) charts->shared.emplace(lane_sides_);
      charts->shared->inside(laned, lexicon.data(), lexicon.shape(0));
    }
    for (size_t at = 0; at < laned.size(); at += LaneChart::kLanes) {
      if (!charts->lanes) charts->lanes.emplace(lane_grammar_);
      charts->lanes->inside(&laned[at], std::min<size_t>(LaneChart::kLanes, laned.size() - at), lexicon.data(),
                            charts->sharing ? &*charts->shared : nullptr, counting, log_probabilities.data());
      then_lanes(*charts->lanes);
    }
    std::copy_if(laned.begin(), laned.end(), std::back_inserter(rest),
                 [&](const Sentence& s) { return std::isnan(log_probabilities(s.index)); });
    for (size_t at = 0, count; at < rest.size(); at += count) {
      if (!charts->spans) charts->spans.emplace(grammar_);
      count = charts->spans->inside(&rest[at], rest.size() - at, lexicon.data());
      for (size_t s = 0; s < count; ++s) log_probabilities(rest[at + s].index) = charts->spans->log_probability(s);
      then_spans(*charts->spans, &rest[at], count);
    }
    finally(*charts);
    const double* results = log_probabilities.data();
    std::lock_guard lock(mutex_);
    // After a failure an infinity may be left in a chart's padding.
    if (std::all_of(results, results + sentences.size(), [](double x) { return std::isfinite(x); }))
      idle_.push_back(std::move(charts));
  }

  // The sentences for the lanes, the longest first, and the rest.
  std::pair<std::vector<Sentence>, std::vector<Sentence>> divided(const std::vector<Sentence>& sentences) const {
    std::vector<Sentence> raw, laned, rest;
    for (const Sentence& s : sentences)
      (lane_grammar_.n && !s.bracket_count && s.length <= LaneChart::kLongest ? raw : rest).push_back(s);
    std::stable_sort(raw.begin(), raw.end(), [](const Sentence& a, const Sentence& b) { return a.length > b.length; });
    for (size_t at = 0; at < raw.size();) {
      const size_t count = std::min<size_t>(LaneChart::kLanes, raw.size() - at);
      if (lanes_pay(&raw[at], count))
        laned.insert(laned.end(), &raw[at], &raw[at] + count), at += count;
      else
        rest.push_back(raw[at++]);
    }
    return {laned, rest};
  }

  bool shares(const std::vector<Sentence>& sentences, size_t types) const {
    size_t tokens = 0;
    for (const Sentence& s : sentences) tokens += s.length;
    return !lane_sides_.empty() && types <= kFewTypes && tokens > kFewestUses * types && tokens < 1 << 16;
  }

  // Every lane costs as much as the longest sentence, and the fewer the symbols, the more the lanes save.
  bool lanes_pay(const Sentence* sentences, size_t count) const {
    double filled = 0;
    for (size_t s = 0; s < count; ++s) filled += std::pow(double(sentences[s].length) / sentences[0].length, 2.5);
    return filled >= LaneChart::kLanes * std::min(lane_grammar_.n / 24.0, 0.75);
  }

  std::vector<size_t> sizes_;  // of the blocks
  DenseGrammar<Real> grammar_;
  LaneChart::Grammar lane_grammar_;  // of no symbols where lanes are no use
  std::vector<Block<double>> lane_sides_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Charts>> idle_;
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
