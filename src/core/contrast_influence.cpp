#include "contrast_influence.h"

namespace proxicausal {
namespace {

// One mean's weights on one block of rows, and the bridge's changes in its view.
struct MeanBlock {
  Slice direct;
  Slice population;
  Slice weighted;
  Matrix change;
};

}  // namespace

void ContrastInfluence::add(const Context& context, const Matrix& thetas,
                            const InfluenceColumns& results) const {
  const Matrix spread = bridge ? bridge->system.layout.spread_model(thetas) : Matrix();
  const Matrix on_inputs = bridge ? bridge->system.basis.onto_inputs(spread) : Matrix();
  std::vector<const Basis*> views(means.size(), nullptr);
  std::vector<Matrix> on_views(means.size());
  for (std::size_t k = 0; bridge && k < means.size(); ++k) {
    const View& view = bridge->views[means[k].mean.view];
    if (!view) continue;
    views[k] = &*view;
    on_views[k] = view->onto_inputs(spread);
  }
  const Index count = static_cast<Index>(outcomes.size());
  const BlockTask task = [&](const Rows rows, Scratch& scratch, Matrix&) {
    const Slice weight = weights.read(rows);
    std::vector<MeanBlock> blocks(means.size());
    for (std::size_t k = 0; k < means.size(); ++k) {
      const LinearMean& mean = means[k].mean;
      blocks[k].direct = weight * mean.outcome_weight.read(rows);
      blocks[k].population = weight / mean.size * mean.population.read(rows);
      blocks[k].weighted = mean.weighted_rows.read(rows) / mean.size;
      if (views[k] != nullptr)
        blocks[k].change = views[k]->inputs_times(context, rows, on_views[k], scratch);
    }
    if (bridge) {
      bridge->system.basis.inputs_times(context, rows, on_inputs, scratch);
    } else {
      scratch.products.setZero(rows.count, count);
    }
    for (Index j = 0; j < count; ++j) {
      const Eigen::Map<const Eigen::ArrayXd> observed(&scratch.products(0, j), rows.count);
      const Slice residual = outcomes[j].read(rows) - observed;
      for (std::size_t k = 0; k < means.size(); ++k) {
        const MeanBlock& block = blocks[k];
        const double slope = means[k].slopes(j);
        Slice deviation = observed - means[k].estimates(j);
        if (views[k] != nullptr) deviation += block.change.col(j).array();
        results.add_term(rows, j, k == 0,
                         slope * (block.direct * residual + block.population * deviation));
        results.add_residual(rows, j, k == 0, slope * block.weighted * residual);
      }
    }
  };
  sum_over_blocks(context, {results.rows, 4 * count}, task);
}

}  // namespace proxicausal
