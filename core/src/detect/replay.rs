//! A frame that a host plays over the link. Each chirp or symbol is gathered behind the chain's own buffers.

use super::schedule::Schedule;
use super::{Detector, Fft, Settings, Waveforms};
use crate::error::{Error, Field};
use crate::linear::copy;
use crate::link::SampleFormat;
use crate::plan::Plan;
use crate::real::is_positive;
use num_complex::Complex32;

#[derive(Clone, Copy, Debug)]
pub(super) struct Replay {
    format: SampleFormat,
    /// The words of one push's symbols, and of its echo.
    words: [usize; 2],
    gathered_bytes: usize,
}

impl<M: AsMut<[u32]>, F: Fft, const N: usize, const R: usize, const TARGETS: usize, W: Waveforms>
    Detector<M, F, N, R, TARGETS, W>
{
    pub(crate) fn is_replaying(&self) -> bool {
        self.replay.is_some()
    }

    /// Starts a host's frame, unless the caller's own is under way. The cube is compact if it has to be.
    pub(crate) fn begin_replay<const S: usize>(
        &mut self,
        plan: &Plan<f32, N, S, R>,
        mut settings: Settings,
        format: SampleFormat,
    ) -> Result<(), Error> {
        let is_free = self.state.frame.intake.pushed == 0 || self.is_finished() || self.is_replaying();
        is_free.then_some(()).ok_or(Error::OutOfOrder)?;
        let grid = settings.sizes(plan, TARGETS)?.grid;
        let words_to_a_sample = match format {
            SampleFormat::Float => 2,
            SampleFormat::Counts(scale) => Error::check(Field::Samples, is_positive(scale)).map(|()| 1)?,
        };
        let of_symbols = if grid.is_chirps { 0 } else { 2 * grid.streams };
        let words = [of_symbols, words_to_a_sample * grid.receivers].map(|words| words * grid.range.samples);
        let bytes = |settings: Settings| {
            settings
                .sizes(plan, TARGETS)
                .map(|own| own.words::<W>().saturating_add(words[0] + words[1]).saturating_mul(4))
        };
        let room = size_of_val(self.memory.as_mut());
        settings.compact |= bytes(settings)? > room;
        Error::check_capacity(Field::Bytes, bytes(settings)?, room)?;
        if !self.runs(plan, settings) {
            self.start(plan, settings)?;
        }
        self.clear();
        self.replay = Some(Replay { format, words, gathered_bytes: 0 });
        Ok(())
    }

    /// Takes the next bytes of that frame.
    pub(crate) fn replay(&mut self, mut bytes: &[u8]) -> Result<(), Error> {
        let Self { memory, fft, state, echoes, targets, replay, .. } = self;
        let memory = memory.as_mut();
        while !bytes.is_empty() {
            let replay = replay.as_mut().filter(|_| !state.is_full()).ok_or(Error::OutOfOrder)?;
            let own_words = memory.len().saturating_sub(replay.words[0] + replay.words[1]);
            let (own, gathered) = memory.split_at_mut_checked(own_words).ok_or(Error::OutOfOrder)?;
            let rest = cast::<u8>(gathered).get_mut(replay.gathered_bytes..).unwrap_or_default();
            copy(rest, bytes);
            let Some(later) = bytes.get(rest.len()..) else {
                replay.gathered_bytes += bytes.len();
                break;
            };
            (bytes, replay.gathered_bytes) = (later, 0);
            let (format, (symbols, echo)) =
                (replay.format, gathered.split_at_mut_checked(replay.words[0]).unwrap_or_default());
            let mut chain = Schedule::<W, N, R>::new(state, (own, fft), (echoes, targets));
            match format {
                SampleFormat::Float => chain.take(floats(symbols), floats(echo), 1.0),
                SampleFormat::Counts(scale) => {
                    cast::<i16>(echo).iter_mut().for_each(|count| *count = i16::from_le(*count));
                    chain.take(floats(symbols), cast::<[i16; 2]>(echo), scale)
                }
            };
        }
        Ok(())
    }

    pub(crate) fn is_replay_whole(&self) -> bool {
        self.is_replaying() && self.state.is_full()
    }
}

fn cast<V: bytemuck::Pod>(words: &mut [u32]) -> &mut [V] {
    bytemuck::try_cast_slice_mut(words).unwrap_or_default()
}

fn floats(words: &mut [u32]) -> &[Complex32] {
    words.iter_mut().for_each(|word| *word = u32::from_le(*word));
    cast(words)
}
