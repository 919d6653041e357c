//! The threads that do the library's work.
//!
//! Plans and workspaces at the host's capacities take some hundred kilobytes of stack each, and
//! parallel stages nest. So the work runs on threads of our own, whatever stack the caller has.

use crate::{Error, Result};
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

/// Only the part that is used takes memory.
pub const STACK_BYTES: usize = 64 << 20;

static THREADS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static IS_WORKER: Cell<bool> = const { Cell::new(false) };
}

/// Sets the number of workers for all later work of this process. Zero is one for each core.
pub fn set_threads(threads: usize) {
    THREADS.store(threads, Ordering::Relaxed);
}

/// Runs `work` on so many workers, or on one for each core if that is zero.
pub fn run_on<T: Send>(threads: usize, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    /// The last pool, with its size and its process: threads do not survive a fork.
    static KEPT: Mutex<Option<(usize, u32, Arc<ThreadPool>)>> = Mutex::new(None);
    let pool = {
        let (mut kept, process) = (KEPT.lock().unwrap_or_else(PoisonError::into_inner), std::process::id());
        std::mem::forget(kept.take_if(|(_, owner, _)| *owner != process));
        match kept.as_ref().filter(|(size, ..)| *size == threads) {
            Some((.., pool)) => Arc::clone(pool),
            None => {
                let builder = ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES);
                let pool = builder.start_handler(|_| IS_WORKER.set(true)).build();
                Arc::clone(
                    &kept
                        .insert((
                            threads,
                            process,
                            Arc::new(pool.map_err(|error| Error::io("threads", error))?),
                        ))
                        .2,
                )
            }
        }
    };
    pool.install(work)
}

/// Runs `work` on the workers. A caller inside a Rayon pool of its own gets as many as that has.
pub fn run<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    if IS_WORKER.get() {
        return in_own_frame(work);
    }
    run_on(
        rayon::current_thread_index()
            .map_or(THREADS.load(Ordering::Relaxed), |_| rayon::current_num_threads()),
        work,
    )
}

/// Inlined, the work's large frame would be reserved on every caller's stack.
#[inline(never)]
fn in_own_frame<T>(work: impl FnOnce() -> T) -> T {
    work()
}
