//! The backend's own transactions, which no front type runs or repeats.

use std::time::Duration;

use sharekit_core::{
    ErrorKind, Result,
    storage::{Mode, Session},
};

use super::MongoSession;
use crate::schema::Schema;

/// Tries of a transaction that keeps losing to other writes.
const ATTEMPTS: u32 = 100;

/// Runs `work` as one transaction, and again if it loses to a concurrent one.
pub(crate) async fn in_transaction<'a, T, F>(
    schema: &'a Schema,
    mode: Mode,
    work: impl Fn(Box<MongoSession<'a>>) -> F,
) -> Result<T>
where
    F: Future<Output = Result<(Box<MongoSession<'a>>, T)>>,
{
    let mut attempt = 0;
    loop {
        let outcome = match work(Box::new(MongoSession::open(schema, None, mode).await?)).await {
            Ok((session, value)) => session.commit().await.map(|()| value),
            Err(error) => Err(error),
        };
        attempt += 1;
        match outcome {
            Err(error) if error.kind() == ErrorKind::Contention && attempt < ATTEMPTS => {}
            outcome => return outcome,
        }
        tokio::time::sleep(Duration::from_millis(fastrand::u64(10..200))).await;
    }
}
