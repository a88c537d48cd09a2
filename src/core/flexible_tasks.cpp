#include "flexible_tasks.h"

#include "threads.h"

namespace proxicausal {

void for_each_task(const Context& context, const Index tasks, const double operations,
                   const std::function<void(Index)>& work) {
  constexpr double kOperationsWorthThreads = 2e8;
  context.poll();
  const int threads = operations > kOperationsWorthThreads ? usable_threads(context.threads) : 1;
  run_items(tasks, threads, [&](const Index task, int) { work(task); });
}

}  // namespace proxicausal
