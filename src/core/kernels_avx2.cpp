// Each function here is compiled for AVX2 by attribute, so the build needs no special flag.
#include "kernels_vector.h"

#ifdef PROXICAUSAL_X86_VECTORS

#include <immintrin.h>

#include <algorithm>
#include <vector>

#define PROXICAUSAL_AVX2 __attribute__((target("avx2,fma")))

namespace proxicausal {
namespace {

using Index = std::ptrdiff_t;
constexpr Index kLanes = 4;

Index whole_lanes(const Index rows) { return rows - rows % kLanes; }

// Four running dot products of one vector with four columns.
struct Dots {
  __m256d a, b, c, d;
};

struct FourColumns {
  const double *a, *b, *c, *d;
};

FourColumns four_columns(const BlockView block, const Index first) {
  return {column_or_last(block, first), column_or_last(block, first + 1),
          column_or_last(block, first + 2), column_or_last(block, first + 3)};
}

// Adds four finished dot products to sum[first, first + 4), with the rows that fill no lane.
PROXICAUSAL_AVX2 inline void finish(const Dots dots, const BlockView block, const Index first,
                                    const double* values, double* sum) {
  const __m256d ab = _mm256_hadd_pd(dots.a, dots.b);
  const __m256d cd = _mm256_hadd_pd(dots.c, dots.d);
  const __m256d totals =
      _mm256_add_pd(_mm256_permute2f128_pd(ab, cd, 0x20), _mm256_permute2f128_pd(ab, cd, 0x31));
  if (first + kLanes <= block.cols && block.rows % kLanes == 0) {
    _mm256_storeu_pd(sum + first, _mm256_add_pd(_mm256_loadu_pd(sum + first), totals));
    return;
  }
  double lanes[kLanes];
  _mm256_storeu_pd(lanes, totals);
  for (Index j = first; j < std::min(first + kLanes, block.cols); ++j) {
    sum[j] += lanes[j - first];
    for (Index i = whole_lanes(block.rows); i < block.rows; ++i) {
      sum[j] += block.data[j * block.rows + i] * values[i];
    }
  }
}

PROXICAUSAL_AVX2 void load_real(const double* x, const Index rows, const Scaling scaling,
                                double* out) {
  const __m256d centre = _mm256_set1_pd(scaling.centre);
  const __m256d factor = _mm256_set1_pd(scaling.factor);
  Index i = 0;
  for (; i < whole_lanes(rows); i += kLanes) {
    // The processor cannot foresee so many columns, so each asks for its next block.
    __builtin_prefetch(x + rows + i, 0, 2);
    _mm256_storeu_pd(out + i, _mm256_mul_pd(_mm256_sub_pd(_mm256_loadu_pd(x + i), centre), factor));
  }
  for (; i < rows; ++i) out[i] = (x[i] - scaling.centre) * scaling.factor;
}

PROXICAUSAL_AVX2 void load_integer(const int* x, const Index rows, const Scaling scaling,
                                   double* out) {
  const __m256d centre = _mm256_set1_pd(scaling.centre);
  const __m256d factor = _mm256_set1_pd(scaling.factor);
  Index i = 0;
  for (; i < whole_lanes(rows); i += kLanes) {
    const __m256d values =
        _mm256_cvtepi32_pd(_mm_loadu_si128(reinterpret_cast<const __m128i*>(x + i)));
    _mm256_storeu_pd(out + i, _mm256_mul_pd(_mm256_sub_pd(values, centre), factor));
  }
  for (; i < rows; ++i) out[i] = (x[i] - scaling.centre) * scaling.factor;
}

PROXICAUSAL_AVX2 void load_level(const int* codes, const int level, const Index rows,
                                 const Scaling scaling, double* out) {
  const double absent = -scaling.centre * scaling.factor;
  const double present = (1.0 - scaling.centre) * scaling.factor;
  const __m256i wanted = _mm256_set1_epi64x(level);
  Index i = 0;
  for (; i < whole_lanes(rows); i += kLanes) {
    const __m256i wide =
        _mm256_cvtepi32_epi64(_mm_loadu_si128(reinterpret_cast<const __m128i*>(codes + i)));
    const __m256d match = _mm256_castsi256_pd(_mm256_cmpeq_epi64(wide, wanted));
    _mm256_storeu_pd(out + i,
                     _mm256_blendv_pd(_mm256_set1_pd(absent), _mm256_set1_pd(present), match));
  }
  for (; i < rows; ++i) out[i] = codes[i] == level ? present : absent;
}

PROXICAUSAL_AVX2 void add_times(const BlockView block, const double* coefficients, double* out) {
  Index i = 0;
  for (; i + 4 * kLanes <= block.rows; i += 4 * kLanes) {
    Dots sums{_mm256_loadu_pd(out + i), _mm256_loadu_pd(out + i + kLanes),
              _mm256_loadu_pd(out + i + 2 * kLanes), _mm256_loadu_pd(out + i + 3 * kLanes)};
    for (Index j = 0; j < block.cols; ++j) {
      const double* x = block.data + j * block.rows + i;
      const __m256d coefficient = _mm256_set1_pd(coefficients[j]);
      sums.a = _mm256_fmadd_pd(_mm256_loadu_pd(x), coefficient, sums.a);
      sums.b = _mm256_fmadd_pd(_mm256_loadu_pd(x + kLanes), coefficient, sums.b);
      sums.c = _mm256_fmadd_pd(_mm256_loadu_pd(x + 2 * kLanes), coefficient, sums.c);
      sums.d = _mm256_fmadd_pd(_mm256_loadu_pd(x + 3 * kLanes), coefficient, sums.d);
    }
    _mm256_storeu_pd(out + i, sums.a);
    _mm256_storeu_pd(out + i + kLanes, sums.b);
    _mm256_storeu_pd(out + i + 2 * kLanes, sums.c);
    _mm256_storeu_pd(out + i + 3 * kLanes, sums.d);
  }
  for (; i < block.rows; ++i) {
    for (Index j = 0; j < block.cols; ++j) {
      out[i] += block.data[j * block.rows + i] * coefficients[j];
    }
  }
}

PROXICAUSAL_AVX2 void add_transpose_times(const BlockView block, const double* values,
                                          double* sum) {
  for (Index first = 0; first < block.cols; first += kLanes) {
    const FourColumns x = four_columns(block, first);
    Dots dots{};
    for (Index i = 0; i < whole_lanes(block.rows); i += kLanes) {
      const __m256d value = _mm256_loadu_pd(values + i);
      dots.a = _mm256_fmadd_pd(_mm256_loadu_pd(x.a + i), value, dots.a);
      dots.b = _mm256_fmadd_pd(_mm256_loadu_pd(x.b + i), value, dots.b);
      dots.c = _mm256_fmadd_pd(_mm256_loadu_pd(x.c + i), value, dots.c);
      dots.d = _mm256_fmadd_pd(_mm256_loadu_pd(x.d + i), value, dots.d);
    }
    finish(dots, block, first, values, sum);
  }
}

// Four columns against three weighted ones: twelve sums and four loads fill the 16 registers.
PROXICAUSAL_AVX2 void add_tile(const BlockView block, const Index first, const BlockView weighted,
                               double* sum) {
  const FourColumns x = four_columns(block, first);
  const FourColumns y = four_columns(weighted, 0);
  Dots u{};
  Dots v{};
  Dots w{};
  for (Index i = 0; i < whole_lanes(block.rows); i += kLanes) {
    const __m256d ya = _mm256_loadu_pd(y.a + i);
    const __m256d yb = _mm256_loadu_pd(y.b + i);
    const __m256d yc = _mm256_loadu_pd(y.c + i);
    __m256d value = _mm256_loadu_pd(x.a + i);
    u.a = _mm256_fmadd_pd(value, ya, u.a);
    v.a = _mm256_fmadd_pd(value, yb, v.a);
    w.a = _mm256_fmadd_pd(value, yc, w.a);
    value = _mm256_loadu_pd(x.b + i);
    u.b = _mm256_fmadd_pd(value, ya, u.b);
    v.b = _mm256_fmadd_pd(value, yb, v.b);
    w.b = _mm256_fmadd_pd(value, yc, w.b);
    value = _mm256_loadu_pd(x.c + i);
    u.c = _mm256_fmadd_pd(value, ya, u.c);
    v.c = _mm256_fmadd_pd(value, yb, v.c);
    w.c = _mm256_fmadd_pd(value, yc, w.c);
    value = _mm256_loadu_pd(x.d + i);
    u.d = _mm256_fmadd_pd(value, ya, u.d);
    v.d = _mm256_fmadd_pd(value, yb, v.d);
    w.d = _mm256_fmadd_pd(value, yc, w.d);
  }
  finish(u, block, first, y.a, sum);
  if (weighted.cols > 1) finish(v, block, first, y.b, sum + block.cols);
  if (weighted.cols > 2) finish(w, block, first, y.c, sum + 2 * block.cols);
}

PROXICAUSAL_AVX2 void multiply(const double* x, const double* y, const Index rows, double* out) {
  Index i = 0;
  for (; i < whole_lanes(rows); i += kLanes) {
    _mm256_storeu_pd(out + i, _mm256_mul_pd(_mm256_loadu_pd(x + i), _mm256_loadu_pd(y + i)));
  }
  for (; i < rows; ++i) out[i] = x[i] * y[i];
}

PROXICAUSAL_AVX2 void add_gram(const BlockView block, const double* weights, double* sum) {
  constexpr Index kPanel = 3;
  std::vector<double> panel(static_cast<std::size_t>(kPanel * block.rows));
  for (Index j = 0; j < block.cols; j += kPanel) {
    const BlockView weighted{panel.data(), block.rows, std::min(kPanel, block.cols - j)};
    for (Index k = 0; k < weighted.cols; ++k) {
      multiply(column_or_last(block, j + k), weights, block.rows, panel.data() + k * block.rows);
    }
    for (Index first = j; first < block.cols; first += kLanes) {
      add_tile(block, first, weighted, sum + j * block.cols);
    }
  }
}

// Selects the first `count` lanes.
PROXICAUSAL_AVX2 inline __m256i first_lanes(const Index count) {
  return _mm256_cmpgt_epi64(_mm256_set1_epi64x(count), _mm256_setr_epi64x(0, 1, 2, 3));
}

// A tile of a product: kVectors of rows, of which a ragged tile has one, by kCols columns.
template <int kVectors, int kCols>
PROXICAUSAL_AVX2 void add_product_tile(const Product& product, const Index row, const Index col) {
  const __m256i mask = first_lanes(product.rows - row);
  const double* left = product.left.data + row;
  const double* right = product.right.data + col * product.right.across;
  __m256d sums[kCols][kVectors] = {};
  for (Index k = 0; k < product.depth; ++k) {
    __m256d x[kVectors];
    PROXICAUSAL_UNROLL
    for (int v = 0; v < kVectors; ++v) {
      x[v] = kVectors == 1 ? _mm256_maskload_pd(left, mask) : _mm256_loadu_pd(left + v * kLanes);
    }
    PROXICAUSAL_UNROLL
    for (int j = 0; j < kCols; ++j) {
      const __m256d y = _mm256_set1_pd(right[j * product.right.across]);
      PROXICAUSAL_UNROLL
      for (int v = 0; v < kVectors; ++v) sums[j][v] = _mm256_fmadd_pd(x[v], y, sums[j][v]);
    }
    left += product.left.stride;
    right += product.right.down;
  }
  const __m256d factor = _mm256_set1_pd(product.factor);
  PROXICAUSAL_UNROLL
  for (int j = 0; j < kCols; ++j) {
    PROXICAUSAL_UNROLL
    for (int v = 0; v < kVectors; ++v) {
      double* out = product.sum.data + (col + j) * product.sum.stride + row + v * kLanes;
      _mm256_maskstore_pd(out, mask,
                          _mm256_fmadd_pd(sums[j][v], factor, _mm256_maskload_pd(out, mask)));
    }
  }
}

template <int kVectors>
PROXICAUSAL_AVX2 void add_product_rows(const Product& product, const Index row) {
  Index col = 0;
  for (; col + 4 <= product.cols; col += 4) add_product_tile<kVectors, 4>(product, row, col);
  for (; col < product.cols; ++col) add_product_tile<kVectors, 1>(product, row, col);
}

PROXICAUSAL_AVX2 void add_product(const Product& product) {
  Index row = 0;
  for (; row + 3 * kLanes <= product.rows; row += 3 * kLanes) add_product_rows<3>(product, row);
  for (; row < product.rows; row += kLanes) add_product_rows<1>(product, row);
}

PROXICAUSAL_AVX2 inline __m256d exponential(const __m256d argument) {
  const __m256d x = _mm256_max_pd(_mm256_set1_pd(kLeastExponent), argument);
  const __m256d power = _mm256_round_pd(_mm256_mul_pd(x, _mm256_set1_pd(kLog2E)),
                                        _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
  __m256d rest = _mm256_fnmadd_pd(power, _mm256_set1_pd(kLn2High), x);
  rest = _mm256_fnmadd_pd(power, _mm256_set1_pd(kLn2Low), rest);
  __m256d series = _mm256_setzero_pd();
  PROXICAUSAL_UNROLL
  for (const double term : kExpSeries) series = _mm256_fmadd_pd(series, rest, _mm256_set1_pd(term));
  const __m256i biased =
      _mm256_add_epi64(_mm256_cvtepi32_epi64(_mm256_cvtpd_epi32(power)), _mm256_set1_epi64x(1023));
  return _mm256_mul_pd(series, _mm256_castsi256_pd(_mm256_slli_epi64(biased, 52)));
}

PROXICAUSAL_AVX2 void decay(double* x, const Index count) {
  Index i = 0;
  for (; i < whole_lanes(count); i += kLanes) {
    _mm256_storeu_pd(x + i, exponential(_mm256_loadu_pd(x + i)));
  }
  const __m256i mask = first_lanes(count - i);
  if (i < count) _mm256_maskstore_pd(x + i, mask, exponential(_mm256_maskload_pd(x + i, mask)));
}

}  // namespace

const Kernels* avx2_kernels() {
  static const Kernels kernels{load_real, load_integer, load_level, add_times, add_transpose_times,
                               add_gram,  add_product,  decay,      decay};
  static const bool supported =
      __builtin_cpu_supports("avx2") != 0 && __builtin_cpu_supports("fma") != 0;
  return supported ? &kernels : nullptr;
}

}  // namespace proxicausal

#else

const proxicausal::Kernels* proxicausal::avx2_kernels() { return nullptr; }

#endif
