// Long computations poll for interrupts, such as Ctrl-C, without knowing where those come from.
#pragma once

#include <chrono>
#include <cstdint>
#include <mutex>

namespace jaxbound {

// A check may run a signal handler, which may call the object that was interrupted. So that object's mutex is
// recursive, and it checks only where the calling thread's workspace is not in use.
using Mutex = std::recursive_timed_mutex;

// Only the thread that made a call may use its Interrupts. This base class never interrupts.
class Interrupts {
 public:
  virtual ~Interrupts() = default;

  // Reports work that has been done, in matrix entries or words, and checks for an interrupt now and then.
  void count(int64_t work) {
    unchecked_work_ += work + 1;
    if (unchecked_work_ < kWorkPerCheck) return;
    unchecked_work_ = 0;
    check();
  }

  // Takes the mutex, and checks for an interrupt while another thread holds it.
  std::unique_lock<Mutex> lock(Mutex& mutex) {
    if (!mutex.try_lock()) {
      while (!mutex.try_lock_for(kWaitPerCheck)) check();
    }
    return {mutex, std::adopt_lock};
  }

 private:
  // This much work takes far longer than reading the clock, and far less time than a person notices.
  static constexpr int64_t kWorkPerCheck = 1 << 16;
  static constexpr std::chrono::milliseconds kWaitPerCheck{20};

  // Throws if the computation should stop.
  virtual void check() {}

  int64_t unchecked_work_ = 0;
};

}  // namespace jaxbound
