//! An echo's directions, and the fold of its velocity.
//!
//! Where transmitters take turns, each fold leaves its own phases between them. The fold that a track predicts, or else
//! the slowest, stands unless another explains the echo far better. Where two do about as well, it is `ambiguous`.

use super::Resolver;
use crate::cell::{DirectionPrior, MAX_DIRECTIONS, RIVAL_SHARE, Rules};
use crate::detect::data::run;
use crate::detect::extract::Echo;
use crate::detect::extract::motion::DECISIVE;
use crate::linear::Vector;
use crate::track::Object;

/// Where the reading of an echo stands.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub fold: usize,
    is_tracked: bool,
    /// Whether the cell is still to be loaded under that fold.
    is_fresh: bool,
    /// Once another fold has been preferred: the cost under which it is sure.
    sure_cost: Option<f32>,
}

impl<const N: usize, const R: usize> Resolver<'_, '_, N, R> {
    fn folds(&self, echo: &Echo) -> usize {
        let grid = self.found.grid;
        if echo.is_static(grid) && !grid.removes_clutter { 1 } else { grid.turns }
    }

    pub(super) fn first_reading(&self, echo: &Echo, tracks: &[Object]) -> Reading {
        let tracked = (0..self.folds(echo))
            .find(|&fold| tracks.iter().any(|track| self.prediction(track, echo, fold).is_some()));
        Reading { fold: tracked.unwrap_or(0), is_tracked: tracked.is_some(), is_fresh: true, sure_cost: None }
    }

    /// Adds a direction under the reading's fold. Returns whether another is worth trying.
    #[inline(never)]
    pub(super) fn add_direction(&mut self, index: usize, reading: &mut Reading, tracks: &[Object]) -> bool {
        let (echo, mut predictions, mut count) =
            (self.found.echo(index), Vector::<_, MAX_DIRECTIONS>::default(), 0);
        for prediction in
            tracks.iter().filter_map(|track| self.prediction(track, &echo, reading.fold)).take(MAX_DIRECTIONS)
        {
            (predictions[count], count) = (prediction, count + 1);
        }
        let is_first = core::mem::take(&mut reading.is_fresh);
        if is_first {
            self.load_echo(index, reading.fold);
            self.unwindow.into_iter().for_each(|unwindow| unwindow(&mut self.found, index));
        }
        // An array that is wired wrongly makes several directions of every point, and so does clipping.
        let most_directions =
            if self.faults.concern_the_array() || self.faults.clipped { 1 } else { MAX_DIRECTIONS };
        let rules =
            Rules { threshold: self.found.threshold, most_directions, predictions: predictions.first(count) };
        self.found.beams.estimator.resolve_further(self.resolved, is_first, self.found.beams.table, &rules)
    }

    /// Returns whether the fold stands, and leaves its cell loaded. Otherwise the reading starts again under a better one.
    #[inline(never)]
    pub(super) fn settle_fold(&mut self, index: usize, reading: &mut Reading) -> bool {
        let (folds, threshold) = (self.folds(&self.found.echo(index)), self.found.threshold);
        if let Some(sure_cost) = reading.sure_cost {
            self.resolved.fit.warnings.ambiguous |= self.resolved.fit.cost > sure_cost;
        } else if folds > 1 {
            let rival = self.best_rival(index, reading.fold, folds);
            self.load_echo(index, reading.fold);
            let Some((fold, cost, margin)) = rival else { return true };
            let own = &mut *self.resolved;
            // Each further direction had to explain the threshold and the array's errors, and so is charged both.
            let charge = threshold + self.found.beams.estimator.ghost_level();
            if cost + margin < own.fit.cost + charge * own.fit.count.saturating_sub(1) as f32 {
                // A fold is a finding of its own, which is sure only if it explains the threshold.
                let sure_cost = Some(own.least_cost - margin.max(threshold));
                *reading = Reading { fold, is_fresh: true, sure_cost, ..*reading };
                return false;
            }
            own.fit.warnings.ambiguous |= !reading.is_tracked && cost < own.fit.cost + DECISIVE;
        }
        true
    }

    /// The other fold under which one direction leaves least, what it leaves, and by how much that could be chance.
    #[inline(never)]
    fn best_rival(&mut self, index: usize, first: usize, folds: usize) -> Option<(usize, f32, f32)> {
        self.load_echo(index, 0);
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

    fn prediction(&self, track: &Object, echo: &Echo, fold: usize) -> Option<DirectionPrior<f32>> {
        let grid = self.found.grid;
        track.prior_at(
            grid.distance_and_velocity([echo.place[0], grid.unfolded(echo.place[1], fold)]),
            self.found.grid.cell_size(),
        )
    }
}
