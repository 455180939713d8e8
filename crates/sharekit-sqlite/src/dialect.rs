use async_trait::async_trait;
use sharekit_core::{
    Result,
    storage::{Equality, Layout, Naming},
};
use sharekit_migrations::{SQLITE, Templates};
use sharekit_sql::{
    Class, Column, Dialect, IndexedKey, Load, Merge, Param, Phrases, Places, Shape, SortKey,
    SqlSession, Words,
};

use crate::{equality, load, merge, table};

pub(crate) struct SqliteDialect {
    pub places: Places,
}

/// A writer has the whole database, so no statement locks rows.
const WORDS: [(&str, &str); 30] = [
    ("now", "(SELECT CAST(round(unixepoch('subsec') * 1000) AS INTEGER))"),
    ("in", "IN (SELECT value FROM json_each(%s))"),
    ("in_planned", "IN (SELECT value FROM json_each(%s))"),
    ("in_many", "IN (SELECT value FROM json_each(%s))"),
    ("in_query", "IN (%s)"),
    // A key as a large folder's holder spells it, whatever its type.
    ("key_text", "quote(%s)"),
    ("items", "json_each(%s) AS item"),
    ("list_of", "(SELECT json_group_array(item) FROM (%s))"),
    ("texts", "SELECT value FROM json_each(%s)"),
    ("each_row", "%s"),
    ("elements", "json_each(%s) AS e"),
    ("find", "instr(%s)"),
    ("joined", "group_concat(%s, '')"),
    ("json_list", "json_group_array(%s)"),
    ("json_row", "json_array(%s)"),
    ("unindexed", "+%s"),
    ("bytewise", ""),
    ("clustered", "WITHOUT ROWID"),
    ("serial_key", "INTEGER PRIMARY KEY AUTOINCREMENT"),
    ("bytes", "BLOB"),
    ("overriding", ""),
    ("for_update", ""),
    ("for_no_key_update", ""),
    ("for_share", ""),
    ("for_key_share", ""),
    ("skip_locked", ""),
    ("in_turn", "TRUE"),
    ("restricted", "FALSE"),
    ("character", "char(%s)"),
    ("indexed_by", "INDEXED BY %s"),
];

/// A query cannot raise an error of its own, but the one for a bad path quotes that path.
const REQUIRE_READY: &str = "coalesce((SELECT TRUE FROM sharekit_types t WHERE name = '%s' AND ready AND 3 = (
                SELECT count(*) FROM sqlite_master
                WHERE name = 'sharekit_%s_row_update' AND tbl_name = coalesce(t.definition ->> 'table', t.name) COLLATE NOCASE
                    OR name = 'sharekit_%s_member_update' AND tbl_name = '{members}' COLLATE NOCASE
                    OR name = 'sharekit_%s_share_update' AND tbl_name COLLATE NOCASE = coalesce(
                        t.definition ->> 'shares_table', coalesce(t.definition ->> 'table', t.name) || '_shares'))),
            json_extract('0', 'type `%s` is not ready: run `migrate`, or wait for it'))";

const DEFER: &str = "INSERT INTO sharekit_deferred VALUES (1)";
const RESUME: &str = "DELETE FROM sharekit_deferred";

const PHRASES: Phrases = Phrases {
    lock_migration: "",
    become_writer: "/* sharekit looks */ DELETE FROM sharekit_schema WHERE FALSE",
    before_change: DEFER,
    after_change: RESUME,
    before_shares: "",
    after_shares: "",
    before_bulk: DEFER,
    bulk_nodes: "",
    after_bulk_write: RESUME,
    after_bulk_delete: RESUME,
    read_feed: "SELECT DISTINCT f.seq, f.document FROM json_each($1) AS c CROSS JOIN sharekit_sync_feed AS f
        WHERE f.channel = c.value AND f.seq IN (
            SELECT seq FROM sharekit_sync_feed WHERE channel = c.value AND seq > $2 ORDER BY seq LIMIT $3
        ) ORDER BY f.seq LIMIT $3",
    lock_keys: "",
    advance_keys: "",
};

