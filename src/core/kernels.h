// The inner loops over one block of rows, in a portable and a vector version.
#ifndef PROXICAUSAL_CORE_KERNELS_H_
#define PROXICAUSAL_CORE_KERNELS_H_

#include <cstddef>

namespace proxicausal {

// A dense column-major block. Plain pointers keep Eigen's inline functions out of the vector
// kernels, where the linker could mistake their AVX2 copies for the portable ones.
struct BlockView {
  const double* data;
  std::ptrdiff_t rows;
  std::ptrdiff_t cols;
};

// Standardises x as (x - centre) * factor.
struct Scaling {
  double centre;
  double factor;
};

struct Kernels {
  void (*load_real)(const double* x, std::ptrdiff_t rows, Scaling scaling, double* out);
  // Standardises the indicator of codes == level.
  void (*load_level)(const int* codes, int level, std::ptrdiff_t rows, Scaling scaling,
                     double* out);
  // out = block * coefficients
  void (*times)(BlockView block, const double* coefficients, double* out);
  // sum += block' * values
  void (*add_transpose_times)(BlockView block, const double* values, double* sum);
  // Lower triangle of sum += block' * diag(weights) * block. The upper one is unspecified.
  void (*add_gram)(BlockView block, const double* weights, double* sum);
};

const Kernels& portable_kernels();

// Null unless both the compiler and this processor have AVX2 and FMA.
const Kernels* vector_kernels();

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_KERNELS_H_
