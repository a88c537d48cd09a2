// The one place that starts threads.
#ifndef PROXICAUSAL_CORE_THREADS_H_
#define PROXICAUSAL_CORE_THREADS_H_

#include <functional>

#include "types.h"

namespace proxicausal {

// As many of the threads that are allowed as this build and this machine have.
int usable_threads(int allowed);

// Runs work(item, thread) for each item, and passes on any exception. Each item must write only its
// own results, so that the threads never change a bit.
void run_items(Index items, int threads, const std::function<void(Index, int)>& work);

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_THREADS_H_
