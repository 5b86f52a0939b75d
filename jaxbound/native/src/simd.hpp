// These SIMD vectors are as wide as the instruction set allows, unless JAXBOUND_WIDTH sets another number of lanes. The
// kernels are compiled once for each instruction set.
#pragma once

#include <cstdint>
#include <cstring>
#if defined(__SSE2__)
#include <immintrin.h>
#endif

namespace jaxbound {

#if defined(JAXBOUND_WIDTH)
constexpr int kWidth = JAXBOUND_WIDTH;
#elif defined(__AVX512F__)
constexpr int kWidth = 8;
#elif defined(__AVX2__)
constexpr int kWidth = 4;
#else
constexpr int kWidth = 2;
#endif
constexpr unsigned kAllLanes = (1u << kWidth) - 1;  // These are the `bits` of a full mask.

using Doubles = double __attribute__((vector_size(8 * kWidth)));
using Floats = float __attribute__((vector_size(8 * kWidth)));
using Ints = int32_t __attribute__((vector_size(8 * kWidth)));
using Mask = decltype(Doubles{} < Doubles{});

inline Doubles splat(double value) { return value - Doubles{}; }
inline Doubles minimum(Doubles a, Doubles b) { return a < b ? a : b; }
inline Doubles maximum(Doubles a, Doubles b) { return a > b ? a : b; }
inline Doubles clamped(Doubles value, Doubles low, Doubles high) { return minimum(maximum(value, low), high); }
inline Doubles masked(Mask where, Doubles value) { return (Doubles)(where & (Mask)value); }
inline Doubles magnitude(Doubles value) { return (Doubles)((Mask)value & INT64_MAX); }

inline Doubles load(const double* source) {
  Doubles value;
  std::memcpy(&value, source, sizeof value);
  return value;
}

inline void store(double* target, Doubles value) { std::memcpy(target, &value, sizeof value); }

inline double total(Doubles value) {
  double sum = 0;
  for (int lane = 0; lane < kWidth; lane++) sum += value[lane];
  return sum;
}

// Returns one bit for each lane of the mask.
inline unsigned bits(Mask mask) {
#if defined(JAXBOUND_WIDTH) || !defined(__SSE2__)
  unsigned result = 0;
  for (int lane = 0; lane < kWidth; lane++) result |= static_cast<unsigned>(mask[lane]) & (1u << lane);
  return result;
#elif defined(__AVX512F__)
  return _mm512_movepi64_mask((__m512i)mask);
#elif defined(__AVX2__)
  return static_cast<unsigned>(_mm256_movemask_pd((__m256d)mask));
#else
  return static_cast<unsigned>(_mm_movemask_pd((__m128d)mask));
#endif
}

// Returns the vector of `value(lane)`. Scalar loads are as fast as a gather instruction, and on some processors far
// faster. `Vector` is a parameter only so that the branches for other widths are not compiled.
template <class Value, class Vector = Doubles>
inline Vector by_lane(Value value) {
  if constexpr (kWidth == 8) {
    return Vector{value(0), value(1), value(2), value(3), value(4), value(5), value(6), value(7)};
  } else if constexpr (kWidth == 4) {
    return Vector{value(0), value(1), value(2), value(3)};
  } else {
    return Vector{value(0), value(1)};
  }
}

// Returns the vector of `source[place(lane)]`. With AVX-512, masked loads take fewer instructions than `by_lane`.
template <class Place>
inline Doubles gather(const double* source, Place place) {
#if defined(__AVX512F__) && !defined(JAXBOUND_WIDTH)
  __m512d result = _mm512_set1_pd(source[place(0)]);
  for (int lane = 1; lane < kWidth; lane++) {
    result = _mm512_mask_broadcastsd_pd(result, static_cast<__mmask8>(1 << lane), _mm_set_sd(source[place(lane)]));
  }
  return (Doubles)result;
#else
  return by_lane([&](int lane) { return source[place(lane)]; });
#endif
}

}  // namespace jaxbound
