use std::collections::BTreeSet;

use async_trait::async_trait;
use sharekit_core::{
    Result,
    storage::{Equality, Layout, Naming},
};
use sharekit_migrations::{POSTGRES, Templates};
use sharekit_sql::{
    Class, Column, Dialect, IndexedKey, Merge, Param, Phrases, Places, Shape, SortKey, SqlSession,
    Words, quote,
};

use crate::{encoding, equality, merge, order, table};

pub(crate) struct PgDialect {
    pub places: Places,
}

const WORDS: [(&str, &str); 35] = [
    // The transaction's own time stands still, and a long one would outlive an expiry.
    ("now", "(SELECT floor(date_part('epoch', statement_timestamp()) * 1000)::bigint)"),
    // A list that the planner cannot see makes it keep one plan, instead of planning each call.
    ("in", "= ANY ((SELECT %s)::text[])"),
    ("in_planned", "= ANY (%s)"),
    // Under `IS TRUE` it is hashed once, where `ANY` compares each row with the whole list.
    ("in_many", "IN (SELECT unnest((SELECT %s)::text[]))"),
    ("in_query", "= ANY (ARRAY(%s))"),
    ("key_text", "(%s)::text"),
    ("items", "unnest((SELECT %s)::text[]) AS item (value)"),
    ("list_of", "ARRAY(%s)"),
    ("texts", "SELECT json_array_elements_text(%s::json) AS value"),
    // The planner cannot see how few rows there are, and would join them to a scan of the whole table.
    ("each_row", "LATERAL (SELECT * FROM %s OFFSET 0) AS r"),
    ("elements", "json_array_elements(%s::json) AS e (value)"),
    ("find", "strpos(%s)"),
    ("character", "chr(%s)"),
    ("indexed_by", ""),
    ("joined", "string_agg(%s, '')"),
    ("span", "int8range(hashtext(%s)::bigint << 31, (hashtext(%s)::bigint + 1) << 31)"),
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
    ("own_path", "SET search_path = pg_catalog, pg_temp"),
    // Under the application's search path, another schema may offer an `=` of its own.
    ("equals", "OPERATOR(pg_catalog.=)"),
    (
        "fired_on",
        "(TG_RELID = to_regclass('%s') OR to_regclass('%s') IN (SELECT relid FROM pg_partition_ancestors(TG_RELID)))",
    ),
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

/// `SQL_ASCII` stores whatever bytes it is sent.
const HOLDS_UNICODE: (&str, &str) =
    ("holds_unicode", "getdatabaseencoding() IN ('UTF8', 'SQL_ASCII')");

const DEFER: &str = "SELECT set_config('sharekit.bulk', 'on', true)";

const PHRASES: Phrases = Phrases {
    lock_migration: "SELECT pg_advisory_xact_lock(hashtext('sharekit'), hashtext('{schema}'))",
    become_writer: "",
    before_change: "",
    after_change: "",
    before_shares: DEFER,
    after_shares: "SELECT {own refresh}($1::{key_type}[],
            ARRAY(SELECT kind || id FROM unnest($2) AS id, unnest(ARRAY['u:', 'g:']) AS kind))
        FROM set_config('sharekit.bulk', 'off', true)",
    before_bulk: DEFER,
    bulk_nodes: "SELECT {own copy}($1::{key_type}[])",
    after_bulk_write: "SELECT {own refresh}($1::{key_type}[], NULL) FROM set_config('sharekit.bulk', 'off', true)",
    after_bulk_delete: "SELECT {own sync}($1::{key_type}[]) FROM set_config('sharekit.bulk', 'off', true)",
    read_feed:
        "SELECT DISTINCT f.seq, f.document FROM unnest((SELECT $1)::text[]) AS c (name), LATERAL (
            SELECT seq, document FROM {schema}.sharekit_sync_feed
            WHERE channel = c.name AND seq > $2 ORDER BY seq LIMIT $3
        ) AS f ORDER BY f.seq LIMIT $3",
    // Two at once could leave the sequence at the lower key.
    lock_keys: "SELECT pg_advisory_xact_lock(hashtext('sharekit keys'), hashtext('{resource}'))",
    // The usual grant on a sequence is `USAGE`, which can only count up.
    advance_keys: "SELECT CASE WHEN has_sequence_privilege(keys, 'UPDATE') OR gap > 10000000 THEN setval(keys, $1)
            ELSE (SELECT max(key) FROM (SELECT nextval(keys) AS key FROM (SELECT generate_series(1, gap)) AS steps) AS taken) END
        FROM CAST(pg_get_serial_sequence('{resource}', '{id_name}') AS regclass) AS keys,
            LATERAL (SELECT $1 - coalesce(pg_sequence_last_value(keys), 0)) AS behind (gap)
        WHERE keys IS NOT NULL AND gap > 0",
};

