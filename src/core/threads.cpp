#include "threads.h"

#include <algorithm>
#include <exception>

#ifdef _OPENMP
#include <omp.h>
#endif

namespace proxicausal {

int usable_threads([[maybe_unused]] const int allowed) {
#ifdef _OPENMP
  return std::max(1, std::min(allowed, omp_get_num_procs()));
#else
  return 1;
#endif
}

// One thread stays clear of the OpenMP runtime, whose pool does not survive a fork.
void run_items(const Index items, [[maybe_unused]] const int threads,
               const std::function<void(Index, int)>& work) {
#ifdef _OPENMP
  if (threads > 1) {
    std::exception_ptr failure;
#pragma omp parallel for num_threads(threads) schedule(guided)
    for (Index item = 0; item < items; ++item) {
      try {
        work(item, omp_get_thread_num());
      } catch (...) {
#pragma omp critical(proxicausal_failure)
        failure = std::current_exception();
      }
    }
    if (failure) std::rethrow_exception(failure);
    return;
  }
#endif
  for (Index item = 0; item < items; ++item) work(item, 0);
}

}  // namespace proxicausal
