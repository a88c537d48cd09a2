#include "threads.h"

#include <algorithm>
#include <exception>

#ifdef _OPENMP
#include <omp.h>
#endif

namespace proxicausal {
namespace {

using Clock = std::chrono::steady_clock;

// Short work takes about a millisecond. A thread that has lost its core waits for several.
constexpr std::chrono::milliseconds kSlowWork{3};
constexpr std::chrono::milliseconds kPause{250};

Clock::time_point& busy_until() {
  static Clock::time_point time;
  return time;
}

}  // namespace

bool busy_lately() { return Clock::now() < busy_until(); }

BusyWatch::BusyWatch(const bool on) : on_(on), start_(Clock::now()) {}

BusyWatch::~BusyWatch() {
  const Clock::time_point now = Clock::now();
  if (on_ && now - start_ > kSlowWork) busy_until() = now + kPause;
}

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