#[async_trait]
impl Dialect for PgDialect {
    fn templates(&self) -> &'static Templates {
        &POSTGRES
    }

    fn phrases(&self) -> &'static Phrases {
        &PHRASES
    }

    fn naming(&self) -> Naming {
        Naming::Tables
    }

    fn places(&self) -> &Places {
        &self.places
    }

    fn words(&self) -> Words {
        let name = self.places.schema.as_deref().unwrap_or_default();
        let schema = quote(name);
        // `to_regclass` would fail on a schema that the role may not use.
        let table_at = format!(
            "(SELECT t.oid FROM pg_class t JOIN pg_namespace s ON s.oid = t.relnamespace
            WHERE t.relname = substring(%s FROM '[^.]*$')::name AND s.nspname = coalesce(substring(%s FROM '^(.*)[.]'), '{name}')::name)"
        );
        let require_ready = format!("(SELECT {schema}.sharekit_require_ready('%s'))");
        // Row locks have no queue, so a stream of shared ones would keep an exclusive one out.
        let turn = |lock| format!("(SELECT true FROM {lock}(hashtext('{schema}'), hashtext(%s)))");
        let as_application = format!(
            "PERFORM set_config('search_path', {schema}.sharekit_search_path(), true);
            %s;
            PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true)"
        );
        let named = [
            ("in_turn", turn("pg_advisory_xact_lock")),
            ("in_shared_turn", turn("pg_advisory_xact_lock_shared")),
            ("as_application", as_application),
            ("require_ready", require_ready),
            ("table_at", table_at),
        ];
        let others = [("any_key", "TEXT"), HOLDS_UNICODE, ("sent", encoding::AS_BYTES)];
        Words::default().with(WORDS).with(others).with(named)
    }

    fn table_words(&self, words: Words, shape: &Shape, has_split_shares: bool) -> Result<Words> {
        // A statement's trigger fires only for the table that the statement names.
        let for_shares =
            if has_split_shares { "FOR EACH ROW" } else { "REFERENCING %s FOR EACH STATEMENT" };
        let restricted = words.render(
            "(row_security_active(to_regclass('{resource}')) OR row_security_active(to_regclass('{shares}'))
                OR row_security_active(to_regclass('{members}')))",
        )?;
        let words = words.with([
            ("for_shares", for_shares.into()),
            ("restricted", restricted),
            ("watched_names", watched_names(shape)),
        ]);
        Ok(encoding::words(table::words(words, shape)?, shape))
    }

    async fn columns(&self, session: &mut SqlSession<'_>, table: &str) -> Result<Vec<Column>> {
        let (schema, table) = self.places.split(table);
        table::columns(session, schema.unwrap_or_default(), table).await
    }

    fn key_as_text(&self) -> &'static str {
        "((%s)::text COLLATE \"default\")"
    }

    fn key_values(&self, column: &Column) -> Vec<String> {
        // A cast of text that doesn't fit would fail the statement.
        let value = match column.class {
            Class::Integer => Some(
                "CASE WHEN %s ~ '^-?[0-9]+$' AND length(%s) <= 20 THEN
                CASE WHEN (%s)::numeric BETWEEN -9223372036854775808 AND 9223372036854775807 THEN (%s)::bigint END END"
                    .into(),
            ),
            Class::Uuid => Some(
                "CASE WHEN translate(%s, '123456789abcdef', '000000000000000') = '00000000-0000-0000-0000-000000000000'
                THEN (%s)::uuid END"
                    .into(),
            ),
            Class::Text => Some(format!("(%s)::{} {}", column.base, column.collation)),
            _ => None,
        };
        Vec::from_iter(value)
    }

    fn managed_columns(&self, layout: &Layout) -> Vec<Column> {
        table::managed_columns(layout)
    }

    /// The types are the table's own as of this statement, since a column may have been widened.
    /// The row of nulls keeps a domain's constraints off the columns that are left out.
    fn typed_rows(&self, words: &Words, columns: &[&Column]) -> Result<String> {
        let names = Vec::from_iter(columns.iter().map(|column| quote(&column.name))).join(", ");
        let rows = words
            .render("jsonb_populate_recordset(ROW((NULL::{resource}).*)::{resource}, $1::jsonb)")?;
        Ok(format!("(SELECT {names} FROM {rows}) AS x"))
    }

    fn sort_key(&self, shape: &Shape, field: &str) -> Option<SortKey> {
        order::sort_key(shape, field)
    }

    fn equals(
        &self,
        column: Option<&Column>,
        equality: &Equality,
        bind: &mut dyn FnMut(Param) -> String,
    ) -> String {
        equality::sql(column, equality, bind)
    }

    fn indexed_key(&self, shape: &Shape, field: &str) -> Result<IndexedKey> {
        order::indexed_key(shape, field)
    }

    fn cursor_param(&self, key: &str) -> Option<Param> {
        key.strip_prefix('t').filter(|text| !text.contains('\0')).map(Param::from)
    }

    fn first_rows(&self, merge: &Merge) -> String {
        merge::first_rows(merge)
    }

    fn first_rows_by_case(&self, merge: &Merge) -> Vec<(String, String)> {
        merge::first_rows_by_case(merge)
    }
}

/// The columns that the triggers read, as a list of literals.
fn watched_names(shape: &Shape) -> String {
    let data = shape.column("data").filter(|_| shape.managed);
    let orders = shape.layout.sort_keys().map(|field| shape.column(field).or(data));
    let rules =
        shape.tenant.iter().chain(&shape.closed_by).map(|it| shape.field_column(it).or(data));
    let columns = [Some(&shape.id), shape.owner.as_ref(), shape.visibility.as_ref()];
    let columns = columns.into_iter().chain(orders).chain(rules).flatten();
    let columns = columns.chain(shape.parent_keys.iter().map(|key| &key.column));
    let names = columns.map(|column| format!("'{}'", column.name));
    Vec::from_iter(BTreeSet::from_iter(names)).join(", ")
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    #[test]
    fn its_words_are_those_in_the_table() {
        let kind = sharekit_core::ResourceType::builder("note").class("Note").role("read", ["get"]);
        let kind = kind.role("manager", ["update", "delete", "share"]).build().unwrap();
        let places = sharekit_sql::Places { schema: Some("app".into()), ..Default::default() };
        let defined = sharekit_sql::defined_words(&super::PgDialect { places }, &kind).unwrap();
        let documented = sharekit_migrations::documented_words("PostgreSQL");
        assert_eq!(BTreeSet::from_iter(defined), documented.collect());
    }
}
