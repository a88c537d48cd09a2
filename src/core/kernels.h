// The inner loops over one block of rows, in a portable version and two vector versions.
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

// Part of a column-major matrix, whose columns start `stride` apart.
template <typename Value>
struct Strided {
  Value* data;
  std::ptrdiff_t stride;
};

// A matrix with any steps between its rows and its columns, and so perhaps another's transpose.
struct Stepped {
  const double* data;
  std::ptrdiff_t down;
  std::ptrdiff_t across;
};

// sum += factor * left * right, for a sum of `rows` by `cols` and a left of `depth` columns.
struct Product {
  Strided<double> sum;
  Strided<const double> left;
  Stepped right;
  std::ptrdiff_t rows;
  std::ptrdiff_t cols;
  std::ptrdiff_t depth;
  double factor;
};

// Standardises x as (x - centre) * factor.
struct Scaling {
  double centre;
  double factor;
};

struct Kernels {
  void (*load_real)(const double* x, std::ptrdiff_t rows, Scaling scaling, double* out);
  void (*load_integer)(const int* x, std::ptrdiff_t rows, Scaling scaling, double* out);
  // Standardises the indicator of codes == level.
  void (*load_level)(const int* codes, int level, std::ptrdiff_t rows, Scaling scaling,
                     double* out);
  // out += block * coefficients
  void (*add_times)(BlockView block, const double* coefficients, double* out);
  // sum += block' * values
  void (*add_transpose_times)(BlockView block, const double* values, double* sum);
  // Lower triangle of sum += block' * diag(weights) * block. The upper one is unspecified.
  void (*add_gram)(BlockView block, const double* weights, double* sum);
  void (*add_product)(const Product& product);
  // x = exp(x), for x that is not positive but for rounding. Below kLeastExponent it is held there.
  void (*decay)(double* x, std::ptrdiff_t count);
  // The same for the values of a Slice, which may be as large as 700.
  void (*exponentiate)(double* x, std::ptrdiff_t count);
};

// A product of two such exponentials is still a normal number. Subnormal ones are very slow.
constexpr double kLeastExponent = -200.0;

const Kernels& portable_kernels();

// Each is null unless both the compiler and this processor have its instructions.
const Kernels* avx2_kernels();
const Kernels* avx512_kernels();

// The widest of those, or null. The environment variable PROXICAUSAL_NO_AVX512 rules out the last.
const Kernels* vector_kernels();

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_KERNELS_H_
