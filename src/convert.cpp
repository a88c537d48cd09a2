#include "convert.h"

#include <chrono>
#include <cstring>
#include <stdexcept>
#include <string>
#include <utility>

namespace proxicausal {
namespace {

Column column_at(SEXP values, const Index offset, const int level) {
  if (TYPEOF(values) == REALSXP) return Column::real(REAL(values) + offset);
  const int* codes = TYPEOF(values) == LGLSXP ? LOGICAL(values) : INTEGER(values);
  return level > 0 ? Column::level(codes, level) : Column::integer(codes + offset);
}

Curve as_curve(SEXP curve, const Index rows) {
  const std::string shape = Rcpp::as<std::string>(field(curve, "shape"));
  require(shape == "identity" || shape == "exp" || shape == "expit", "shape");
  const Shape curved = shape == "exp" ? Shape::kExp : Shape::kExpit;
  return {shape == "identity" ? Shape::kIdentity : curved, number(curve, "shift"),
          as_column(field(curve, "sign"), rows), as_column(field(curve, "offset"), rows)};
}

// A target or a view: absent, or in the coordinates of `basis`.
std::optional<Basis> as_companion(SEXP companion, const Basis& basis) {
  if (Rf_isNull(companion) != 0) return std::nullopt;
  Basis result = as_basis(companion);
  require(result.rows() == basis.rows() && result.width() == basis.width(), "view");
  return result;
}

}  // namespace

void require(const bool condition, const char* what) {
  if (!condition) throw std::invalid_argument(std::string("malformed ") + what);
}

SEXP field(SEXP list, const char* name) {
  require(TYPEOF(list) == VECSXP, name);
  SEXP names = Rf_getAttrib(list, R_NamesSymbol);
  for (R_xlen_t i = 0; i < Rf_xlength(names); ++i) {
    if (std::strcmp(CHAR(STRING_ELT(names, i)), name) == 0) return VECTOR_ELT(list, i);
  }
  return R_NilValue;
}

double number(SEXP list, const char* name) { return Rcpp::as<double>(field(list, name)); }

Eigen::Map<Matrix> map_matrix(SEXP x) {
  if (Rf_isNull(x) != 0) return {nullptr, 0, 0};
  require(TYPEOF(x) == REALSXP, "matrix");
  return {REAL(x), Rf_nrows(x), Rf_ncols(x)};
}

Vector as_vector(SEXP x) {
  const Eigen::Map<Matrix> values = map_matrix(x);
  return Eigen::Map<const Vector>(values.data(), values.size());
}

Rcpp::NumericMatrix to_matrix(const Matrix& x) {
  return {static_cast<int>(x.rows()), static_cast<int>(x.cols()), x.data()};
}

Rcpp::NumericVector to_vector(const Vector& x) {
  Rcpp::NumericVector result(x.data(), x.data() + x.size());
  return result;
}

namespace {

// Lets the user stop a long pass, and keeps the clock of any progress bar moving during it.
void poll() {
  Rcpp::checkUserInterrupt();
  static std::chrono::steady_clock::time_point due;
  const std::chrono::steady_clock::time_point now = std::chrono::steady_clock::now();
  if (now < due) return;
  due = now + std::chrono::milliseconds(500);
  const Rcpp::Function refresh("refresh_bar", "proxicausal");
  refresh();
}

}  // namespace

Context as_context(SEXP control) {
  const Kernels* fast = Rcpp::as<bool>(field(control, "vectorise")) ? vector_kernels() : nullptr;
  return {static_cast<int>(number(control, "threads")),
          fast != nullptr ? fast : &portable_kernels(), poll};
}

Column as_column(SEXP values, const Index rows, const int pick) {
  if (Rf_isNull(values) != 0) return Column::constant(1.0);
  const int type = TYPEOF(values);
  require(type == REALSXP || type == INTSXP || type == LGLSXP, "column");
  const bool factor = Rf_isFactor(values) != 0;
  const Index length = Rf_nrows(values);
  const Index offset = factor || pick <= 0 ? 0 : (pick - 1) * length;
  require((length == rows || length == 1) && offset + length <= Rf_xlength(values), "column");
  const Column column = column_at(values, offset, factor ? pick : 0);
  return length == 1 ? Column::constant(column.read({0, 1})(0)) : column;
}

std::vector<Column> as_columns(SEXP basis) {
  const Index rows = rows_of(basis);
  SEXP values = field(basis, "values");
  SEXP pick = field(basis, "pick");
  require(TYPEOF(values) == VECSXP && TYPEOF(pick) == INTSXP &&
              Rf_xlength(pick) == Rf_xlength(values) && rows > 0,
          "basis");
  std::vector<Column> columns;
  for (R_xlen_t j = 0; j < Rf_xlength(values); ++j) {
    columns.push_back(as_column(VECTOR_ELT(values, j), rows, INTEGER(pick)[j]));
  }
  return columns;
}

Basis as_basis(SEXP basis) {
  std::vector<Column> columns = as_columns(basis);
  const Index inputs = static_cast<Index>(columns.size());
  const Vector centre = as_vector(field(basis, "centre"));
  const Vector scale = as_vector(field(basis, "scale"));
  const Matrix mix = map_matrix(field(basis, "mix"));
  require(centre.size() == inputs && scale.size() == inputs &&
              (mix.cols() == 0 || mix.rows() == inputs),
          "basis");
  std::vector<Scaling> scalings;
  for (Index j = 0; j < inputs; ++j) scalings.push_back({centre(j), 1.0 / scale(j)});
  return {rows_of(basis), std::move(columns), std::move(scalings), mix};
}

Layout as_layout(SEXP counts) {
  const std::vector<int> sizes = Rcpp::as<std::vector<int>>(counts);
  require(sizes.size() == 3 && sizes[0] >= 0 && sizes[1] >= 0 && sizes[2] >= sizes[1] &&
              sizes[0] + sizes[1] > 0,
          "layout");
  return {sizes[0], sizes[1], sizes[2]};
}

System as_system(SEXP system) {
  Basis basis = as_basis(field(system, "basis"));
  const Index rows = basis.rows();
  const Layout layout = as_layout(field(system, "sizes"));
  require(layout.width() == basis.width(), "layout");
  std::optional<Basis> target = as_companion(field(system, "target"), basis);
  return {std::move(basis),
          layout,
          as_column(field(system, "weights"), rows),
          as_column(field(system, "gain"), rows),
          as_column(field(system, "response"), rows),
          as_curve(field(system, "curve"), rows),
          std::move(target)};
}

Bridge as_bridge(const Context& context, SEXP bridge) {
  System system = as_system(bridge);
  const Index rows = system.basis.rows();
  const Index equations = system.layout.equations();
  const Vector theta = as_vector(field(bridge, "theta"));
  const Matrix bread = map_matrix(field(bridge, "bread"));
  const Eigen::Map<Matrix> inherited = map_matrix(field(bridge, "inherited"));
  require(
      theta.size() == system.layout.unknowns() &&
          (bread.size() == 0 || (bread.rows() == theta.size() && bread.cols() == equations)) &&
          (inherited.size() == 0 || (inherited.rows() == rows && inherited.cols() == equations)),
      "bridge");
  const Rcpp::List changes(field(bridge, "views"));
  std::vector<View> views;
  for (SEXP change : changes) views.push_back(as_companion(change, system.basis));
  const Curve output = as_curve(field(bridge, "output"), rows);
  return {context, std::move(system), {theta, bread, inherited}, output, std::move(views)};
}

LinearBridge as_linear_bridge(SEXP bridge) {
  LinearBridge result{as_system(bridge), {}};
  const Basis& basis = result.system.basis;
  for (SEXP change : Rcpp::List(field(bridge, "views"))) {
    const View view = Rf_isNull(change) != 0 ? View() : as_basis(change);
    require(!view || (view->rows() == basis.rows() && view->width() == basis.width()), "view");
    result.views.push_back(view);
  }
  return result;
}

LinearMean as_linear_mean(SEXP mean, const Index rows, const std::optional<LinearBridge>& bridge) {
  const auto column = [&](const char* name) { return as_column(field(mean, name), rows); };
  const Index view = static_cast<Index>(number(mean, "view")) - 1;
  require(!bridge || (bridge->system.basis.rows() == rows && view >= 0 &&
                      view < static_cast<Index>(bridge->views.size())),
          "view");
  return {number(mean, "size"), column("population"), column("weighted_rows"),
          column("outcome_weight"), view};
}

InfluenceColumns as_influence_columns(SEXP results, const Index count) {
  Eigen::Map<Matrix> influence = map_matrix(field(results, "influence"));
  const Index skipped = static_cast<Index>(number(results, "skipped"));
  const std::vector<double*> residuals =
      writable_columns(field(results, "residuals"), influence.rows());
  require(count > 0 && skipped >= 0 && skipped + count <= influence.cols() &&
              (residuals.empty() || static_cast<Index>(residuals.size()) == count),
          "influence");
  return {influence.rows(), influence.col(skipped).data(), residuals,
          number(results, "fresh") != 0.0};
}

std::vector<double*> writable_columns(SEXP list, const Index rows) {
  std::vector<double*> columns;
  for (SEXP column : Rcpp::List(list)) {
    require(TYPEOF(column) == REALSXP && Rf_xlength(column) == rows, "column");
    columns.push_back(REAL(column));
  }
  return columns;
}

Codes as_codes(SEXP values, const Index rows, const Index least, const Index most) {
  const int type = TYPEOF(values);
  require((type == INTSXP || type == LGLSXP) && Rf_xlength(values) == rows && rows > 0, "codes");
  const Codes codes(type == INTSXP ? INTEGER(values) : LOGICAL(values), rows);
  require(codes.minCoeff() >= least && codes.maxCoeff() <= most, "codes");
  return codes;
}

Clusters as_clusters(SEXP codes, const Index rows) {
  if (Rf_isNull(codes) != 0) return {nullptr, 0};
  require(TYPEOF(codes) == INTSXP && Rf_xlength(codes) == rows && rows > 0, "cluster");
  const Clusters clusters(INTEGER(codes), rows);
  require(clusters.minCoeff() >= 1, "cluster");
  return clusters;
}

Jackknife as_jackknife(SEXP jackknife, const Index rows) {
  if (Rf_isNull(jackknife) != 0) return {false, {nullptr, 0}};
  return {true, as_clusters(field(jackknife, "cluster"), rows)};
}

Sensitivity as_sensitivity(SEXP sensitivity, const Index rows) {
  require(TYPEOF(sensitivity) == VECSXP && Rf_xlength(sensitivity) == 5, "sensitivity");
  const auto column = [&](const int j) { return as_column(VECTOR_ELT(sensitivity, j), rows); };
  return {column(0), column(1), column(2), column(3), column(4)};
}

Index rows_of(SEXP basis) { return static_cast<Index>(number(basis, "rows")); }

}  // namespace proxicausal
