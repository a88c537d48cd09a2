// Bindings for products of columns.
#include "convert.h"
#include "core/bands.h"
#include "core/fingerprint.h"
#include "core/gram.h"
#include "core/sandwich.h"

namespace core = proxicausal;

namespace {

core::Pairs as_pairs(SEXP pairs) {
  const Eigen::Map<core::Matrix> values = core::map_matrix(core::field(pairs, "values"));
  const auto split = static_cast<core::Index>(core::number(pairs, "split"));
  core::require(split >= 0 && split <= values.cols(), "pairs");
  return {values, core::as_column(core::field(pairs, "weights"), values.rows()), split};
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_standardise(SEXP basis, SEXP weights, SEXP control) {
  const core::Index rows = core::rows_of(basis);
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

// A threaded BLAS takes longer to start than this takes, and its threads then compete with ours.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_residual_gram(SEXP gram, const int shared) {
  const core::Matrix cross = core::map_matrix(gram);
  core::require(cross.rows() == cross.cols() && shared > 0 && shared < cross.cols(),
                "cross-product");
  return core::to_matrix(core::residual_gram(cross, shared));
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
  return core::to_matrix(
      core::clustered_sandwich(context, changes, core::as_clusters(cluster, changes.rows())));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_pair_sandwich(SEXP pairs, SEXP control) {
  return core::to_matrix(core::pair_sandwich(core::as_context(control), as_pairs(pairs)));
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_pair_totals(SEXP pairs, SEXP cluster) {
  const core::Pairs products = as_pairs(pairs);
  const core::Index rows = products.values.rows();
  const core::Clusters codes = core::as_clusters(cluster, rows);
  const Rcpp::NumericMatrix totals =
      Rcpp::no_init(codes.size() > 0 ? codes.maxCoeff() : static_cast<int>(rows),
                    static_cast<int>(products.count()));
  core::pair_totals(products, codes, core::map_matrix(totals));
  return totals;
}

// `left` may have more columns than the product needs.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_largest_products(SEXP left, SEXP right, SEXP control) {
  const Eigen::Map<core::Matrix> rows = core::map_matrix(left);
  const core::Matrix columns = core::map_matrix(right);
  core::require(rows.cols() >= columns.rows(), "product");
  return core::to_vector(
      core::largest_products(core::as_context(control), rows.leftCols(columns.rows()), columns));
}

// A number for each column that changes when any of its values does, or their order.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_fingerprints(const Rcpp::List& columns, SEXP control) {
  std::vector<core::Stored> stored;
  for (SEXP column : columns) {
    const int type = TYPEOF(column);
    core::require(type == REALSXP || type == INTSXP || type == LGLSXP, "column");
    const int* integers = type == REALSXP ? nullptr : INTEGER(column);
    stored.push_back({type == REALSXP ? REAL(column) : nullptr, integers, Rf_xlength(column)});
  }
  return core::to_vector(core::fingerprints(core::as_context(control), stored));
}

// [[Rcpp::export(rng = false)]]
bool cpp_has_vector_kernels() { return core::vector_kernels() != nullptr; }
