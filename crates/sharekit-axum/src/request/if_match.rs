use axum::{
    extract::FromRequestParts,
    http::{header, request::Parts},
};
use sharekit_core::{Error, ErrorKind, Version};
use utoipa::{
    IntoParams, PartialSchema,
    openapi::path::{Parameter, ParameterBuilder, ParameterIn},
};

use super::original_tag;
use crate::Problem;

/// Each tag costs a transaction.
const TAGS: usize = 16;

/// The versions that `If-Match` accepts. None at all accepts any, as `*` does.
pub(crate) struct IfMatch(Vec<Version>);

impl IfMatch {
    pub const NAME: &str = "If-Match";

    /// Runs a change at each accepted version, until one is not stale.
    pub async fn apply<T, F>(&self, change: impl Fn(Option<Version>) -> F) -> Result<T, Error>
    where
        F: IntoFuture<Output = Result<T, Error>>,
    {
        let Some((last, others)) = self.0.split_last() else { return change(None).await };
        for version in others {
            match change(Some(version.clone())).await {
                Err(error) if error.kind() == ErrorKind::StaleVersion => {}
                outcome => return outcome,
            }
        }
        change(Some(last.clone())).await
    }

    /// Whether a change may be made at this version.
    pub fn accepts(&self, version: &Version) -> bool {
        self.0.is_empty() || self.0.contains(version)
    }
}

impl<S: Sync> FromRequestParts<S> for IfMatch {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        let malformed = || Problem::invalid("`If-Match` is `*`, or an `ETag` with its quotes");
        let mut tags = Vec::new();
        for value in parts.headers.get_all(header::IF_MATCH) {
            tags.extend(value.to_str().map_err(|_| malformed())?.split(',').map(str::trim));
        }
        if tags == ["*"] {
            return Ok(Self(Vec::new()));
        } else if tags.len() > TAGS {
            return Err(Problem::too_many("tags in `If-Match`", tags.len(), TAGS));
        }
        let version = |tag| original_tag(tag).map(Version::from);
        tags.into_iter().map(version).collect::<Option<_>>().map(Self).ok_or_else(malformed)
    }
}

impl IntoParams for IfMatch {
    fn into_params(_: impl Fn() -> Option<ParameterIn>) -> Vec<Parameter> {
        let parameter = ParameterBuilder::new()
            .name(Self::NAME)
            .parameter_in(ParameterIn::Header)
            .description(Some("Makes the change only if the `ETag` is still this one."))
            .schema(Some(String::schema()));
        vec![parameter.build()]
    }
}

/// Makes a builder of sharekit's conditional on a version, if there is one.
macro_rules! at_version {
    ($builder:expr, $version:expr) => {
        match $version {
            Some(version) => $builder.if_version(version),
            None => $builder,
        }
    };
}

pub(crate) use at_version;
