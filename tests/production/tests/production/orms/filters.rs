//! Each form of the filter finds what the listing has, among the query's own conditions.

use sharekit_core::{Filter, Inherit, ResourceType, Sharing, Viewer};
use sqlx::AssertSqlSafe;

use super::{diesel_connection, postgres, sqlite};
use crate::{cast::*, sql::Site};

/// Whatever takes a value for SQL, or for a placeholder, trips over this.
const AWKWARD: &str = r#"o'hara\", $1 ? {x}"#;
const POSTS: i64 = 36;

/// What a viewer's filters on posts and on projects find.
#[derive(Debug, PartialEq)]
struct Found {
    /// The posts, in the order of their keys.
    all: Vec<i64>,
    /// The last three posts that have fewer than two stars or four, in a project that the viewer may
    /// get and that is not named `attic`.
    last: Vec<i64>,
    /// How many posts have a star.
    starred: i64,
}

/// The posts have all that makes a filter long: a tenant, a trash, folders and a parent.
fn types() -> [ResourceType; 2] {
    let project = declare("project").build().unwrap();
    let post = declare("post").tenant("org_id").tenant_prefix("org:").closed_by("trashed");
    let post = post.inherits(Inherit::from_type(&project, "project_id").gives("get", ["read"]));
    [post.inherits(Inherit::folder("parent_id")).build().unwrap(), project]
}

/// Post `n` has `n % 5` stars and is in project `n % 3 + 1`. Project 3 is the attic.
async fn seed(site: &Site) -> [Sharing; 2] {
    site.run(&format!(
        "CREATE TABLE project (id BIGINT PRIMARY KEY, owner TEXT, name TEXT);
        CREATE TABLE post (id BIGINT PRIMARY KEY, owner TEXT, org_id BIGINT, project_id BIGINT,
            parent_id BIGINT, trashed BOOLEAN, stars BIGINT);
        INSERT INTO project VALUES (1, 'alice', 'hall'), (2, 'carol', 'yard'), (3, 'alice', 'attic');
        WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {POSTS})
        INSERT INTO post SELECT n, CASE WHEN n % 4 = 0 THEN 'bob' ELSE 'carol' END,
            CASE WHEN n = 8 THEN 2 ELSE 1 END, n % 3 + 1, CASE WHEN n > 28 THEN 1 END, n % 7 = 0, n % 5
        FROM numbers"
    ))
    .await;
    let database = site.start_as(|it| it.large_above(6), |it| it.large_above(6)).await;
    let [posts, projects] = types().map(|kind| database.sharing(kind));
    posts.migrate().await.unwrap();
    let operator = Viewer::operator();
    projects.grant(&operator, 1, group_id("red"), "read").await.unwrap();
    projects.grant(&operator, 2, user(AWKWARD), "read").await.unwrap();
    posts.grant(&operator, 1, user(AWKWARD), "manager").await.unwrap();
    [posts, projects]
}

/// `find` gets a viewer and the action on posts.
async fn assert_agrees(site: &Site, mut find: impl AsyncFnMut(&Viewer, &str) -> Found) {
    let [posts, projects] = seed(site).await;
    let listed = async |sharing: &Sharing, viewer, action| {
        let page = sharing.list(viewer).filter(Filter::All).action(action).limit(100).items();
        sorted(page.await.unwrap().items.iter().map(|it| it.id.as_i64().unwrap()).collect())
    };
    let member = |name| viewer(name).with_groups(["org:1"]).unwrap();
    let bob = viewer("bob").with_groups(["org:1", "red"]).unwrap();
    let viewers = [member("alice"), bob, member(AWKWARD), Viewer::operator(), Viewer::anonymous()];
    let mut sizes = std::collections::BTreeSet::new();
    for (viewer, action) in viewers.iter().flat_map(|it| [(it, "get"), (it, "update")]) {
        let (all, open) =
            (listed(&posts, viewer, action).await, listed(&projects, viewer, "get").await);
        let is_wanted =
            |n: &i64| [0, 1, 4].contains(&(n % 5)) && n % 3 != 2 && open.contains(&(n % 3 + 1));
        let last = all.iter().copied().rev().filter(is_wanted).take(3).collect();
        let starred = all.iter().filter(|n| *n % 5 > 0).count() as i64;
        sizes.insert(all.len());
        assert_eq!(find(viewer, action).await, Found { all, last, starred }, "{viewer:?} {action}");
    }
    assert!(sizes.len() > 4, "the viewers must differ: {sizes:?}");
}

/// A viewer's filters on posts and on projects, from either backend.
macro_rules! filters {
    ($backend:expr, $viewer:expr, $action:expr) => {{
        let [posts, projects] = types().map(|kind| $backend.sharing(kind));
        (posts.filter($viewer, $action).unwrap(), projects.filter($viewer, "get").unwrap())
    }};
}

