// The tokeniser splits text at white space and numbers the distinct words. It knows nothing of any file format.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "interrupts.hpp"

namespace jaxbound {

struct Words {
  std::vector<std::string_view> distinct;  // The distinct words are in order of first appearance.
  std::vector<int32_t> ids;                // Each word of the text has its index in `distinct` here.
  // The remaining vectors have one entry for each line that is not blank.
  std::vector<int32_t> firsts;   // This is the index in `ids` of the line's first word.
  std::vector<int32_t> numbers;  // Line numbers start at 1.
  std::vector<uint8_t> indented;
};

// The text must be shorter than 4 GiB.
Words split(std::string_view text, Interrupts& interrupts);

}  // namespace jaxbound
