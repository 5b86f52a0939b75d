#include "words.hpp"

#include <cstring>
#include <random>

namespace jaxbound {
namespace {

// Work is reported once in this many words, since doing so for each would slow the loop down.
constexpr size_t kWordsPerReport = 1 << 14;

// These are the ASCII characters that Python's `str.split` treats as white space.
bool is_space(unsigned char c) { return c <= ' ' && (c >= 0x1c || (c >= '\t' && c <= '\r')); }

// The vocabulary is an open-addressed hash table that is never more than half full.
class Vocabulary {
 public:
  explicit Vocabulary(std::vector<std::string_view>& words) : words_(words) {}

  int32_t id_of(std::string_view word) {
    const uint32_t hash = hash_of(word);
    size_t place = hash & (slots_.size() - 1);
    for (; slots_[place].id >= 0; place = (place + 1) & (slots_.size() - 1)) {
      if (slots_[place].hash == hash && words_[slots_[place].id] == word) return slots_[place].id;
    }
    const auto id = static_cast<int32_t>(words_.size());
    slots_[place] = {hash, id};
    words_.push_back(word);
    if (2 * words_.size() > slots_.size()) grow();
    return id;
  }

 private:
  struct Slot {
    uint32_t hash = 0;
    int32_t id = -1;
  };

  uint32_t hash_of(std::string_view word) const {
    const auto mix = [](uint64_t value) {
      const auto product = static_cast<__uint128_t>(value) * 0x9e3779b97f4a7c15;
      return static_cast<uint64_t>(product) ^ static_cast<uint64_t>(product >> 64);
    };
    uint64_t hash = seed_;
    for (uint64_t block; word.size() >= sizeof block; word.remove_prefix(sizeof block)) {
      std::memcpy(&block, word.data(), sizeof block);
      hash = mix(hash ^ block);
    }
    uint64_t rest = 0;
    for (unsigned char c : word) rest = rest << 8 | c;
    return static_cast<uint32_t>(mix(hash ^ rest));
  }

  void grow() {
    std::vector<Slot> larger(4 * slots_.size());
    for (const Slot& slot : slots_) {
      if (slot.id < 0) continue;
      size_t place = slot.hash & (larger.size() - 1);
      while (larger[place].id >= 0) place = (place + 1) & (larger.size() - 1);
      larger[place] = slot;
    }
    slots_.swap(larger);
  }

  std::vector<std::string_view>& words_;
  std::vector<Slot> slots_ = std::vector<Slot>(1024);
  // The seed is random, so that no file can be made to cause collisions. The ids do not depend on it.
  const uint64_t seed_ = std::random_device()();
};

}  // namespace

Words split(std::string_view text, Interrupts& interrupts) {
  Words words;
  Vocabulary vocabulary(words.distinct);
  int32_t line = 1;
  for (size_t at = 0; at < text.size();) {
    if (is_space(text[at])) {
      line += text[at++] == '\n';
      continue;
    }
    const size_t begin = at;
    while (at < text.size() && !is_space(text[at])) at++;
    if (words.numbers.empty() || words.numbers.back() != line) {
      words.firsts.push_back(static_cast<int32_t>(words.ids.size()));
      words.numbers.push_back(line);
      words.indented.push_back(begin > 0 && text[begin - 1] != '\n');
    }
    words.ids.push_back(vocabulary.id_of(text.substr(begin, at - begin)));
    if (words.ids.size() % kWordsPerReport == 0) interrupts.count(kWordsPerReport);
  }
  return words;
}

}  // namespace jaxbound
