// Sums over the rows at risk, at every time at once.
#ifndef PROXICAUSAL_CORE_RISK_SETS_H_
#define PROXICAUSAL_CORE_RISK_SETS_H_

#include <vector>

#include "types.h"

namespace proxicausal {

// Each stratum has a run of steps: one for the start of follow-up, then one for each time at which
// a row is marked. A row is at risk from the start of its stratum's run to its own step.
struct RiskSets {
  Codes steps;              // Of each row, counted from 1.
  std::vector<Index> ends;  // The last step of each stratum.

  Index rows() const { return steps.size(); }
  Index size() const { return ends.back(); }

  // Adds some rows' values to their steps' entries of a table.
  void add_to_steps(Rows block, const Eigen::Ref<const Vector>& values,
                    Eigen::Ref<Vector> table) const;

  // Running totals within each stratum, from its last step or from its first.
  void accumulate_backward(Eigen::Ref<Vector> table) const;
  void accumulate_forward(Eigen::Ref<Vector> table) const;
};

struct FollowUp {
  Eigen::Map<const Vector> time;
  Codes order;    // Of the rows by time, counted from 1.
  Codes stratum;  // Counted from 1.
  Codes marked;
};

// Fills each row's step, and returns the strata's ends. A row that is not marked leaves before
// the marked rows that share its time.
std::vector<Index> number_steps(const FollowUp& follow_up, Eigen::Ref<Eigen::VectorXi> steps);

// Gives each run of times that lie within a relative `tolerance` of each other its first time.
void merge_near_ties(const Codes& order, double tolerance, Eigen::Ref<Vector> time);

}  // namespace proxicausal

#endif  // PROXICAUSAL_CORE_RISK_SETS_H_
