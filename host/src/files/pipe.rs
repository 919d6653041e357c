//! The bytes of a live stream, of which only those around the present frame are kept.
//!
//! A thread of its own reads ahead a little. So a program that writes an echo and its symbols to two pipes may do
//! that in either order, and a wait for a frame can be stopped.

use crate::{Control, Error, Result};
use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

const CHUNK_BYTES: usize = 1 << 16;
/// A wait looks this often whether it has been stopped.
const POLL: Duration = Duration::from_millis(50);

#[derive(Default)]
struct Window {
    /// What came before `start` has been forgotten. The bytes run from there to `end`.
    start: u64,
    end: u64,
    bytes: VecDeque<u8>,
    /// The reader rests once it is this far.
    limit: u64,
    /// The bytes that the stream had sent before we joined it, and those that never came since.
    missed: Option<u64>,
    lost: u64,
    /// How the stream ended, if it has.
    outcome: Option<Result<(), String>>,
    is_abandoned: bool,
}

/// The reading thread's end of a pipe.
#[derive(Default)]
pub(super) struct Sink {
    window: Mutex<Window>,
    changed: Condvar,
}

pub(super) struct Pipe {
    pub name: String,
    sink: Arc<Sink>,
    lookahead: u64,
}

/// A way from a stream's bytes to their places.
pub(super) type Copier = fn(&mut dyn Read, &Sink) -> io::Result<()>;

/// The copier for a stream that holds nothing but samples.
pub(super) fn copy_all(stream: &mut dyn Read, sink: &Sink) -> io::Result<()> {
    let (mut chunk, mut offset) = (vec![0; CHUNK_BYTES], 0);
    loop {
        match stream.read(&mut chunk) {
            Ok(count) if count > 0 && sink.put(offset, &chunk[..count]) => offset += count as u64,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            other => return other.map(drop),
        }
    }
}

impl Sink {
    fn lock(&self) -> MutexGuard<'_, Window> {
        self.window.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Puts bytes at their place in the stream, once there is room. A gap reads as zeros until it is filled. Returns
    /// whether anyone still listens.
    pub fn put(&self, offset: u64, bytes: &[u8]) -> bool {
        let mut it = self.lock();
        let Some(offset) = offset.checked_sub(*it.missed.get_or_insert(offset)) else { return true };
        let is_full = |it: &mut Window| it.end >= it.limit && offset >= it.end && !it.is_abandoned;
        it = self.changed.wait_while(it, is_full).unwrap_or_else(PoisonError::into_inner);
        let gone = it.start.saturating_sub(offset).min(bytes.len() as u64);
        let (place, kept) = ((offset + gone).saturating_sub(it.start) as usize, &bytes[gone as usize..]);
        if offset >= it.end {
            (it.lost, it.end) = (it.lost + offset - it.end, offset + bytes.len() as u64);
            it.bytes.resize(place, 0);
            it.bytes.extend(kept);
        } else {
            it.lost = it.lost.saturating_sub(kept.len() as u64);
            it.bytes.iter_mut().skip(place).zip(kept).for_each(|(to, from)| *to = *from);
        }
        self.changed.notify_all();
        !it.is_abandoned
    }

    fn close(&self, outcome: io::Result<()>) {
        self.lock().outcome = Some(outcome.map_err(|error| error.to_string()));
        self.changed.notify_all();
    }
}

impl Pipe {
    /// Whether the path is standard input or a FIFO. A table of text is read whole, even from there.
    pub fn is_at(path: &Path) -> bool {
        #[cfg(unix)]
        let is_fifo =
            path.metadata().is_ok_and(|it| std::os::unix::fs::FileTypeExt::is_fifo(&it.file_type()));
        #[cfg(not(unix))]
        let is_fifo = false;
        Self::is_standard_input(path)
            || is_fifo && !["csv", "tsv", "txt", "json"].contains(&&*super::extension(path))
    }

    pub fn is_standard_input(path: &Path) -> bool {
        ["-", "/dev/stdin"].map(Path::new).contains(&path)
    }

    /// Starts to read, up to `lookahead` bytes past those that have been waited for.
    pub fn open(path: &Path, lookahead: u64, copy: Copier) -> Result<Self> {
        let file = (!Self::is_standard_input(path)).then(|| path.to_owned());
        let name = file.as_ref().map_or("standard input".into(), |path| path.display().to_string());
        let pipe = Self { name, sink: Arc::default(), lookahead };
        pipe.sink.lock().limit = lookahead;
        let sink = Arc::clone(&pipe.sink);
        // Opening a FIFO waits for its writer.
        let read = move || {
            sink.close(match file {
                Some(path) => File::open(path).and_then(|mut file| copy(&mut file, &sink)),
                None => copy(&mut io::stdin(), &sink),
            });
        };
        std::thread::Builder::new().spawn(read).map_err(|error| Error::io(&pipe.name, error))?;
        Ok(pipe)
    }

    /// Waits until so many bytes have come, or the stream has ended. Returns how many of them have come.
    pub fn wait_for(&self, end: u64, control: &Control) -> Result<u64> {
        let mut it = self.sink.lock();
        it.limit = it.limit.max(end + self.lookahead);
        self.sink.changed.notify_all();
        loop {
            match &it.outcome {
                Some(Err(error)) if it.end < end => return Err(Error::at(&self.name, error)),
                None if it.end < end => control.check()?,
                _ => return Ok(it.end.min(end)),
            }
            it = self.sink.changed.wait_timeout(it, POLL).unwrap_or_else(PoisonError::into_inner).0;
        }
    }

    /// Lets go of all that lies before this place, whether it has come yet or not.
    pub fn forget(&self, start: u64) {
        let mut it = self.sink.lock();
        let count = start.saturating_sub(it.start).min(it.bytes.len() as u64);
        it.bytes.drain(..count as usize);
        it.start = it.start.max(start);
    }

    /// What has not come reads as zeros.
    pub fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        let it = self.sink.lock();
        let mut skipped =
            offset.checked_sub(it.start).ok_or_else(|| io::Error::other("that frame has gone by"))? as usize;
        let ((front, back), mut rest) = (it.bytes.as_slices(), bytes);
        for piece in [front, back] {
            let own = piece.get(skipped..).unwrap_or_default();
            let filled;
            (filled, rest) = rest.split_at_mut(own.len().min(rest.len()));
            filled.copy_from_slice(&own[..filled.len()]);
            skipped = skipped.saturating_sub(piece.len());
        }
        rest.fill(0);
        Ok(())
    }

    /// The bytes that were sent before the first that came.
    pub fn missed(&self) -> u64 {
        self.sink.lock().missed.unwrap_or(0)
    }

    /// The bytes of the gaps.
    pub fn lost(&self) -> u64 {
        self.sink.lock().lost
    }
}

impl Drop for Pipe {
    fn drop(&mut self) {
        self.sink.lock().is_abandoned = true;
        self.sink.changed.notify_all();
    }
}
