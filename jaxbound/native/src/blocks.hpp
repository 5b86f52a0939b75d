// Most models repeat a few numbers, such as 0, 1 and infinity, and PDHG is faster the more of its data fits the cache.
// So constant data is stored in blocks of one SIMD vector, and equal blocks share their memory.
#pragma once

#include <array>
#include <vector>

#include "simd.hpp"

namespace jaxbound {

class SharedBlocks {
 public:
  const Doubles* data() const { return blocks_.data(); }
  Doubles operator[](uint32_t number) const { return blocks_[number]; }

  // Returns the number of a block with these values, and stores one unless it remembers one.
  uint32_t add(Doubles values) {
    uint32_t& known = recent_[hash(values)];
    if (bits((Mask)blocks_[known] != (Mask)values)) {
      known = static_cast<uint32_t>(blocks_.size());
      blocks_.push_back(values);
    }
    return known;
  }

  void clear() {
    blocks_.resize(1);
    recent_.fill(0);
  }

 private:
  // This many bits of a hash tell apart about as many blocks as stay in the processor's cache.
  static constexpr int kHashBits = 12;
  static constexpr uint64_t kGoldenRatio = 0x9E3779B97F4A7C15;  // This is the factor of Fibonacci hashing.

  static size_t hash(Doubles values) {
    uint64_t mixed = 0;
    for (int lane = 0; lane < kWidth; lane++) {
      // Round numbers differ only in their high bits, which a product alone would shift out.
      mixed = mixed * kGoldenRatio + __builtin_bswap64(static_cast<uint64_t>(((Mask)values)[lane]));
    }
    return mixed * kGoldenRatio >> (64 - kHashBits);
  }

  std::vector<Doubles> blocks_{Doubles{}};
  std::array<uint32_t, 1 << kHashBits> recent_{};  // This is the last block that was added with each hash.
};

}  // namespace jaxbound
