// The k best derivations in a parse forest, found lazily: algorithm 3 of Huang and Chiang (2005).
//
// A node of the forest is a symbol over a span, and an edge is one rule at one split point. A derivation of a node
// is an edge together with a derivation of each child, named by its rank in that child's list. The next best
// derivation of a node either takes a new edge, or takes one child of an earlier derivation one rank further.
//
// Cycles of unary or empty rules do no harm. To extend a node's list we extend only the lists of proper parts of its
// last derivation, so if we come to the same node again, the derivation that we ask for has already been found.
//
// chart/reference/best.py is the readable twin. A Forest has these members:
//
//   Edge best_edge(Node)               the top edge of the node's best derivation; these edges form no cycle
//   void offer_edges(Node, Shortlist&) offers every edge of the node
//   int label(Node)                    what a tree shows for the node, or -1 if it is hidden
#pragma once
#include <array>
#include <queue>
#include <unordered_map>

#include "results.hpp"

using Node = int64_t;                      // each forest numbers its nodes in its own way, from zero
constexpr Node kNoChild = -1, kWord = -2;  // these stand in place of a child node

// Trees are written in preorder: a label of zero or more opens a phrase, and these two steps do the rest.
constexpr int32_t kCloseStep = -1, kWordStep = -2;

// A little less than a score: by more than any error of rounding in another way of adding it up.
inline double just_below(double score) { return score - 1e-9 * (1 + std::abs(score)); }

struct Edge {
  double score;  // the log-probability of the best derivation that begins with this edge
  std::array<Node, 2> children;
};

// Keeps the best `size` of the edges that it is offered, among those that score above `bar`.
class Shortlist {
 public:
  Shortlist(size_t size, double bar) : size_(size), bar_(bar) {}

  // A forest may pass over edges that it knows to score no more than this.
  double bar() const { return bar_; }

  void offer(double score, Node left, Node right) {
    if (!(score > bar_)) return;
    edges_.push_back({score, {left, right}});
    if (edges_.size() >= 2 * size_) trim();
  }

  const std::vector<Edge>& best() {
    if (edges_.size() > size_) trim();
    return edges_;
  }

 private:
  void trim() {
    std::nth_element(edges_.begin(), edges_.begin() + size_ - 1, edges_.end(),
                     [](const Edge& a, const Edge& b) { return a.score > b.score; });
    edges_.resize(size_);
    bar_ = edges_.back().score;
  }

  size_t size_;
  double bar_;
  std::vector<Edge> edges_;
};

// The best trees of one sentence. Tree i has the log-probability scores[i], and its steps end at steps[ends[i]].
struct BestTrees {
  std::vector<double> scores;
  std::vector<int64_t> ends;
  std::vector<int32_t> steps;
};

inline nb::list to_list(std::vector<BestTrees> sentences) {
  nb::list results;
  for (BestTrees& trees : sentences)
    results.append(nb::make_tuple(to_array(std::move(trees.scores)), to_array(std::move(trees.ends)),
                                  to_array(std::move(trees.steps))));
  return results;
}

template <class Forest>
class BestDerivations {
 public:
  BestDerivations(Forest& forest, size_t count) : forest_(forest), count_(count) {}

  // The `count` best derivations of the root, or as many as it has. It must have at least one.
  BestTrees trees(Node root) {
    BestTrees trees;
    Ranking& ranking = ranking_of(root);
    for (size_t rank = 0; rank < count_ && reach(ranking, rank); ++rank) {
      in_best_tree_ = rank == 0;  // The search for the second tree visits the nodes of the best one, and no others.
      write_steps(ranking, rank, trees.steps);
      trees.scores.push_back(ranking.found[rank].edge.score);
      trees.ends.push_back(trees.steps.size());
    }
    return trees;
  }

 private:
  static constexpr size_t kMostSteps = 50'000'000;  // for one sentence; a unary cycle makes ever larger trees

  struct Ranking;
  struct Derivation {
    Edge edge;  // with the score of this derivation
    std::array<uint32_t, 2> ranks{};
    std::array<Ranking*, 2> rankings{};  // those of the children, once they have been looked up
    bool operator<(const Derivation& other) const { return edge.score < other.edge.score; }
  };
  struct Ranking {
    Node node;
    int label;
    std::vector<Derivation> found, candidates;  // the best so far in order, and a heap of those that may come next
    bool exhausted = false;
  };

