// Splits text at white space, and numbers the distinct words. It knows nothing of any file format.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

namespace jaxbound {

struct Words {
  std::vector<std::string_view> distinct;  // In the order in which they first stand.
  std::vector<int32_t> ids;                // Each word's place in `distinct`.
  // For each line that is not blank:
  std::vector<int32_t> firsts;   // The place of its first word in `ids`.
  std::vector<int32_t> numbers;  // Its number, from 1.
  std::vector<uint8_t> indented;
};

// The text must be shorter than 4 GiB.
Words split(std::string_view text);

}  // namespace jaxbound
