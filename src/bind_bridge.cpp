// Bindings for solving a bridge and for what is built on it.
#include <array>

#include "convert.h"
#include "core/effects.h"
#include "core/solve.h"

namespace core = proxicausal;

namespace {

const char* status_name(const core::Status status) {
  constexpr std::array<const char*, 6> kNames{"root",    "closest_balance", "singular",
                                              "stalled", "unbounded",       "iteration_limit"};
  return kNames.at(static_cast<std::size_t>(status));
}

core::Start as_start(SEXP start, const core::Layout& layout) {
  core::Start result{core::as_vector(core::field(start, "theta")),
                     core::map_matrix(core::field(start, "gram")),
                     core::number(start, "slope"),
                     core::as_vector(core::field(start, "moments")),
                     core::as_vector(core::field(start, "guess")),
                     static_cast<core::Index>(core::number(start, "stride"))};
  core::require(result.theta.size() == layout.unknowns() && result.gram.rows() == layout.width() &&
                    result.gram.cols() == layout.width() && result.stride >= 1 &&
                    (result.moments.size() == 0 || result.moments.size() == layout.width()) &&
                    (result.guess.size() == 0 || result.guess.size() == layout.unknowns()),
                "start");
  return result;
}

// R gives c(bridge, view), counted from 1, or NULL.
std::optional<core::BridgeView> as_bridge_view(SEXP at, const std::vector<core::Bridge>& bridges) {
  if (Rf_isNull(at) != 0) return std::nullopt;
  const std::vector<int> pair = Rcpp::as<std::vector<int>>(at);
  const core::BridgeView view{pair.at(0) - 1, pair.at(1) - 1};
  core::require(view.view >= 0 && view.view < bridges.at(view.bridge).views(), "view");
  return view;
}

core::Index rows_of(SEXP bridge) {
  return static_cast<core::Index>(core::number(core::field(bridge, "basis"), "rows"));
}

}  // namespace

// `bread` is "none", "plain" or "exact".
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_solve(SEXP system, SEXP start, SEXP control, const std::string& bread) {
  const core::Bread some = bread == "exact" ? core::Bread::kExact : core::Bread::kPlain;
  const core::System equations = core::as_system(system);
  const core::Limits limits{core::number(control, "tolerance"),
                            static_cast<int>(core::number(control, "max_iterations"))};
  const core::Solution solution =
      core::solve(core::as_context(control), equations, as_start(start, equations.layout), limits,
                  bread == "none" ? core::Bread::kNone : some);
  return Rcpp::List::create(Rcpp::Named("status") = status_name(solution.status),
                            Rcpp::Named("theta") = core::to_vector(solution.point.theta),
                            Rcpp::Named("moments") = core::to_vector(solution.point.moments),
                            Rcpp::Named("bread") = core::to_matrix(solution.bread),
                            Rcpp::Named("first_step") = core::to_vector(solution.first_step),
                            Rcpp::Named("imbalance") = solution.imbalance,
                            Rcpp::Named("at_bound") = solution.at_bound);
}

// `variance` is "HC0", "HC3" or "none".
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_means(const Rcpp::List& bridges, const Rcpp::List& means, const int rows,
                     SEXP weights, const std::string& variance, SEXP control) {
  // R's memory comes first: its failure is a long jump, which would skip C++ destructors.
  const Rcpp::NumericMatrix influence =
      Rcpp::no_init(variance == "none" ? 0 : rows, static_cast<int>(means.size()));
  const core::Context context = core::as_context(control);
  std::vector<core::Bridge> solved;
  solved.reserve(bridges.size());
  for (SEXP bridge : bridges) {
    core::require(rows_of(bridge) == rows, "bridge");
    solved.push_back(core::as_bridge(context, bridge));
  }
  std::vector<core::Mean> wanted;
  for (SEXP mean : means) {
    wanted.push_back({core::as_column(core::field(mean, "outcome"), rows),
                      core::as_column(core::field(mean, "population"), rows),
                      core::as_column(core::field(mean, "arm"), rows),
                      as_bridge_view(core::field(mean, "h"), solved),
                      as_bridge_view(core::field(mean, "q"), solved)});
  }
  const core::Column sampling = core::as_column(weights, rows);
  const core::Effects effects(context, rows, sampling, solved, wanted);
  const core::Index saturated =
      variance == "none" ? 0 : effects.influence(variance == "HC3", core::map_matrix(influence));
  return Rcpp::List::create(
      Rcpp::Named("estimate") = core::to_vector(effects.estimates()),
      Rcpp::Named("influence") = influence,
      Rcpp::Named("effective_size") = core::to_vector(effects.effective_sizes()),
      Rcpp::Named("saturated") = static_cast<int>(saturated));
}

// The change that each row makes, through the bridge, to sums whose weighted derivatives in the
// bridge's observed values are the columns of `sensitivity`.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_correction(SEXP bridge, const Rcpp::NumericMatrix& sensitivity,
                                   const bool jackknife, SEXP control) {
  Rcpp::NumericMatrix influence(sensitivity.nrow(), sensitivity.ncol());
  const core::Context context = core::as_context(control);
  const core::Bridge solved = core::as_bridge(context, bridge);
  core::require(rows_of(bridge) == sensitivity.nrow() && solved.views() > 0, "sensitivity");
  std::vector<core::Dependence> sums;
  for (int j = 0; j < sensitivity.ncol(); ++j) {
    const core::Column column = core::as_column(sensitivity, sensitivity.nrow(), j + 1);
    sums.push_back({0, j, [column](const core::Rows rows) { return column.read(rows); }});
  }
  solved.add_correction(sums, jackknife, core::map_matrix(influence));
  return influence;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_coefficient_influence(SEXP bridge, const bool jackknife, SEXP control) {
  core::require(Rf_xlength(core::field(bridge, "bread")) > 0, "bridge");
  const core::Context context = core::as_context(control);
  return core::to_matrix(core::as_bridge(context, bridge).coefficient_influence(jackknife));
}
