//! Finds a statement in `pg_stat_activity`, to see that it runs or to cancel it.

use std::{
    collections::HashMap,
    fmt,
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use async_trait::async_trait;
use sharekit_sql::{Activity, Monitor, Statement};
use sqlx::{
    AssertSqlSafe, ConnectOptions, Connection, Executor, PgConnection, PgPool, SqlSafeStr,
    Statement as _, postgres::PgStatement,
};

/// How long the server has to take a new connection and answer on it.
const PATIENCE: Duration = Duration::from_secs(10);
const SESSION: &str = "/* sharekit looks */ SELECT pg_backend_pid()";
/// Closed connections are forgotten only along with all the others, past this many.
const SESSIONS_KEPT: usize = 4_096;

/// The sessions that are running the statement `$1`, of this role and, if `$3` is given, that
/// number. A pooler may have given the number's session to someone else, so the text and the age
/// `$2` must fit too. Half the age allows for a statement that was slow to arrive.
const RUNNING: &str = "FROM pg_stat_activity
    WHERE usename = session_user AND datname = current_database() AND pid = coalesce($3, pid)
        AND state = 'active' AND starts_with($1, left(query, 250))
        AND query_start < clock_timestamp() - make_interval(secs => $2 / 2)";

pub(crate) struct PgMonitor {
    pool: PgPool,
    /// Each connection's session, by the address of its prepared [`SESSION`] statement. sqlx has no
    /// other way to tell connections apart. Keeping the statement keeps its address from being reused.
    sessions: Mutex<HashMap<usize, (PgStatement, i32)>>,
    /// A server that is in trouble gets one more connection, not one for each statement.
    asking: tokio::sync::Mutex<()>,
}

impl fmt::Debug for PgMonitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PgMonitor").finish_non_exhaustive()
    }
}

impl PgMonitor {
    pub fn new(pool: PgPool) -> Arc<Self> {
        Arc::new(Self { pool, sessions: Mutex::default(), asking: tokio::sync::Mutex::new(()) })
    }

    /// Runs a query outside the pool, all of whose connections may be stuck.
    async fn ask(
        &self,
        query: String,
        statement: &Statement,
        session: Option<i32>,
    ) -> sqlx::Result<bool> {
        let ask = async {
            let _turn = self.asking.lock().await;
            let mut conn = self.pool.connect_options().connect().await?;
            // A pooler keeps a statement's steps together only inside a transaction.
            let mut transaction = conn.begin().await?;
            let answer = sqlx::query_scalar(AssertSqlSafe(query))
                .persistent(false)
                .bind(&statement.text)
                .bind(statement.sent.elapsed().as_secs_f64())
                .bind(session)
                .fetch_one(&mut *transaction)
                .await?;
            transaction.commit().await?;
            conn.close().await.map(|()| answer)
        };
        tokio::time::timeout(PATIENCE, ask).await.unwrap_or(Err(sqlx::Error::PoolTimedOut))
    }
}

#[async_trait]
impl Monitor<sqlx::Postgres> for PgMonitor {
    async fn session(&self, conn: &mut PgConnection) -> sqlx::Result<i32> {
        // Only a connection's first time takes a round trip.
        let prepared = conn.prepare(SESSION.into_sql_str()).await?;
        let address = prepared.columns().as_ptr().addr();
        let sessions = || self.sessions.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, session)) = sessions().get(&address) {
            return Ok(*session);
        }
        let session = sqlx::query_scalar(SESSION).fetch_one(conn).await?;
        let mut sessions = sessions();
        if sessions.len() >= SESSIONS_KEPT {
            sessions.clear();
        }
        sessions.insert(address, (prepared, session));
        Ok(session)
    }

    async fn activity(&self, statement: &Statement) -> Activity {
        let query = format!(
            "SELECT EXISTS (SELECT {RUNNING}) OR NOT current_setting('track_activities')::boolean"
        );
        match self.ask(query, statement, None).await {
            Ok(true) => Activity::Running,
            Err(error) if is_turned_away(&error) => Activity::Running,
            Ok(false) | Err(_) => Activity::Absent,
        }
    }

    async fn cancel(&self, statement: &Statement) {
        if statement.session.is_some() {
            let query = format!("SELECT count(pg_cancel_backend(pid)) > 0 {RUNNING}");
            // If this fails, the connection is closed all the same.
            drop(self.ask(query, statement, statement.session).await);
        }
    }
}

/// A refusal, as for too many connections, comes from a server that is at work. The codes left out
/// are for one that is starting or stopping, or that a proxy cannot reach.
fn is_turned_away(error: &sqlx::Error) -> bool {
    let code = error.as_database_error().and_then(|refusal| refusal.code());
    code.is_some_and(|code| !code.starts_with("08") && !code.starts_with("57P"))
}
