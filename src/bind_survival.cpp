// Bindings for censored outcomes.
#include <algorithm>

#include "convert.h"
#include "core/censoring.h"
#include "core/linear_bridge.h"
#include "core/memory.h"

namespace core = proxicausal;

namespace {

core::RiskSets as_risk_sets(SEXP sets) {
  const std::vector<int> ends = Rcpp::as<std::vector<int>>(core::field(sets, "ends"));
  core::require(!ends.empty() && ends.front() > 0 && std::is_sorted(ends.begin(), ends.end()),
                "risk sets");
  SEXP steps = core::field(sets, "steps");
  return {core::as_codes(steps, Rf_xlength(steps), 1, ends.back()), {ends.begin(), ends.end()}};
}

core::Censoring as_censoring(SEXP model) {
  const core::RiskSets sets = as_risk_sets(core::field(model, "sets"));
  const auto column = [&](const char* name) {
    return core::as_column(core::field(model, name), sets.rows());
  };
  const Eigen::Map<core::Matrix> hazards = core::map_matrix(core::field(model, "hazard_changes"));
  const Eigen::Map<core::Matrix> changes =
      core::map_matrix(core::field(model, "coefficient_changes"));
  const Eigen::Map<core::Matrix> slopes = core::map_matrix(core::field(model, "slopes"));
  core::require(
      hazards.rows() == sets.size() && hazards.cols() == 3 && changes.cols() == slopes.cols() &&
          (slopes.cols() == 0 || (slopes.rows() == sets.rows() && changes.rows() == sets.rows())),
      "censoring model");
  return {sets, column("weights"), column("censored"), column("risk"), hazards, changes, slopes};
}

core::Index position(SEXP list, const char* name) {
  return static_cast<core::Index>(core::number(list, name)) - 1;
}

Rcpp::List new_columns(const R_xlen_t rows, const R_xlen_t count) {
  Rcpp::List columns(count);
  for (R_xlen_t j = 0; j < count; ++j) {
    columns[j] = Rf_allocVector(REALSXP, rows);
    core::expect_large(REAL(columns[j]), rows);
  }
  return columns;
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_merge_near_ties(const Rcpp::NumericVector& time, SEXP order,
                                        const double tolerance) {
  Rcpp::NumericVector result(time.begin(), time.end());
  Eigen::Map<core::Vector> merged(result.begin(), result.size());
  core::merge_near_ties(core::as_codes(order, merged.size(), 1, merged.size()), tolerance, merged);
  return result;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_risk_sets(SEXP time, SEXP order, SEXP stratum, SEXP marked) {
  const core::Index rows = Rf_xlength(time);
  Rcpp::IntegerVector steps(rows);
  const core::FollowUp follow_up{{core::map_matrix(time).data(), rows},
                                 core::as_codes(order, rows, 1, rows),
                                 core::as_codes(stratum, rows, 1, rows),
                                 core::as_codes(marked, rows, 0, 1)};
  Eigen::Map<Eigen::VectorXi> result(steps.begin(), rows);
  const std::vector<core::Index> ends = core::number_steps(follow_up, result);
  return Rcpp::List::create(Rcpp::Named("steps") = steps,
                            Rcpp::Named("ends") = Rcpp::IntegerVector(ends.begin(), ends.end()));
}

// For each step, each column's sum over the rows that end there, or over all that are `at_risk`.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_step_sums(SEXP sets, SEXP values, const bool at_risk) {
  const core::RiskSets risk_sets = as_risk_sets(sets);
  const Eigen::Map<core::Matrix> columns = core::map_matrix(values);
  core::require(columns.rows() == risk_sets.rows(), "column");
  core::Matrix table = core::Matrix::Zero(risk_sets.size(), columns.cols());
  for (core::Index j = 0; j < table.cols(); ++j) {
    risk_sets.add_to_steps({0, columns.rows()}, columns.col(j), table.col(j));
    if (at_risk) risk_sets.accumulate_backward(table.col(j));
  }
  return core::to_matrix(table);
}

// For each row, each column's sum over the steps at which it is at risk.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_sums_while_at_risk(SEXP sets, SEXP table) {
  const Rcpp::NumericMatrix result =
      Rcpp::no_init(Rf_length(core::field(sets, "steps")), Rf_ncols(table));
  const core::RiskSets risk_sets = as_risk_sets(sets);
  core::Matrix totals = core::map_matrix(table);
  core::require(totals.rows() == risk_sets.size(), "table");
  Eigen::Map<core::Matrix> sums = core::map_matrix(result);
  for (core::Index j = 0; j < totals.cols(); ++j) {
    risk_sets.accumulate_forward(totals.col(j));
    for (core::Index i = 0; i < sums.rows(); ++i) sums(i, j) = totals(risk_sets.steps(i) - 1, j);
  }
  return result;
}

// Changes `influence` in place. `terms` has a sensitivity for each of its columns.
// [[Rcpp::export(rng = false)]]
void cpp_add_censoring(SEXP influence, SEXP model, const Rcpp::List& terms, SEXP control) {
  const core::Censoring censoring = as_censoring(model);
  Eigen::Map<core::Matrix> result = core::map_matrix(influence);
  core::require(result.rows() == censoring.sets.rows() && result.cols() == terms.size(),
                "influence");
  std::vector<core::Sensitivity> sums;
  for (SEXP sum : terms) sums.push_back(core::as_sensitivity(sum, result.rows()));
  censoring.add_correction(core::as_context(control), sums, result);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_outcome_moments(SEXP bridge, const Rcpp::List& outcomes, SEXP control) {
  const core::LinearBridge linear = core::as_linear_bridge(bridge);
  std::vector<core::Column> columns;
  for (SEXP outcome : outcomes) {
    columns.push_back(core::as_column(outcome, linear.system.basis.rows()));
  }
  const core::OutcomeFiller fill = [&](const core::Rows rows, const core::Slice& weight,
                                       core::Matrix& products) {
    for (core::Index j = 0; j < products.cols(); ++j)
      products.col(j) = weight * columns[j].read(rows);
  };
  return core::to_matrix(linear.outcome_moments(core::as_context(control), outcomes.size(), fill));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_zero_columns(const int rows, const int count) {
  const Rcpp::List columns = new_columns(rows, count);
  for (SEXP column : columns) core::map_matrix(column).setZero();
  return columns;
}

// In R each product and each sum would make a column of its own.
// [[Rcpp::export(rng = false)]]
SEXP cpp_sum_products(const Rcpp::List& products, const int rows, SEXP control) {
  const Rcpp::List result = new_columns(rows, 1);
  std::vector<core::ColumnProduct> terms;
  for (SEXP product : products) {
    const int pick = static_cast<int>(core::number(product, "pick"));
    terms.push_back({core::number(product, "factor"),
                     core::as_column(core::field(product, "left"), rows, pick),
                     core::as_column(core::field(product, "right"), rows)});
  }
  Eigen::Map<core::Matrix> column = core::map_matrix(result[0]);
  core::sum_products(core::as_context(control), terms, column.col(0));
  return result[0];
}

// For each of the `limits`, the weights of the rows whose time is within it, or for an `area`
// those weights times the time that is left.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_weights_by_time(SEXP weights, SEXP time, const Rcpp::NumericVector& limits,
                               const bool area) {
  const Rcpp::List columns = new_columns(Rf_xlength(time), limits.size());
  const Eigen::Map<core::Matrix> weight = core::map_matrix(weights);
  const Eigen::Map<core::Matrix> own = core::map_matrix(time);
  core::require(weight.rows() == own.rows() && weight.cols() == 1 && own.cols() == 1, "column");
  for (R_xlen_t j = 0; j < limits.size(); ++j) {
    Eigen::Map<core::Matrix> column = core::map_matrix(columns[j]);
    const double limit = limits[j];
    if (area) {
      column = weight.array() * (limit - own.array()).max(0.0);
    } else {
      column = weight.array() * (own.array() <= limit).cast<double>();
    }
  }
  return columns;
}

// Changes `influence` and the columns of `fitted` in place.
// [[Rcpp::export(rng = false)]]
void cpp_add_linear_terms(SEXP influence, const Rcpp::List& fitted, SEXP bridge, SEXP thetas,
                          const Rcpp::List& uses, SEXP control) {
  const core::LinearBridge linear = core::as_linear_bridge(bridge);
  const core::Index rows = linear.system.basis.rows();
  const core::Matrix coefficients = core::map_matrix(thetas);
  Eigen::Map<core::Matrix> result = core::map_matrix(influence);
  core::require(result.rows() == rows && coefficients.cols() == fitted.size() &&
                    coefficients.rows() == linear.system.layout.unknowns(),
                "influence");
  const std::vector<double*> columns = core::writable_columns(fitted, rows);
  std::vector<core::Use> wanted;
  for (SEXP use : uses) {
    const core::Index view = position(use, "view");
    const core::Index first = position(use, "first_column");
    core::require(view >= 0 && view < static_cast<core::Index>(linear.views.size()) && first >= 0 &&
                      first + coefficients.cols() <= result.cols(),
                  "view");
    wanted.push_back({view, first, core::number(use, "sign"),
                      core::as_column(core::field(use, "population"), rows),
                      core::as_column(core::field(use, "outcome_weight"), rows)});
  }
  linear.add_terms(core::as_context(control), coefficients, wanted, columns, result);
}
