// Bindings for flexible bridges. Results are allocated first, because R's failure to find memory
// is a long jump, which would skip C++ destructors.
#include <algorithm>
#include <climits>
#include <utility>

#include "convert.h"
#include "core/flexible_arm.h"
#include "core/flexible_passes.h"

namespace core = proxicausal;

namespace {

using core::Index;

Index length_of(SEXP list) {
  core::require(TYPEOF(list) == VECSXP, "list");
  return Rf_xlength(list);
}

// R counts from 1.
Index as_position(const double position, const Index count) {
  core::require(position >= 1 && position <= static_cast<double>(count), "position");
  return static_cast<Index>(position) - 1;
}

core::Inputs as_inputs(SEXP bases) {
  core::require(length_of(bases) > 0, "inputs");
  std::vector<core::Basis> result;
  for (Index j = 0; j < length_of(bases); ++j) {
    result.push_back(core::as_basis(VECTOR_ELT(bases, j)));
    core::require(result.back().rows() == result.front().rows(), "inputs");
  }
  return core::Inputs(std::move(result));
}

core::Block as_block(const double block) { return core::kBlocks.at(as_position(block, 3)); }

core::InputMap as_input_map(SEXP input) {
  core::InputMap result{as_block(core::number(input, "block")),
                        core::number(input, "lowest"),
                        core::number(input, "highest"),
                        {core::number(input, "centre"), 1.0 / core::number(input, "scale")},
                        core::number(input, "penalty"),
                        core::as_vector(core::field(input, "knots")),
                        core::as_vector(core::field(input, "scores"))};
  core::require(result.knots.size() >= 2 && result.scores.size() == result.knots.size(), "knots");
  return result;
}

// A row for each: its block, its two inputs, of which the second may be 0 for none, and its
// penalty.
std::vector<core::ScoreTerm> as_products(SEXP products, const Index inputs) {
  const Eigen::Map<core::Matrix> table = core::map_matrix(products);
  core::require(table.rows() == 0 || table.cols() == 4, "products");
  std::vector<core::ScoreTerm> terms;
  for (Index i = 0; i < table.rows(); ++i) {
    terms.push_back({as_block(table(i, 0)), as_position(table(i, 1), inputs), {}, table(i, 3)});
    if (table(i, 2) != 0.0) terms.back().second = as_position(table(i, 2), inputs);
  }
  return terms;
}

core::KernelTerm as_kernel(SEXP kernel, const Index inputs) {
  core::KernelTerm term{as_block(core::number(kernel, "block")),
                        {},
                        core::map_matrix(core::field(kernel, "centres")),
                        core::number(kernel, "bandwidth"),
                        core::number(kernel, "penalty")};
  for (const int input : Rcpp::as<std::vector<int>>(core::field(kernel, "inputs"))) {
    term.inputs.push_back(as_position(input, inputs));
  }
  core::require(
      term.centres.rows() > 0 && term.centres.cols() == static_cast<Index>(term.inputs.size()),
      "centres");
  return term;
}

core::FeatureMap as_feature_map(SEXP map) {
  SEXP listed_inputs = core::field(map, "inputs");
  SEXP listed_kernels = core::field(map, "kernels");
  const Index count = length_of(listed_inputs);
  std::vector<core::InputMap> inputs;
  for (Index j = 0; j < count; ++j) inputs.push_back(as_input_map(VECTOR_ELT(listed_inputs, j)));
  std::vector<core::KernelTerm> kernels;
  for (Index j = 0; j < length_of(listed_kernels); ++j) {
    kernels.push_back(as_kernel(VECTOR_ELT(listed_kernels, j), count));
  }
  return {std::move(inputs), as_products(core::field(map, "products"), count), std::move(kernels)};
}

core::Features as_features(SEXP features) {
  core::Features result{as_inputs(core::field(features, "bases")),
                        as_feature_map(core::field(features, "map"))};
  core::require(result.inputs.width() == result.map.inputs(), "features");
  return result;
}

core::Groups as_groups(SEXP groups, const Index rows, const Index count) {
  core::require(TYPEOF(groups) == INTSXP && Rf_xlength(groups) == rows, "folds");
  const int* codes = INTEGER(groups);
  const auto valid = [count](const int code) { return code >= 1 && code <= count; };
  core::require(std::all_of(codes, codes + rows, valid), "folds");
  return codes;
}

std::vector<core::Groups> as_folds(SEXP folds, const Index rows, const Index count) {
  std::vector<core::Groups> result;
  for (Index j = 0; j < length_of(folds); ++j) {
    result.push_back(as_groups(VECTOR_ELT(folds, j), rows, count));
  }
  return result;
}

// The folds in an array of `items`.
Index fold_count(const core::MatrixView& array, const Index width, const Index items) {
  core::require(array.rows() == width && items > 0 && array.cols() % items == 0, "coefficients");
  return array.cols() / items;
}

// R holds a column for each role.
core::ByRole<core::Strengths> as_strengths(SEXP strengths) {
  const core::Vector x = core::as_vector(strengths);
  core::require(x.size() == 6 && x.allFinite(), "penalties");
  return {{{x(0), x(1), x(2)}, {x(3), x(4), x(5)}}};
}

Rcpp::NumericMatrix to_matrix(const core::ByRole<core::Strengths>& strengths) {
  core::Matrix result(3, 2);
  for (const core::Role role : core::kRoles) {
    result.col(role) << strengths[role].shared, strengths[role].model, strengths[role].instruments;
  }
  return core::to_matrix(result);
}

Rcpp::List to_list(const core::ByRole<core::Matrix>& matrices) {
  return Rcpp::List::create(Rcpp::Named("h") = core::to_matrix(matrices[core::kOutcomeBridge]),
                            Rcpp::Named("q") = core::to_matrix(matrices[core::kTreatmentBridge]));
}

// `cross` has the folds of the first arm, then those of the second. `target` says of each arm
// whether the estimand's population includes it.
core::Arm as_arm(const core::Context& context, const core::Penalty& penalty, SEXP problem) {
  const Eigen::Map<core::Matrix> cross = core::map_matrix(core::field(problem, "cross"));
  const core::Vector target = core::as_vector(core::field(problem, "target"));
  const Index size = penalty.width() + 1;
  const Index folds = fold_count(cross, size, size * target.size());
  core::require(folds >= 2, "folds");
  core::Matrix sums = core::Matrix::Zero(penalty.width(), folds);
  for (Index cell = 0; cell < folds * target.size(); ++cell) {
    sums.col(cell % folds) += target(cell / folds) * cross.col(cell * size).head(penalty.width());
  }
  const Index arm = as_position(core::number(problem, "arm"), target.size());
  return {context, penalty, cross.middleCols(arm * folds * size, folds * size), sums};
}

core::Penalty penalty_of(const core::Context& context, SEXP problem) {
  return as_feature_map(core::field(problem, "map")).penalty(*context.kernels);
}

}  // namespace

