// The arrays that a dense chart writes span posteriors into: a row for each span, and a run of rows for each sentence.
#pragma once
#include "common.hpp"

class PosteriorTable {
 public:
  // The rows of sentence s are those from first_rows[s] up to first_rows[s + 1].
  PosteriorTable(size_t sentences, size_t symbols, Array<const int64_t> first_rows, Array<int32_t, 2> spans,
                 Array<double, 2> probabilities)
      : first_rows_(first_rows), spans_(spans), probabilities_(probabilities), filled_(sentences) {
    require_offsets(first_rows, sentences, spans.shape(0));
    require(spans.shape(1) == 2 && probabilities.shape(0) == spans.shape(0) && probabilities.shape(1) >= symbols,
            "expected a start, an end and the probability of each symbol for each span");
  }

  // Takes the sentence's next row for a span, and returns the place for its probabilities.
  double* add_span(const Sentence& sentence, int start, int end) {
    const int64_t row = first_rows_(sentence.index) + filled_[sentence.index]++;
    require(row < first_rows_(sentence.index + 1), "a sentence has too few rows");
    spans_(row, 0) = start, spans_(row, 1) = end;
    return &probabilities_(row, 0);
  }

 private:
  Array<const int64_t> first_rows_;
  Array<int32_t, 2> spans_;
  Array<double, 2> probabilities_;
  std::vector<int64_t> filled_;  // for each sentence, the rows that it has taken
};
