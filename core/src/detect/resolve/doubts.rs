//! What only the whole frame shows: which targets may be reflections, and whether the receiver is out of step.

use super::Resolver;
use super::target::Target;
use crate::detect::data::{Grid, at, run, run_mut};
use crate::detect::front::ofdm::static_profile;
use crate::detect::map::noise::noise_level;
use crate::kernels::energy;
use crate::real::Maths;
use core::f32::consts::PI;

/// Leakage of which this share moves is out of step. A slip of a fifth of a range cell in the frame's middle does that.
const MOVING_LEAKAGE: f32 = 0.03;
/// Noise this many times stronger from one direction is a signal that the symbols do not explain. Tuned on the
/// station scenes.
const UNMATCHED_RATIO: f32 = 10.0;

/// With this limit, about one in a hundred of 30 random movers is marked. Tuned on the first 16 drops of
/// `multipath.py`, as are the shares below.
const REFLECTION_CHANCE: f32 = 1e-5;

/// For each coordinate, the share of all targets that would be as near to a source as this one is, all multiplied. A
/// target that is not behind the source and at least 3 dB weaker has none.
fn chance_of_nearness(grid: &Grid, source: &Target, it: &Target, of_gap: f32) -> Option<f32> {
    let ([metres, speed], nearer) = (grid.cell_size(), source.distance / it.distance);
    (it.distance > source.distance - metres && source.snr > 2.0 * it.snr).then_some(())?;
    let size = if it.rcs > 0.0 {
        it.rcs / source.rcs
    } else {
        it.snr / (source.snr * nearer * nearer * nearer * nearer)
    };
    let of_angle = |axis: usize| {
        let [own, other] = [it, source].map(|it| (at(&it.angles, axis), at(&it.angle_std, axis)));
        // An array with no height has no elevations to compare.
        if own.1 > 0.0 { (own.0 - other.0).abs() + own.1 + other.1 } else { 1.0 }
    };
    let span = speed * grid.doppler.width() * grid.turns as f32;
    let shares = [
        // Objects differ by tens of decibels, and one in 30 is 20 dB smaller than another.
        (size * size.root()).root(),
        // Within a few cells, neighbours are the parts of one object.
        if it.distance < source.distance + 8.0 * metres { 0.1 } else { of_gap },
        // Parts of one object are near too, so the nearest fifth of the distance counts alike.
        (1.0 - nearer).abs() + 0.2,
        (2.0 * (it.velocity - source.velocity).abs() + speed) / span,
        of_angle(0) * (source.angles[1] / PI).half_turns().re,
        of_angle(1),
        // A path that leaves in one direction and returns from another fits none, as one target in twenty does not.
        if it.warnings.misfit { 0.05 } else { 1.0 },
    ];
    Some(shares.iter().map(|share| share.min(1.0)).product())
}

impl<const N: usize, const R: usize> Resolver<'_, '_, N, R> {
    /// A reflection is weaker than its source, behind it, and alike in direction and velocity. A target is taken for one
    /// if another of its own would seldom come so near to any source.
    #[inline(never)]
    pub fn mark_multipath(&mut self) {
        let grid = self.found.grid;
        for index in 1..self.targets.len() {
            let Some((weaker, stronger)) = self.targets.get(..=index).and_then(<[_]>::split_last) else {
                break;
            };
            // The rays of one cluster share their delay, which other targets do by chance alone.
            let gap = |other: &Target| {
                if core::ptr::eq(other, weaker) { f32::MAX } else { (other.distance - weaker.distance).abs() }
            };
            let least_gap = self
                .targets
                .iter()
                .map(gap)
                .fold(f32::MAX, |least, gap| if gap < least { gap } else { least });
            let of_gap = 2.0 * self.targets.len() as f32 * (least_gap + 0.1 * grid.cell_size()[0])
                / (grid.reach * grid.bin_size()[0]);
            let sources = stronger.iter().filter(|source| !source.warnings.multipath);
            let chances = sources.filter_map(|source| chance_of_nearness(grid, source, weaker, of_gap));
            let (count, least) =
                chances.fold((0.0, 1f32), |(count, least), chance| (count + 1.0, least.min(chance)));
            let is_reflection = count > 0.0 && count * least < REFLECTION_CHANCE;
            self.targets.get_mut(index).into_iter().for_each(|it| it.warnings.multipath = is_reflection);
        }
    }

    /// OFDM's leakage is a free reference: it matches the symbols, is static, and is at no distance.
    #[inline(never)]
    pub fn is_out_of_step(&mut self) -> bool {
        let (grid, static_taps) = (self.found.grid, self.static_taps);
        let of_row = |row: usize| {
            (0..grid.channels())
                .map(|channel| at(static_profile(static_taps, grid, channel), row).norm_sqr())
                .sum::<f32>()
        };
        let top = (0..grid.rows).max_by_key(|&row| of_row(row).to_bits()).unwrap_or(0);
        // Where subcarriers are unused, the static taps have more noise than the map does.
        let rows = grid.rows.min(self.found.powers.len());
        let powers = run_mut(self.found.powers, 0, rows);
        powers.iter_mut().enumerate().for_each(|(row, power)| *power = of_row(row));
        let of_taps = noise_level(powers, 1.0) / grid.live_channels as f32;
        let it = &self.found;
        let plan = &it.beams.estimator.plan;
        let directional: f32 =
            (0..plan.interference_rank).map(|index| energy(plan.interference(index))).sum();
        let loud = UNMATCHED_RATIO
            * (grid.live_channels as f32 + it.threshold)
            * ((1.0 + directional) * at(it.map.noise, top)).max(of_taps);
        let strongest =
            it.echoes.iter().enumerate().map(|(index, _)| energy(run(it.signatures, index, grid.channels())));
        let (mut moving, mut most) = (0.0, of_row(top));
        for (power, echo) in strongest.zip(it.echoes.iter()) {
            let is_leakage = grid.range.wrapped(echo.place[0]) < grid.reported_bins()[0];
            moving += if is_leakage && (grid.removes_clutter || !echo.is_static(grid)) { power } else { 0.0 };
            most = most.max(power);
        }
        let is_early = ((top as i32 + grid.first_bin) as f32) * grid.range.cells_per_bin <= -1.0
            && of_row(top) > loud
            && !grid.folds();
        moving > loud.max(MOVING_LEAKAGE * most)
            || is_early
            || directional > UNMATCHED_RATIO && most < loud && it.echoes.is_empty()
    }
}
