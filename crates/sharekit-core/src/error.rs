use std::fmt;

/// The result of every sharekit call.
///
/// ```
/// # use sharekit_fixture::*;
/// fn signed_in(id: &str) -> Result<Viewer> {
///     Viewer::user(id)?.with_groups(["staff"])
/// }
/// assert!(signed_in("").is_err());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, for a program to act on.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, bob, .. }| {
/// assert_eq!(posts.retrieve(&bob, 1).await.unwrap_err().kind(), ErrorKind::NotFound);
/// assert_eq!(posts.check(&bob, 1, "fly").await.unwrap_err().kind(), ErrorKind::Invalid);
/// # Ok(()) });
/// ```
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
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// let error = posts.grant(&alice, 1, Member::user("bob")?, "boss").await.unwrap_err();
/// assert!(error.to_string().contains("`boss`"));
/// assert!(!error.is_retryable());
/// # Ok(()) });
/// ```
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    source: Option<Box<dyn std::error::Error + Send + Sync>>,
    /// What [`describe`] prints in the source's place.
    summary: Option<Box<str>>,
}

impl Error {
    /// An error of this kind. The message is lower case, one line, and names the thing at fault.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), source: None, summary: None }
    }

    /// Attaches the underlying error.
    #[must_use]
    pub fn with_source(
        mut self,
        source: impl Into<Box<dyn std::error::Error + Send + Sync>>,
    ) -> Self {
        (self.source, self.summary) = (Some(source.into()), None);
        self
    }

    /// For backends: attaches a driver's error, whose own text says more than a reader wants.
    #[doc(hidden)]
    #[must_use]
    pub fn with_summarized_source(
        self,
        summary: String,
        source: impl std::error::Error + Send + Sync + 'static,
    ) -> Self {
        Self { summary: Some(summary.into()), ..self.with_source(source) }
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

/// An error and its causes on one line, without those that an earlier one quotes. It is for a log
/// or a terminal, since it holds the database's detail.
pub fn describe(error: &(dyn std::error::Error + 'static)) -> String {
    let mut line = error.to_string();
    for link in std::iter::successors(Some(error), |link| link.source()) {
        let summary = link.downcast_ref().and_then(|error: &Error| error.summary.as_deref());
        let cause = summary.map(Into::into).or_else(|| link.source().map(ToString::to_string));
        if let Some(cause) = cause.filter(|cause| !line.contains(cause)) {
            line = format!("{line}: {cause}");
        }
        if summary.is_some() {
            break;
        }
    }
    line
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_description_has_each_cause_once_and_a_summary_in_its_sources_place() {
        let driver = Error::invalid("raw reply").with_source("more of it");
        let inner = Error::invalid("refused").with_summarized_source("no such row".into(), driver);
        let quoting = Error::invalid("cannot save: refused").with_source(inner);
        assert_eq!(describe(&quoting), "cannot save: refused: no such row");
        assert_eq!(describe(&Error::invalid("away").with_source("reset")), "away: reset");
    }
}
