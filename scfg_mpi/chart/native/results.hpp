// Vectors that are handed to Python as NumPy arrays, without a copy.
#pragma once
#include "common.hpp"

template <class T>
using Result = nb::ndarray<nb::numpy, T, nb::ndim<1>>;

template <class T>
Result<T> to_array(std::vector<T> values) {
  auto* owned = new std::vector<T>(std::move(values));
  return {owned->data(), {owned->size()}, nb::capsule(owned, [](void* p) noexcept {
            delete static_cast<std::vector<T>*>(p);
          })};
}
