//! The calls whose work must not grow with the data, for the SQL backends to measure.

pub mod tenants;

use futures_util::{FutureExt, future::LocalBoxFuture};
use sharekit_core::{Direction, Filter, GroupId, Listing, Member, ResourceType, Sharing, Viewer};

/// Fills the tables of [`resource_type`] as another program would. Of 12,000 notes, each of four
/// groups has a quarter, and `few` has the ten oldest. Runs of 20 have the same sort key. Dora's
/// folder 20,000 has 3,000 more, of which the first three are Ann's.
/// `{time}` stands for the time that is `seconds` after some start.
pub const FILL: &str = "
    INSERT INTO users (id) VALUES ('ann'), ('bob'), ('dora');
    INSERT INTO groups (id) VALUES ('g0'), ('g1'), ('g2'), ('g3'), ('few');
    INSERT INTO note (id, owner, modified, created)
    WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < 12000)
    SELECT n, 'ann', {time}, {time} FROM (SELECT n, n / 20 AS seconds FROM numbers) AS notes;
    INSERT INTO note_shares (member_id, resource_id, action)
    SELECT 'g' || (id % 4), id, 'Note|get' FROM note UNION ALL SELECT 'few', id, 'Note|get' FROM note WHERE id <= 10
    UNION ALL SELECT 'g1', id, 'Note|update' FROM note WHERE id <= 40 AND id % 4 = 1;
    INSERT INTO note (id, owner, modified)
    SELECT 19999 + id, CASE WHEN id BETWEEN 2 AND 4 THEN 'ann' ELSE 'dora' END, modified FROM note WHERE id <= 3001;
    UPDATE sharekit_note_nodes SET parent = 20000 WHERE resource_id > 20000;
    ANALYZE;";

/// One call, and the most rows that it has reason to read.
pub struct Call<'a> {
    /// What it does.
    pub name: &'static str,
    /// A small multiple of the rows that it returns, and far fewer than its viewer can see.
    pub rows: u64,
    run: Box<dyn Fn() -> LocalBoxFuture<'a, ()> + 'a>,
}

impl<'a> Call<'a> {
    /// Makes the call, and checks the size of its answer.
    pub async fn run(&self) {
        (self.run)().await;
    }

    fn new<F: Future<Output = usize> + 'a>(
        name: &'static str,
        (answers, rows): (usize, u64),
        call: impl Fn() -> F + 'a,
    ) -> Self {
        let check = move |given: usize| assert_eq!(given, answers, "{name}");
        Self { name, rows, run: Box::new(move || call().map(check).boxed_local()) }
    }
}

/// The type whose tables [`FILL`] fills.
pub fn resource_type() -> ResourceType {
    let kind = ResourceType::builder("note").class("Note").role("read", ["get"]);
    let kind = kind.role("manager", ["update", "delete", "share"]).parent(true);
    kind.orders(["created"]).indexed_actions(["update"]).build().unwrap()
}

fn member_of(groups: impl IntoIterator<Item = impl Into<String>>) -> Viewer {
    Viewer::user("bob").unwrap().with_groups(groups).unwrap()
}

fn dense() -> Viewer {
    member_of(["g0", "g1", "g2"])
}

async fn length(listing: Listing<'_>) -> usize {
    listing.fetch::<serde_json::Value>().await.unwrap().items.len()
}

/// A call that has to read all that a viewer sees, which shows that the measure sees it.
pub fn counting(sharing: &Sharing) -> Call<'_> {
    Call::new("a count", (9_000, 9_000), move || async move {
        usize::try_from(sharing.list(&dense()).count().await.unwrap()).unwrap()
    })
}

