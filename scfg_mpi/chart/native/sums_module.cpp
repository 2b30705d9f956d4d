// Sums that do not depend on the order of their terms. engine/sums.py explains the method, and has a twin of each
// function here.
#include "common.hpp"

constexpr int kDigits = 3;           // An accumulator is this many digits, the lowest first, and then its bin.
constexpr int64_t kNotFinite = 100;  // This bin lies above that of any number.
using Accumulators = Array<int64_t, 2>;

// Moves an accumulator's window up to a higher bin. The digits that fall below the window are dropped.
static inline void raise_to(int64_t* sum, int64_t bin) {
  const int64_t rise = bin - sum[kDigits];
  for (int k = 0; k < kDigits; ++k) sum[k] = k + rise < kDigits ? sum[k + rise] : 0;
  sum[kDigits] = bin;
}

static inline void add_term(int64_t* sum, double term) {
  uint64_t bits;
  std::memcpy(&bits, &term, sizeof bits);
  if (!(bits << 1)) return;
  const int field = (bits >> 52) & 2047, exponent = std::max(field, 1);
  const int64_t bin = field == 2047 ? kNotFinite : exponent / 32;
  if (bin > sum[kDigits]) raise_to(sum, bin);
  const uint64_t mantissa = (bits << 12 >> 12) | uint64_t(field > 0) << 52;
  const uint64_t low = mantissa << exponent % 32, high = mantissa >> (32 - exponent % 32) >> 32;
  const int64_t digits[2 * kDigits] = {int64_t(uint32_t(low)), int64_t(low >> 32), int64_t(high), 0, 0, 0};
  const int64_t below = std::min<int64_t>(sum[kDigits] - bin, kDigits), sign = bits >> 63 ? -1 : 1;
  for (int k = 0; k < kDigits; ++k) sum[k] += sign * digits[k + below];
}

// Adds row r of `terms` to the accumulators of row `rows[r]`.
void add(Accumulators sums, Array<const int32_t> rows, Array<const double, 2> terms) {
  const size_t width = terms.shape(1);
  require(sums.shape(1) == kDigits + 1 && terms.shape(0) == rows.size(), "the terms do not fit the sums");
  if (!width) return;
  require_below(rows, sums.shape(0) / width, "a row is out of range");
  nb::gil_scoped_release unlocked;
  for (size_t r = 0; r < rows.size(); ++r) {
    int64_t* sum = sums.data() + rows(r) * width * (kDigits + 1);
    const double* row = terms.data() + r * width;
    for (size_t i = 0; i < width; ++i, sum += kDigits + 1) add_term(sum, row[i]);
  }
}

// Adds other accumulators to these.
void merge(Accumulators sums, Array<const int64_t, 2> others) {
  require(sums.shape(1) == kDigits + 1 && others.size() == sums.size(), "the sums do not fit each other");
  for (size_t at = 0; at < sums.size(); at += kDigits + 1) {
    int64_t* sum = sums.data() + at;
    const int64_t* other = others.data() + at;
    if (other[kDigits] > sum[kDigits]) raise_to(sum, other[kDigits]);
    for (int64_t k = 0, from = sum[kDigits] - other[kDigits]; from < kDigits; ++k, ++from) sum[k] += other[from];
  }
}

// Writes each sum as a floating-point number.
void round_off(Array<const int64_t, 2> sums, Array<double> values) {
  require(sums.shape(1) == kDigits + 1 && values.size() == sums.shape(0), "the values do not fit the sums");
  for (size_t i = 0; i < values.size(); ++i) {
    const int64_t* sum = sums.data() + i * (kDigits + 1);
    const double whole = (double(sum[2]) * 0x1p32 + double(sum[1])) * 0x1p32 + double(sum[0]);
    const int half = 16 * int(sum[kDigits]) - 537;  // The scale is 2^(2 half - 1), which one double may not hold.
    values(i) =
        sum[kDigits] == kNotFinite ? kLost : whole * power_of_two<double>(half - 1) * power_of_two<double>(half);
  }
}

NB_MODULE(MODULE, module) {
  using nb::arg;
  nb::set_leak_warnings(false);
  module.def("add", add, arg().noconvert(), arg(), arg());
  module.def("merge", merge, arg().noconvert(), arg());
  module.def("round_off", round_off, arg(), arg().noconvert());
}
