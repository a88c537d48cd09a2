// Minimises the Anderson-Rubin statistic, with the BFGS of R's own `optim()`.
#include <algorithm>
#include <cmath>
#include <utility>

#include "convert.h"
#include "core/anderson_rubin.h"

// Rcpp must come before any of R's own headers.
#include <R_ext/Applic.h>

namespace core = proxicausal;

namespace {

double value_at(const int size, double* direction, void* statistic) {  // NOLINT: R fixes the types.
  return static_cast<core::AndersonRubin*>(statistic)->value(
      Eigen::Map<core::Vector>(direction, size));
}

void gradient_at(const int size, double* direction, double* gradient, void* statistic) {  // NOLINT
  Eigen::Map<core::Vector>(gradient, size) = static_cast<core::AndersonRubin*>(statistic)->gradient(
      Eigen::Map<core::Vector>(direction, size));
}

double minimum_from(core::Vector direction, core::AndersonRubin& statistic) {
  std::vector<int> free(static_cast<std::size_t>(direction.size()), 1);
  double least = 0.0;
  int values = 0;
  int gradients = 0;
  int failed = 0;
  vmmin(static_cast<int>(direction.size()), direction.data(), &least, value_at, gradient_at, 100, 0,
        free.data(), R_NegInf, 1e-10, 10, &statistic, &values, &gradients, &failed);
  return least;
}

}  // namespace

// The statistic at one effect, minimised from the two best starts.
// [[Rcpp::export(rng = false)]]
double cpp_ar_statistic(SEXP moments, const double angle) {
  const core::Matrix sums = core::map_matrix(core::field(moments, "sums"));
  const core::Matrix second = core::map_matrix(core::field(moments, "second"));
  core::require(sums.rows() > 0 && sums.cols() > 2 && second.rows() == sums.size() &&
                    second.cols() == sums.size(),
                "moments");
  core::AndersonRubin statistic(sums, second, angle);
  const core::Matrix starts = statistic.starts();
  std::vector<std::pair<double, core::Index>> ranked;
  for (core::Index j = 0; j < starts.cols(); ++j) {
    const double value = statistic.value(starts.col(j));
    // At any other start the optimiser would raise an R error, which skips destructors.
    if (std::isfinite(value)) ranked.emplace_back(value, j);
  }
  core::require(ranked.size() >= 2, "moments");
  std::sort(ranked.begin(), ranked.end());
  return std::min(minimum_from(starts.col(ranked[0].second), statistic),
                  minimum_from(starts.col(ranked[1].second), statistic));
}
