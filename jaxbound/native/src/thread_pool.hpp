// All kernels of a module share one pool of worker threads.
#pragma once

#include <cstdint>
#include <functional>

namespace jaxbound {

using Task = std::function<void(int64_t task, int worker)>;

// Runs tasks 0 to `count - 1` on at most `threads` workers, of which the caller is number 0. If another call is using
// the pool, the caller runs all the tasks itself. Once a task throws, no more are started, and the exception is
// rethrown when the running ones have ended.
void parallel_for(int64_t count, int threads, const Task& task);

// Returns where part number `part` begins, when `size` items are cut into `parts` equal parts.
inline int64_t cut(int64_t size, int64_t part, int64_t parts) { return size * part / parts; }

}  // namespace jaxbound
