// Between R's lists and the core's types. Sizes are checked here, so that a damaged fit gives
// an error and never a read out of bounds.
#ifndef PROXICAUSAL_CONVERT_H_
#define PROXICAUSAL_CONVERT_H_

#include <Rcpp/Lightest>
#include <vector>

#include "core/bridge.h"
#include "core/linear_bridge.h"

namespace proxicausal {

void require(bool condition, const char* what);

// The element of a list, or NULL.
SEXP field(SEXP list, const char* name);
double number(SEXP list, const char* name);

// A view of a double matrix or vector. NULL is empty.
Eigen::Map<Matrix> map_matrix(SEXP x);
Vector as_vector(SEXP x);
Rcpp::NumericMatrix to_matrix(const Matrix& x);
Rcpp::NumericVector to_vector(const Vector& x);

Context as_context(SEXP control);
// `pick` is a matrix's column or a factor's level. One row stands for a constant, and NULL for 1.
Column as_column(SEXP values, Index rows, int pick = 0);
std::vector<Column> as_columns(SEXP basis);
Basis as_basis(SEXP basis);
Layout as_layout(SEXP counts);
System as_system(SEXP system);
Bridge as_bridge(const Context& context, SEXP bridge);
Sensitivity as_sensitivity(SEXP sensitivity, Index rows);
Index rows_of(SEXP basis);

LinearBridge as_linear_bridge(SEXP bridge);
LinearMean as_linear_mean(SEXP mean, Index rows, const std::optional<LinearBridge>& bridge);
// The `count` columns of the `influence` of some `results` that follow those `skipped`.
InfluenceColumns as_influence_columns(SEXP results, Index count);
std::vector<double*> writable_columns(SEXP list, Index rows);
Codes as_codes(SEXP values, Index rows, Index least, Index most);

// NULL stands for no clusters, and for no jackknife.
Clusters as_clusters(SEXP codes, Index rows);
Jackknife as_jackknife(SEXP jackknife, Index rows);

}  // namespace proxicausal

#endif  // PROXICAUSAL_CONVERT_H_
