// A sequence of bases, with whatever is known of its structure. A span (i, j) holds the bases from i up to but not j.
#pragma once
#include <array>

#include "grammar.hpp"

// What `partners` holds for a base whose partner is not given. corpus/structure.py has the same values.
constexpr int kUnpaired = -1, kUnknown = -2, kPaired = -3;

struct Sequence {
  const int32_t *bases, *partners;
  int length;

  Sequence(const Array<const int32_t>& given_bases, const Array<const int32_t>& given_partners)
      : bases(given_bases.data()), partners(given_partners.data()), length(given_bases.size()) {
    require(given_bases.size() == given_partners.size() && given_bases.size() < 1 << 18, "misshapen partners");
    require_below(given_bases, kBaseSets, "a base is out of range");
    std::vector<int> open;
    for (int i = 0; i < length; ++i) {
      const int partner = partners[i];
      require(partner >= kPaired && partner < length && partner != i, "a partner is out of range");
      if (partner < 0) continue;
      require(partners[partner] == i && (partner > i || open.back() == partner), "pairs cross or disagree");
      partner > i ? open.push_back(i) : open.pop_back();
    }
  }

  // The two bases that meet at a position, as `Grammar::steps` takes them.
  int border(int i) const { return (i > 0 ? bases[i - 1] : 0) * kBaseSets + (i < length ? bases[i] : 0); }

  bool may_be_unpaired(int i) const { return partners[i] == kUnpaired || partners[i] == kUnknown; }
  bool may_pair(int i, int j) const { return partners[i] == j || (partners[i] <= kUnknown && partners[j] <= kUnknown); }

  // Lists the starts of the spans that end at j and split no given pair, the narrowest span first.
  void list_starts(int j, std::vector<int>& starts) const {
    starts.assign(1, j);
    for (int i = j; i > 0 && partners[i - 1] < i; starts.push_back(i))
      i = partners[i - 1] < 0 ? i - 1 : partners[i - 1];
  }
};
