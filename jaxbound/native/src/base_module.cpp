// The Python face of what runs on any processor: splitting text, and asking which kernels may be loaded.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <stdexcept>

#include "words.hpp"

namespace nb = nanobind;

namespace {

template <class Number>
auto as_array(std::vector<Number>& numbers) {
  auto* kept = new std::vector<Number>(std::move(numbers));
  nb::capsule owner(kept, [](void* memory) noexcept { delete static_cast<std::vector<Number>*>(memory); });
  return nb::ndarray<nb::numpy, Number, nb::ndim<1>>(kept->data(), {kept->size()}, owner);
}

nb::tuple split(std::string_view text) {
  if (text.size() >= UINT32_MAX) throw std::length_error("the text is too long to split");
  jaxbound::Words words;
  {
    nb::gil_scoped_release unlocked;
    words = jaxbound::split(text);
  }
  return nb::make_tuple(words.distinct, as_array(words.ids), as_array(words.firsts), as_array(words.numbers),
                        as_array(words.indented));
}

// The widest first. These are the features that CMakeLists.txt compiles each of them with.
std::vector<std::string_view> instruction_sets() {
#if defined(__x86_64__)
  std::vector<std::string_view> found;
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) found.push_back("avx512");
    found.push_back("avx2");
  }
  found.push_back("sse2");
  return found;
#else
  return {"portable"};
#endif
}

}  // namespace

NB_MODULE(_base, module) {
  module.def("split", split);
  module.def("instruction_sets", instruction_sets);
}
