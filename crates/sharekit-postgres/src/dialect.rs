use async_trait::async_trait;
use sharekit_core::{Result, storage::Layout};
use sharekit_migrations::{POSTGRES, Templates};
use sharekit_sql::{
    Column, Dialect, Merge, Param, Phrases, Shape, SortKey, SqlSession, Words, quote,
};

use crate::{merge, table};

pub(crate) struct PgDialect {
    pub schema: String,
}

const WORDS: [(&str, &str); 25] = [
    // The transaction's own time stands still, and a long one would outlive an expiry.
    ("now", "(SELECT floor(date_part('epoch', statement_timestamp()) * 1000)::bigint)"),
    // A list that the planner cannot see makes it keep one plan, instead of planning each call.
    ("in", "= ANY ((SELECT %s)::text[])"),
    ("in_planned", "= ANY (%s)"),
    // Under `IS TRUE` it is hashed once, where `ANY` compares each row with the whole list.
    ("in_many", "IN (SELECT unnest((SELECT %s)::text[]))"),
    ("in_query", "= ANY (ARRAY(%s))"),
    ("texts", "SELECT json_array_elements_text(%s::json)"),
    // The planner cannot see how few rows there are, and would join them to a scan of the whole table.
    ("each_row", "LATERAL (SELECT * FROM %s OFFSET 0) AS r"),
    ("elements", "json_array_elements(%s::json) AS e (value)"),
    ("find", "strpos(%s)"),
    ("json_list", "json_agg(%s)::text"),
    ("json_row", "json_build_array(%s)"),
    ("unindexed", "(%s || '')"),
    ("bytewise", "COLLATE \"C\""),
    ("clustered", ""),
    ("serial_key", "BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY"),
    ("bytes", "BYTEA"),
    ("overriding", "OVERRIDING SYSTEM VALUE"),
    ("for_update", "FOR UPDATE"),
    ("for_no_key_update", "FOR NO KEY UPDATE"),
    ("for_share", "FOR SHARE"),
    ("for_key_share", "FOR KEY SHARE"),
    ("skip_locked", "FOR UPDATE SKIP LOCKED"),
    ("as_definer", "SECURITY DEFINER SET search_path = pg_catalog, pg_temp"),
    // A function keeps its plans, and one made while a table was small must hold when it is large.
    // A row that a security policy hid would pass for a deleted one.
    (
        "by_index",
        "SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_bitmapscan = off
    SET enable_hashjoin = off SET enable_mergejoin = off SET jit = off SET row_security = off",
    ),
    // sharekit indexes its own bulk writes in one go, but not what other triggers write meanwhile.
    (
        "not_in_bulk",
        "(pg_trigger_depth() > 0 OR current_setting('sharekit.bulk', true) IS DISTINCT FROM 'on')",
    ),
];

const DEFER: &str = "SELECT set_config('sharekit.bulk', 'on', true)";

const PHRASES: Phrases = Phrases {
    lock_migration: "SELECT pg_advisory_xact_lock(hashtext('sharekit'), hashtext('{schema}'))",
    before_change: "",
    after_change: "",
    before_shares: DEFER,
    after_shares: "SELECT {own refresh}($1::{key_type}[],
            ARRAY(SELECT kind || id FROM unnest($2) AS id, unnest(ARRAY['u:', 'g:']) AS kind))
        FROM set_config('sharekit.bulk', 'off', true)",
    before_bulk: DEFER,
    bulk_nodes: "SELECT {own copy}($1::{key_type}[])",
    // `advance_keys` follows, and two at once could leave the sequence at the lower key.
    after_bulk_write: "SELECT {own refresh}($1::{key_type}[], NULL),
            pg_advisory_xact_lock(hashtext('sharekit keys'), hashtext('{resource}'))
        FROM set_config('sharekit.bulk', 'off', true)",
    after_bulk_delete: "SELECT {own sync}($1::{key_type}[]) FROM set_config('sharekit.bulk', 'off', true)",
    read_feed:
        "SELECT DISTINCT f.seq, f.document FROM unnest((SELECT $1)::text[]) AS c (name), LATERAL (
            SELECT seq, document FROM {schema}.sharekit_sync_feed
            WHERE channel = c.name AND seq > $2 ORDER BY seq LIMIT $3
        ) AS f ORDER BY f.seq LIMIT $3",
    advance_keys: "SELECT setval(keys, $1)
        FROM CAST(pg_get_serial_sequence('{resource}', '{id_name}') AS regclass) AS keys
        WHERE keys IS NOT NULL AND $1 > coalesce(pg_sequence_last_value(keys), 0)",
};

#[async_trait]
impl Dialect for PgDialect {
    fn templates(&self) -> &'static Templates {
        &POSTGRES
    }

    fn phrases(&self) -> &'static Phrases {
        &PHRASES
    }

    fn words(&self) -> Words {
        let schema = quote(&self.schema);
        let require_ready = format!("(SELECT {schema}.sharekit_require_ready('%s'))");
        let named = [("schema", schema), ("require_ready", require_ready)];
        Words::default().with(WORDS).with([("any_key", "TEXT")]).with(named)
    }

    fn table_words(&self, words: Words, shape: &Shape) -> Result<Words> {
        table::words(words, shape)
    }

    async fn columns(&self, session: &mut SqlSession<'_>, table: &str) -> Result<Vec<Column>> {
        table::columns(session, &self.schema, table).await
    }

    fn managed_columns(&self, layout: &Layout) -> Vec<Column> {
        table::managed_columns(layout)
    }

    fn typed_rows(&self, columns: &[&Column]) -> String {
        let declare = |column: &&Column| format!("{} {}", quote(&column.name), column.declared);
        let columns: Vec<_> = columns.iter().map(declare).collect();
        format!("jsonb_to_recordset($1::jsonb) AS x ({})", columns.join(", "))
    }

    fn sort_key(&self, shape: &Shape, field: &str) -> Option<SortKey> {
        table::sort_key(shape, field)
    }

    fn cursor_param(&self, key: &str) -> Option<Param> {
        key.strip_prefix('t').filter(|text| !text.contains('\0')).map(Param::from)
    }

    fn first_rows(&self, words: &Words, merge: &Merge) -> Result<String> {
        merge::first_rows(words, merge)
    }
}
