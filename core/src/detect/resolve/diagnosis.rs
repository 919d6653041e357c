//! Whether the array is wired as its plan says.
//!
//! One cell cannot tell: a point heard through inverted receivers is exactly like two points. But a fault
//! spoils every echo in the same way. So when most of a frame's strong echoes do not fit one direction, we
//! try the usual faults on them, and name the one that makes them fit.

use super::Resolver;
use crate::detect::data::{at, run};
use crate::detect::extract::Echo;
use crate::kernels::pieces;
use crate::linear::{Vector, copy};

/// The echoes that are tested: the strongest few, of at least 25 dB, where noise hides a misfit of 1%.
const TESTED: usize = 8;
const LEAST_SNR: f32 = 300.0;
/// An ordinary array leaves 1% of an echo beside its direction. Two swapped transmitters leave 5% on average.
pub const SUSPECT_MISFIT: f32 = 0.02;
/// A swap can pass for a folded velocity, which hides most of its misfit. So where several echoes are folded, this
/// little is suspect, and an order that unfolds them all need only lower it by this factor. Both are tuned on
/// the chirp scenes.
const SUSPECT_MISFIT_IF_FOLDED: f32 = 0.003;
const UNFOLDING_FACTOR: f32 = 1.5;
const LEAST_FOLDED: usize = 2;
/// An inverted receiver among four leaves over a third, and errors of 2 dB and 12° leave a tenth.
const GROSS_MISFIT: f32 = 0.1;
/// A fault is named if undoing it lowers the misfit by this factor. Tuned on the chirp scenes.
const MENDING_FACTOR: f32 = 3.0;
/// So many echoes must agree on the transmitters' order, or that the array is not calibrated.
const LEAST_AGREEING: usize = 3;
/// A receiver is dead if it has less than this share of the others' mean power, −15 dB. Tuned on the chirp scenes.
const DEAD_SHARE: f32 = 0.03;
/// Every pattern of signs, and every order, is tried for up to so many elements.
const FEW: usize = 4;

/// A guess at what is wrong.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    /// The number of a pattern of the receivers' signs, or of an order of the streams.
    Signs(usize),
    Order(usize),
}

/// The best guess so far.
#[derive(Clone, Copy, Debug)]
pub struct Inquiry {
    tried: usize,
    best: Option<(Fault, f32)>,
    /// Of the fault in hand: the echoes that it has been undone in, the sum of their misfits, and whether none is folded.
    undone: (usize, f32, bool),
}

impl Inquiry {
    pub const NEW: Self = Self { tried: 0, best: None, undone: (0, 0.0, true) };
}

/// Of many receivers, one at a time is inverted.
fn sign_patterns(receivers: usize) -> usize {
    if receivers <= FEW { (1 << receivers.saturating_sub(1)) - 1 } else { receivers }
}

fn is_inverted(pattern: usize, receiver: usize, receivers: usize) -> bool {
    if receivers <= FEW { (pattern + 1) >> (receiver % FEW) & 1 == 1 } else { pattern == receiver }
}

/// Of many streams, two neighbours are swapped, or all are reversed.
fn orders(streams: usize) -> usize {
    if streams <= FEW { (1..=streams).product::<usize>() - 1 } else { streams }
}

/// Calls `swap` on the pairs of streams that make an order.
fn reorder(order: usize, streams: usize, mut swap: impl FnMut(usize, usize)) {
    if streams <= FEW {
        // The digits of a factorial number are the choices of Fisher and Yates's shuffle.
        (1..streams).fold(order + 1, |rest, last| {
            swap(last, last - rest % (last + 1));
            rest / (last + 1)
        });
    } else if order + 1 < streams {
        swap(order, order + 1);
    } else {
        (0..streams / 2).for_each(|stream| swap(stream, streams - 1 - stream));
    }
}

impl<const N: usize, const R: usize> Resolver<'_, '_, N, R> {
    /// The numbers of the echoes that are tested, and how many they are. Static ones count only where there are no
    /// others, since a cell of clutter often does hold several directions.
    #[inline(never)]
    fn tested(&self) -> (Vector<usize, TESTED>, usize) {
        let (mut numbers, mut count) = (Vector::default(), 0);
        for is_static in [false, true] {
            for (index, it) in self.found.echoes.iter().enumerate() {
                if count < TESTED
                    && it.is_resolved()
                    && it.power > LEAST_SNR * it.noise
                    && it.is_static(self.found.grid) == is_static
                {
                    (numbers[count], count) = (index, count + 1);
                }
            }
            if count > 0 {
                break;
            }
        }
        (numbers, count)
    }

    #[inline(never)]
    fn count(&self, tested: &[usize], holds: &dyn Fn(&Echo) -> bool) -> usize {
        tested.iter().filter(|&&index| holds(&self.found.echo(index))).count()
    }

