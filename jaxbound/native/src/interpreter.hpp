// This file holds what every module owes to the Python process around it: to release the GIL safely, to let signal
// handlers run, and to leave the floating-point mode alone.
#pragma once

#include <nanobind/nanobind.h>

#include <chrono>
#include <optional>

#include "interrupts.hpp"

namespace nb = nanobind;

namespace jaxbound {

// Every module calls this first when it is imported.
void initialize_module();

// A ReleasedGil releases the GIL for as long as it lives. It must be used instead of nanobind's `gil_scoped_release`,
// which aborts the process if a daemon thread is inside it when the interpreter exits.
//
// As an Interrupts, it runs Python's signal handlers, and throws what they raise.
class ReleasedGil : public Interrupts {
 public:
  ReleasedGil() : thread_(PyEval_SaveThread()) {}
  ReleasedGil(const ReleasedGil&) = delete;
  ReleasedGil& operator=(const ReleasedGil&) = delete;
  ~ReleasedGil() override;

 private:
  void check() override;

  PyThreadState* thread_;
  std::optional<std::chrono::steady_clock::time_point> last_check_;
};

// This call guard is for functions that make a fixed number of passes over a model, and so need no interrupts.
using WithoutGil = nb::call_guard<ReleasedGil>;

}  // namespace jaxbound
