//! Angles from one range-Doppler cell.

use crate::capacities::ISAC_MAX_SCATTERERS;
use crate::state::*;
use crate::types::*;
use isac_core::{Cell, CellTarget};

/// Finds the targets in one range-Doppler cell, with no prior. `correlations` has the sum of y conj(s)
/// for each stream in turn, with a value for each receiver, and `gram` the sums of s_i conj(s_j) row by
/// row. `*count` gives the room in `targets`, and becomes the number whose SNR reaches `threshold`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn isac_cell_targets(
    sensor: *mut IsacSensor,
    correlations: *const IsacComplex,
    correlation_count: usize,
    gram: *const IsacComplex,
    gram_count: usize,
    threshold: f32,
    targets: *mut IsacCellTarget,
    count: *mut usize,
) -> IsacCode {
    // SAFETY: see the crate's note.
    unsafe {
        with(sensor, |it| {
            let (targets, count, mut found) =
                (checked(targets)?, checked(count)?, [CellTarget::default(); ISAC_MAX_SCATTERERS]);
            let mut cell = Cell::new(
                &it.plan,
                complexes(correlations, correlation_count)?,
                complexes(gram, gram_count)?,
            )
            .map_err(code)?;
            count.write(cell.targets(threshold, &mut found[..count.read().min(ISAC_MAX_SCATTERERS)]));
            for (index, &CellTarget { angles, angle_std, amplitude, snr, .. }) in
                found.iter().take(count.read()).enumerate()
            {
                targets.add(index).write(IsacCellTarget {
                    angles,
                    angle_std,
                    amplitude: IsacComplex { re: amplitude.re, im: amplitude.im },
                    snr,
                });
            }
            Ok(())
        })
    }
}
