//! Which axis of a recording is which.

use super::array::{Array, Order, show_shape};
use crate::{Error, Result};

/// An axis: its length and its stride.
type Axis = (usize, usize);

const ABSENT: Axis = (1, 0);

/// Where a stream's runs end, from the most likely to the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ending {
    Frame,
    Snapshot,
    Elsewhere,
}

/// One way to read an array as frames of rows × snapshots.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub frames: Axis,
    pub rows: Axis,
    pub snapshots: Axis,
    /// The stride of a last axis of I and Q.
    pub imaginary: Option<usize>,
    pub ending: Ending,
    transposed: bool,
    frames_last: bool,
}

/// The readings of `array` that have one of these numbers of rows.
fn layouts(array: &Array, rows: &[usize], planned_snapshots: usize) -> Vec<Layout> {
    let plain = Layout {
        frames: ABSENT,
        rows: ABSENT,
        snapshots: ABSENT,
        imaginary: None,
        ending: Ending::Frame,
        transposed: false,
        frames_last: false,
    };
    if array.order == Order::Interleaved {
        let runs = array.run_lengths();
        let layout = |&rows: &usize| {
            let frame = rows * planned_snapshots;
            let ends_in = |unit: usize| runs.iter().all(|values| values % unit == 0);
            Layout {
                frames: (runs.iter().map(|values| values / frame).sum(), frame),
                rows: (rows, 1),
                snapshots: (planned_snapshots, rows),
                ending: if ends_in(frame) {
                    Ending::Frame
                } else if ends_in(rows) {
                    Ending::Snapshot
                } else {
                    Ending::Elsewhere
                },
                ..plain
            }
        };
        let allowed = rows.iter().filter(|&rows| array.shape.get(1).is_none_or(|channels| channels == rows));
        return allowed.map(layout).filter(|layout| layout.frames.0 > 0).collect();
    }
    let all = array.axes();
    let mut forms = vec![(&all[..], None)];
    if let Some((&(2, stride), rest)) = all.split_last().filter(|_| !array.complex) {
        forms.push((rest, Some(stride)));
    }
    let mut found = Vec::new();
    for (axes, imaginary) in forms {
        let axes: Vec<_> = axes.iter().copied().filter(|&(length, _)| length != 1).collect();
        let mut splits = vec![(ABSENT, &axes[..], false)];
        splits.extend(axes.split_first().map(|(&first, rest)| (first, rest, false)));
        splits.extend(axes.split_last().filter(|_| axes.len() > 1).map(|(&last, rest)| (last, rest, true)));
        for (frames, rest, frames_last) in splits {
            let frame = Layout { frames, imaginary, frames_last, ..plain };
            found.extend(match *rest {
                [] => vec![frame],
                [only] => vec![Layout { rows: only, ..frame }, Layout { snapshots: only, ..frame }],
                [first, second] => vec![
                    Layout { rows: first, snapshots: second, ..frame },
                    Layout { rows: second, snapshots: first, transposed: true, ..frame },
                ],
                _ => vec![],
            });
        }
    }
    // Frames of one snapshot each are a reading only where the plan has such frames.
    found.retain(|it| {
        rows.contains(&it.rows.0) && (it.frames.0 == 1 || it.snapshots.0 > 1 || planned_snapshots == 1)
    });
    found
}

/// Chooses the readings of the two arrays. The documented order wins where it fits; a transposed
/// one is taken only when nothing else fits.
pub fn choose(
    (echo, echo_rows): (&Array, &[usize]),
    (symbols, streams): (&Array, usize),
    planned_snapshots: usize,
) -> Result<(Layout, Layout)> {
    let of_symbols = layouts(symbols, &[streams], planned_snapshots);
    let mut pairs = Vec::new();
    for e in layouts(echo, echo_rows, planned_snapshots) {
        // An echo that was cut off in its last frame has one whole frame fewer than was sent.
        let cut_off = e.ending != Ending::Frame
            && echo.run_lengths().iter().rev().skip(1).all(|&values| values >= e.frames.1);
        let counts = [1, e.frames.0, e.frames.0 + usize::from(cut_off)];
        let agree = |s: &&Layout| s.snapshots.0 == e.snapshots.0 && counts.contains(&s.frames.0);
        pairs.extend(of_symbols.iter().filter(agree).map(|&s| (e, s)));
    }
    keep_least(&mut pairs, |(e, _)| e.ending);
    if pairs.iter().any(|(e, _)| echo.order == Order::Interleaved && e.rows != pairs[0].0.rows) {
        let [receivers, elements] = [echo_rows[0], echo_rows[echo_rows.len() - 1]];
        return Err(echo.error(format!(
            "can be read in more than one way: as {receivers} channels, the receivers, or as {elements}, all the elements. \
             Say which with option `channels = {receivers}` or option `channels = {elements}`"
        )));
    }
    keep_least(&mut pairs, |(e, s)| {
        let real_only = u8::from(e.imaginary.is_none()) + u8::from(s.imaginary.is_none());
        (e.snapshots.0 != planned_snapshots, e.frames.0 != s.frames.0, real_only)
    });
    keep_least(&mut pairs, |(e, s)| e.transposed || s.transposed);
    if pairs.iter().all(|(e, s)| !e.transposed && !s.transposed) {
        let unusual = |layout: &Layout, array: &Array| layout.frames_last != (array.order == Order::Matlab);
        keep_least(&mut pairs, |(e, s)| {
            (s.frames.0 > 1 && e.frames_last != s.frames_last, unusual(e, echo), unusual(s, symbols))
        });
    }
    if let [only] = pairs[..] {
        return Ok(only);
    }
    let rows =
        echo_rows.iter().map(|rows| format!("{rows} × {planned_snapshots}")).collect::<Vec<_>>().join(" or ");
    let problem = if pairs.is_empty() {
        "do not fit the plan and each other"
    } else {
        "can be read in more than one way"
    };
    let hint = match (echo.order, echo.shape.get(1)) {
        (Order::Interleaved, Some(_)) => {
            ". A SigMF file's shape is samples × core:num_channels, and each capture must hold a frame"
        }
        (Order::Interleaved, None) => ". A raw file holds all channels of one snapshot after another",
        _ => "",
    };
    let at_fault = if of_symbols.is_empty() { symbols } else { echo };
    let file = |array: &Array| if array.field.is_some() { String::new() } else { format!("{} ", array.name) };
    Err(Error::input(format!(
        "the echo {}(shape {}) and the symbols {}(shape {}) {problem}. Expected an echo of {rows} (receivers or \
         elements × snapshots) and symbols of {streams} × {planned_snapshots} (streams × snapshots), with any frames \
         on a leading axis{hint}",
        file(echo),
        show_shape(&echo.shape),
        file(symbols),
        show_shape(&symbols.shape),
    )).about(at_fault.field))
}

fn keep_least<T, K: Ord>(items: &mut Vec<T>, key: impl Fn(&T) -> K) {
    let least = items.iter().map(&key).min();
    items.retain(|item| Some(key(item)) == least);
}
