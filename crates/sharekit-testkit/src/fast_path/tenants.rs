//! Calls whose work must not grow with other tenants' data, nor with the trash.

use sharekit_core::{Filter, Inherit, Listing, Member, ResourceType, Sharing, Viewer};

use super::{Call, length};

/// Fills the tables of [`resource_type`] as another program would. Of 4,000 memos, the oldest 1,000
/// are tenant 1's, and the newest 400 of those are in the trash. All are shared with `staff` and
/// with `:authenticated`, and are Ann's. Board 1 has half of tenant 1's, and the others five each.
pub const FILL: &str = "
    INSERT INTO groups (id) VALUES ('staff'), (':authenticated') ON CONFLICT DO NOTHING;
    CREATE TABLE firm (id BIGINT PRIMARY KEY, owner TEXT);
    CREATE TABLE board (id BIGINT PRIMARY KEY, owner TEXT, firm_id BIGINT);
    CREATE TABLE memo (id BIGINT PRIMARY KEY, owner TEXT, firm_id BIGINT, board_id BIGINT, trashed BOOLEAN);
    INSERT INTO firm (id) VALUES (1), (2);
    INSERT INTO memo WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 4000)
    SELECT n, 'ann', CASE WHEN n <= 1000 THEN 1 ELSE 2 END, CASE WHEN n <= 1000 AND n % 2 = 0 THEN 1 ELSE (n + 19) / 10 END,
        n BETWEEN 601 AND 1000 FROM numbers;
    INSERT INTO board (id, firm_id) SELECT DISTINCT board_id, firm_id FROM memo;";

/// Runs after `migrate`.
pub const SHARE: &str = "
    INSERT INTO memo_shares (member_id, resource_id, action)
    SELECT member, id, 'memo|get' FROM memo, (SELECT 'staff' AS member UNION SELECT ':authenticated') AS members;
    ANALYZE;";

/// Memos on boards, in firms that are their tenants.
pub fn resource_type() -> ResourceType {
    let declare = |name| ResourceType::builder(name).role("read", ["get"]);
    let in_tenant = |name| declare(name).tenant("firm_id").tenant_prefix("firm:");
    let reading = |parent, column| Inherit::from_type(parent, column).gives("get", ["read"]);
    let firm = declare("firm").build().unwrap();
    let board = in_tenant("board").inherits(reading(&firm, "firm_id").always()).build().unwrap();
    in_tenant("memo").closed_by("trashed").inherits(reading(&board, "board_id")).build().unwrap()
}

/// Pages and checks for people in tenant 1.
pub async fn bounded_calls(memos: &Sharing) -> Vec<Call<'_>> {
    let kinds = memos.resource_type().with_ancestors();
    for (kind, id) in kinds.into_iter().zip(["admin", "eve"]) {
        let (sharing, member) = (memos.database().sharing(kind), Member::user(id).unwrap());
        sharing.grant(&Viewer::operator(), 1, member, "read").await.unwrap();
    }
    let inside = |id, groups: &[&str]| {
        Viewer::user(id).unwrap().with_groups(["firm:1"].iter().chain(groups).copied()).unwrap()
    };
    let page = |name, viewer: Viewer, adjust: fn(Listing<'_>) -> Listing<'_>| {
        Call::new(name, (50, 600), move || {
            let viewer = viewer.clone();
            async move { length(adjust(memos.list(&viewer))).await }
        })
    };
    let admin = inside("admin", &[]);
    vec![
        page("a page by a group that every tenant uses", inside("bob", &["staff"]), |all| all),
        page("a page of what is open to a tenant", inside("bob", &[]), |all| {
            all.filter(Filter::All)
        }),
        page("a page of an owner who has left another tenant", inside("ann", &[]), |all| all),
        page("a page of what that owner has shared", inside("ann", &[]), |all| {
            all.filter(Filter::SharedByMe)
        }),
        page("a page by a large parent", inside("eve", &[]), |all| all),
        page("an administrator's page", admin.clone(), |all| all),
        page("an administrator's page of the trash", admin.clone(), |all| all.closed()),
        Call::new("an administrator's check", (1, 60), move || {
            let admin = admin.clone();
            async move { memos.check(&admin, 2, "get").await.unwrap().into() }
        }),
    ]
}
