// Helper threads that all kernels share.
#pragma once

#include <cstdint>
#include <functional>

namespace jaxbound {

using Task = std::function<void(int64_t task, int worker)>;

// Runs tasks 0 to `count - 1` on at most `threads` workers, of which the caller is number 0.
// If another call holds the helpers, the caller does all the tasks itself.
void share_out(int64_t count, int threads, const Task& task);

// Where part `part` of `parts` equal ones begins.
inline int64_t cut(int64_t size, int64_t part, int64_t parts) { return size * part / parts; }

}  // namespace jaxbound
