// Bindings for products of columns.
#include "convert.h"
#include "core/gram.h"
#include "core/memory.h"
#include "core/sandwich.h"

namespace core = proxicausal;

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_standardise(SEXP basis, SEXP weights, SEXP control) {
  const core::Index rows = static_cast<core::Index>(core::number(basis, "rows"));
  const core::Standardised result = core::standardise(
      core::as_context(control), rows, core::as_columns(basis), core::as_column(weights, rows));
  return Rcpp::List::create(Rcpp::Named("centre") = core::to_vector(result.centre),
                            Rcpp::Named("scale") = core::to_vector(result.scale),
                            Rcpp::Named("gram") = core::to_matrix(result.gram));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_gram(SEXP basis, SEXP weights, SEXP control) {
  const core::Basis columns = core::as_basis(basis);
  return core::to_matrix(
      core::gram(core::as_context(control), columns, core::as_column(weights, columns.rows())));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_times(SEXP basis, SEXP coefficients, SEXP control) {
  const core::Basis columns = core::as_basis(basis);
  const core::Matrix right = core::map_matrix(coefficients);
  core::require(right.rows() == columns.width(), "coefficients");
  return core::to_matrix(columns.times(core::as_context(control), right));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_suspects(SEXP gram, const double threshold) {
  const core::Matrix cross = core::map_matrix(gram);
  core::require(cross.rows() == cross.cols(), "cross-product");
  const core::Suspects suspects = core::find_suspects(cross, threshold);
  std::vector<int> columns;
  for (const core::Index column : suspects.columns) columns.push_back(static_cast<int>(column) + 1);
  return Rcpp::List::create(Rcpp::Named("columns") = columns,
                            Rcpp::Named("residuals") = core::to_matrix(suspects.residuals));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_sandwich(SEXP influence, SEXP cluster, SEXP control) {
  const core::Context context = core::as_context(control);
  const Eigen::Map<core::Matrix> changes = core::map_matrix(influence);
  if (Rf_isNull(cluster) != 0) return core::to_matrix(core::sandwich(context, changes));
  core::require(TYPEOF(cluster) == INTSXP && Rf_xlength(cluster) == changes.rows(), "cluster");
  const Eigen::Map<const Eigen::VectorXi> codes(INTEGER(cluster), changes.rows());
  core::require(codes.size() > 0 && codes.minCoeff() >= 1, "cluster");
  return core::to_matrix(core::clustered_sandwich(context, changes, codes));
}

// Each even column minus the one before it. In R that would take three times the memory.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_pair_differences(SEXP values) {
  const Eigen::Map<core::Matrix> pairs = core::map_matrix(values);
  const Rcpp::NumericMatrix result =
      Rcpp::no_init(static_cast<int>(pairs.rows()), static_cast<int>(pairs.cols() / 2));
  Eigen::Map<core::Matrix> differences = core::map_matrix(result);
  core::expect_large(differences.data(), differences.size());
  for (core::Index j = 0; j < differences.cols(); ++j) {
    differences.col(j) = pairs.col(2 * j + 1) - pairs.col(2 * j);
  }
  return result;
}

// [[Rcpp::export(rng = false)]]
bool cpp_has_vector_kernels() { return core::vector_kernels() != nullptr; }
