#ifndef PROXICAUSAL_CORE_MEMORY_H_
#define PROXICAUSAL_CORE_MEMORY_H_

#include <cstddef>
#include <memory>
#include <vector>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace proxicausal {

// Asks for huge pages under a large new array. Faulting in small ones is a large part of a
// fit on ten million rows. It is only advice, so a refusal changes nothing.
template <typename Element>
void expect_large([[maybe_unused]] Element* data, [[maybe_unused]] const std::ptrdiff_t size) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t kHugePage = std::size_t{1} << 21;
  void* start = data;
  std::size_t bytes = static_cast<std::size_t>(size) * sizeof(Element);
  if (std::align(kHugePage, kHugePage, start, bytes) != nullptr) {
    madvise(start, bytes - bytes % kHugePage, MADV_HUGEPAGE);
  }
#endif
}

template <typename Element>
void resize_large(std::vector<Element>& elements, const std::ptrdiff_t size) {
  elements.reserve(static_cast<std::size_t>(size));
  expect_large(elements.data(), size);
  elements.resize(static_cast<std::size_t>(size));
}

// A hint, for writes that jump about a large array.
inline void expect_to_write([[maybe_unused]] const double* place) {
#ifdef __GNUC__
  __builtin_prefetch(place, 1);
#endif
}

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_MEMORY_H_
