use std::fmt;

/// The result of every sharekit call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, for a program to act on.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input is malformed, or names an action or role that the type doesn't declare.
    Invalid,
    /// The input goes past one of the [`limits`](crate::limits).
    LimitExceeded,
    /// The call needs a signed-in user.
    Unauthenticated,
    /// The thing is missing, or the viewer may not read it. The two look the same.
    NotFound,
    /// The viewer may read the thing, but not do this to it.
    Forbidden,
    /// The change contradicts what is stored: a taken id, a cycle, a folder with children.
    Conflict,
    /// The change was conditional on a version that is not the current one.
    StaleVersion,
    /// A resource type or a database is set up wrongly.
    Configuration,
    /// The schema is missing or still being built. Run `migrate`.
    NotReady,
    /// The transaction lost to a concurrent one. sharekit retries its own transactions, so this
    /// mostly comes from inside the caller's: roll that back and run it again.
    Contention,
    /// The database cannot be reached.
    Unavailable,
    /// The database refused or failed.
    Database,
}

/// An error with a [kind](Self::kind), a one-line message and, from a database, a source.
///
/// The message holds no database detail, so it can be shown to a user.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    source: Option<Box<dyn std::error::Error + Send + Sync>>,
}

impl Error {
    /// An error of this kind. The message is lower case, one line, and names the thing at fault.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), source: None }
    }

    /// Attaches the underlying error.
    #[must_use]
    pub fn with_source(
        mut self,
        source: impl Into<Box<dyn std::error::Error + Send + Sync>>,
    ) -> Self {
        self.source = Some(source.into());
        self
    }

    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Whether the same call may succeed later.
    pub fn is_retryable(&self) -> bool {
        matches!(self.kind, ErrorKind::Contention | ErrorKind::Unavailable | ErrorKind::NotReady)
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    pub(crate) fn forbidden(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Forbidden, message)
    }

    pub(crate) fn conflict(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Conflict, message)
    }

    pub(crate) fn not_found(what: &str, id: impl fmt::Display) -> Self {
        Self::new(ErrorKind::NotFound, format!("{what} `{id}` was not found"))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.source.as_deref().map(|source| source as _)
    }
}

/// The tail of a message about an unknown name: the nearest known one, if there is any.
pub(crate) fn suggestion<'a>(unknown: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let unknown = unknown.to_lowercase();
    known
        .into_iter()
        .min_by_key(|name| strsim::damerau_levenshtein(&unknown, &name.to_lowercase()))
        .map(|nearest| format!("; the nearest is `{nearest}`"))
        .unwrap_or_default()
}
