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
    schema::Schema,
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
        if self.unless_refused(ErrorKind::NotReady, self.schema.require_format().await)?.is_none() {
            return Ok(());
        }
        self.schema.examine_indexes(None, self.repair, self.found).await?;
        self.examine_directory().await?;
        for kind in kinds {
            self.examine_type(kind).await?;
        }
        Ok(())
    }

    async fn examine_type(&mut self, kind: &ResourceType) -> Result<()> {
        let is_apart = self.schema.require_own_collections(std::slice::from_ref(kind)).await;
        if self.unless_refused(ErrorKind::Configuration, is_apart)?.is_none() {
            return Ok(());
        }
        let ready = self.schema.inspect(kind).await;
        let Some(ready) = self.unless_refused(ErrorKind::NotReady, ready)? else { return Ok(()) };
        self.schema.examine_indexes(Some(kind), self.repair, self.found).await?;
        let mut session = MongoSession::open(self.schema, None, Mode::Read).await?;
        let table = session.table_with(kind, ready.key).await;
        let Some(table) = self.unless_refused(ErrorKind::NotReady, table)? else { return Ok(()) };
        self.examine_resources(table).await
    }

    /// Records a refusal of this kind as a problem.
    fn unless_refused<T>(&mut self, refusal: ErrorKind, outcome: Result<T>) -> Result<Option<T>> {
        match outcome {
            Err(error) if error.kind() == refusal => {
                self.found.one(ProblemKind::NotReady, Whose::Application, &error.to_string());
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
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
