//! Work on a thread of its own, while the calling thread waits without the GIL. That thread alone calls
//! Python: for progress, and to hear of Ctrl-C.

use crate::errors::{exception, internal};
use isac_host::binding::STACK_BYTES;
use isac_host::{Control, Result};
use pyo3::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::Duration;

const POLL: Duration = Duration::from_millis(50);

/// The caller's function, which takes a stage's name, the steps done and the steps in all.
pub type Progress<'py> = Option<Bound<'py, PyAny>>;

/// On Ctrl-C this returns at once. The work is told to stop, and ends by itself.
pub fn run<T: Send + 'static>(
    py: Python,
    progress: &Progress,
    work: impl FnOnce(&Control) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let (watch, job) = Watch::over(work, progress.is_some());
    thread::Builder::new().stack_size(STACK_BYTES).spawn(job)?;
    watch.wait(py, progress)
}

/// For work that reads the caller's arrays, and so must have ended when this returns.
pub fn run_borrowing<T: Send>(
    py: Python,
    progress: &Progress,
    work: impl FnOnce(&Control) -> Result<T> + Send,
) -> PyResult<T> {
    thread::scope(|scope| {
        let (watch, job) = Watch::over(work, progress.is_some());
        let worker = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, job)?;
        let outcome = watch.wait(py, progress);
        // A panic has been reported by the wait.
        let _ = py.detach(|| worker.join());
        outcome
    })
}

struct Watch<T> {
    outcome: Receiver<Result<T>>,
    stop: Arc<AtomicBool>,
    /// The last report that has not been passed on.
    latest: Arc<Mutex<Option<(String, u64, u64)>>>,
}

impl<T: Send> Watch<T> {
    fn over(
        work: impl FnOnce(&Control) -> Result<T> + Send,
        has_progress: bool,
    ) -> (Self, impl FnOnce() + Send) {
        let (sender, outcome) = mpsc::channel();
        let (watch, mut control) =
            (Self { outcome, stop: Arc::default(), latest: Arc::default() }, Control::default());
        let latest = Arc::clone(&watch.latest);
        control.stop = Some(Arc::clone(&watch.stop));
        let keep: isac_host::Progress = Arc::new(move |stage, done, total| {
            *latest.lock().unwrap_or_else(PoisonError::into_inner) = Some((stage.into(), done, total));
        });
        control.progress = has_progress.then_some(keep);
        // After Ctrl-C nobody is left to receive the outcome.
        (watch, move || drop(sender.send(work(&control))))
    }

    fn wait(mut self, py: Python, progress: &Progress) -> PyResult<T> {
        loop {
            let receiver = &mut self.outcome;
            let received = py.detach(move || receiver.recv_timeout(POLL));
            py.check_signals()?;
            let latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner).take();
            if let Some((show, report)) = progress.as_ref().zip(latest) {
                show.call1(report)?;
            }
            match received {
                Ok(outcome) => return outcome.map_err(|error| exception(py, &error)),
                Err(RecvTimeoutError::Disconnected) => return Err(internal(py)),
                Err(RecvTimeoutError::Timeout) => {}
            }
        }
    }
}

/// However the wait ends, the work is not wanted any longer.
impl<T> Drop for Watch<T> {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
    }
}
