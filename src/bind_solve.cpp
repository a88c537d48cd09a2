// Bindings for solving a system of moment equations.
#include <array>

#include "convert.h"
#include "core/priced_moments.h"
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

Rcpp::List solve(const core::Moments& moments, SEXP start, SEXP control, const std::string& bread) {
  const core::Bread some = bread == "exact" ? core::Bread::kExact : core::Bread::kPlain;
  const core::Limits limits{core::number(control, "tolerance"),
                            static_cast<int>(core::number(control, "max_iterations"))};
  const core::Solution solution = core::solve(moments, as_start(start, moments.layout()), limits,
                                              bread == "none" ? core::Bread::kNone : some);
  return Rcpp::List::create(Rcpp::Named("status") = status_name(solution.status),
                            Rcpp::Named("theta") = core::to_vector(solution.point.theta),
                            Rcpp::Named("moments") = core::to_vector(solution.point.moments),
                            Rcpp::Named("bread") = core::to_matrix(solution.bread),
                            Rcpp::Named("first_step") = core::to_vector(solution.first_step),
                            Rcpp::Named("imbalance") = solution.imbalance,
                            Rcpp::Named("at_bound") = solution.at_bound);
}

// The answer to a question has not been summed yet.
struct Unanswered {};

// A system whose rows are elsewhere. An R function answers each question, or gives NULL.
class AskedMoments final : public core::Moments {
 public:
  AskedMoments(const core::Layout& layout, const bool linear, const Rcpp::Function& ask)
      : layout_(layout), linear_(linear), ask_(ask) {}

  const core::Layout& layout() const override { return layout_; }
  bool linear() const override { return linear_; }
  std::unique_ptr<core::Moments> sample(core::Index) const override { return nullptr; }

  core::Point at(const core::Vector& theta, bool) const override {
    const core::Matrix both = answer("point", theta, layout_.equations(), 1 + layout_.unknowns());
    return {theta, both.col(0), both.rightCols(layout_.unknowns()), true};
  }

  core::Matrix second_moment(const core::Vector& theta) const override {
    return answer("second_moment", theta, layout_.equations(), layout_.equations());
  }

  core::Matrix curvature(const core::Vector& theta, const core::Vector& multipliers,
                         const core::Matrix& directions) const override {
    return answer("curvature", theta, directions.cols(), directions.cols(), multipliers,
                  directions);
  }

 private:
  core::Matrix answer(const char* kind, const core::Vector& theta, const core::Index rows,
                      const core::Index cols, const core::Vector& multipliers = {},
                      const core::Matrix& directions = {}) const {
    const Rcpp::RObject given = ask_(Rcpp::List::create(
        Rcpp::Named("kind") = kind, Rcpp::Named("theta") = core::to_vector(theta),
        Rcpp::Named("multipliers") = core::to_vector(multipliers),
        Rcpp::Named("directions") = core::to_matrix(directions)));
    if (given.isNULL()) throw Unanswered();
    core::Matrix result = core::map_matrix(given);
    core::require(result.rows() == rows && result.cols() == cols, "answer");
    return result;
  }

  core::Layout layout_;
  bool linear_;
  const Rcpp::Function& ask_;
};

}  // namespace

// `bread` is "none", "plain" or "exact".
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_solve(SEXP system, SEXP start, SEXP control, const std::string& bread) {
  const core::Context context = core::as_context(control);
  const core::System equations = core::as_system(system);
  return solve(core::RowMoments(context, equations), start, control, bread);
}

// The same solver on answers from `ask`. It returns NULL at the first that is not to be had.
// [[Rcpp::export(rng = false)]]
SEXP cpp_solve_by_asking(SEXP sizes, const bool linear, const Rcpp::Function& ask, SEXP start,
                         SEXP control, const std::string& bread) {
  try {
    return solve(AskedMoments(core::as_layout(sizes), linear, ask), start, control, bread);
  } catch (const Unanswered&) {
    return R_NilValue;
  }
}

// The answer of one system's rows to such a question.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_answer(SEXP system, SEXP question, SEXP control) {
  const core::Context context = core::as_context(control);
  const core::System equations = core::as_system(system);
  const core::Layout& layout = equations.layout;
  const core::RowMoments moments(context, equations);
  const std::string kind = Rcpp::as<std::string>(core::field(question, "kind"));
  const core::Vector theta = core::as_vector(core::field(question, "theta"));
  core::require(theta.size() == layout.unknowns(), "question");
  if (kind == "second_moment") return core::to_matrix(moments.second_moment(theta));
  if (kind == "point") {
    const core::Point point = moments.at(theta, true);
    core::Matrix both(layout.equations(), 1 + layout.unknowns());
    both << point.moments, point.jacobian;
    return core::to_matrix(both);
  }
  const core::Vector multipliers = core::as_vector(core::field(question, "multipliers"));
  const core::Matrix directions = core::map_matrix(core::field(question, "directions"));
  core::require(multipliers.size() == layout.equations() && directions.rows() == layout.unknowns(),
                "question");
  return core::to_matrix(moments.curvature(theta, multipliers, directions));
}

// Each row's `values` and each arm's `sums`, as `PricedMoments` describes them.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_priced_moments(SEXP system, SEXP theta, SEXP prices, SEXP mean, SEXP control) {
  const core::System equations = core::as_system(system);
  const core::Index rows = equations.basis.rows();
  const core::PricedMoments priced{core::as_vector(theta), core::as_vector(prices),
                                   core::number(mean, "centre"),
                                   core::as_column(core::field(mean, "population"), rows),
                                   core::as_column(core::field(mean, "treated"), rows)};
  core::require(priced.theta.size() == equations.layout.unknowns() &&
                    priced.prices.size() == equations.layout.equations(),
                "prices");
  const Rcpp::NumericMatrix values = Rcpp::no_init(static_cast<int>(rows), 1);
  const core::Matrix sums =
      priced.fill(core::as_context(control), equations, core::map_matrix(values));
  return Rcpp::List::create(Rcpp::Named("values") = values,
                            Rcpp::Named("sums") = core::to_matrix(sums));
}
