//! Reading an echo of snapshots together with its symbols, where the two shapes give the frames' length.

use super::{Ending, Kind, Names, Reading, Shape};
use crate::files::array::{Array, Order, show_shape};
use crate::{Error, Result};

/// A reading, and whether it has the snapshots before the rows unasked.
type Candidate = (Reading, bool);

/// The readings of `array` that have one of these numbers of rows.
fn candidates(array: &Array, names: &Names, rows: &[usize], planned_snapshots: usize) -> Vec<Candidate> {
    let is_stream = array.order == Order::Interleaved;
    let mut lengths = if is_stream { vec![planned_snapshots] } else { [&array.shape[..], &[1]].concat() };
    lengths.sort_unstable();
    lengths.dedup();
    let mut found = Vec::new();
    for (&channels, &snapshots) in
        rows.iter().flat_map(|rows| lengths.iter().map(move |length| (rows, length)))
    {
        let shape = Shape { rows: snapshots, channels, samples: 1, turns: 1 };
        found.extend(names.readings(array, shape).into_iter().map(|it| (it, false)));
        if !names.is_given && !is_stream && channels.min(snapshots) > 1 {
            found.extend(
                Names::transposed(Kind::Snapshots).readings(array, shape).into_iter().map(|it| (it, true)),
            );
        }
    }
    // Frames of one snapshot each are a reading only where the plan has such frames.
    found.retain(|(it, _)| it.frames() == 1 || it.shape.rows > 1 || planned_snapshots == 1);
    found
}

/// Chooses the readings of the two arrays. The documented order wins where it fits; a transposed
/// one is taken only when nothing else fits.
pub(in crate::files) fn choose(
    (echo, echo_rows): (&Array, &[usize]),
    (symbols, streams): (&Array, usize),
    names: &Names,
    planned_snapshots: usize,
) -> Result<[Reading; 2]> {
    names.check_for(echo).and(names.check_for(symbols))?;
    let [of_echo, of_symbols] = [(echo, echo_rows), (symbols, &[streams][..])]
        .map(|(array, rows)| candidates(array, names, rows, planned_snapshots));
    let mut pairs = Vec::new();
    for (e, is_transposed) in &of_echo {
        // An echo that was cut off in its last frame has one whole frame fewer than was sent.
        let cut_off = e.ending != Ending::Frame
            && echo.run_lengths().iter().rev().skip(1).all(|&values| values >= e.shape.values());
        let counts = [1, e.frames(), e.frames() + usize::from(cut_off)];
        let agree = |(s, _): &&Candidate| s.shape.rows == e.shape.rows && counts.contains(&s.frames());
        pairs.extend(of_symbols.iter().filter(agree).map(|(s, too)| (e, s, *is_transposed || *too)));
    }
    keep_least(&mut pairs, |(e, ..)| e.ending);
    if pairs
        .iter()
        .any(|(e, ..)| echo.order == Order::Interleaved && e.shape.channels != pairs[0].0.shape.channels)
    {
        let [receivers, elements] = [echo_rows[0], echo_rows[echo_rows.len() - 1]];
        return Err(echo.error(format!(
            "can be read in more than one way: as {receivers} channels, the receivers, or as {elements}, all the elements. \
             Say which with option `channels = {receivers}` or option `channels = {elements}`"
        )));
    }
    keep_least(&mut pairs, |(e, s, is_transposed)| {
        let real_only = [e, s].iter().filter(|it| it.mapping.imaginary.is_none()).count();
        (e.shape.rows != planned_snapshots, e.frames() != s.frames(), real_only, *is_transposed)
    });
    if pairs.iter().all(|(.., is_transposed)| !is_transposed) {
        let unusual = |it: &Reading, array: &Array| it.frames_last != (array.order == Order::Matlab);
        keep_least(&mut pairs, |(e, s, _)| {
            (s.frames() > 1 && e.frames_last != s.frames_last, unusual(e, echo), unusual(s, symbols))
        });
    }
    if let [(e, s, _)] = pairs[..] {
        return Ok([e.clone(), s.clone()]);
    }
    let rows =
        echo_rows.iter().map(|rows| format!("{rows} × {planned_snapshots}")).collect::<Vec<_>>().join(" or ");
    let problem = if pairs.is_empty() {
        "do not fit the plan and each other"
    } else {
        "can be read in more than one way"
    };
    let hint = match (echo.order, echo.shape.get(1)) {
        _ if names.is_given => ", or in the order of option `axes`",
        (Order::Interleaved, Some(_)) => {
            ". A SigMF file's shape is samples × core:num_channels, and each capture must hold a frame"
        }
        (Order::Interleaved, None) => ". A raw file holds all channels of one snapshot after another",
        _ => ". Name any other order with option `axes`",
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