/// Pages and checks, for viewers who see nearly everything and nearly nothing.
pub async fn bounded_calls(sharing: &Sharing) -> Vec<Call<'_>> {
    let (operator, guest) = (Viewer::operator(), Member::user("guest").unwrap());
    for id in (104..=340).step_by(4) {
        sharing.move_into(&operator, id, 100).await.unwrap();
    }
    let next_year = chrono::Utc::now() + chrono::Days::new(365);
    sharing.grant(&operator, 100, guest, "read").until(next_year).await.unwrap();
    sharing.grant(&operator, 20_000, Member::user("eve").unwrap(), "read").await.unwrap();
    sharing.create_link(&operator, 20_004, "read").await.unwrap();
    let link = sharing.create_link(&operator, 20_000, "read").await.unwrap().token;
    let emptied = 21_000..21_500;
    sharing.grant_many(&operator, emptied.clone(), GroupId::all(), "read").await.unwrap();
    sharing.revoke_many(&operator, emptied, GroupId::all()).await.unwrap();
    let mut cursor = None;
    for _ in 0..4 {
        cursor = sharing.list(&dense()).limit(1_000).after(cursor).items().await.unwrap().next;
    }

    let page = |name, sizes, viewer: Viewer, adjust: fn(Listing<'_>) -> Listing<'_>| {
        Call::new(name, sizes, move || {
            let viewer = viewer.clone();
            async move { length(adjust(sharing.list(&viewer))).await }
        })
    };
    let first_page = |name, sizes, viewer| page(name, sizes, viewer, |all| all);
    let user = |id| Viewer::user(id).unwrap();
    let groups = |count| (0..count).map(|number| format!("g{number}"));
    let strangers = groups(500).skip(4).chain(["few".into()]);
    vec![
        first_page("a dense viewer's page", (50, 600), dense()),
        first_page("a sparse viewer's page", (10, 150), member_of(["few"])),
        first_page("a wide viewer's page", (50, 1_200), member_of(groups(200))),
        first_page("a very wide viewer's page", (50, 5_000), member_of(groups(500))),
        first_page("a very wide viewer's old rows", (10, 3_000), member_of(strangers)),
        first_page("an owner's page", (50, 400), user("ann")),
        first_page("the operator's page", (50, 400), operator),
        first_page("a page of what is inherited", (50, 400), user("guest")),
        page("the oldest", (50, 600), dense(), |all| {
            all.order_by("modified", Direction::Ascending)
        }),
        page("a declared order", (50, 600), dense(), |all| {
            all.order_by("created", Direction::Descending)
        }),
        page("a declared order, ascending", (50, 5_000), member_of(groups(500)), |all| {
            all.order_by("created", Direction::Ascending)
        }),
        page("a folder in a declared order", (50, 600), user("eve"), |all| {
            all.children_of(20_000).order_by("created", Direction::Ascending)
        }),
        page("a common value", (50, 1_200), dense(), |all| all.where_eq("archived", "null")),
        page("a value for a sparse viewer", (0, 150), member_of(["few"]), |all| {
            all.where_eq("archived", true)
        }),
        page("an indexed action", (10, 150), dense(), |all| all.action("update")),
        page("an owner's topmost", (1, 100), user("dora"), |all| all.topmost()),
        page("a guest's topmost", (1, 100), user("eve"), |all| all.topmost()),
        page("what is shared with an owner", (3, 150), user("dora"), |all| {
            all.filter(Filter::Shared)
        }),
        page("the few that an owner has shared", (2, 100), user("dora"), |all| {
            all.filter(Filter::SharedByMe)
        }),
        page("the many that an owner has shared", (50, 600), user("ann"), |all| {
            all.filter(Filter::SharedByMe).order_by("created", Direction::Ascending)
        }),
        page("a link's folder", (50, 600), Viewer::anonymous().with_link(&link), |all| {
            all.children_of(20_000)
        }),
        Call::new("a late page", (50, 600), move || {
            let cursor = cursor.clone();
            async move { length(sharing.list(&dense()).after(cursor)).await }
        }),
        Call::new("a page of items", (50, 1_200), move || async move {
            sharing.list(&dense()).items().await.unwrap().items.len()
        }),
        Call::new("a check", (1, 20), move || async move {
            sharing.check(&dense(), 6_000, "get").await.unwrap().into()
        }),
        Call::new("a batch of checks", (75, 500), move || async move {
            let answers = sharing.check_many(&dense(), 6_000..6_100, "get").await.unwrap();
            answers.into_iter().filter(|allowed| *allowed).count()
        }),
    ]
}
