//! The JSON of core's types, which know nothing of OpenAPI. The HTTP suite checks every response
//! against the document, so these cannot drift.

#![expect(dead_code, reason = "only their schemas are used")]

use std::collections::BTreeMap;

use serde_json::Value;
use sharekit_core::Timestamp;
use utoipa::ToSchema;

/// A resource's own fields.
#[derive(ToSchema)]
pub(crate) struct Data(BTreeMap<String, Value>);

/// `userId` or `groupId`, each action as a key with the value `true`, and perhaps `expires`.
#[derive(ToSchema)]
pub(crate) struct ShareEntry(BTreeMap<String, Value>);

/// A resource as the caller sees it.
#[derive(ToSchema)]
pub(crate) struct Item {
    id: String,
    owner: Option<Owner>,
    #[schema(value_type = Option<String>, format = DateTime)]
    modified: Option<Timestamp>,
    data: Data,
    /// What the caller may do.
    actions: Vec<String>,
    /// The permanent, direct shares that the caller may see.
    shared: Vec<ShareEntry>,
    /// The owner and `shared` as `creator:ID`, `user:ID:ROLE` and `group:ID:ROLE`.
    rights: Vec<String>,
    /// The folder, if the caller may read it.
    parent: Option<String>,
}

#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
pub(crate) struct Owner {
    user_id: String,
    display_name: String,
}
