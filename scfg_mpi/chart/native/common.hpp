// What every kernel shares: checked input, powers of two for scaling, and the processor's subnormal mode.
#pragma once
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <stdexcept>
#include <utility>
#include <vector>
#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

namespace nb = nanobind;
template <class T, int Dimensions = 1>
using Array = nb::ndarray<T, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;

constexpr double kInfinity = std::numeric_limits<double>::infinity();
// A kernel gives this in place of a log-probability that its scaling lost. The caller then redoes the sentence by a
// safer method.
constexpr double kLost = std::numeric_limits<double>::quiet_NaN();
constexpr double kLog2 = 0.693147180559945309417;
// The exponent of a cell that holds only zeros. A few of these can be added up without overflow.
constexpr int kEmpty = -(1 << 29);

// Raises ValueError in Python unless the condition holds.
inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

// Checks that row r of an array of so many values can run from offsets[r] up to offsets[r + 1].
inline void require_offsets(const Array<const int64_t>& offsets, size_t rows, size_t values) {
  require(offsets.size() == rows + 1 && offsets(0) == 0 && offsets(rows) == int64_t(values) &&
              std::is_sorted(offsets.data(), offsets.data() + rows + 1),
          "offsets do not match their array");
}

// Checks that every value is an index below the limit.
inline void require_below(const Array<const int32_t>& values, size_t limit, const char* message) {
  for (size_t i = 0; i < values.size(); ++i) require(values(i) >= 0 && size_t(values(i)) < limit, message);
}

// One sentence of a batch. It points into the arrays that Python holds.
struct Sentence {
  const int32_t* tokens;
  int length;
  const int32_t* brackets;  // start, end, start, end, ...
  int bracket_count;
  double weight;
  size_t index;  // in its batch
};

// The tokens, offsets, weights, brackets and bracket offsets of a Batch, as `native_arrays` gives them.
using Batch = std::tuple<Array<const int32_t>, Array<const int64_t>, Array<const double>, Array<const int32_t, 2>,
                         Array<const int64_t>>;

// Checks a batch and lists its sentences. Their brackets must be nested, and sorted by start with the wider first.
inline std::vector<Sentence> sentences_of(const Batch& batch, size_t vocabulary) {
  const auto& [tokens, offsets, weights, brackets, bracket_offsets] = batch;
  require_offsets(offsets, weights.size(), tokens.size());
  require_offsets(bracket_offsets, weights.size(), brackets.shape(0));
  require(brackets.shape(1) == 2, "a bracket is a start and an end");
  require_below(tokens, vocabulary, "a token id is out of range");
  std::vector<Sentence> sentences;
  std::vector<std::pair<int, int>> open;
  for (size_t s = 0; s < weights.size(); ++s) {
    require(offsets(s + 1) > offsets(s) && offsets(s + 1) - offsets(s) < 1 << 18, "a sentence is empty or too long");
    const Sentence sentence{tokens.data() + offsets(s),
                            int(offsets(s + 1) - offsets(s)),
                            brackets.data() + 2 * bracket_offsets(s),
                            int(bracket_offsets(s + 1) - bracket_offsets(s)),
                            weights(s),
                            s};
    open.assign(1, {0, sentence.length});
    for (int b = 0; b < sentence.bracket_count; ++b) {
      const int start = sentence.brackets[2 * b], end = sentence.brackets[2 * b + 1];
      require(start >= open.back().first && end > start && end - start > 1, "brackets are not sorted, or too narrow");
      while (open.size() > 1 && open.back().second <= start) open.pop_back();
      require(end <= open.back().second && std::pair(start, end) != open.back(), "brackets cross or repeat");
      open.emplace_back(start, end);
    }
    sentences.push_back(sentence);
  }
  return sentences;
}

// Returns 2 to the power e, or zero below the normal range. Scaling by such a number causes no rounding error.
template <class Real>
Real power_of_two(int e) {
  using Bits = std::conditional_t<sizeof(Real) == 8, uint64_t, uint32_t>;
  constexpr int bias = std::numeric_limits<Real>::max_exponent - 1;
  const Bits bits = Bits(std::clamp(e + bias, 0, 2 * bias)) << (std::numeric_limits<Real>::digits - 1);
  Real value;
  std::memcpy(&value, &bits, sizeof value);
  return value;
}

// Returns the e with 2^e <= x < 2^(e+1), for a positive, normal x.
inline int exponent_of(double x) {
  uint64_t bits;
  std::memcpy(&bits, &x, sizeof bits);
  return int(bits >> 52) - 1023;
}

// While one of these exists, this thread counts subnormal numbers as zero. Arithmetic on them is very slow, and the
// probabilities of unused rules sink into their range as EM converges.
#if defined(__x86_64__)
struct FlushSubnormals {
  unsigned saved = _mm_getcsr();
  FlushSubnormals() { _mm_setcsr(saved | 0x8040); }
  ~FlushSubnormals() { _mm_setcsr(saved); }
};
#else
struct [[maybe_unused]] FlushSubnormals {};
#endif
