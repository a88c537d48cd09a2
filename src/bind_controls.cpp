// Bindings for many control outcomes at once.
#include "convert.h"
#include "core/contrast_influence.h"

namespace core = proxicausal;

// Changes the `results` in place. `thetas` are the coefficients of any `bridge`.
// [[Rcpp::export(rng = false)]]
void cpp_add_contrast_terms(SEXP results, const Rcpp::List& outcomes, SEXP weights,
                            const Rcpp::List& means, SEXP bridge, SEXP thetas, SEXP control) {
  const core::Index count = outcomes.size();
  const core::InfluenceColumns columns = core::as_influence_columns(results, count);
  core::ContrastInfluence contrast{{}, core::as_column(weights, columns.rows), {}, {}};
  for (SEXP outcome : outcomes) contrast.outcomes.push_back(core::as_column(outcome, columns.rows));
  const core::Matrix coefficients = core::map_matrix(thetas);
  if (Rf_isNull(bridge) == 0) {
    const core::LinearBridge& linear = contrast.bridge.emplace(core::as_linear_bridge(bridge));
    core::require(
        coefficients.rows() == linear.system.layout.unknowns() && coefficients.cols() == count,
        "coefficients");
  }
  for (SEXP mean : means) {
    contrast.means.push_back({core::as_linear_mean(mean, columns.rows, contrast.bridge),
                              core::as_vector(core::field(mean, "estimates")),
                              core::as_vector(core::field(mean, "slopes"))});
    core::require(contrast.means.back().estimates.size() == count &&
                      contrast.means.back().slopes.size() == count,
                  "means");
  }
  contrast.add(core::as_context(control), coefficients, columns);
}

// For each of some `outcomes`, its sum with each of some `weights`.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_outcome_sums(const Rcpp::List& outcomes, const Rcpp::List& weights,
                                     const int rows, SEXP control) {
  std::vector<core::Column> values;
  std::vector<core::Column> factors;
  for (SEXP outcome : outcomes) values.push_back(core::as_column(outcome, rows));
  for (SEXP weight : weights) factors.push_back(core::as_column(weight, rows));
  const core::Index count = weights.size();
  const core::Context context = core::as_context(control);
  const core::BlockTask task = [&](const core::Rows block, core::Scratch& scratch,
                                   core::Matrix& sum) {
    scratch.inputs.resize(block.count, count);
    for (core::Index k = 0; k < count; ++k) scratch.inputs.col(k) = factors[k].read(block);
    for (core::Index j = 0; j < sum.cols(); ++j) {
      const core::Slice outcome = values[j].read(block);
      context.kernels->add_transpose_times(core::view_of(scratch.inputs), outcome.data(),
                                           &sum(0, j));
    }
  };
  return core::to_matrix(
      core::sum_over_blocks(context, {rows, outcomes.size(), count, outcomes.size()}, task));
}
