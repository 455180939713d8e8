//! Every page takes a bounded number of statements and has the right rows, whoever lists and however.

use std::cmp::Reverse;

use sharekit_core::storage::{Access, Record};

use crate::conformance::prelude::*;

cases!(round_trips:
    each_page_takes_few_statements_without_folders,
    each_page_takes_few_statements_with_folders,
    each_page_of_a_folder_or_of_the_topmost_takes_few_statements,
    folders_reach_their_descendants_with_every_kind_of_key,
);

const FOLDERS: usize = 900;
/// Nobody has those that come after, so the newest rows are no guide to the rest.
const SHARED: usize = 1500;
const ROWS: usize = 1800;
const GROUPS: usize = 30;
/// The sizes of a listing's pages, in turn.
const LIMITS: [usize; 5] = [10, 10, 600, 10, 1000];

/// The rows `1..=ROWS`, and what follows from their numbers.
struct Library<'a> {
    app: &'a App,
    notes: Resources<'a>,
}

/// Some rows have no sort key, and 150 have the same one.
fn modified(n: usize) -> Option<Timestamp> {
    (n > 30).then(|| at(if (850..1000).contains(&n) { 850 } else { n }))
}

fn inherits(n: usize) -> bool {
    !n.is_multiple_of(11)
}

/// The group that a row is shared with, and whether that gives `get`.
fn share_of(n: usize) -> Option<(usize, bool)> {
    (n <= FOLDERS || (n <= SHARED && n.is_multiple_of(4))).then_some((n % GROUPS, n % 97 != 1))
}

/// In the first `groups` groups, and in `strangers` that have nothing.
fn member_of(groups: usize, strangers: usize) -> Viewer {
    let groups = (0..groups).chain(GROUPS..GROUPS + strangers);
    viewer("bob").with_groups(groups.map(|n| format!("g{n}"))).unwrap()
}

impl<'a> Library<'a> {
    async fn new(app: &'a App, has_folders: bool) -> Result<Self> {
        let adjust: fn(ResourceTypeBuilder) -> _ =
            if has_folders { |kind| kind.parent(true) } else { |kind| kind };
        let library = Self { app, notes: app.own_table(KeyKind::Integer, adjust).await };
        let (notes, table) = (&library.notes, library.notes.table);
        let record = |n: usize| {
            let mut access = Access::new(None, at(0));
            access.parent = library.parent(n).map(|parent| table.id(parent));
            access.inherits = access.parent.is_none() || inherits(n);
            let data = Data::from_iter([("rank".into(), json!(n % 2))]);
            let (id, modified) = (table.id(n), modified(n));
            Record {
                id,
                owner_name: None,
                created: None,
                modified,
                data,
                access,
                left_out: Vec::new(),
            }
        };
        for batch in Vec::from_iter((1..=ROWS).map(record)).chunks(limits::BATCH) {
            app.import(notes.resource_type(), batch).await?;
        }
        let entry = |n| {
            let (number, reads) = share_of(n)?;
            let methods = if reads { "get update" } else { "update" };
            Some(table.entry(n, group(&format!("g{number}")), methods))
        };
        notes.seed(&[], &Vec::from_iter((1..=ROWS).filter_map(entry))).await;

        let (operator, newest) = (Viewer::operator(), table.id(ROWS));
        notes.create_link(&operator, table.id(SHARED), "read").await?;
        app.outlive(async |end| {
            notes.grant(&operator, &newest, user("bob"), "read").until(end).await
        })
        .await?;
        Ok(library)
    }

    /// Files are in the last folders, those in the first ones, and every folder has a child.
    fn parent(&self, n: usize) -> Option<usize> {
        let parent = match n {
            _ if n <= 300 || n > SHARED => return None,
            _ if n <= FOLDERS => n - 300,
            _ => n - 600,
        };
        // A neighbour, so that the two have different groups.
        self.notes.resource_type().has_parent().then_some((parent - 1) ^ 1).map(|parent| parent + 1)
    }

    fn reads(&self, groups: usize, n: usize) -> bool {
        share_of(n).is_some_and(|(number, reads)| reads && number < groups)
            || (inherits(n) && self.parent(n).is_some_and(|parent| self.reads(groups, parent)))
    }

    /// The rows that pass `test`, newest first.
    fn newest(&self, test: impl Fn(usize) -> bool) -> Vec<ResourceId> {
        let mut numbers = Vec::from_iter((1..=ROWS).filter(|n| test(*n)));
        numbers.sort_by_key(|n| Reverse((modified(*n), *n)));
        self.notes.table.ids(numbers)
    }