// The inputs on some rows, which do not decrease, and their range over all rows.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_flexible_sample(SEXP bases, const std::vector<int>& rows, SEXP control) {
  const core::Inputs inputs = as_inputs(bases);
  std::vector<Index> chosen;
  chosen.reserve(rows.size());
  for (const int row : rows) chosen.push_back(as_position(row, inputs.rows()));
  core::require(std::is_sorted(chosen.begin(), chosen.end()), "rows");
  const core::InputSample sample = core::sample_inputs(core::as_context(control), inputs, chosen);
  return Rcpp::List::create(Rcpp::Named("values") = core::to_matrix(sample.values),
                            Rcpp::Named("least") = core::to_vector(sample.least),
                            Rcpp::Named("most") = core::to_vector(sample.most));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_flexible_cross(SEXP features, SEXP outcome, SEXP weights, SEXP cells,
                                       const int cell_count, const Rcpp::Function& progress,
                                       SEXP control) {
  const Index size = as_feature_map(core::field(features, "map")).width() + 1;
  core::require(cell_count > 0 && size * cell_count <= INT_MAX, "folds");
  const Rcpp::NumericMatrix cross =
      Rcpp::no_init(static_cast<int>(size), static_cast<int>(size * cell_count));
  const core::Features source = as_features(features);
  const Index rows = source.inputs.rows();
  core::cross_products(core::as_context(control), source, core::as_column(outcome, rows),
                       core::as_column(weights, rows), as_groups(cells, rows, cell_count),
                       core::map_matrix(cross),
                       [&progress](const Index done) { progress(static_cast<double>(done)); });
  return cross;
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_flexible_penalty(SEXP features, SEXP control) {
  const core::Penalty penalty = penalty_of(core::as_context(control), features);
  return Rcpp::List::create(Rcpp::Named("fixed") = core::to_vector(penalty.fixed),
                            Rcpp::Named("tuned") = core::to_matrix(penalty.tuned));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_flexible_tune(SEXP problem, SEXP control) {
  const core::Context context = core::as_context(control);
  const core::Penalty penalty = penalty_of(context, problem);
  return to_matrix(as_arm(context, penalty, problem).tune());
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_flexible_solve(SEXP problem, SEXP strengths, SEXP control) {
  const core::Context context = core::as_context(control);
  const core::Penalty penalty = penalty_of(context, problem);
  return to_list(as_arm(context, penalty, problem).coefficients(as_strengths(strengths)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_flexible_directions(SEXP problem, SEXP strengths, SEXP h, SEXP q, SEXP control) {
  const core::Context context = core::as_context(control);
  const core::Penalty penalty = penalty_of(context, problem);
  const core::ByRole<core::Matrix> derivatives{core::map_matrix(h), core::map_matrix(q)};
  for (const core::Matrix& side : derivatives) {
    core::require(side.cols() == 0 || side.rows() == penalty.width(), "derivatives");
  }
  return to_list(
      as_arm(context, penalty, problem).directions(as_strengths(strengths), derivatives));
}

// `folds` is a list with each item's folds.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_flexible_values(SEXP features, SEXP folds, SEXP coefficients,
                                        SEXP control) {
  const Index rows = as_inputs(core::field(features, "bases")).rows();
  const Rcpp::NumericMatrix values =
      Rcpp::no_init(static_cast<int>(rows), static_cast<int>(length_of(folds)));
  const core::Features source = as_features(features);
  const Eigen::Map<core::Matrix> array = core::map_matrix(coefficients);
  const Index count = fold_count(array, source.map.width(), length_of(folds));
  core::fold_values(core::as_context(control), source, as_folds(folds, rows, count), array,
                    core::map_matrix(values));
  return values;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_flexible_sums(SEXP features, SEXP folds, const int count,
                                      SEXP sensitivities, SEXP control) {
  const core::Features source = as_features(features);
  const Index rows = source.inputs.rows();
  core::require(length_of(sensitivities) == length_of(folds) && count > 0, "sensitivities");
  std::vector<core::Sensitivity> columns;
  for (Index j = 0; j < length_of(sensitivities); ++j) {
    columns.push_back(core::as_sensitivity(VECTOR_ELT(sensitivities, j), rows));
  }
  return core::to_matrix(core::fold_sums(core::as_context(control), source,
                                         as_folds(folds, rows, count), count, columns));
}

// Changes `influence` in place.
// [[Rcpp::export(rng = false)]]
void cpp_flexible_correct(SEXP influence, SEXP features, SEXP weights, SEXP terms, SEXP directions,
                          SEXP control) {
  const core::Features source = as_features(features);
  const Index rows = source.inputs.rows();
  Eigen::Map<core::Matrix> result = core::map_matrix(influence);
  core::require(result.rows() == rows, "influence");
  const Eigen::Map<core::Matrix> along = core::map_matrix(directions);
  const Index count = fold_count(along, source.map.width(), length_of(terms));
  std::vector<core::Correction> corrections;
  for (Index j = 0; j < length_of(terms); ++j) {
    SEXP term = VECTOR_ELT(terms, j);
    corrections.push_back({as_groups(core::field(term, "folds"), rows, count),
                           core::as_sensitivity(core::field(term, "residual"), rows),
                           as_position(core::number(term, "column"), result.cols())});
  }
  core::add_corrections(core::as_context(control), source, core::as_column(weights, rows),
                        corrections, along, result);
}
