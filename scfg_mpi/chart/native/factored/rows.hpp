// A `Plan` of some sentences with its tokens and spans numbered, so that each step's spans are adjacent matrix rows.
#pragma once
#include "../plan.hpp"

// The tokens have the first rows, in order. The spans follow, each after all of its possible children.
class Rows {
 public:
  struct Extent {
    int sentence, start, end;  // The end is excluded.
  };
  struct Split {
    int left, right;  // These are the rows of the two children.
  };

  std::vector<Extent> extents;  // For each row.
  std::vector<int> step_ends;   // The row after the last of each step.
  int tokens = 0;

  // Takes sentences until they have `enough` rows or there are no more, and returns how many it took.
  size_t lay_out(const Sentence* sentences, size_t available, size_t enough) {
    plan_.clear();
    extents.clear();
    size_t taken = 0;
    for (; taken < available && extents.size() + plan_.spans.size() < enough; ++taken) {
      plan_.add(sentences[taken]);
      for (int t = 0; t < sentences[taken].length; ++t) extents.push_back({int(taken), t, t + 1});
    }
    tokens = extents.size();
    step_ends = plan_.sort(1, [](const Span&) { return 0; });
    for (int& end : step_ends) end += tokens;
    row_of_cell_.resize(plan_.cells);
    for (int t = 0; t < tokens; ++t) row_of_cell_[plan_.word_cells[t]] = t;
    for (const Span& span : plan_.spans) {
      const int row = row_of_cell_[span.cell] = row_of_cell_[span.mirror] = size();
      const Extent left = extents[split(row, 0).left], right = extents[split(row, 0).right];
      extents.push_back({left.sentence, left.start, right.end});
    }
    return taken;
  }

  int size() const { return extents.size(); }
  int root(size_t sentence) const { return row_of_cell_[plan_.roots[sentence]]; }
  int splits(int row) const { return plan_.spans[row - tokens].splits; }

  Split split(int row, int m) const {
    const Span& span = plan_.spans[row - tokens];
    return {row_of_cell_[span.left + m], row_of_cell_[span.right + m * span.stride]};
  }

 private:
  Plan plan_;
  std::vector<int> row_of_cell_;
};
