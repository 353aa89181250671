//! The threads that compute, one for each slot.
//!
//! They are apart from the async threads, so a busy worker still renews its leases. They are few and long-lived, so
//! the allocator reuses one task's memory for the next.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, PoisonError, mpsc};

use tokio::sync::oneshot;

type Work = Box<dyn FnOnce() + Send>;

/// The threads end when the last clone is dropped.
#[derive(Clone)]
pub struct Compute(mpsc::Sender<Work>);

impl Compute {
    pub fn start(threads: usize) -> std::io::Result<Compute> {
        let (sender, receiver) = mpsc::channel::<Work>();
        let receiver = Arc::new(Mutex::new(receiver));
        for _ in 0..threads {
            let receiver = receiver.clone();
            let next = move || receiver.lock().unwrap_or_else(PoisonError::into_inner).recv().ok();
            let serve = move || std::iter::from_fn(next).for_each(|work| drop(catch_unwind(AssertUnwindSafe(work))));
            std::thread::Builder::new().name("compute".into()).spawn(serve)?;
        }
        Ok(Compute(sender))
    }

    /// Starts `work` at once if a thread is free. The result is `None` if it panicked.
    pub fn run<T: Send + 'static, W: FnOnce() -> T + Send + 'static>(
        &self,
        work: W,
    ) -> impl Future<Output = Option<T>> + use<T, W> {
        let (done, result) = oneshot::channel();
        let _ = self.0.send(Box::new(move || drop(done.send(work()))));
        async { result.await.ok() }
    }
}
