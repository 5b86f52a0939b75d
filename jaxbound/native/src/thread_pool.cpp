#include "thread_pool.hpp"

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

// Waking a thread takes longer than half a PDHG iteration, so a worker spins for this long after a job before it
// sleeps.
constexpr std::chrono::microseconds kSpinTime{200};
// A spinning thread yields once in this many spins, in case the thread that it waits for needs its processor.
constexpr unsigned kSpinsPerYield = 256;

void spin(unsigned spins) {
  if (spins % kSpinsPerYield == 0) std::this_thread::yield();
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
      next = count;
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  }
};

class ThreadPool {
 public:
  void run(Job& job) {
    if (taken_.exchange(true)) return job.work(0);
    start_workers(job.threads - 1);
    job_ = &job;
    posted_++;
    if (asleep_ > 0) {
      std::lock_guard lock(sleep_mutex_);
      wake_up_.notify_all();
    }
    job.work(0);
    // A worker increments `busy_` before it reads `job_`, so no worker can still see the job once that count is zero.
    job_ = nullptr;
    for (unsigned spins = 1; busy_ > 0; spins++) spin(spins);
    taken_ = false;
  }

 private:
  void start_workers(int workers) {
    try {
      for (; workers_ < workers; workers_++) std::thread(&ThreadPool::serve, this, workers_ + 1).detach();
    } catch (const std::system_error&) {
      // The system allows no more threads, so the existing ones do the work.
    }
  }

  void serve(int worker) {
    for (uint64_t seen = 0;;) {
      wait_for_job(seen);
      seen = posted_;
      busy_++;
      if (Job* job = job_; job && worker < job->threads) job->work(worker);
      busy_--;
    }
  }

  void wait_for_job(uint64_t seen) {
    const auto sleep_at = std::chrono::steady_clock::now() + kSpinTime;
    for (unsigned spins = 1; posted_ == seen; spins++) {
      spin(spins);
      if (spins % kSpinsPerYield == 0 && std::chrono::steady_clock::now() > sleep_at) {
        std::unique_lock lock(sleep_mutex_);
        asleep_++;
        wake_up_.wait(lock, [&] { return posted_ != seen; });
        asleep_--;
      }
    }
  }

  std::atomic<bool> taken_{false};
  std::atomic<Job*> job_{nullptr};
  std::atomic<uint64_t> posted_{0};
  std::atomic<int> busy_{0};
  std::atomic<int> asleep_{0};
  std::mutex sleep_mutex_;
  std::condition_variable wake_up_;
  int workers_ = 0;
};

// The pool is never destroyed, since its threads outlive `main`. A forked child has none of them, and gets a new pool.
ThreadPool* pool = [] {
  pthread_atfork(nullptr, nullptr, [] { pool = new ThreadPool; });
  return new ThreadPool;
}();

}  // namespace

void parallel_for(int64_t count, int threads, const Task& task) {
  Job job{task, count, static_cast<int>(count < threads ? count : threads)};
  if (job.threads > 1) {
    pool->run(job);
  } else {
    job.work(0);
  }
  if (job.failure) std::rethrow_exception(job.failure);
}

}  // namespace jaxbound