  Ranking& ranking_of(Node node) {
    const auto [entry, is_new] = rankings_.try_emplace(node);
    if (is_new) entry->second = {node, forest_.label(node), {{forest_.best_edge(node)}}, {}};
    return entry->second;
  }

  Ranking& child_of(Derivation& derivation, int side) {
    Ranking*& child = derivation.rankings[side];
    return *(child ? child : child = &ranking_of(derivation.edge.children[side]));
  }

  // Extends a node's list as far as `rank`, and returns whether it has so many derivations.
  bool reach(Ranking& ranking, size_t rank) {
    while (ranking.found.size() <= rank && !ranking.exhausted) {
      if (ranking.found.size() == 1) add_other_edges(ranking);
      add_successors(ranking, ranking.found.back());
      if ((ranking.exhausted = ranking.candidates.empty())) break;
      std::pop_heap(ranking.candidates.begin(), ranking.candidates.end());
      ranking.found.push_back(ranking.candidates.back());
      ranking.candidates.pop_back();
    }
    return rank < ranking.found.size();
  }

  // An edge's loss is how far it scores below the node's best edge. Any tree that uses it is at least so far below
  // the best tree. Each other edge of a node in the best tree gives a tree with just that loss, so once `count` such
  // losses are known, an edge with a greater one is of no use anywhere.
  void add_other_edges(Ranking& ranking) {
    const Edge best = ranking.found[0].edge;
    Shortlist shortlist(count_, losses_.size() < count_ ? -kInfinity : just_below(best.score - losses_.top()));
    forest_.offer_edges(ranking.node, shortlist);
    for (const Edge& edge : shortlist.best()) {
      if (edge.children == best.children) continue;
      const double score = std::min(edge.score, best.score);  // Rounding must not put it above the best.
      ranking.candidates.push_back({{score, edge.children}});
      if (in_best_tree_) losses_.push(best.score - score);
      if (losses_.size() > count_) losses_.pop();
    }
    std::make_heap(ranking.candidates.begin(), ranking.candidates.end());
  }

  // The left child moves on only while the right one is at its best, so that each pair of ranks is reached once.
  void add_successors(Ranking& ranking, Derivation last) {
    for (int side = last.ranks[1] == 0 ? 0 : 1; side < 2; ++side) {
      if (last.edge.children[side] < 0) continue;
      Ranking& child = child_of(last, side);
      const size_t rank = last.ranks[side];
      if (!reach(child, rank + 1)) continue;
      Derivation next = last;
      next.ranks[side] += 1;
      next.edge.score += child.found[rank + 1].edge.score - child.found[rank].edge.score;
      ranking.candidates.push_back(next);
      std::push_heap(ranking.candidates.begin(), ranking.candidates.end());
    }
  }

  void write_steps(Ranking& root, size_t root_rank, std::vector<int32_t>& steps) {
    pending_.assign(1, {&root, root_rank});
    while (!pending_.empty()) {
      const auto [ranking, rank] = pending_.back();
      pending_.pop_back();
      if (!ranking) {
        steps.push_back(kCloseStep);
        continue;
      }
      if (steps.size() > kMostSteps) throw std::overflow_error("the best trees of a sentence are too large");
      if (ranking->label >= 0) steps.push_back(ranking->label), pending_.emplace_back(nullptr, 0);
      Derivation& derivation = ranking->found[rank];
      if (derivation.edge.children[0] == kWord) steps.push_back(kWordStep);
      for (const int side : {1, 0})
        if (derivation.edge.children[side] >= 0)
          pending_.emplace_back(&child_of(derivation, side), derivation.ranks[side]);
    }
  }

  Forest& forest_;
  const size_t count_;
  bool in_best_tree_ = true;
  std::priority_queue<double> losses_;  // the `count` least that are known, with the greatest of them on top
  std::unordered_map<Node, Ranking> rankings_;
  std::vector<std::pair<Ranking*, size_t>> pending_;  // derivations still to be written; null closes a phrase
};
