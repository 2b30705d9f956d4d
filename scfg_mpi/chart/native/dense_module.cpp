// The dense kernel's entry points. Compiled once for each instruction set.
#include <nanobind/stl/vector.h>

#include <mutex>

#include "dense_prefix.hpp"

using Cube = Array<const double, 3>;

// A grammar, with the charts that its threads have finished with.
template <class Real>
class Dense {
 public:
  // `blocks` is [A], or with preterminals [phrases, two words, word on the left, word on the right].
  explicit Dense(const std::vector<Cube>& blocks) {
    require(blocks.size() == 1 || blocks.size() == 4, "expected one block or four");
    const size_t n = blocks[0].shape(0), e = blocks.size() > 1 ? blocks[1].shape(1) : n;
    require(n > 0 && e > 0 && n < 1 << 12 && e < 1 << 12, "the number of symbols is out of range");
    Block<Real>* places[] = {&grammar_.phrases, &grammar_.words, &grammar_.word_left, &grammar_.word_right};
    for (size_t b = 0; b < blocks.size(); ++b) {
      const size_t side = b == 1 ? e : n;
      require(blocks[b].shape(0) == (b < 2 ? n : e) && blocks[b].shape(1) == side && blocks[b].shape(2) == side,
              "a block of A has the wrong shape");
      *places[b] = Block<Real>(blocks[b], b >= 2);
    }
    if (blocks.size() == 1 && n <= kMostInLanes) lane_grammar_ = {int(n), blocks[0]};
  }

  void score(const Batch& batch, Array<const double, 2> lexicon, Array<double> log_probabilities) {
    run(batch, lexicon, log_probabilities, [](auto&&...) {}, [](auto&&...) {}, [](auto&&...) {});
  }

  void count(const Batch& batch, Array<const double, 2> lexicon, Array<double> log_probabilities,
             const std::vector<Array<double, 3>>& gradients, Array<double, 2> emitted) {
    require(emitted.shape(0) == lexicon.shape(0) && emitted.shape(1) == lexicon.shape(1),
            "emitted is not like the lexicon");
    require(gradients.size() == (grammar_.preterminals() ? 4 : 1), "expected a gradient for each block");
    for (size_t b = 0; b < gradients.size(); ++b) {
      const Block<Real>& a = grammar_.block(b);
      require(gradients[b].size() == size_t(a.parents) * a.n * a.n, "a gradient is not like its block");
    }
    const auto flush = [&](DenseChart<Real>& chart) {
      for (size_t b = 0; b < gradients.size(); ++b) chart.flush(b, gradients[b].data());
    };
    run(
        batch, lexicon, log_probabilities, [&](LaneChart& lanes) { lanes.outside(emitted.data()); },
        [&](DenseChart<Real>& chart, const Sentence*, size_t) {
          chart.outside(emitted.data(), log_probabilities.data());
          if (sizeof(Real) < sizeof(double)) flush(chart);
        },
        [&](Charts& charts) {
          if (charts.lanes) charts.lanes->flush(gradients[0].data());
          if (charts.spans) flush(*charts.spans);
        });
  }

  void prefixes(const Batch& batch, Array<const double, 2> lexicon, Array<double> log_probabilities,
                const DensePrefixes& steps, Array<double> out) {
    require(steps.fits(grammar_), "the steps are for another grammar");
    require(out.size() == std::get<0>(batch).size() && !std::get<3>(batch).size(),
            "expected raw sentences, and a place for each token");
    const int32_t* tokens = std::get<0>(batch).data();
    run(
        batch, lexicon, log_probabilities, [&](LaneChart& lanes) { steps.run(lanes, tokens, out.data()); },
        [&](DenseChart<Real>& chart, const Sentence* first, size_t count) {
          steps.run(chart, first, count, tokens, out.data());
        },
        [](Charts&) {});
  }

 private:
  static constexpr size_t kMostInLanes = sizeof(Real) == 8 ? 56 : 16;  // symbols; lanes are always of doubles

  struct Charts {
    std::optional<LaneChart> lanes;
    std::optional<DenseChart<Real>> spans;
  };

  // Computes every sentence's inside probabilities, in lanes where that pays, and after each chart calls its `then`.
  template <class ThenLanes, class ThenSpans, class Finally>
  void run(const Batch& batch, const Array<const double, 2>& lexicon, const Array<double>& log_probabilities,
           ThenLanes then_lanes, ThenSpans then_spans, Finally finally) {
    const std::vector<Sentence> sentences = sentences_of(batch, lexicon.shape(0));
    require(lexicon.shape(1) == size_t(grammar_.emitters()), "the lexicon has the wrong shape");
    require(log_probabilities.size() == sentences.size(), "expected a place for each sentence");
    nb::gil_scoped_release unlocked;
    FlushSubnormals mode;
    std::unique_ptr<Charts> charts;
    if (std::lock_guard lock(mutex_); !idle_.empty()) charts = std::move(idle_.back()), idle_.pop_back();
    if (!charts) charts = std::make_unique<Charts>();

    std::vector<Sentence> raw, rest;
    for (const Sentence& s : sentences)
      (lane_grammar_.n && !s.bracket_count && s.length <= LaneChart::kLongest ? raw : rest).push_back(s);
    std::stable_sort(raw.begin(), raw.end(), [](const Sentence& a, const Sentence& b) { return a.length > b.length; });
    for (size_t at = 0, count; at < raw.size(); at += count) {
      count = std::min<size_t>(LaneChart::kLanes, raw.size() - at);
      if (!lanes_pay(&raw[at], count)) {
        rest.push_back(raw[at]), count = 1;
        continue;
      }
      if (!charts->lanes) charts->lanes.emplace(lane_grammar_);
      charts->lanes->inside(&raw[at], count, lexicon.data(), log_probabilities.data());
      then_lanes(*charts->lanes);
      std::copy_if(&raw[at], &raw[at] + count, std::back_inserter(rest),
                   [&](const Sentence& s) { return std::isnan(log_probabilities(s.index)); });
    }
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

  // Every lane costs as much as the longest sentence, and the fewer the symbols, the more the lanes save.
  bool lanes_pay(const Sentence* sentences, size_t count) const {
    double filled = 0;
    for (size_t s = 0; s < count; ++s) filled += std::pow(double(sentences[s].length) / sentences[0].length, 2.5);
    return filled >= LaneChart::kLanes * std::min(lane_grammar_.n / 24.0, 0.75);
  }

  DenseGrammar<Real> grammar_;
  LaneChart::Grammar lane_grammar_;  // of no symbols where lanes are no use
  std::mutex mutex_;
  std::vector<std::unique_ptr<Charts>> idle_;
};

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
  bind<float>(module, "Single");
  bind<double>(module, "Double")
      .def("prefixes", &Dense<double>::prefixes, arg(), arg(), arg().noconvert(), arg(), arg().noconvert());
}
