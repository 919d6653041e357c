//! The signs that chirps are read in the wrong order, which any first frame is searched for.

use super::{Echo, RawRecording, lock};
use crate::Result;
use crate::files::array::Order;
use crate::files::spectrum::{DECISIVE_RATIO, Spectrum};
use num_complex::Complex32;
use std::f32::consts::PI;

/// Echoes fade with distance, so static ones with this many times more power far away are mirrored.
const MIRRORED_RATIO: f32 = 10.0;
/// Far is from these shares of the range on. A board's capture always has its own leakage nearby. An array may be a
/// simulation with one wall, so there only the last bins count, which a receiver's filter leaves empty.
const FAR: [f64; 2] = [0.5, 0.875];

impl RawRecording<'_> {
    /// `frame` is the first, as a detector would get it.
    pub(super) fn find_doubt(&self, frame: &[Complex32]) -> Result<Option<String>> {
        let echo = lock(&self.echo);
        let is_stream = echo.array().is_some_and(|array| array.order == Order::Interleaved);
        let of_order = match &*echo {
            Echo::Card(card) => card
                .sharper_layout()?
                .map(|other| format!("another layout; try option `layout = {}`", other.name())),
            _ => (is_stream && self.options.axes.is_none() && self.is_sharper_by_chirps(frame))
                .then(|| "another order; try option `axes = chirps,receivers,samples`".into()),
        };
        let is_capture = echo.array().is_none();
        let of_mirror = || {
            let mend =
                match (self.options.conjugate, self.options.q_first, self.options.i_first && is_capture) {
                    (true, ..) => "leave out option `conjugate`",
                    (_, true, _) => "leave out option `q_first`",
                    (.., true) if self.radar.grid.capture.q_first => "leave out option `i_first`",
                    _ if is_capture && self.radar.grid.capture.q_first => {
                        "give option `i_first`, or q_first = false in [waveform]"
                    }
                    _ => "give option `q_first`",
                };
            self.is_mirrored(frame, FAR[usize::from(!is_capture)]).then(|| format!(
                "its strong static echoes lie at the far end, as when I and Q are swapped, which mirrors distances, velocities and angles; {mend}"
            ))
        };
        let doubt = of_order.map(|other| format!("its echoes are far sharper in {other}")).or_else(of_mirror);
        Ok(doubt.map(|doubt| format!("{}: {doubt}", echo.summary().0)))
    }

    /// Whether a stream that was read with its receivers side by side has each one's samples together.
    fn is_sharper_by_chirps(&self, frame: &[Complex32]) -> bool {
        let [_, receivers, samples] = self.radar.echo_shape();
        let as_stored = |chirp: &[Complex32]| {
            Vec::from_iter((0..chirp.len()).map(|k| chirp[k % receivers * samples + k / receivers]))
        };
        let other: Vec<_> = frame.chunks_exact(receivers * samples).flat_map(as_stored).collect();
        Spectrum::of(&other, samples).concentration()
            > DECISIVE_RATIO * Spectrum::of(frame, samples).concentration()
    }

    fn is_mirrored(&self, frame: &[Complex32], far: f64) -> bool {
        let ([_, receivers, samples], grid) = (self.radar.echo_shape(), &self.radar.grid);
        let mut mean = vec![Complex32::ZERO; self.radar.streams() * receivers * samples];
        let loops = frame.len() / mean.len();
        // The window keeps movers out of the mean over the loops.
        for (index, values) in frame.chunks_exact(mean.len()).enumerate() {
            let weight = (PI * (index as f32 + 0.5) / loops as f32).sin().powi(2);
            mean.iter_mut().zip(values).for_each(|(sum, value)| *sum += value * weight);
        }
        let middle = 0.5 + (self.radar.site.delay * grid.spacing_hz.abs()).max(0.0);
        let spectrum = Spectrum::of(&mean, samples);
        let [near, far] = [[0.0, middle], [far.max(middle), 1.0]]
            .map(|shares| spectrum.between(shares, grid.spacing_hz < 0.0));
        far > MIRRORED_RATIO * near
    }
}
