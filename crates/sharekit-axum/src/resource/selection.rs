//! The parameters that a listing of one type and one across types have in common.

use std::collections::BTreeMap;

use axum::{
    extract::FromRequestParts,
    http::{HeaderName, request::Parts},
    response::{AppendHeaders, IntoResponseParts},
};
use serde::Deserialize;
use sharekit_core::{Filter, Listing, UserId};
use utoipa::{
    IntoParams, PartialSchema,
    openapi::{
        ObjectBuilder,
        path::{Parameter, ParameterBuilder, ParameterIn, ParameterStyle},
    },
};

use crate::{
    Identity,
    problem::{Problem, Result},
    request::Query,
};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(super) struct Selection {
    /// `owner`, `shared`, `owner_and_shared`, `shared_by_me`, `protected`, `public` or `all`.
    /// Default: `owner_and_shared`, or `all` with `parent`.
    filter: Option<String>,
    /// The action that the caller must hold. Default: the type's `get` guard.
    action: Option<String>,
    /// Leaves out whatever is in a folder that the caller has.
    #[serde(default)]
    topmost: bool,
    /// Lists only what is closed, such as the trash.
    #[serde(default)]
    closed: bool,
    /// Lists only what this user owns. With `:fallback`, an administrator who lists one type gets
    /// all that deleted users left behind.
    owner: Option<String>,
    /// Adds the header `Total-Count`.
    #[serde(default)]
    pub count: bool,
}

impl Selection {
    /// The filter, if the caller may use it.
    pub fn filter(&self, caller: &Identity, default: Filter) -> Result<Filter> {
        let filter = self.filter.as_deref().map_or(Ok(default), str::parse)?;
        if !matches!(filter, Filter::Public | Filter::All) {
            caller.require_signed_in()?;
        }
        Ok(filter)
    }

    pub fn owner(&self) -> Result<Option<UserId>> {
        Ok(self.owner.clone().map(UserId::owner).transpose()?)
    }

    pub fn narrow<'a>(&self, listing: Listing<'a>, fields: &Where) -> Result<Listing<'a>> {
        let listing = self.action.iter().fold(listing, Listing::action);
        let listing = self.owner()?.into_iter().fold(listing, Listing::owned_by);
        let listing = if self.topmost { listing.topmost() } else { listing };
        let listing = if self.closed { listing.closed() } else { listing };
        Ok(fields.0.iter().fold(listing, |listing, (field, value)| listing.where_eq(field, value)))
    }
}

/// The value of each `where.FIELD`. OpenAPI can describe only the spelling `where[FIELD]`, so
/// generated clients send that.
pub(super) struct Where(BTreeMap<String, String>);

impl<S: Sync> FromRequestParts<S> for Where {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let Query(pairs) = Query::<Vec<(String, String)>>::from_request_parts(parts, state).await?;
        let mut fields = BTreeMap::new();
        for (name, value) in pairs {
            let field = match name.strip_prefix("where") {
                Some(rest) if rest.is_empty() || rest.starts_with(['.', '[']) => {
                    rest.strip_prefix('.').or_else(|| rest.strip_prefix('[')?.strip_suffix(']'))
                }
                _ => continue,
            };
            let field =
                field.ok_or_else(|| Problem::invalid("a condition is `where.FIELD=VALUE`"))?;
            if fields.insert(field.to_owned(), value).is_some() {
                return Err(Problem::invalid(format!("there are two conditions on {field:?}")));
            }
        }
        Ok(Self(fields))
    }
}

impl IntoParams for Where {
    fn into_params(_: impl Fn() -> Option<ParameterIn>) -> Vec<Parameter> {
        let parameter = ParameterBuilder::new()
            .name("where")
            .parameter_in(ParameterIn::Query)
            .description(Some(
                "Top-level fields of the data, each with the text that it must be, or that spells \
                 its number, boolean or null. `where.FIELD` is the same as `where[FIELD]`.",
            ))
            .style(Some(ParameterStyle::DeepObject))
            .explode(Some(true))
            .schema(Some(ObjectBuilder::new().additional_properties(Some(String::schema()))));
        vec![parameter.build()]
    }
}

/// The header `Total-Count`, if a count was asked for.
pub(super) fn total_count(count: Option<u64>) -> impl IntoResponseParts {
    AppendHeaders(count.map(|count| (HeaderName::from_static("total-count"), count)))
}
