#include "team.hpp"

#include <pthread.h>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>

namespace jaxbound {
namespace {

// Waking a thread takes longer than half a PDHG step, so a helper stays awake this long after a job.
constexpr std::chrono::microseconds kAwake{200};
// A waiting thread gives up its core once in this many looks, in case the one that it waits for needs it.
constexpr unsigned kLooksPerYield = 256;

void idle(unsigned looks) {
  if (looks % kLooksPerYield == 0) std::this_thread::yield();
#if defined(__x86_64__)
  __builtin_ia32_pause();
#endif
}

struct Job {
  const Task& task;
  int64_t count;
  int threads;
  std::atomic<int64_t> next{0};
  std::atomic<bool> failed{false};
  std::exception_ptr failure{};

  void work(int worker) {
    try {
      for (int64_t number = next++; number < count; number = next++) task(number, worker);
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  }
};

class Team {
 public:
  void run(Job& job) {
    if (taken_.exchange(true)) return job.work(0);
    hire(job.threads - 1);
    job_ = &job;
    posted_++;
    if (asleep_ > 0) {
      std::lock_guard lock(bed_);
      alarm_.notify_all();
    }
    job.work(0);
    // A helper counts itself in before it reads `job_`, so none can still see the job once the count is zero.
    job_ = nullptr;
    for (unsigned looks = 1; inside_ > 0; looks++) idle(looks);
    taken_ = false;
  }

 private:
  void hire(int helpers) {
    try {
      for (; helpers_ < helpers; helpers_++) std::thread(&Team::serve, this, helpers_ + 1).detach();
    } catch (const std::system_error&) {
      // The system allows no more threads, so those that there are do the work.
    }
  }

  void serve(int worker) {
    for (uint64_t seen = 0;;) {
      await_news(seen);
      seen = posted_;
      inside_++;
      if (Job* job = job_; job && worker < job->threads) job->work(worker);
      inside_--;
    }
  }

  void await_news(uint64_t seen) {
    const auto bedtime = std::chrono::steady_clock::now() + kAwake;
    for (unsigned looks = 1; posted_ == seen; looks++) {
      idle(looks);
      if (looks % kLooksPerYield == 0 && std::chrono::steady_clock::now() > bedtime) {
        std::unique_lock lock(bed_);
        asleep_++;
        alarm_.wait(lock, [&] { return posted_ != seen; });
        asleep_--;
      }
    }
  }

  std::atomic<bool> taken_{false};
  std::atomic<Job*> job_{nullptr};
  std::atomic<uint64_t> posted_{0};
  std::atomic<int> inside_{0};
  std::atomic<int> asleep_{0};
  std::mutex bed_;
  std::condition_variable alarm_;
  int helpers_ = 0;
};

// Never destroyed, since its threads outlive `main`. A forked child has none of them, and gets a team of its own.
Team* team = [] {
  pthread_atfork(nullptr, nullptr, [] { team = new Team; });
  return new Team;
}();

}  // namespace

void share_out(int64_t count, int threads, const Task& task) {
  Job job{task, count, static_cast<int>(count < threads ? count : threads)};
  if (job.threads > 1) {
    team->run(job);
  } else {
    job.work(0);
  }
  if (job.failure) std::rethrow_exception(job.failure);
}

}  // namespace jaxbound