    /// Every id of a listing, after making sure that each page takes no more statements than the
    /// backend may, and `extra`.
    async fn pages(&self, listing: Listing<'_>, extra: usize) -> Vec<ResourceId> {
        let statements = self.app.harness.most_statements_for_a_page() + extra;
        let (mut ids, mut after) = (Vec::new(), None);
        for limit in LIMITS {
            let listing = listing.clone().limit(limit).after(after);
            let page = listing.clone().items().await.unwrap();
            let rows = async {
                let rows = listing.clone().fetch::<serde_json::Value>().await.unwrap();
                assert_eq!((rows.items.len(), &rows.next), (page.items.len(), &page.next));
            };
            let sent = self.app.harness.count_statements(Box::pin(rows)).await;
            assert!((1..=statements).contains(&sent), "`fetch` after {} rows: {sent}", ids.len());
            let items = async { assert_eq!(listing.items().await.unwrap(), page) };
            let sent = self.app.harness.count_statements(Box::pin(items)).await;
            // An item names its folder only to one who may read that, which can take a batch check.
            let checks = usize::from(self.notes.resource_type().has_parent());
            assert!(sent <= statements + checks, "`items` after {} rows: {sent}", ids.len());
            ids.extend(page.items.into_iter().map(|item| item.id));
            after = page.next;
            if after.is_none() {
                break;
            }
        }
        ids
    }

    async fn assert_each_page_takes_few_statements(&self) {
        let Self { app, notes } = self;
        for (groups, strangers) in [(1, 0), (12, 0), (GROUPS, 0), (1, 300), (GROUPS, 300)] {
            let (bob, expected) =
                (member_of(groups, strangers), self.newest(|n| self.reads(groups, n)));
            assert_eq!(self.pages(notes.list(&bob), 0).await, expected, "{groups} and {strangers}");
            let ids = notes.table.ids(1001..=1100);
            let checks = async || notes.check_many(&bob, &ids, "get").await;
            assert_eq!(app.statements(checks).await, 1);
            let allowed = Vec::from_iter(ids.iter().map(|id| expected.contains(id)));
            assert_eq!(checks().await.unwrap(), allowed);
        }

        let bob = member_of(12, 0);
        let mut expected = self.newest(|n| self.reads(12, n));
        expected.reverse();
        let oldest_first = notes.list(&bob).order_by("modified", Direction::Ascending);
        assert_eq!(self.pages(oldest_first, 0).await, expected);

        let mut transaction = app.harness.begin().await;
        let within = transaction.database().sharing(notes.resource_type().clone());
        let even = within.list(&bob).matching(app.harness.rank_below_or_titled(1, "none"));
        let expected = self.newest(|n| self.reads(12, n) && n.is_multiple_of(2));
        assert_eq!(self.pages(even, 0).await, expected);
        drop(within);
        transaction.rollback().await;
    }
}

async fn each_page_takes_few_statements_without_folders(app: &App) -> Outcome {
    Library::new(app, false).await?.assert_each_page_takes_few_statements().await;
    Ok(())
}

async fn each_page_takes_few_statements_with_folders(app: &App) -> Outcome {
    Library::new(app, true).await?.assert_each_page_takes_few_statements().await;
    Ok(())
}

async fn each_page_of_a_folder_or_of_the_topmost_takes_few_statements(app: &App) -> Outcome {
    let library = Library::new(app, true).await?;
    let (notes, operator) = (&library.notes, Viewer::operator());
    for groups in [1, GROUPS] {
        let (bob, reads) = (member_of(groups, 0), |n| library.reads(groups, n));
        let expected = library.newest(|n| reads(n) && !library.parent(n).is_some_and(reads));
        assert_eq!(library.pages(notes.list(&bob).topmost(), 0).await, expected, "{groups}");
        for folder in [30, 330] {
            let expected = library.newest(|n| reads(n) && library.parent(n) == Some(folder));
            // The other statement checks the folder.
            let children = notes.list(&bob).children_of(notes.table.id(folder));
            assert_eq!(library.pages(children, 1).await, expected, "{groups} in {folder}");
        }
    }
    let roots = library.newest(|n| library.parent(n).is_none());
    assert_eq!(library.pages(notes.list(&operator).topmost(), 0).await, roots);
    Ok(())
}

async fn folders_reach_their_descendants_with_every_kind_of_key(app: &App) -> Outcome {
    let (operator, bob) = (Viewer::operator(), viewer("bob"));
    for key in KEY_KINDS {
        let notes = app.own_table(key, |kind| kind.parent(true)).await;
        let table = notes.table;
        notes.seed(&[1, 2, 3, 4].map(|n| table.row(n, "alice")), &[]).await;
        for (n, parent) in [(3, 2), (2, 1)] {
            notes.move_into(&operator, table.id(n), table.id(parent)).await?;
        }
        notes.give(&table.id(1), user("bob"), "read").await;

        assert_eq!(app.statements(async || notes.check(&bob, table.id(3), "get").await).await, 1);
        assert_eq!(notes.held(&bob, &table.id(3)).await, "get", "{key:?}");
        assert_eq!(sorted(paged(notes.list(&bob), 1).await), sorted(table.ids(1..=3)), "{key:?}");
        assert_eq!(listed(notes.list(&bob).topmost()).await, table.ids([1]), "{key:?}");
        assert_eq!(listed(notes.list(&bob).children_of(table.id(2))).await, table.ids([3]));
    }
    Ok(())
}