#[async_trait]
impl Dialect for SqliteDialect {
    fn templates(&self) -> &'static Templates {
        &SQLITE
    }

    fn phrases(&self) -> &'static Phrases {
        &PHRASES
    }

    fn naming(&self) -> Naming {
        Naming::CaselessTables
    }

    fn places(&self) -> &Places {
        &self.places
    }

    fn words(&self) -> Words {
        let members = format!("{}members", self.places.prefix);
        let require_ready = ("require_ready", REQUIRE_READY.replace("{members}", &members));
        let others = [("any_key", "BLOB"), ("holds_unicode", "TRUE"), ("sent", "%s")];
        Words::default().with(WORDS).with(others).with([require_ready])
    }

    fn table_words(&self, words: Words, shape: &Shape, _: bool) -> Result<Words> {
        let settle_displaced = words.render(
            "UPDATE {own displaced} SET resource_id = resource_id
    WHERE NOT EXISTS (SELECT 1 FROM {resource} r WHERE r.{id} = {own displaced}.resource_id);
    DELETE FROM {own displaced}",
        )?;
        // The nodes whose key a new row may be about to take. One that SQLite will choose is -1 so far.
        let left_behind = words.render(
            "SELECT resource_id FROM {own nodes} WHERE resource_id = NEW.{id} UNION ALL
    SELECT resource_id FROM {own nodes} WHERE NEW.{id} = -1 AND resource_id > coalesce((SELECT max({id}) FROM {resource}), 0)",
        )?;
        let own = [("settle_displaced", settle_displaced), ("left_behind", left_behind)];
        Ok(table::words(words.with(own), shape))
    }

    async fn columns(&self, session: &mut SqlSession<'_>, table: &str) -> Result<Vec<Column>> {
        table::columns(session, table).await
    }

    /// sqlx stores a UUID as 16 bytes, whatever the column's type.
    fn key_as_text(&self) -> &'static str {
        "(iif(typeof(%s) = 'blob', lower(substr(hex(%s), 1, 8) || '-' || substr(hex(%s), 9, 4) || '-' || substr(hex(%s), 13, 4)
        || '-' || substr(hex(%s), 17, 4) || '-' || substr(hex(%s), 21)), CAST(%s AS TEXT)) COLLATE BINARY)"
    }

    fn key_values(&self, column: &Column) -> Vec<String> {
        let integer = "iif(CAST(CAST(%s AS INTEGER) AS TEXT) = %s, CAST(%s AS INTEGER), NULL)";
        let bytes = "iif(length(%s) = 36, unhex(%s, '-'), NULL)";
        let values = match column.class {
            Class::Integer => vec![integer],
            Class::Bytes => vec![bytes, "%s"],
            Class::Text | Class::Uuid | Class::Other => vec!["%s", bytes, integer],
            _ => Vec::new(),
        };
        values.into_iter().map(String::from).collect()
    }

    fn managed_columns(&self, layout: &Layout) -> Vec<Column> {
        table::managed_columns(layout)
    }

    fn typed_rows(&self, _: &Words, columns: &[&Column]) -> Result<String> {
        let columns: Vec<_> = columns.iter().map(|column| table::from_json(column)).collect();
        Ok(format!("(SELECT {} FROM json_each($1) AS e) AS x", columns.join(", ")))
    }

    fn sort_key(&self, shape: &Shape, field: &str) -> Option<SortKey> {
        let value = table::sort_value(shape, field)?.replace("%s", "r");
        Some(SortKey { value, from_cursor: "%s".into(), nullable: true })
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
        let (value, lowest) = (table::sort_value(shape, field), "-9e999".to_owned());
        Ok(IndexedKey {
            value: format!(
                "(coalesce({}, {lowest}) COLLATE BINARY)",
                value.as_deref().unwrap_or("0")
            ),
            from_cursor: "%s".into(),
            sql_type: String::new(),
            lowest,
        })
    }

    fn cursor_param(&self, key: &str) -> Option<Param> {
        match key.split_at_checked(1)? {
            ("i", number) => number.parse::<i64>().ok().map(Param::from),
            ("r", number) => number.parse().ok().map(Param::Real),
            ("t", text) => Some(text.into()),
            ("b", bytes) => hex::decode(bytes).ok().map(Param::Bytes),
            _ => None,
        }
    }

    fn first_rows(&self, merge: &Merge) -> String {
        merge::first_rows(merge)
    }

    async fn load(&self, session: &mut SqlSession<'_>, words: &Words) -> Result<Option<Load>> {
        load::scripts(session, words).await.map(Some)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    #[test]
    fn its_words_are_those_in_the_table() {
        let kind = sharekit_core::ResourceType::builder("note").class("Note").role("read", ["get"]);
        let kind = kind.role("manager", ["update", "delete", "share"]).build().unwrap();
        let dialect = super::SqliteDialect { places: Default::default() };
        let defined = sharekit_sql::defined_words(&dialect, &kind).unwrap();
        let documented = sharekit_migrations::documented_words("SQLite");
        assert_eq!(BTreeSet::from_iter(defined), documented.collect());
    }
}
