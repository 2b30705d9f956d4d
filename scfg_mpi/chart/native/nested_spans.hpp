// The set of spans with the greatest summed gain in which no two cross: the search in minimum Bayes risk decoding.
//
// chart/reference/spans.py is the readable twin.
#pragma once
#include "results.hpp"

// Takes distinct spans, a start and an end each, and returns the rows of the chosen ones in preorder.
inline Result<int32_t> best_nested_spans(Array<const int32_t, 2> spans, Array<const double> gains, int length) {
  require(spans.shape(0) == gains.size() && spans.shape(1) == 2, "expected a start, an end and a gain for each span");
  require(length > 0 && length < 1 << 18, "a sentence is empty or too long");
  for (size_t row = 0; row < gains.size(); ++row)
    require(0 <= spans(row, 0) && spans(row, 0) < spans(row, 1) && spans(row, 1) <= length, "a span is out of range");
  std::vector<int32_t> chosen;
  {
    nb::gil_scoped_release unlocked;
    const size_t size = length + 1;
    std::vector<int32_t> row_of(size * size, -1);
    for (size_t row = 0; row < gains.size(); ++row)
      if (gains(row) > 0) row_of[spans(row, 0) * size + spans(row, 1)] = row;

    // best[start][end] is the greatest gain of the spans that lie between start and end.
    std::vector<double> best(size * size);
    for (size_t start = length; start--;) {
      double* from_start = &best[start * size];
      std::copy_n(from_start + size, size, from_start);
      for (size_t end = start + 1; end < size; ++end) {
        if (row_of[start * size + end] < 0) continue;
        const double with_span = from_start[end] + gains(row_of[start * size + end]), *rest = &best[end * size];
        for (size_t last = end; last < size; ++last)
          from_start[last] = std::max(from_start[last], with_span + rest[last]);
      }
    }

    std::vector<std::pair<size_t, size_t>> pending{{0, length}};
    while (!pending.empty()) {
      const auto [start, end] = pending.back();
      pending.pop_back();
      if (row_of[start * size + end] >= 0) chosen.push_back(row_of[start * size + end]);
      if (end - start == 1) continue;
      size_t split = start + 1;
      for (size_t at = split + 1; at < end; ++at)
        if (best[start * size + at] + best[at * size + end] > best[start * size + split] + best[split * size + end])
          split = at;
      pending.emplace_back(split, end);
      pending.emplace_back(start, split);
    }
  }
  return to_array(std::move(chosen));
}
