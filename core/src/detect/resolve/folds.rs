//! An echo's directions, and the fold of its velocity.
//!
//! Where transmitters take turns, each fold leaves its own phases between them. The fold that a track predicts, or else
//! the slowest, stands unless another explains the echo far better. Where two do about as well, it is `ambiguous`.

use super::Resolver;
use crate::cell::{DirectionPrior, MAX_DIRECTIONS, RIVAL_SHARE, Resolved, Rules};
use crate::detect::data::run;
use crate::detect::extract::Echo;
use crate::detect::extract::motion::DECISIVE;
use crate::linear::Vector;
use crate::track::Object;

impl<const N: usize, const R: usize> Resolver<'_, '_, N, R> {
    /// The fold, and the directions under it.
    #[inline(never)]
    pub(super) fn read(&mut self, index: usize, tracks: &[Object]) -> (usize, Resolved<f32>) {
        let (grid, echo) = (self.found.grid, self.found.echo(index));
        let folds = if echo.is_static(grid) && !grid.removes_clutter { 1 } else { grid.turns };
        let tracked =
            (0..folds).find(|&fold| tracks.iter().any(|track| self.prediction(track, &echo, fold).is_some()));
        let first = tracked.unwrap_or(0);
        let mut own = self.resolve(index, first, tracks);
        let Some((fold, cost, margin)) = self.best_rival(index, first, folds) else { return (first, own) };
        // Each further direction had to explain the threshold and the array's errors, and so is charged both.
        let charge = self.found.threshold + self.found.beams.estimator.ghost_level();
        if cost + margin < own.fit.cost + charge * own.fit.count.saturating_sub(1) as f32 {
            let least_cost = own.least_cost;
            own = self.resolve(index, fold, tracks);
            // A fold is a finding of its own, which is sure only if it explains the threshold.
            own.fit.warnings.ambiguous |= least_cost < own.fit.cost + margin.max(self.found.threshold);
            return (fold, own);
        }
        own.fit.warnings.ambiguous |= tracked.is_none() && cost < own.fit.cost + DECISIVE;
        (first, own)
    }

    /// The other fold under which one direction leaves least, what it leaves, and by how much that could be chance.
    #[inline(never)]
    fn best_rival(&mut self, index: usize, first: usize, folds: usize) -> Option<(usize, f32, f32)> {
        (folds > 1).then(|| self.load_echo(index, 0))?;
        let scores = self.found.beams.scan(self.found.grid);
        let rivals = (0..folds)
            .filter(|&fold| fold != first && scores[fold].score > RIVAL_SHARE * scores[first].score);
        let fitted = rivals.map(|fold| {
            self.load_echo(index, fold);
            let fit = self.found.beams.estimator.fit_at(scores[fold]);
            (fold, fit.cost, DECISIVE + self.found.beams.estimator.excess(&fit))
        });
        fitted.reduce(|best, next| if next.1 < best.1 { next } else { best })
    }

    pub fn load_echo(&mut self, index: usize, fold: usize) {
        let (grid, echo) = (self.found.grid, self.found.echo(index));
        let (signature, doppler) =
            (run(self.found.signatures, index, grid.channels()), grid.unfolded(echo.place[1], fold));
        self.found.beams.load_cell(grid, signature, doppler, echo.noise);
    }

    #[inline(never)]
    fn resolve(&mut self, index: usize, fold: usize, tracks: &[Object]) -> Resolved<f32> {
        let (echo, mut predictions, mut count) =
            (self.found.echo(index), Vector::<_, MAX_DIRECTIONS>::default(), 0);
        for prediction in
            tracks.iter().filter_map(|track| self.prediction(track, &echo, fold)).take(MAX_DIRECTIONS)
        {
            (predictions[count], count) = (prediction, count + 1);
        }
        self.load_echo(index, fold);
        self.unwindow.into_iter().for_each(|unwindow| unwindow(&mut self.found, index));
        // An array that is wired wrongly makes several directions of every point.
        let most_directions = if self.faults.concern_the_array() { 1 } else { MAX_DIRECTIONS };
        let (threshold, least_errors) = (self.found.threshold, self.state.array_errors.unwrap_or(0.0));
        let rules = Rules { threshold, most_directions, least_errors, predictions: predictions.first(count) };
        self.found.beams.estimator.resolve(self.found.beams.table, &rules)
    }

    fn prediction(&self, track: &Object, echo: &Echo, fold: usize) -> Option<DirectionPrior<f32>> {
        let grid = self.found.grid;
        track.prior_at(
            grid.distance_and_velocity([echo.place[0], grid.unfolded(echo.place[1], fold)]),
            self.found.grid.cell_size(),
        )
    }
}
