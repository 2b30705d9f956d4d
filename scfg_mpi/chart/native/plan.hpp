// The spans of some sentences that cross no bracket, in an order that lets many be computed at once.
//
// Call the tokens and brackets that lie directly inside one bracket, or directly inside the sentence, siblings. A span
// crosses no bracket exactly when it is a run of siblings (Pereira and Schabes 1992). So k siblings get a k x k table
// of cells, like the chart of a sentence of k words, with the siblings themselves on its diagonal. A sentence without
// brackets is one such table, and a fully bracketed one of T tokens is T - 1 tables of 2 x 2.
#pragma once
#include "common.hpp"

struct Span {
  // The span's cell, and the cell that holds a copy of it in a wide table. With no copy the two are the same.
  int cell, mirror;
  // Split m, for m below `splits`, has its left child in the cell left + m and its right one in right + m * stride.
  int left, right, stride, splits;
  // If the first split's left child is a single token, this is its number among the plan's tokens, and otherwise -1.
  // Likewise for the last split's right child.
  int first_word, last_word;
  // A span depends only on spans of earlier steps, so all those of one step can be computed together.
  int step;
};

class Plan {
 public:
  std::vector<Span> spans;
  std::vector<int> word_cells;          // the cell of each token
  std::vector<int> roots, first_words;  // the cell of each whole sentence, and its first token
  int cells = 0, steps = 0;

  void clear() { spans.clear(), word_cells.clear(), roots.clear(), first_words.clear(), cells = steps = 0; }

  // Adds a sentence's cells and spans.
  void add(const Sentence& sentence) {
    open_.assign(1, {sentence.length, 0});
    first_words.push_back(word_cells.size());
    for (int t = 0, b = 0; t < sentence.length; ++t) {
      for (; b < sentence.bracket_count && sentence.brackets[2 * b] == t; ++b)
        open_.push_back({sentence.brackets[2 * b + 1], siblings_.size()});
      siblings_.push_back({int(word_cells.size()), -1, 0});
      word_cells.push_back(-1);
      for (; !open_.empty() && open_.back().end == t + 1; open_.pop_back()) close_bracket(open_.back().first);
    }
    roots.push_back(cells);
    assign_cell(siblings_.back(), cells++);
    siblings_.clear();
  }

  // Sorts the spans by step, and within a step by kind(span), a number below `kinds`. Returns where each group of one
  // step and one kind ends.
  template <class Kind>
  const std::vector<int>& sort(int kinds, Kind kind) {
    ends_.assign(size_t(steps) * kinds + 1, 0);
    for (const Span& span : spans) ++ends_[span.step * kinds + kind(span) + 1];
    for (size_t i = 1; i < ends_.size(); ++i) ends_[i] += ends_[i - 1];
    sorted_.resize(spans.size());
    for (const Span& span : spans) sorted_[ends_[span.step * kinds + kind(span)]++] = span;
    spans.swap(sorted_);
    ends_.pop_back();
    return ends_;
  }

 private:
  // A token, or else a bracket with the span that covers it. `ready` is the first step that may use it.
  struct Sibling {
    int word, span, ready;
  };
  // A bracket that has begun and not yet ended, with the place of its first child among the siblings.
  struct OpenBracket {
    int end;
    size_t first;
  };
  // A table of kWide siblings or more is filled in squares of kSquare x kSquare cells, so that the rows and columns in
  // use stay in the cache. Its cells are also copied below the diagonal, so that a span's right children lie side by
  // side in memory, as its left ones do.
  static constexpr int kWide = 72, kSquare = 10;

  void assign_cell(const Sibling& sibling, int cell) {
    if (sibling.word >= 0)
      word_cells[sibling.word] = cell;
    else
      spans[sibling.span].cell = spans[sibling.span].mirror = cell;
  }

  // Lays out the table for the siblings from `first` on, and replaces them by the one bracket that holds them.
  void close_bracket(size_t first) {
    const Sibling* sibling = &siblings_[first];
    const int k = int(siblings_.size() - first), stride = k > 4 ? k | 1 : k;
    if (k == 1) return;
    const bool wide = k >= kWide;
    require(int64_t(k) * stride + cells < 1 << 30, "a chart has too many cells");
    const int table = cells;
    cells += k * stride;
    int ready = 0;
    for (int a = 0; a < k; ++a) {
      assign_cell(sibling[a], table + a * stride + a);
      ready = std::max(ready, sibling[a].ready);
    }
    for (int a = k - 2; a >= 0; --a)
      for (int b = a + 1; b < k; ++b) {
        int step = b - a - 1;
        if (wide && b / kSquare > a / kSquare) {
          const int square_column = b / kSquare;
          const int square = square_column * (square_column - 1) / 2 + square_column - a / kSquare;
          step = square * 2 * kSquare + b % kSquare - a % kSquare;
        }
        const int row = table + a * stride;
        const int cell = row + b, mirror = wide ? table + b * stride + a : cell;
        spans.push_back({cell, mirror, row + a, wide ? mirror + 1 : cell + stride, wide ? 1 : stride, b - a,
                         sibling[a].word, sibling[b].word, ready + step});
      }
    steps = std::max(steps, spans.back().step + 1);
    siblings_.resize(first);
    siblings_.push_back({-1, int(spans.size()) - 1, spans.back().step + 1});
  }

  std::vector<Sibling> siblings_;
  std::vector<OpenBracket> open_;
  std::vector<Span> sorted_;
  std::vector<int> ends_;
};
