use async_trait::async_trait;

use crate::{Problem, ProblemKind, ResourceType, Result};

/// Examines a database.
#[async_trait]
pub trait DoctorStore: Sync {
    /// Records every problem of the directory and these types. With `repair`, it also mends those
    /// that it records as sharekit's. It must not rely on whatever keeps derived data in step, and
    /// must not take a concurrent change for a problem.
    async fn examine(
        &self,
        resource_types: &[ResourceType],
        repair: bool,
        found: &mut Findings,
    ) -> Result<()>;
}

/// Whose a faulty thing is.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Whose {
    /// sharekit's, to mend.
    Sharekit,
    /// The application's, to leave as it is.
    Application,
}

/// The problems that have been found so far.
#[derive(Debug, Default)]
pub struct Findings(Vec<Problem>);

impl Findings {
    /// How many ids a problem keeps.
    pub const EXAMPLES: usize = 3;

    /// Records a problem of the one thing that the message names.
    pub fn one(&mut self, kind: ProblemKind, whose: Whose, message: &str) {
        self.counted(kind, whose, message, 1, []);
    }

    /// Records that these ids, which may be none, have a problem.
    pub fn each(&mut self, kind: ProblemKind, whose: Whose, message: &str, ids: &[impl ToString]) {
        self.counted(kind, whose, message, ids.len() as u64, ids.iter().map(ToString::to_string));
    }

    /// Records `count` more places that have a problem.
    pub fn counted(
        &mut self,
        kind: ProblemKind,
        whose: Whose,
        message: &str,
        count: u64,
        examples: impl IntoIterator<Item = String>,
    ) {
        if count > 0 && self.0.iter().all(|known| known.message != message) {
            let (message, repairable) = (message.into(), whose == Whose::Sharekit);
            self.0.push(Problem { kind, message, count: 0, examples: Vec::new(), repairable });
        }
        if let Some(problem) = self.0.iter_mut().find(|known| known.message == message) {
            let room = Self::EXAMPLES.saturating_sub(problem.examples.len());
            problem.count += count;
            problem.examples.extend(examples.into_iter().take(room));
        }
    }

    pub(crate) fn into_problems(self) -> Vec<Problem> {
        self.0
    }
}
