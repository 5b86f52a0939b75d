// Vectors of the widest kind that this compilation may use. The kernels are built once for each instruction set.
#pragma once

#include <cstdint>
#include <cstring>
#if defined(__SSE2__)
#include <immintrin.h>
#endif

namespace jaxbound {

#if defined(__AVX512F__)
constexpr int kWidth = 8;
#elif defined(__AVX2__)
constexpr int kWidth = 4;
#else
constexpr int kWidth = 2;
#endif

using Doubles = double __attribute__((vector_size(8 * kWidth)));
using Floats = float __attribute__((vector_size(8 * kWidth)));
using Ints = int32_t __attribute__((vector_size(8 * kWidth)));
using Mask = decltype(Doubles{} < Doubles{});

inline Doubles splat(double value) { return value - Doubles{}; }
inline Doubles lesser(Doubles a, Doubles b) { return a < b ? a : b; }
inline Doubles greater(Doubles a, Doubles b) { return a > b ? a : b; }
inline Doubles clamped(Doubles value, Doubles low, Doubles high) { return lesser(greater(value, low), high); }
inline Doubles only(Mask where, Doubles value) { return (Doubles)(where & (Mask)value); }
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

// One bit for each lane.
inline unsigned bits(Mask mask) {
#if defined(__AVX512F__)
  return _mm512_movepi64_mask((__m512i)mask);
#elif defined(__AVX2__)
  return static_cast<unsigned>(_mm256_movemask_pd((__m256d)mask));
#elif defined(__SSE2__)
  return static_cast<unsigned>(_mm_movemask_pd((__m128d)mask));
#else
  return static_cast<unsigned>((mask[0] & 1) | (mask[1] & 2));
#endif
}

// The vector of `value(lane)`. Scalar loads are as fast as a gather instruction, and on some processors far faster.
template <class Value>
inline Doubles by_lane(Value value) {
#if defined(__AVX512F__)
  return Doubles{value(0), value(1), value(2), value(3), value(4), value(5), value(6), value(7)};
#elif defined(__AVX2__)
  return Doubles{value(0), value(1), value(2), value(3)};
#else
  return Doubles{value(0), value(1)};
#endif
}

}  // namespace jaxbound
