//! Examines a database. Access is never copied here, so what can drift is the indexes, and the
//! fields by which descendants, folders, ended shares and names are found.

mod directory;
mod resources;

use mongodb::bson::Document;
use sharekit_core::{
    ErrorKind, ProblemKind, ResourceType, Result,
    storage::{Findings, Mode, Whose},
};

use crate::{
    schema::{Schema, TYPES},
    session::{MongoSession, in_transaction},
};

/// Documents that are compared, and mended, in one transaction.
const BATCH: usize = 500;

pub(crate) struct Doctor<'a> {
    pub schema: &'a Schema,
    pub repair: bool,
    pub found: &'a mut Findings,
}

/// What is wrong with one document, and the update that mends it if it is sharekit's to mend.
struct Fault {
    kind: ProblemKind,
    message: &'static str,
    id: String,
    update: Option<Document>,
}

impl<'a> Doctor<'a> {
    pub async fn examine(&mut self, kinds: &[ResourceType]) -> Result<()> {
        if self.unless_unmigrated(self.schema.collection(TYPES).await)?.is_none() {
            return Ok(());
        }
        self.schema.examine_indexes(None, self.repair, self.found).await?;
        self.examine_directory().await?;
        for kind in kinds {
            let table = self.session(Mode::Read).await?.table(kind).await;
            if let Some(table) = self.unless_unmigrated(table)? {
                self.schema.examine_indexes(Some(kind), self.repair, self.found).await?;
                self.examine_resources(table).await?;
            }
        }
        Ok(())
    }

    fn unless_unmigrated<T>(&mut self, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(error) if error.kind() == ErrorKind::NotReady => {
                self.found.one(ProblemKind::NotReady, Whose::Application, &error.to_string());
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    async fn session(&self, mode: Mode) -> Result<Box<MongoSession<'a>>> {
        MongoSession::open(self.schema, None, mode).await.map(Box::new)
    }

    /// Runs `work` on one state of the database, in a transaction that may write if this is a repair.
    async fn in_transaction<T, F>(&self, work: impl Fn(Box<MongoSession<'a>>) -> F) -> Result<T>
    where
        F: Future<Output = Result<(Box<MongoSession<'a>>, T)>>,
    {
        let mode = if self.repair { Mode::Write } else { Mode::Snapshot };
        in_transaction(self.schema, mode, work).await
    }

    fn record(&mut self, subject: &str, faults: Vec<Fault>) {
        for Fault { kind, message, id, update } in faults {
            let whose = if update.is_some() { Whose::Sharekit } else { Whose::Application };
            self.found.each(kind, whose, &format!("{subject} {message}"), &[id]);
        }
    }
}
