// Bindings for a solved bridge.
#include <algorithm>

#include "convert.h"

namespace core = proxicausal;

namespace {

// One equation of an applied bridge, and the sums that depend on it.
struct Relied {
  core::Bridge bridge;
  std::vector<core::Dependence> sums;
};

// Those of some sums whose view the system covers. R counts views and columns from 1.
Relied as_relied(const core::Context& context, SEXP system, const Rcpp::List& values,
                 const Rcpp::List& sums) {
  Relied result{core::as_bridge(context, core::field(system, "core")), {}};
  const core::Index rows = result.bridge.rows();
  const std::vector<int> views = Rcpp::as<std::vector<int>>(core::field(system, "views"));
  const std::vector<int> slots = Rcpp::as<std::vector<int>>(core::field(system, "slots"));
  for (SEXP sum : sums) {
    const int view = static_cast<int>(core::number(sum, "view"));
    const std::size_t at =
        static_cast<std::size_t>(std::find(views.begin(), views.end(), view) - views.begin());
    if (at == views.size()) continue;
    const core::Index slot = slots.at(at) - 1;
    core::require(slot >= 0 && slot < result.bridge.views() && view >= 1 && view <= values.size(),
                  "view");
    result.sums.push_back({slot, static_cast<core::Index>(core::number(sum, "column")) - 1,
                           core::as_column(values[view - 1], rows),
                           core::as_sensitivity(core::field(sum, "sensitivity"), rows),
                           core::as_column(core::field(system, "rows"), rows)});
  }
  return result;
}

// Every equation of some `applied` bridges, each of which has its own list of `sums`.
std::vector<Relied> all_relied(const core::Context& context, const Rcpp::List& applied,
                               const Rcpp::List& sums) {
  core::require(applied.size() == sums.size(), "dependences");
  std::vector<Relied> result;
  for (R_xlen_t j = 0; j < applied.size(); ++j) {
    for (SEXP system : Rcpp::List(core::field(applied[j], "systems"))) {
      result.push_back(
          as_relied(context, system, core::field(applied[j], "values"), VECTOR_ELT(sums, j)));
      core::require(result.back().bridge.rows() == result.front().bridge.rows(), "rows");
    }
  }
  return result;
}

Rcpp::List new_values(SEXP bridge) {
  Rcpp::List values(Rf_xlength(core::field(bridge, "views")));
  const core::Index rows = core::rows_of(core::field(bridge, "basis"));
  for (R_xlen_t v = 0; v < values.size(); ++v) values[v] = Rf_allocVector(REALSXP, rows);
  return values;
}

}  // namespace

// For each of some solved equations, a column for each of its views.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_values(const Rcpp::List& bridges, SEXP control) {
  // R's memory comes first: its failure is a long jump, which would skip C++ destructors.
  Rcpp::List values(bridges.size());
  for (R_xlen_t j = 0; j < bridges.size(); ++j) values[j] = new_values(bridges[j]);
  const core::Context context = core::as_context(control);
  std::vector<core::Bridge> solved;
  for (SEXP bridge : bridges) solved.push_back(core::as_bridge(context, bridge));
  std::vector<core::Job> jobs;
  for (const core::Bridge& bridge : solved) {
    const Rcpp::List own(VECTOR_ELT(values, static_cast<R_xlen_t>(jobs.size())));
    core::require(bridge.views() == own.size() && bridge.rows() == solved.front().rows(), "view");
    std::vector<double*> columns;
    for (SEXP column : own) columns.push_back(REAL(column));
    jobs.push_back(bridge.values(columns));
  }
  core::sum_together(context, jobs);
  return values;
}

// Each row's weighted residual, its derivative in the index, and its weighted gain.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_residuals(SEXP bridge, SEXP control) {
  const core::Context context = core::as_context(control);
  const core::Matrix rows = core::as_bridge(context, bridge).residuals();
  return Rcpp::List::create(Rcpp::Named("residual") = core::to_vector(rows.col(0)),
                            Rcpp::Named("slope") = core::to_vector(rows.col(1)),
                            Rcpp::Named("gain") = core::to_vector(rows.col(2)));
}

// A matrix for each equation of some applied bridges.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_gradients(const Rcpp::List& applied, const Rcpp::List& sums, SEXP control) {
  const core::Context context = core::as_context(control);
  const std::vector<Relied> equations = all_relied(context, applied, sums);
  std::vector<core::Job> jobs;
  jobs.reserve(equations.size());
  for (const Relied& one : equations) jobs.push_back(one.bridge.gradient_sums(one.sums));
  const std::vector<core::Matrix> totals = core::sum_together(context, jobs);
  Rcpp::List gradients(equations.size());
  for (std::size_t j = 0; j < equations.size(); ++j) {
    gradients[static_cast<R_xlen_t>(j)] =
        core::to_matrix(equations[j].bridge.gradients(equations[j].sums, totals[j]));
  }
  return gradients;
}

// Changes `influence` in place, and returns the most rows of leverage 1 in any equation.
// [[Rcpp::export(rng = false)]]
int cpp_add_correction(SEXP influence, const Rcpp::List& applied, const Rcpp::List& sums,
                       const Rcpp::List& gradients, SEXP jackknife, SEXP control) {
  const core::Context context = core::as_context(control);
  const std::vector<Relied> equations = all_relied(context, applied, sums);
  const Eigen::Map<core::Matrix> result = core::map_matrix(influence);
  core::require(static_cast<R_xlen_t>(equations.size()) == gradients.size(), "gradient");
  std::vector<core::Job> jobs;
  core::Index saturated = 0;
  R_xlen_t position = 0;
  for (const Relied& one : equations) {
    const core::Matrix gradient = core::map_matrix(gradients[position++]);
    core::require(gradient.rows() == one.bridge.unknowns() &&
                      gradient.cols() == static_cast<core::Index>(one.sums.size()),
                  "gradient");
    for (const core::Dependence& sum : one.sums) {
      core::require(
          result.rows() == one.bridge.rows() && sum.column >= 0 && sum.column < result.cols(),
          "influence");
    }
    const core::Jackknife leaving = core::as_jackknife(jackknife, one.bridge.rows());
    saturated =
        std::max(saturated, one.bridge.add_correction(one.sums, gradient, leaving, result, jobs));
  }
  core::sum_together(context, jobs);
  return static_cast<int>(saturated);
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_coefficient_influence(SEXP bridge, SEXP map, SEXP jackknife, SEXP control) {
  const Rcpp::NumericMatrix influence =
      Rcpp::no_init(static_cast<int>(core::rows_of(core::field(bridge, "basis"))),
                    static_cast<int>(core::map_matrix(map).rows()));
  const core::Context context = core::as_context(control);
  const core::Bridge solved = core::as_bridge(context, bridge);
  core::require(Rf_xlength(core::field(bridge, "bread")) > 0 &&
                    core::map_matrix(map).cols() == solved.unknowns(),
                "bridge");
  solved.coefficient_influence(core::map_matrix(map), core::as_jackknife(jackknife, solved.rows()),
                               core::map_matrix(influence));
  return influence;
}