/// The three queries, with the filters' values after two of their own. `mark` starts a placeholder.
macro_rules! by_hand {
    ($filters:expr, $mark:literal, $run:expr) => {{
        let (posts, projects) = $filters;
        let (on_posts, values) = posts.to_sql("p", 3);
        assert_eq!(projects.to_sql(r#""my projects""#, 1), projects.to_sql("my projects", 1));
        let (on_projects, more) = projects.to_sql("my projects", 3 + values.len());
        let from = format!("FROM post p WHERE {0}1 < 99 AND {0}2 <> '' AND {on_posts}", $mark);
        let last = format!(
            r#"SELECT p.id FROM post p JOIN project "my projects" ON "my projects".id = p.project_id
            WHERE {on_projects} AND (stars < CAST({0}1 AS INTEGER) OR stars = 4) AND {on_posts} AND name <> {0}2
            ORDER BY p.id DESC LIMIT 3"#,
            $mark
        );
        Found {
            all: $run(format!("SELECT p.id {from} ORDER BY 1"), values.clone()).await,
            last: $run(last, [values.clone(), more].concat()).await,
            starred: $run(format!("SELECT count(*) {from} AND stars > 0"), values).await[0],
        }
    }};
}

/// This driver leaves it to the server to tell each value's type.
#[tokio::test]
async fn the_text_and_values_serve_tokio_postgres() {
    use tokio_postgres::types::ToSql;
    let site = &Site::postgres().await;
    let (client, conn) = tokio_postgres::connect(site.url(), tokio_postgres::NoTls).await.unwrap();
    tokio::spawn(conn);
    client.batch_execute("SET search_path = forum").await.unwrap();
    let run = async |sql: String, values: Vec<Vec<String>>| {
        assert!(!sql.contains("hara"), "a value is in the text");
        let mut params: Vec<&(dyn ToSql + Sync)> = vec![&2i32, &"attic"];
        params.extend(values.iter().map(|value| value as &(dyn ToSql + Sync)));
        Vec::<i64>::from_iter(
            client.query(&sql, &params).await.unwrap().iter().map(|row| row.get(0)),
        )
    };
    let backend = postgres(site);
    assert_agrees(site, async |viewer, action| {
        by_hand!(filters!(backend, viewer, action), "$", run)
    })
    .await;
}

#[tokio::test]
async fn the_text_and_values_serve_sqlite() {
    let site = &Site::sqlite().await;
    let backend = sqlite(site).await;
    let run = async |sql: String, values: Vec<String>| {
        assert!(!sql.contains("hara"), "a value is in the text");
        let query = sqlx::query_scalar::<_, i64>(AssertSqlSafe(sql)).bind(2).bind("attic");
        let query = values.into_iter().fold(query, |query, value| query.bind(value));
        query.fetch_all(backend.pool()).await.unwrap()
    };
    assert_agrees(site, async |viewer, action| {
        by_hand!(filters!(backend, viewer, action), "?", run)
    })
    .await;
}

mod on_sea_orm {
    use sea_orm::{
        ColumnTrait, Condition, DatabaseConnection, EntityTrait, PaginatorTrait, QueryFilter,
        QueryOrder, QuerySelect,
    };

    use super::*;

    mod post {
        use sea_orm::entity::prelude::*;

        #[derive(Clone, Debug, DeriveEntityModel)]
        #[sea_orm(table_name = "post")]
        pub struct Model {
            #[sea_orm(primary_key)]
            pub id: i64,
            pub project_id: i64,
            pub stars: i64,
        }

        #[derive(Debug, DeriveRelation, EnumIter)]
        pub enum Relation {}

        impl ActiveModelBehavior for ActiveModel {}
    }

    mod project {
        use sea_orm::entity::prelude::*;

        #[derive(Clone, Debug, DeriveEntityModel)]
        #[sea_orm(table_name = "project")]
        pub struct Model {
            #[sea_orm(primary_key)]
            pub id: i64,
            pub name: String,
        }

        #[derive(Debug, DeriveRelation, EnumIter)]
        pub enum Relation {}

        impl ActiveModelBehavior for ActiveModel {}
    }

    async fn find(db: &DatabaseConnection, posts: Condition, projects: Condition) -> Found {
        use post::Column::{Id, ProjectId, Stars};
        let ids = |rows: Vec<post::Model>| rows.iter().map(|post| post.id).collect();
        let visible = || post::Entity::find().filter(posts.clone());
        let project =
            post::Entity::belongs_to(project::Entity).from(ProjectId).to(project::Column::Id);
        let last = post::Entity::find()
            .join(sea_orm::JoinType::InnerJoin, project.into())
            .filter(Condition::any().add(Stars.lt(2)).add(Stars.eq(4)))
            .filter(posts.clone())
            .filter(projects.add(project::Column::Name.ne("attic")))
            .order_by_desc(Id)
            .limit(3);
        Found {
            all: ids(visible().order_by_asc(Id).all(db).await.unwrap()),
            last: ids(last.all(db).await.unwrap()),
            starred: visible().filter(Stars.gt(0)).count(db).await.unwrap() as i64,
        }
    }

    macro_rules! assert_agrees_on {
        ($site:expr, $backend:expr, $db:expr) => {
            assert_agrees($site, async |viewer, action| {
                let (posts, projects) = filters!($backend, viewer, action);
                let (posts, projects) =
                    (posts.to_sea_orm(post::Column::Id), projects.to_sea_orm(project::Column::Id));
                find(&$db, posts, projects).await
            })
            .await
        };
    }

    #[tokio::test]
    async fn the_condition_agrees_with_the_listing_on_postgres() {
        let site = &Site::postgres().await;
        let (backend, db) = (postgres(site), site.pg_pool().unwrap().clone().into());
        assert_agrees_on!(site, backend, db);
    }

    #[tokio::test]
    async fn the_condition_agrees_with_the_listing_on_sqlite() {
        let site = &Site::sqlite().await;
        let backend = sqlite(site).await;
        let db = backend.pool().clone().into();
        assert_agrees_on!(site, backend, db);
    }
}

mod on_diesel {
    use diesel::{BoolExpressionMethods, ExpressionMethods, JoinOnDsl, QueryDsl};

    use super::*;

    diesel::table!(post { id -> BigInt, project_id -> BigInt, stars -> BigInt, });
    diesel::table!(project { id -> BigInt, name -> Text, });
    diesel::allow_tables_to_appear_in_same_query!(post, project);

    /// The three queries. One has an alias, and one is boxed.
    macro_rules! queries {
        ($filters:expr) => {{
            let ((posts, projects), mine) = ($filters, diesel::alias!(post as mine));
            let id = mine.field(post::id);
            let last = post::table
                .inner_join(project::table.on(project::id.eq(post::project_id)))
                .filter(post::stars.lt(2).or(post::stars.eq(4)))
                .filter(posts.to_diesel(post::id))
                .filter(projects.to_diesel(project::id).and(project::name.ne("attic")));
            let starred = post::table.filter(post::stars.gt(0)).count().into_boxed();
            (
                mine.filter(posts.to_diesel(id)).select(id).order(id),
                last.select(post::id).order(post::id.desc()).limit(3),
                starred.filter(posts.to_diesel(post::id)),
            )
        }};
    }

    #[tokio::test]
    async fn the_expression_agrees_with_the_listing_on_postgres() {
        use diesel_async::RunQueryDsl;
        let site = &Site::postgres().await;
        let (backend, conn) = (postgres(site), &mut diesel_connection(site).await);
        assert_agrees(site, async |viewer, action| {
            let (all, last, starred) = queries!(filters!(backend, viewer, action));
            Found {
                all: all.load(conn).await.unwrap(),
                last: last.load(conn).await.unwrap(),
                starred: starred.get_result(conn).await.unwrap(),
            }
        })
        .await;
    }

    #[tokio::test]
    async fn the_expression_agrees_with_the_listing_on_sqlite() {
        use diesel::{Connection, RunQueryDsl, SqliteConnection};
        let site = &Site::sqlite().await;
        let backend = sqlite(site).await;
        let conn = &mut SqliteConnection::establish(site.name()).unwrap();
        assert_agrees(site, async |viewer, action| {
            let (all, last, starred) = queries!(filters!(backend, viewer, action));
            Found {
                all: all.load(conn).unwrap(),
                last: last.load(conn).unwrap(),
                starred: starred.get_result(conn).unwrap(),
            }
        })
        .await;
    }

    /// A blocking connection has no `within`.
    #[tokio::test]
    async fn a_row_from_a_blocking_connection_is_shared_after_its_commit() {
        use diesel::{Connection, RunQueryDsl, SqliteConnection};
        let site = &Site::sqlite().await;
        let posts =
            sqlite(site).await.sharing(two_posts(site.start().await).await.resource_type().clone());
        let conn = &mut SqliteConnection::establish(site.name()).unwrap();
        let insert = diesel::sql_query("INSERT INTO post (id, owner) VALUES ('3', 'alice')");
        conn.immediate_transaction(|conn| insert.execute(conn)).unwrap();
        posts.grant(&viewer("alice"), 3, user("bob"), "read").await.unwrap();
        let shared = posts.filter(&viewer("bob"), "get").unwrap().to_diesel(post::id);
        assert_eq!(post::table.filter(shared).select(post::id).load(conn), Ok(vec![3i64]));
    }
}
