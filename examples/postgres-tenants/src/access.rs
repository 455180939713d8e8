//! Who may do what. No other file of this application decides that.

use sharekit_postgres::{
    GroupTable, Inherit, OwnerRights, Postgres, ResourceType, Result, UserTable,
};
use sqlx::PgPool;

/// sharekit keeps to its own schema, and reads the application's people where they are.
pub fn backend(pool: PgPool) -> Postgres {
    let orgs = GroupTable::new("org:", "organizations").members("members", "org_id", "user_id");
    let teams = GroupTable::new("team:", "teams").members("team_members", "team_id", "user_id");
    Postgres::new(pool)
        .schema("sharekit")
        .table_schema("public")
        .user_table(UserTable::new("users"))
        .group_table(orgs)
        .group_table(teams.inside("org_id", "org:"))
}

/// Organizations, projects, documents and comments.
#[rustfmt::skip]
pub fn types() -> Result<[ResourceType; 4]> {
    let in_tenant = |name, table| {
        ResourceType::builder(name).table(table).tenant("org_id").tenant_prefix("org:")
    };
    let work = |name, table| in_tenant(name, table)
        .role("read", ["get"])
        .role("edit", ["update"]).requires("read")
        .role("manage", ["delete", "share"]).requires("edit");

    let org = in_tenant("org", "organizations")
        .owner_rights(OwnerRights::None)
        .role("staff", ["get"])
        .role("admin", ["administer", "share"]).requires("staff")
        .build()?;
    let project = work("project", "projects")
        .inherits(Inherit::from_type(&org, "org_id")
            .gives("administer", ["manage"]).always().to_add("get"))
        .build()?;
    let document = work("document", "documents")
        .inherits(Inherit::from_type(&project, "project_id")
            .gives("get", ["read"]).gives("update", ["edit"]).gives("share", ["manage"]))
        .inherits(Inherit::folder("parent_id"))
        .owner_rights(OwnerRights::Top)
        .closed_by("deleted_at").soft_delete(true)
        .build()?;
    let comment = ResourceType::builder("comment").table("comments")
        .role("read", ["get"])
        .role("moderate", ["delete"]).requires("read")
        .inherits(Inherit::from_type(&document, "document_id")
            .gives("get", ["read"]).gives("delete", ["moderate"]).to_add("get"))
        .owner_rights(OwnerRights::None)
        .build()?;
    Ok([org, project, document, comment])
}
