#include "interpreter.hpp"

#include <unistd.h>
#if defined(__linux__)
#include <sys/syscall.h>
#endif

#include <cfenv>
#include <utility>

namespace jaxbound {
namespace {

// Taking the GIL from a busy Python thread costs 5 ms, so signal handlers run only this often.
constexpr std::chrono::milliseconds kSignalInterval{200};

std::fenv_t mode_before_loading;
bool mode_is_saved = false;

// Flags such as -ffast-math, -Ofast and -mpc64 make the compiler link in a constructor that changes the floating-point
// mode when the module is loaded. Priority 101 runs this function before any such constructor.
[[gnu::constructor(101)]] void save_floating_point_mode() { mode_is_saved = std::fegetenv(&mode_before_loading) == 0; }

// Before version 3.14, Python ends a thread that asks for the GIL during finalisation by unwinding its stack, which
// aborts the process at the first `noexcept` frame. The thread is parked here instead, as later versions do themselves.
// The function is never inlined, so that its own frame is not `noexcept`.
[[gnu::noinline]] void acquire_gil(PyThreadState* thread) {
  struct ParkOnUnwinding {
    bool acquired = false;
    ~ParkOnUnwinding() {
      while (!acquired) pause();
    }
  } guard;
  PyEval_RestoreThread(thread);
  guard.acquired = true;
}

// Python runs signal handlers only on the main thread, so other threads need not wait for the GIL to ask.
bool may_handle_signals() {
#if defined(__linux__)
  return syscall(SYS_gettid) == getpid();
#else
  return true;
#endif
}

}  // namespace

void initialize_module() {
  if (std::exchange(mode_is_saved, false)) std::fesetenv(&mode_before_loading);
  // The objects of a daemon thread are never freed, which is no reason to print warnings at exit.
  nb::set_leak_warnings(false);
}

ReleasedGil::~ReleasedGil() { acquire_gil(thread_); }

void ReleasedGil::check() {
  const auto now = std::chrono::steady_clock::now();
  if (!last_check_) last_check_ = now;
  if (now - *last_check_ < kSignalInterval) return;
  if (may_handle_signals()) {
    acquire_gil(thread_);
    struct ReleaseAgain {
      ~ReleaseAgain() { PyEval_SaveThread(); }
    } guard;
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
  }
  last_check_ = std::chrono::steady_clock::now();
}

}  // namespace jaxbound
