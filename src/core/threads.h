// The one place that starts threads.
#ifndef PROXICAUSAL_CORE_THREADS_H_
#define PROXICAUSAL_CORE_THREADS_H_

#include <chrono>
#include <functional>

#include "types.h"

namespace proxicausal {

// As many of the threads that are allowed as this build and this machine have.
int usable_threads(int allowed);

// Whether short work on threads was slow just now, as it is when other processes hold the
// cores. Only the time of a result depends on this. It is for the calling thread alone.
bool busy_lately();

// Times such work, for as long as it lives.
class BusyWatch {
 public:
  explicit BusyWatch(bool on);
  ~BusyWatch();

 private:
  bool on_;
  std::chrono::steady_clock::time_point start_;
};

// Runs work(item, thread) for each item, and passes on any exception. Each item must write only its
// own results, so that the threads never change a bit.
void run_items(Index items, int threads, const std::function<void(Index, int)>& work);

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_THREADS_H_
