//! Sees the start or the end of a nested transaction through, also when its call is dropped.
//!
//! Dropped while it begins, a nested transaction is rolled back by both sqlx and SeaORM, and the
//! second time that ends the caller's. Dropped while it commits, it is rolled back to a savepoint
//! that is gone. The step borrows the caller's transaction, so no task can finish it later.

use std::{
    future::poll_fn,
    panic::{AssertUnwindSafe, catch_unwind},
    pin::Pin,
    task::{Context, Waker},
    time::{Duration, Instant},
};

use sea_orm::DbBackend;
use tokio::runtime::{Handle, RuntimeFlavor};

/// The step is one round trip, and waits for no lock.
const PATIENCE: Duration = Duration::from_secs(5);
const PAUSE: Duration = Duration::from_micros(200);

type Step<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

pub(super) async fn finish<T>(backend: DbBackend, step: Step<'_, T>) -> T {
    let mut running = Running { backend, step, has_ended: false };
    let outcome = poll_fn(|context| running.step.as_mut().poll(context)).await;
    running.has_ended = true;
    outcome
}

struct Running<'a, T> {
    backend: DbBackend,
    step: Step<'a, T>,
    has_ended: bool,
}

impl<T> Running<'_, T> {
    fn wait(&mut self) {
        let (start, mut context) = (Instant::now(), Context::from_waker(Waker::noop()));
        while !self.has_ended && start.elapsed() < PATIENCE {
            std::thread::sleep(PAUSE);
            self.has_ended = self.step.as_mut().poll(&mut context).is_ready();
        }
    }
}

impl<T> Drop for Running<'_, T> {
    fn drop(&mut self) {
        if self.has_ended || std::thread::panicking() {
            return;
        }
        if self.backend == DbBackend::Sqlite {
            // SQLite answers from a thread of its own.
            self.wait();
        } else if Handle::try_current()
            .is_ok_and(|it| it.runtime_flavor() == RuntimeFlavor::MultiThread)
        {
            // Another thread has to read the socket meanwhile. A `LocalSet` refuses that by a panic.
            drop(catch_unwind(AssertUnwindSafe(|| tokio::task::block_in_place(|| self.wait()))));
        }
        if !self.has_ended {
            tracing::warn!(
                "a cancelled change may have ended its SeaORM transaction: do not commit it"
            );
        }
    }
}
