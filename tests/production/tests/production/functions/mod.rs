//! PostgreSQL's SQL functions and the printed policies. The conformance suite compares their answers.

mod policies;
mod upkeep;
mod viewers;

use sharekit_core::ResourceType;
use sharekit_postgres::{Grantee, Postgres};
use sqlx::{AssertSqlSafe, Row};

use crate::sql::Site;

/// A role is the whole server's, so the tests borrow ones that exist and may do nothing here.
const ROLE: &str = "pg_read_all_settings";
const SQL_ONLY: &str = "pg_read_all_stats";

fn backend(site: &Site) -> Postgres {
    Postgres::new(site.pg_pool().unwrap().clone()).schema("forum")
}

/// Applies the printed grants for both roles, and the printed policies.
async fn secure(site: &Site, kinds: &[ResourceType]) {
    for (role, is_sql_only) in [(ROLE, false), (SQL_ONLY, true)] {
        site.run(&backend(site).grants(Grantee { role, is_sql_only }, kinds).unwrap()).await;
    }
    for kind in kinds {
        site.run(&backend(site).policies(kind).unwrap()).await;
    }
}

/// Runs a script as one transaction. Gives the text in its rows' one column, or the database's refusal.
async fn answer(site: &Site, script: &str) -> Result<String, String> {
    match sqlx::raw_sql(AssertSqlSafe(script)).fetch_all(site.pg_pool().unwrap()).await {
        Ok(rows) => {
            let texts = rows.iter().map(|row| row.get_unchecked::<String, _>(0));
            Ok(Vec::from_iter(texts.filter(|text| !text.is_empty())).join(" "))
        }
        Err(error) => Err(error.as_database_error().unwrap().message().into()),
    }
}

/// The same under the policies, as this user.
async fn as_user(site: &Site, user: &str, script: &str) -> Result<String, String> {
    answer(site, &format!("SET LOCAL ROLE {SQL_ONLY}; SELECT sharekit_act_as('{user}'); {script}"))
        .await
}

#[track_caller]
fn assert_refused(outcome: Result<String, String>, cause: &str) {
    assert!(outcome.as_ref().is_err_and(|message| message.contains(cause)), "{cause}: {outcome:?}");
}
