//! The model and every decision of sharekit, with no database driver and no HTTP.
//!
//! An application depends on `sharekit`, or on one backend's crate, which both re-export this one.
//! Start at [`ResourceType`], then [`Sharing`].
//!
//! An application that names no backend takes a [`Sharing`], and works on all three:
//!
//! ```
//! # use sharekit_fixture::*; blog(async |Blog { posts, alice, bob, .. }| {
//! posts.grant(&alice, 1, Member::user("bob")?, "read").await?;
//! assert!(posts.check(&bob, 1, "get").await?);
//! assert!(!posts.check(&bob, 1, "update").await?);
//! assert_eq!(posts.list(&bob).items().await?.items[0].data["title"], "Hello");
//! # Ok(()) });
//! ```
//!
//! # The examples' blog
//!
//! Most examples start from the same [`database`](Database) and its [`directory`](Directory).
//!
//! | Name | Is |
//! |---|---|
//! | `posts` | The [`Sharing`] of a type with folders and requests for access |
//! | Its roles | `read` has `get`, `edit` adds `update`, and `manage` adds `delete` and `share` |
//! | `alice` | The [`Viewer`] Alice Adams, who owns post 1: `{ "title": "Hello" }` |
//! | `bob` | Bob Dean, who has nothing |
//! | `sqlite` | The backend. Each backend's crate adds `within`, which joins your transaction. |

mod access;
mod action;
mod change;
mod check;
mod database;
mod directory;
mod doctor;
mod edit;
mod error;
mod event;
mod explain;
mod folder;
mod hook;
mod id;
pub mod limits;
mod link;
mod listing;
mod maintenance;
mod member;
mod ownership;
mod page;
mod pending;
mod placing;
mod resource;
mod resource_type;
mod share;
mod sharing;
pub mod storage;
mod version;
mod viewer;

pub use action::Action;
/// The attribute with which to implement [`Notifier`] and sharekit's other traits.
pub use async_trait::async_trait;
pub use database::{Database, DatabaseIn};
pub use directory::{
    AclEntry, AutomaticAuth, Bookmark, Directory, DirectoryIn, Group, GroupDraft, GroupListing,
    GroupOwner, GroupRecord, GroupRight, GroupTable, GroupType, Groups, MemberListing, Profile,
    SignIn, SignOnMap, Subnet, UserListing, UserTable, UserType,
};
pub use doctor::{Diagnosis, Problem, ProblemKind};
pub use edit::{AccessEdit, AccessEffect, EditOutcome, MemberEffect};
pub use error::{Error, ErrorKind, Result};
pub use event::{
    Batch, Event, EventKind, Handover, History, Notification, Notifier, NotifyError, Outbox,
    PendingShare, Relocation,
};
pub use explain::{
    AccessEntry, AccessStage, AccessSummary, Ancestor, Explanation, HeldRoute, Route, Via, Who,
};
pub use hook::{ChangeHook, Proposal};
pub use id::{GroupId, ResourceId, UserId};
pub use link::{CreateLink, Link, NewLink};
pub use listing::{Condition, Direction, Filter, Listing, MergedListing};
pub use maintenance::ExtendRole;
pub use member::Member;
pub use ownership::{Transfer, TransferAll};
pub use page::{Cursor, Page};
pub use pending::{
    AcceptedInvitation, AccessRequest, ApproveRequest, Invitation, Invite, NewInvitation,
    RequestAccess,
};
pub use resource::{Create, Delete, Item, Owner, Update};
pub use resource_type::{
    Guard, Inherit, KeyKind, OwnerRights, ResourceType, ResourceTypeBuilder, Role,
};
pub use share::{
    BatchChange, Grant, GrantMany, Grantable, InheritedEntry, InheritedLink, Replace, Revoke,
    RevokeMany, Rights, ShareChange, ShareEntry, Shares, Visibility,
};
pub use sharing::{Sharing, SharingIn};
pub use version::Version;
pub use viewer::Viewer;
/// The crates whose times and UUIDs are in this one's signatures.
pub use {chrono, uuid};

/// An instant. sharekit stores instants to the millisecond.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// let end: Timestamp = "2100-01-01T00:00:00Z".parse()?;
/// let link = posts.create_link(&alice, 1, "read").until(end).await?.link;
/// assert_eq!(link.expires, Some(end));
/// # Ok(()) });
/// ```
pub type Timestamp = chrono::DateTime<chrono::Utc>;

/// A resource's own fields, as JSON.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { posts, alice, .. }| {
/// let data: Data = posts.retrieve(&alice, 1).await?.data;
/// assert_eq!(data["title"], "Hello");
/// # Ok(()) });
/// ```
pub type Data = serde_json::Map<String, serde_json::Value>;
