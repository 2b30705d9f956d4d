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
  }

  void score(const Batch& batch, Array<const double, 2> lexicon, Array<double> log_probabilities) {
    run(batch, lexicon, log_probabilities, [](auto&&...) {});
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
    run(batch, lexicon, log_probabilities, [&](DenseChart<Real>& chart, const Sentence*, size_t at, size_t count) {
      chart.outside(emitted.data(), log_probabilities.data() + at);
      if (sizeof(Real) < sizeof(double) || at + count == log_probabilities.size())
        for (size_t b = 0; b < gradients.size(); ++b) chart.flush(b, gradients[b].data());
    });
  }

  void prefixes(const Batch& batch, Array<const double, 2> lexicon, Array<double> log_probabilities,
                const DensePrefixes& steps, Array<double> out) {
    require(steps.fits(grammar_), "the steps are for another grammar");
    require(out.size() == std::get<0>(batch).size() && !std::get<3>(batch).size(),
            "expected raw sentences, and a place for each token");
    run(batch, lexicon, log_probabilities, [&](DenseChart<Real>& chart, const Sentence* first, size_t, size_t count) {
      steps.run(chart, first, count, out.data() + (first->tokens - std::get<0>(batch).data()));
    });
  }

 private:
  template <class After>
  void run(const Batch& batch, const Array<const double, 2>& lexicon, const Array<double>& log_probabilities,
           After after) {
    const std::vector<Sentence> sentences = sentences_of(batch, lexicon.shape(0));
    require(lexicon.shape(1) == size_t(grammar_.emitters()), "the lexicon has the wrong shape");
    require(log_probabilities.size() == sentences.size(), "expected a place for each sentence");
    nb::gil_scoped_release unlocked;
    FlushSubnormals mode;
    std::unique_ptr<DenseChart<Real>> chart;
    if (std::lock_guard lock(mutex_); !idle_.empty()) chart = std::move(idle_.back()), idle_.pop_back();
    if (!chart) chart = std::make_unique<DenseChart<Real>>(grammar_);
    bool clean = true;
    for (size_t at = 0, count; at < sentences.size(); at += count) {
      count = chart->inside(&sentences[at], sentences.size() - at, lexicon.data());
      for (size_t s = 0; s < count; ++s) log_probabilities(at + s) = chart->log_probability(s);
      after(*chart, &sentences[at], at, count);
      for (size_t s = 0; s < count; ++s) clean &= std::isfinite(log_probabilities(at + s));
    }
    std::lock_guard lock(mutex_);
    if (clean) idle_.push_back(std::move(chart));  // else an infinity may be left in its padding
  }

  DenseGrammar<Real> grammar_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<DenseChart<Real>>> idle_;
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
