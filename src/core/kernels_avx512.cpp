// Each function here is compiled for AVX-512 by attribute, so the build needs no special flag.
#include "kernels_vector.h"

#ifdef PROXICAUSAL_X86_VECTORS

#include <immintrin.h>

#include <algorithm>
#include <memory>

#define PROXICAUSAL_AVX512 __attribute__((target("avx512f,avx512vl,avx2,fma")))

namespace proxicausal {
namespace {

using Index = std::ptrdiff_t;
constexpr Index kLanes = 8;
// The unmasked forms of some intrinsics draw false warnings from GCC 12.
constexpr __mmask8 kAll = 0xFF;

// Selects the first `count` lanes.
__mmask8 first_lanes(const Index count) {
  return static_cast<__mmask8>((1U << std::clamp<Index>(count, 0, kLanes)) - 1U);
}

// Writes the vector that `at` gives for each run of rows, from its first row and its lanes.
template <typename Values>
PROXICAUSAL_AVX512 inline void fill(double* out, const Index rows, const Values& at) {
  Index i = 0;
  for (; i + kLanes <= rows; i += kLanes) _mm512_storeu_pd(out + i, at(i, kAll));
  const __mmask8 mask = first_lanes(rows - i);
  if (i < rows) _mm512_mask_storeu_pd(out + i, mask, at(i, mask));
}

PROXICAUSAL_AVX512 inline __m512d standardised(const __m512d x, const Scaling scaling) {
  return _mm512_mul_pd(_mm512_sub_pd(x, _mm512_set1_pd(scaling.centre)),
                       _mm512_set1_pd(scaling.factor));
}

PROXICAUSAL_AVX512 void load_real(const double* x, const Index rows, const Scaling scaling,
                                  double* out) {
  fill(out, rows, [=](const Index i, const __mmask8 mask) PROXICAUSAL_AVX512 {
    // The processor cannot foresee so many columns, so each asks for its next block.
    __builtin_prefetch(x + rows + i, 0, 2);
    return standardised(_mm512_maskz_loadu_pd(mask, x + i), scaling);
  });
}

PROXICAUSAL_AVX512 void load_integer(const int* x, const Index rows, const Scaling scaling,
                                     double* out) {
  fill(out, rows, [=](const Index i, const __mmask8 mask) PROXICAUSAL_AVX512 {
    __builtin_prefetch(x + rows + i, 0, 2);
    return standardised(_mm512_maskz_cvtepi32_pd(kAll, _mm256_maskz_loadu_epi32(mask, x + i)),
                        scaling);
  });
}

PROXICAUSAL_AVX512 void load_level(const int* codes, const int level, const Index rows,
                                   const Scaling scaling, double* out) {
  const double absent = -scaling.centre * scaling.factor;
  const double present = (1.0 - scaling.centre) * scaling.factor;
  fill(out, rows, [=](const Index i, const __mmask8 mask) PROXICAUSAL_AVX512 {
    const __mmask8 match = _mm256_cmpeq_epi32_mask(_mm256_maskz_loadu_epi32(mask, codes + i),
                                                   _mm256_set1_epi32(level));
    return _mm512_mask_blend_pd(match, _mm512_set1_pd(absent), _mm512_set1_pd(present));
  });
}

// Adds to kVectors of rows from `row`, of which the last may be ragged.
template <int kVectors>
PROXICAUSAL_AVX512 void add_times_rows(const BlockView block, const Index row,
                                       const double* coefficients, double* out) {
  const __mmask8 ragged = first_lanes(block.rows - row - (kVectors - 1) * kLanes);
  __m512d sums[kVectors];
  PROXICAUSAL_UNROLL
  for (int v = 0; v < kVectors; ++v) {
    sums[v] = _mm512_maskz_loadu_pd(v + 1 < kVectors ? kAll : ragged, out + row + v * kLanes);
  }
  for (Index j = 0; j < block.cols; ++j) {
    const double* x = block.data + j * block.rows + row;
    const __m512d coefficient = _mm512_set1_pd(coefficients[j]);
    PROXICAUSAL_UNROLL
    for (int v = 0; v < kVectors; ++v) {
      const __m512d values =
          _mm512_maskz_loadu_pd(v + 1 < kVectors ? kAll : ragged, x + v * kLanes);
      sums[v] = _mm512_fmadd_pd(values, coefficient, sums[v]);
    }
  }
  PROXICAUSAL_UNROLL
  for (int v = 0; v < kVectors; ++v) {
    _mm512_mask_storeu_pd(out + row + v * kLanes, v + 1 < kVectors ? kAll : ragged, sums[v]);
  }
}

PROXICAUSAL_AVX512 void add_times(const BlockView block, const double* coefficients, double* out) {
  constexpr int kRun = 10;
  Index row = 0;
  for (; row + kRun * kLanes <= block.rows; row += kRun * kLanes) {
    add_times_rows<kRun>(block, row, coefficients, out);
  }
  for (; row < block.rows; row += kLanes) add_times_rows<1>(block, row, coefficients, out);
}

// A tile of the cross-product is four columns against six weighted ones: 24 of the 32 registers.
constexpr int kPlain = 4;
constexpr int kWeighted = 6;
// Weighted columns are made this many at a time, so that a wide block leaves the cache less often.
constexpr Index kPanel = Index{2} * kWeighted;

struct alignas(64) Lanes {
  double values[kLanes];
};

// Interleaves kWeighted weighted columns, a vector of each in turn, with zeros past the last row.
PROXICAUSAL_AVX512 void weigh(const BlockView block, const Index first, const double* weights,
                              Lanes* out) {
  for (Index i = 0; i < block.rows; i += kLanes) {
    const __mmask8 mask = first_lanes(block.rows - i);
    const __m512d weight = _mm512_maskz_loadu_pd(mask, weights + i);
    PROXICAUSAL_UNROLL
    for (int j = 0; j < kWeighted; ++j, ++out) {
      const __m512d x = _mm512_maskz_loadu_pd(mask, column_or_last(block, first + j) + i);
      _mm512_store_pd(out->values, _mm512_mul_pd(x, weight));
    }
  }
}

// The totals of four vectors.
PROXICAUSAL_AVX512 inline __m256d totals(const __m512d (&x)[kPlain]) {
  const __m512d ab = _mm512_add_pd(_mm512_maskz_unpacklo_pd(kAll, x[0], x[1]),
                                   _mm512_maskz_unpackhi_pd(kAll, x[0], x[1]));
  const __m512d cd = _mm512_add_pd(_mm512_maskz_unpacklo_pd(kAll, x[2], x[3]),
                                   _mm512_maskz_unpackhi_pd(kAll, x[2], x[3]));
  const __m512d halves =
      _mm512_add_pd(_mm512_permutex2var_pd(ab, _mm512_setr_epi64(0, 1, 8, 9, 4, 5, 12, 13), cd),
                    _mm512_permutex2var_pd(ab, _mm512_setr_epi64(2, 3, 10, 11, 6, 7, 14, 15), cd));
  return _mm256_add_pd(_mm512_maskz_extractf64x4_pd(kAll, halves, 0),
                       _mm512_maskz_extractf64x4_pd(kAll, halves, 1));
}

template <int kCols>
PROXICAUSAL_AVX512 inline void accumulate(const double* const (&columns)[kPlain], const Index i,
                                          const __mmask8 mask, const Lanes* weighted,
                                          __m512d (&dots)[kCols][kPlain]) {
  __m512d x[kPlain];
  PROXICAUSAL_UNROLL
  for (int k = 0; k < kPlain; ++k) x[k] = _mm512_maskz_loadu_pd(mask, columns[k] + i);
  PROXICAUSAL_UNROLL
  for (int j = 0; j < kCols; ++j) {
    const __m512d y = _mm512_load_pd(weighted[j].values);
    PROXICAUSAL_UNROLL
    for (int k = 0; k < kPlain; ++k) dots[j][k] = _mm512_fmadd_pd(x[k], y, dots[j][k]);
  }
}

// Adds to the sum's kPlain rows from `row`, in its kCols columns from `col`.
template <int kCols>
PROXICAUSAL_AVX512 void add_gram_tile(const BlockView block, const Index row, const Index col,
                                      const Lanes* weighted, double* sum) {
  const double* const columns[kPlain] = {column_or_last(block, row), column_or_last(block, row + 1),
                                         column_or_last(block, row + 2),
                                         column_or_last(block, row + 3)};
  __m512d dots[kCols][kPlain] = {};
  Index i = 0;
  for (; i + kLanes <= block.rows; i += kLanes, weighted += kWeighted) {
    accumulate<kCols>(columns, i, kAll, weighted, dots);
  }
  if (i < block.rows) accumulate<kCols>(columns, i, first_lanes(block.rows - i), weighted, dots);
  const __mmask8 mask = first_lanes(block.cols - row);
  PROXICAUSAL_UNROLL
  for (int j = 0; j < kCols; ++j) {
    double* out = sum + (col + j) * block.cols + row;
    _mm256_mask_storeu_pd(out, mask,
                          _mm256_add_pd(_mm256_maskz_loadu_pd(mask, out), totals(dots[j])));
  }
}

PROXICAUSAL_AVX512 void add_transpose_times(const BlockView block, const double* values,
                                            double* sum) {
  for (Index first = 0; first < block.cols; first += kPlain) {
    const double* const columns[kPlain] = {
        column_or_last(block, first), column_or_last(block, first + 1),
        column_or_last(block, first + 2), column_or_last(block, first + 3)};
    __m512d dots[kPlain] = {};
    const auto add = [&](const Index i, const __mmask8 mask) PROXICAUSAL_AVX512 {
      const __m512d value = _mm512_maskz_loadu_pd(mask, values + i);
      PROXICAUSAL_UNROLL
      for (int k = 0; k < kPlain; ++k) {
        dots[k] = _mm512_fmadd_pd(_mm512_maskz_loadu_pd(mask, columns[k] + i), value, dots[k]);
      }
    };
    Index i = 0;
    for (; i + kLanes <= block.rows; i += kLanes) add(i, kAll);
    if (i < block.rows) add(i, first_lanes(block.rows - i));
    const __mmask8 mask = first_lanes(block.cols - first);
    _mm256_mask_storeu_pd(sum + first, mask,
                          _mm256_add_pd(_mm256_maskz_loadu_pd(mask, sum + first), totals(dots)));
  }
}

PROXICAUSAL_AVX512 void add_gram(const BlockView block, const double* weights, double* sum) {
  constexpr void (*kTiles[])(BlockView, Index, Index, const Lanes*, double*) = {
      add_gram_tile<1>, add_gram_tile<2>, add_gram_tile<3>,
      add_gram_tile<4>, add_gram_tile<5>, add_gram_tile<6>};
  const Index vectors = (block.rows + kLanes - 1) / kLanes;
  const std::unique_ptr<Lanes[]> panel(new Lanes[static_cast<std::size_t>(kPanel * vectors)]);
  for (Index first = 0; first < block.cols; first += kPanel) {
    const Index last = std::min(first + kPanel, block.cols);
    for (Index col = first; col < last; col += kWeighted) {
      weigh(block, col, weights, panel.get() + (col - first) * vectors);
    }
    for (Index row = first; row < block.cols; row += kPlain) {
      // Columns from here on meet these rows above the diagonal.
      const Index end = std::min(last, row + kPlain);
      for (Index col = first; col < end; col += kWeighted) {
        kTiles[std::min<Index>(kWeighted, end - col) - 1](
            block, row, col, panel.get() + (col - first) * vectors, sum);
      }
    }
  }
}

// A tile of a product: kVectors of rows, of which the last may be ragged, by kCols columns.
template <int kVectors, int kCols>
PROXICAUSAL_AVX512 void add_product_tile(const Product& product, const Index row, const Index col) {
  const __mmask8 ragged = first_lanes(product.rows - row - (kVectors - 1) * kLanes);
  const double* left = product.left.data + row;
  const double* right = product.right.data + col * product.right.across;
  __m512d sums[kCols][kVectors] = {};
  for (Index k = 0; k < product.depth; ++k) {
    __m512d x[kVectors];
    PROXICAUSAL_UNROLL
    for (int v = 0; v < kVectors; ++v) {
      x[v] = _mm512_maskz_loadu_pd(v + 1 < kVectors ? kAll : ragged, left + v * kLanes);
    }
    PROXICAUSAL_UNROLL
    for (int j = 0; j < kCols; ++j) {
      const __m512d y = _mm512_set1_pd(right[j * product.right.across]);
      PROXICAUSAL_UNROLL
      for (int v = 0; v < kVectors; ++v) sums[j][v] = _mm512_fmadd_pd(x[v], y, sums[j][v]);
    }
    left += product.left.stride;
    right += product.right.down;
  }
  const __m512d factor = _mm512_set1_pd(product.factor);
  PROXICAUSAL_UNROLL
  for (int j = 0; j < kCols; ++j) {
    PROXICAUSAL_UNROLL
    for (int v = 0; v < kVectors; ++v) {
      const __mmask8 mask = v + 1 < kVectors ? kAll : ragged;
      double* out = product.sum.data + (col + j) * product.sum.stride + row + v * kLanes;
      _mm512_mask_storeu_pd(out, mask,
                            _mm512_fmadd_pd(sums[j][v], factor, _mm512_maskz_loadu_pd(mask, out)));
    }
  }
}

template <int kVectors>
PROXICAUSAL_AVX512 void add_product_rows(const Product& product, const Index row) {
  Index col = 0;
  for (; col + 8 <= product.cols; col += 8) add_product_tile<kVectors, 8>(product, row, col);
  for (; col + 4 <= product.cols; col += 4) add_product_tile<kVectors, 4>(product, row, col);
  for (; col < product.cols; ++col) add_product_tile<kVectors, 1>(product, row, col);
}

PROXICAUSAL_AVX512 void add_product(const Product& product) {
  Index row = 0;
  for (; product.rows - row > 2 * kLanes; row += 3 * kLanes) add_product_rows<3>(product, row);
  if (product.rows - row > kLanes) {
    add_product_rows<2>(product, row);
  } else if (product.rows > row) {
    add_product_rows<1>(product, row);
  }
}

PROXICAUSAL_AVX512 inline __m512d exponential(const __m512d argument) {
  const __m512d x = _mm512_maskz_max_pd(kAll, _mm512_set1_pd(kLeastExponent), argument);
  const __m512d power = _mm512_maskz_roundscale_pd(kAll, _mm512_mul_pd(x, _mm512_set1_pd(kLog2E)),
                                                   _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
  __m512d rest = _mm512_fnmadd_pd(power, _mm512_set1_pd(kLn2High), x);
  rest = _mm512_fnmadd_pd(power, _mm512_set1_pd(kLn2Low), rest);
  __m512d series = _mm512_setzero_pd();
  PROXICAUSAL_UNROLL
  for (const double term : kExpSeries) series = _mm512_fmadd_pd(series, rest, _mm512_set1_pd(term));
  return _mm512_maskz_scalef_pd(kAll, series, power);
}

PROXICAUSAL_AVX512 void decay(double* x, const Index count) {
  fill(x, count, [=](const Index i, const __mmask8 mask) PROXICAUSAL_AVX512 {
    return exponential(_mm512_maskz_loadu_pd(mask, x + i));
  });
}

}  // namespace

const Kernels* avx512_kernels() {
  static const bool supported = avx2_kernels() != nullptr &&
                                __builtin_cpu_supports("avx512f") != 0 &&
                                __builtin_cpu_supports("avx512vl") != 0;
  if (!supported) return nullptr;
  static const Kernels kernels{load_real, load_integer, load_level, add_times, add_transpose_times,
                               add_gram,  add_product,  decay,      decay};
  return &kernels;
}

}  // namespace proxicausal

#else

const proxicausal::Kernels* proxicausal::avx512_kernels() { return nullptr; }

#endif