    /// Looks at the receivers' powers: of everything, and of the tested echoes alone, since a receiver whose
    /// antenna is cut off still has its noise.
    fn has_dead_receiver(&self, tested: &[usize]) -> bool {
        let grid = self.found.grid;
        let of_echoes = |receiver: usize| {
            let of_one = |index: usize| {
                let streams = pieces(run(self.found.signatures, index, grid.channels()), grid.receivers);
                streams.map(|heard| at(heard, receiver).norm_sqr()).sum::<f32>()
                    / self.found.echo(index).power
            };
            tested.iter().map(|&index| of_one(index)).sum::<f32>()
        };
        let is_uneven = |power: &dyn Fn(usize) -> f32| {
            let (least, sum) = (0..grid.receivers)
                .map(power)
                .fold((f32::MAX, 0.0), |(least, sum), it| (least.min(it), sum + it));
            least * (grid.receivers as f32 - 1.0) < DEAD_SHARE * (sum - least)
        };
        // Two directions in one cell can cancel at a receiver, so one echo is not enough.
        is_uneven(&|receiver| at(self.receiver_power, receiver)) || tested.len() > 1 && is_uneven(&of_echoes)
    }

    /// Tries a fault on one more echo. Returns false once the frame's faults are settled.
    #[inline(never)]
    pub fn inquire(&mut self, inquiry: &mut Inquiry) -> bool {
        let (grid, (numbers, count)) = (self.found.grid, self.tested());
        let tested = numbers.first(count);
        let misfit = tested.iter().map(|&index| self.found.echo(index).misfit).sum::<f32>() / count as f32;
        if inquiry.tried + inquiry.undone.0 == 0 && self.has_dead_receiver(tested) {
            self.faults.dead_receiver = true;
            return false;
        }
        let are_folded = self.count(tested, &|it| it.fold > 0) >= LEAST_FOLDED;
        let suspect = if are_folded { SUSPECT_MISFIT_IF_FOLDED } else { SUSPECT_MISFIT };
        let suspects = self.count(tested, &|it| it.misfit > suspect);
        if !(misfit > suspect && 3 * suspects >= count) {
            return false;
        }
        let signs = if misfit > GROSS_MISFIT { sign_patterns(grid.receivers) } else { 0 };
        let orders = if count >= LEAST_AGREEING { orders(grid.streams) } else { 0 };
        if inquiry.tried < signs + orders {
            let fault = inquiry.tried.checked_sub(signs).map_or(Fault::Signs(inquiry.tried), Fault::Order);
            // Where pairs of targets explain all, a fault must explain it as well.
            let are_pairs = self.count(tested, &|it| it.is_pair) == count;
            let best = inquiry.best.or(are_pairs.then_some((fault, SUSPECT_MISFIT)));
            let limit_for = |unfolds: bool| {
                let factor = if unfolds && are_folded { UNFOLDING_FACTOR } else { MENDING_FACTOR };
                best.map_or(f32::MAX, |(_, best)| best).min(misfit / factor)
            };
            let (done, sum, unfolds) = inquiry.undone;
            let (own, is_unfolded) = self.misfit_without(numbers[done], fault);
            let (sum, unfolds) = (sum + own, unfolds && is_unfolded);
            if done + 1 < count && sum <= limit_for(true) * count as f32 {
                inquiry.undone = (done + 1, sum, unfolds);
                return true;
            }
            let (mended, limit) = (sum / count as f32, limit_for(unfolds));
            *inquiry = Inquiry {
                tried: inquiry.tried + 1,
                best: if mended < limit { Some((fault, mended)) } else { inquiry.best },
                ..Inquiry::NEW
            };
            return true;
        }
        let unfit = self.count(tested, &|it| it.misfit > GROSS_MISFIT && !it.is_static(grid) && !it.is_pair);
        let is_uncalibrated = count >= LEAST_AGREEING && 4 * unfit > 3 * count;
        let faults = &mut self.faults;
        match inquiry.best {
            Some((Fault::Signs(_), _)) => faults.inverted_receiver = true,
            Some((Fault::Order(_), _)) => faults.transmitter_order = true,
            None => faults.uncalibrated = is_uncalibrated,
        }
        false
    }

    /// An echo's least misfit once a fault is undone, and whether it then needs no fold.
    fn misfit_without(&mut self, index: usize, fault: Fault) -> (f32, bool) {
        let (grid, echo, mut least, mut unfolds) = (self.found.grid, self.found.echo(index), f32::MAX, true);
        for fold in 0..grid.turns {
            copy(self.found.cell, run(self.found.signatures, index, grid.channels()));
            self.found.beams.load_cell(grid, self.found.cell, grid.unfolded(echo.place[1], fold), echo.noise);
            let it = &mut *self.found.beams.estimator;
            for (receiver, slot) in it.plan.partition.receive_slots().enumerate() {
                match fault {
                    Fault::Signs(pattern) if is_inverted(pattern, receiver, grid.receivers) => {
                        it.data.0.iter_mut().for_each(|column| column[slot] = -column[slot]);
                    }
                    Fault::Signs(_) => {}
                    Fault::Order(order) => reorder(order, grid.streams, |a, b| {
                        (it.data[a][slot], it.data[b][slot]) = (it.data[b][slot], it.data[a][slot]);
                    }),
                }
            }
            let misfit = it.excess(&it.strongest(self.found.beams.table)) / it.energy();
            (least, unfolds) = (least.min(misfit), unfolds && (fold == 0 || misfit >= least));
        }
        (least, unfolds)
    }
}
