//! Gives up a command whose connection has gone silent.
//!
//! The driver has no time limit on a reply, and notices only when its own monitor loses the server.
//! It closes a connection whose command is dropped, so giving up also replaces that connection.

use std::{
    io,
    pin::pin,
    time::{Duration, Instant},
};

use futures_util::future::{Either, join, select};
use mongodb::{
    ClientSession, Database,
    bson::{Bson, doc},
    error::{ErrorKind as DriverKind, Result as DriverResult},
    options::ReadPreference,
};
use tokio::time::{sleep, timeout};

/// After this, the server is asked whether it is working on the command.
const FIRST_QUESTION: Duration = Duration::from_secs(5);
/// Each question that meets another silent connection closes that one too.
const BETWEEN_QUESTIONS: Duration = Duration::from_secs(2);
const UNCONFIRMED_FOR: Duration = Duration::from_secs(30);

/// Waits for one session's commands, each for as long as the server is working on it.
pub(crate) struct Watch<'a> {
    database: &'a Database,
    session: Option<Bson>,
    is_cut_short: bool,
}

impl<'a> Watch<'a> {
    pub fn of(database: &'a Database, session: &ClientSession) -> Self {
        Self { session: session.id().get("id").cloned(), ..Self::of_short_commands(database) }
    }

    /// For commands with no session, which cannot be found on the server and so must be short.
    pub fn of_short_commands(database: &'a Database) -> Self {
        Self { database, session: None, is_cut_short: false }
    }

    /// Whether the last command was dropped or given up, so that its effect is unknown.
    pub fn is_cut_short(&self) -> bool {
        self.is_cut_short
    }

    pub async fn reply<T>(
        &mut self,
        command: impl Future<Output = DriverResult<T>>,
    ) -> DriverResult<T> {
        self.is_cut_short = true;
        let mut command = pin!(command);
        let reply = match timeout(FIRST_QUESTION, &mut command).await {
            Ok(reply) => reply,
            Err(_) => match select(command, Box::pin(self.until_given_up())).await {
                Either::Left((reply, _)) => reply,
                Either::Right(_) => {
                    let message = "a command got no reply, and the server is not seen to run it";
                    return Err(io::Error::new(io::ErrorKind::TimedOut, message).into());
                }
            },
        };
        self.is_cut_short = false;
        reply
    }

    async fn until_given_up(&self) {
        let mut confirmed = Instant::now();
        while confirmed.elapsed() < UNCONFIRMED_FOR {
            let question = timeout(BETWEEN_QUESTIONS, self.may_be_running());
            if let (Ok(true), ()) = join(question, sleep(BETWEEN_QUESTIONS)).await {
                confirmed = Instant::now();
            }
        }
    }

    async fn may_be_running(&self) -> bool {
        let pipeline = [
            doc! { "$currentOp": { "idleSessions": false } },
            doc! { "$match": { "lsid.id": &self.session } },
            doc! { "$limit": 1 },
            doc! { "$project": { "opid": 1 } },
        ];
        let admin = self.database.client().database("admin");
        let question = admin.aggregate(pipeline).selection_criteria(ReadPreference::Primary.into());
        let is_seen = match question.comment("sharekit: slow command").await {
            Ok(mut found) => found.advance().await.unwrap_or(false),
            // A server that refuses to say may well be working on it.
            Err(error) => matches!(*error.kind, DriverKind::Command(_)),
        };
        is_seen && self.session.is_some()
    }
}
