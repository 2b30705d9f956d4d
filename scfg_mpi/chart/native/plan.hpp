// The spans of some sentences that cross no bracket, in an order that lets many be computed at once.
//
// Such a span is a run of siblings: of the tokens and brackets directly inside one bracket, or inside
// the sentence. So k siblings get a k x k table of cells, whose diagonal holds the siblings themselves.
// A raw sentence is one table; a full bracketing is T - 1 tables of 2 x 2.
#pragma once
#include "common.hpp"

struct Span {
  int cell, mirror;                 // the same, unless it has a copy
  int left, right, stride, splits;  // split m joins the cells left + m and right + m * stride
  int first_word, last_word;        // the token that is the first split's left, or the last split's right; else -1
  int step;                         // a span needs only spans of earlier steps
};

class Plan {
 public:
  std::vector<Span> spans;
  std::vector<int> word_cells;          // for each token
  std::vector<int> roots, first_words;  // for each sentence
  int cells = 0, steps = 0;

  void clear() { spans.clear(), word_cells.clear(), roots.clear(), first_words.clear(), cells = steps = 0; }

  void add(const Sentence& sentence) {
    open_.assign(1, {sentence.length, 0});
    first_words.push_back(word_cells.size());
    for (int t = 0, b = 0; t < sentence.length; ++t) {
      for (; b < sentence.bracket_count && sentence.brackets[2 * b] == t; ++b)
        open_.push_back({sentence.brackets[2 * b + 1], nodes_.size()});
      nodes_.push_back({int(word_cells.size()), -1, 0});
      word_cells.push_back(-1);
      for (; !open_.empty() && open_.back().end == t + 1; open_.pop_back()) close(open_.back().first);
    }
    roots.push_back(cells);
    place(nodes_.back(), cells++);
    nodes_.clear();
  }

  // Sorts the spans by step and then by kind(span), below `kinds`. Returns where each such group ends.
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
  struct Node {
    int word, span, ready;  // a token, or else the span that covers a bracket; the first step that may use it
  };
  struct Open {
    int end;
    size_t first;
  };
  // A wide table is filled a square at a time, so that the rows and columns in use stay in the cache.
  // Its cells are mirrored below the diagonal, so that right children too lie side by side.
  static constexpr int kWide = 72, kSquare = 10;

  void place(const Node& node, int cell) {
    if (node.word >= 0)
      word_cells[node.word] = cell;
    else
      spans[node.span].cell = spans[node.span].mirror = cell;
  }

  void close(size_t first) {
    const Node* node = &nodes_[first];
    const int k = int(nodes_.size() - first), stride = k > 4 ? k | 1 : k;
    if (k == 1) return;
    const bool wide = k >= kWide;
    require(int64_t(k) * stride + cells < 1 << 30, "a chart has too many cells");
    const int table = cells;
    cells += k * stride;
    int ready = 0;
    for (int a = 0; a < k; ++a) {
      place(node[a], table + a * stride + a);
      ready = std::max(ready, node[a].ready);
    }
    for (int a = k - 2; a >= 0; --a)
      for (int b = a + 1; b < k; ++b) {
        int step = b - a - 1;
        if (wide && b / kSquare > a / kSquare) {
          const int across = b / kSquare;
          const int square = across * (across - 1) / 2 + across - a / kSquare;
          step = square * 2 * kSquare + b % kSquare - a % kSquare;
        }
        const int row = table + a * stride;
        const int cell = row + b, mirror = wide ? table + b * stride + a : cell;
        spans.push_back({cell, mirror, row + a, wide ? mirror + 1 : cell + stride, wide ? 1 : stride, b - a,
                         node[a].word, node[b].word, ready + step});
      }
    steps = std::max(steps, spans.back().step + 1);
    nodes_.resize(first);
    nodes_.push_back({-1, int(spans.size()) - 1, spans.back().step + 1});
  }

  std::vector<Node> nodes_;
  std::vector<Open> open_;
  std::vector<Span> sorted_;
  std::vector<int> ends_;
};
