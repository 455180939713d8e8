//! Creating, retrieving, updating and deleting resources.

mod create;
mod data;
mod delete;
mod item;
mod typed;
mod update;

pub use create::Create;
pub use data::validate_import;
pub use delete::Delete;
pub use item::{Item, Owner};
pub(crate) use typed::Fields;
pub use update::Update;
