// A list of binary, unary and lexical rules, checked and indexed for the chart.
#pragma once
#include "common.hpp"

// A sparse matrix. The entries of row r are those from offsets[r] up to offsets[r + 1], and `index` has their columns.
struct Table {
  using Arrays = std::tuple<Array<const int64_t>, Array<const int32_t>, Array<const double>>;
  size_t columns;
  std::vector<int> offsets, index;
  std::vector<double> weights[2];  // as probabilities, and as their logarithms

  Table(const Arrays& arrays, size_t width) : columns(width) {
    const auto& [starts, indices, values] = arrays;
    require(starts.size() > 0 && values.size() == indices.size() && values.size() < 1u << 29,
            "a table has the wrong shape");
    require_offsets(starts, starts.size() - 1, indices.size());
    require_below(indices, columns, "a symbol is out of range");
    offsets.assign(starts.data(), starts.data() + starts.size());
    index.assign(indices.data(), indices.data() + indices.size());
    for (size_t i = 0; i < values.size(); ++i) {
      require(values(i) >= 0 && values(i) < kInfinity, "a weight is negative or not finite");
      weights[0].push_back(values(i)), weights[1].push_back(std::log(values(i)));
    }
  }
  size_t rows() const { return offsets.size() - 1; }
  int size() const { return index.size(); }
  int row_of(int at) const { return std::upper_bound(offsets.begin(), offsets.end(), at) - offsets.begin() - 1; }
  bool has_row(int row) const { return offsets[row] < offsets[row + 1]; }
};

// The fields of chart.tables.Tables, which says what each holds.
struct Rules {
  std::vector<uint8_t> hidden;
  std::vector<int64_t> wide_ends;
  std::vector<double> priors;
  Table pairs, binary, unary, lexical, closure, hidden_closure;
  // Whether any weight is subnormal, and whether any hidden symbol has two children and so might cross a bracket.
  bool has_subnormal_weight = false, has_hidden_phrases = false;

  Rules(Array<const bool> is_hidden, Array<const int64_t> ends, Array<const double> prior, const Table::Arrays& p,
        const Table::Arrays& b, const Table::Arrays& u, const Table::Arrays& l, const Table::Arrays& c,
        const Table::Arrays& h)
      : hidden(is_hidden.data(), is_hidden.data() + is_hidden.size()),
        wide_ends(ends.data(), ends.data() + ends.size()),
        priors(prior.data(), prior.data() + prior.size()),
        pairs(p, size()),
        binary(b, size()),
        unary(u, size()),
        lexical(l, size()),
        closure(c, size()),
        hidden_closure(h, size()) {
    for (size_t rows :
         {wide_ends.size(), priors.size(), pairs.rows(), unary.rows(), closure.rows(), hidden_closure.rows()})
      require(rows == size() && rows > 0, "expected a row for each symbol");
    require(binary.rows() == pairs.index.size(), "expected a row for each pair");
    for (size_t s = 0; s < size(); ++s)
      require(pairs.offsets[s] <= wide_ends[s] && wide_ends[s] <= pairs.offsets[s + 1], "a row ends out of range");
    for (int parent : binary.index) has_hidden_phrases |= hidden[parent];
    for (double w : unary.weights[0]) require(w <= 1, "a unary rule weighs more than one");
    for (const Table* table : {&binary, &unary, &lexical, &closure})
      for (double w : table->weights[0]) has_subnormal_weight |= std::fpclassify(w) == FP_SUBNORMAL;
  }
  size_t size() const { return hidden.size(); }

  // Rules are numbered by their places in the tables: binary ones first, then unary, then lexical.
  int first_unary() const { return binary.size(); }
  int first_lexical() const { return binary.size() + unary.size(); }
  int count() const { return first_lexical() + lexical.size(); }
};
