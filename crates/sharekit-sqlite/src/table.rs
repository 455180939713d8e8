//! Reads a resource table's columns, and writes the SQL that depends on their types.
//!
//! Triggers run in other programs' copies of SQLite, so the expressions that they hold use no
//! function newer than version 3.35 has.

use std::collections::BTreeMap;

use sharekit_core::{KeyKind, Result, storage::Layout};
use sharekit_sql::{Class, Column, ParentKey, Row, Shape, SqlSession, Words, quote};

pub(crate) async fn columns(session: &mut SqlSession<'_>, table: &str) -> Result<Vec<Column>> {
    // Only a lone `INTEGER PRIMARY KEY` is the rowid, which has no index and chooses its own values.
    let sql = "SELECT name, upper(type), \"notnull\", hidden IN (2, 3), dflt_value IS NOT NULL OR
            (pk AND NOT EXISTS (SELECT 1 FROM pragma_index_list($1) WHERE origin = 'pk')),
            (SELECT json_group_array(json_array(i.name, part.coll))
                FROM pragma_index_list($1) i CROSS JOIN pragma_index_xinfo(i.name) part
                WHERE i.\"unique\" AND part.key AND part.cid = c.cid)
        FROM pragma_table_xinfo($1) c WHERE hidden <> 1";
    let column = |mut row: Row| {
        let (name, declared) = (row.text()?, row.text()?);
        Ok(Column {
            not_null: row.flag()?,
            generated: row.flag()?,
            has_default: row.flag()?,
            unique_in: row.json()?,
            ..Column::new(&name, classify(&declared), &declared)
        })
    };
    session.fetch(sql, [table.into()]).await?.into_iter().map(column).collect()
}

/// By parts of the declared name, as SQLite itself finds a column's affinity.
fn classify(declared: &str) -> Class {
    let classes = [
        (Class::Integer, &["INT"][..]),
        (Class::Boolean, &["BOOL"]),
        (Class::Json, &["JSON"]),
        (Class::Time, &["DATE", "TIME"]),
        (Class::Text, &["CHAR", "CLOB", "TEXT"]),
        (Class::Bytes, &["BLOB"]),
        (Class::Uuid, &["UUID"]),
    ];
    let found = classes.iter().find(|(_, parts)| parts.iter().any(|part| declared.contains(part)));
    found.map_or(Class::Other, |(class, _)| *class)
}

pub(crate) fn managed_columns(layout: &Layout) -> Vec<Column> {
    let id = match layout.key {
        None | Some(KeyKind::Integer) => Column::new(layout.id_field(), Class::Integer, "INTEGER"),
        Some(_) => Column::new(layout.id_field(), Class::Text, "TEXT"),
    };
    let times =
        ["created", &layout.modified].map(|name| Column::new(name, Class::Time, "DATETIME"));
    let texts = [layout.owner_field(), "data"].into_iter().chain(layout.visibility.as_deref());
    [id].into_iter()
        .chain(times)
        .chain(texts.map(|name| Column::new(name, Class::Text, "TEXT")))
        .collect()
}

/// `json_patch` takes the old fields out. It cannot put the new ones in, since it drops nulls.
const REVISED_DATA: &str = "(SELECT CASE '{}' WHEN kept THEN given WHEN given THEN kept
        ELSE CAST(substr(CAST(kept AS BLOB), 1, length(CAST(kept AS BLOB)) - 1) AS TEXT) || ',' || substr(given, 2) END
    FROM (SELECT json_patch(r.data, x.data -> 0) AS kept, x.data -> 1 AS given))";

/// sqlx stores a UUID as 16 bytes.
const UUID_TEXT: &str = "nullif(lower(substr(hex(%s), 1, 8) || '-' || substr(hex(%s), 9, 4) || '-' || substr(hex(%s), 13, 4)
                || '-' || substr(hex(%s), 17, 4) || '-' || substr(hex(%s), 21)), '----')";

pub(crate) fn words(words: Words, shape: &Shape) -> Words {
    let (key_type, key, text) = match shape.id.class {
        Class::Integer => ("INTEGER", "CAST(%s AS INTEGER)", "CAST(%s AS TEXT)"),
        Class::Bytes => ("BLOB", "unhex(%s, '-')", UUID_TEXT),
        // A key that is not UTF-8 is read with a mark and hexadecimal digits, which this undoes.
        _ => (
            "TEXT",
            "iif(instr(%s, char(127, 65533)), substr(%s, 1, instr(%s, char(127, 65533)) - 1)
                || CAST(unhex(substr(%s, instr(%s, char(127, 65533)) + 2)) AS TEXT), %s)",
            "CAST(%s AS TEXT)",
        ),
    };
    let exact_text =
        |column: &Column| format!("(CAST({} AS TEXT) COLLATE BINARY)", column.of_argument());
    let visibility = shape.visibility.as_ref().map(|column| {
        format!(
            "(CASE {} WHEN 'PUBLIC' THEN 'PUBLIC' WHEN 'PROTECTED' THEN 'PROTECTED' END)",
            exact_text(column)
        )
    });
    let time = |column: Option<&Column>| column.map_or_else(|| "NULL".into(), milliseconds);
    // Any column of the application's can hold text, in more forms than `julianday` reads.
    let time_text = shape.modified().filter(|_| !shape.managed).map(Column::of_argument);
    let time_text = time_text.map(|time| format!("iif(typeof({time}) = 'text', {time}, NULL)"));
    let modified = match &time_text {
        Some(text) => format!("coalesce({}, {text})", time(shape.modified())),
        None => time(shape.modified()),
    };
    let collisions = collisions(shape);
    let data = if shape.managed { managed_data(shape) } else { to_json(shape) };
    let in_data = |function: &str, field: &str| format!("{function}(%s.data, '$.\"{field}\"')");
    let tenant = shape.tenant.as_ref().map(|field| match shape.field_column(field) {
        Some(column) if column.class == Class::Bytes => {
            UUID_TEXT.replace("%s", &column.of_argument())
        }
        Some(column) => exact_text(column),
        None => format!(
            "(CASE WHEN {} IN ('text', 'integer') THEN CAST({} AS TEXT) END)",
            in_data("json_type", field),
            in_data("json_extract", field)
        ),
    });
    let closed = shape.closed_by.as_ref().map(|field| {
        let value = shape
            .field_column(field)
            .map_or_else(|| in_data("json_extract", field), Column::of_argument);
        format!("coalesce(+{value} <> 0, FALSE)")
    });
    words.with([
        ("has_other_keys", u8::from(!collisions.is_empty()).to_string()),
        ("collides", format!("({})", if collisions.is_empty() { "0" } else { &collisions })),
        ("key_type", key_type.into()),
        ("key_collation", String::new()),
        ("key_default", if key_type == "INTEGER" { "AUTOINCREMENT" } else { "" }.into()),
        ("key", key.into()),
        ("in_keys", format!("IN (SELECT {} FROM json_each(%s))", key.replace("%s", "value"))),
        ("text", text.into()),
        ("cursor", "%s".into()),
        ("resource_name", quote(&shape.layout.table)),
        // `RETURNING` knows no alias.
        ("updated_row", quote(&shape.layout.table)),
        ("late_references", late_references(shape)),
        ("as_key", "(%s COLLATE BINARY)".into()),
        ("tenant_text", tenant.unwrap_or_else(|| "NULL".into())),
        ("closed_of", closed.unwrap_or_else(|| "FALSE".into())),
        ("owner_of", shape.owner.as_ref().map_or_else(|| "NULL".into(), exact_text)),
        ("visibility_of", visibility.unwrap_or_else(|| "NULL".into())),
        ("created_of", time(shape.column("created").filter(|_| shape.managed))),
        ("modified_of", modified),
        ("modified_text", time_text.unwrap_or_default()),
        ("exact_data", data.clone()),
        ("data", data),
        ("revised_data", REVISED_DATA.into()),
    ])
}

/// The table and the column that each foreign key of the column `%s` points at, quoted. Any of them
/// may be deferred, or not enforced on this connection.
fn late_references(shape: &Shape) -> String {
    format!(
        "SELECT format('\"%w\"', k.\"table\"), format('\"%w\"', target.name)
        FROM pragma_foreign_key_list('{}') k CROSS JOIN pragma_table_info(k.\"table\") target
        WHERE k.\"from\" = %s COLLATE NOCASE
            AND coalesce(target.name = k.\"to\" COLLATE NOCASE, target.pk = k.seq + 1)",
        shape.layout.table
    )
}

/// Whether rows `r` and `%s` have the same values in a unique index that doesn't include the key.
fn collisions(shape: &Shape) -> String {
    let mut by_index: BTreeMap<&String, Vec<String>> = BTreeMap::new();
    for column in &shape.columns {
        for (index, collation) in &column.unique_in {
            let (name, collation) = (quote(&column.name), quote(collation));
            let same = format!("r.{name} = %s.{name} COLLATE {collation}");
            by_index.entry(index).or_default().push(same);
        }
    }
    by_index.retain(|index, _| shape.id.unique_in.iter().all(|(with_key, _)| with_key != *index));
    Vec::from_iter(by_index.values().map(|same| same.join(" AND "))).join(" OR ")
}

/// SQLite has no type for times. A number is a Julian day, seconds or milliseconds, by its size.
pub(crate) fn milliseconds(column: &Column) -> String {
    let time = column.of_argument();
    format!(
        "CAST(round(CASE WHEN typeof({time}) = 'text' OR (typeof({time}) = 'real' AND {time} < 1e7)
            THEN (julianday({time}) - 2440587.5) * 86400000
            WHEN abs({time}) < 1e11 THEN {time} * 1000 ELSE {time} END) AS INTEGER)"
    )
}

/// What the row `%s` is sorted by. Times in different spellings are compared as instants.
pub(crate) fn sort_value(shape: &Shape, field: &str) -> Option<String> {
    match shape.column(field).filter(|_| !(shape.managed && field == "data")) {
        Some(column) if column.class == Class::Time || column.name == shape.layout.modified => {
            Some(format!("coalesce({}, {})", milliseconds(column), column.of_argument()))
        }
        Some(column) => Some(column.of_argument()),
        None => shape.managed.then(|| format!("json_extract(%s.data, '$.\"{field}\"')")),
    }
}

/// The data of the row `r` in a table that sharekit created, with its parents' columns.
fn managed_data(shape: &Shape) -> String {
    let field = |key: &ParentKey| {
        let value = format!("r.{}", quote(&key.column.name));
        format!(
            "'{}', iif(typeof({value}) = 'blob', {}, {value})",
            key.column.name,
            UUID_TEXT.replace("%s", &value)
        )
    };
    match Vec::from_iter(shape.parent_keys.iter().map(field)).join(", ") {
        fields if fields.is_empty() => "r.data".into(),
        fields => format!("json_patch(r.data, json_object({fields}))"),
    }
}

/// The row `r` as a JSON object. Bytes are spelled as PostgreSQL spells them.
fn to_json(shape: &Shape) -> String {
    let field = |column: &Column| {
        let value = format!("r.{}", quote(&column.name));
        let typed = match column.class {
            Class::Boolean => {
                format!("WHEN {value} IN (0, 1) THEN json(iif({value}, 'true', 'false'))")
            }
            Class::Json => format!("WHEN json_valid({value}) THEN json({value})"),
            _ => String::new(),
        };
        format!(
            "'{}', CASE WHEN typeof({value}) = 'blob' THEN '\\x' || lower(hex({value})) {typed} ELSE {value} END",
            column.name.replace('\'', "''")
        )
    };
    let fields = shape.columns.iter().filter(|column| !shape.layout.is_reserved(&column.name));
    format!("json_object({})", Vec::from_iter(fields.map(field)).join(", "))
}

/// The column's value from the JSON object `e.value`.
pub(crate) fn from_json(column: &Column) -> String {
    let path = format!("'$.{}'", serde_json::json!(column.name).to_string().replace('\'', "''"));
    let plain = format!("(e.value ->> {path})");
    let value = match column.class {
        Class::Json => format!("nullif(e.value -> {path}, 'null')"),
        Class::Bytes => format!("coalesce(unhex({plain}, '\\x-'), {plain})"),
        _ => plain,
    };
    format!("{value} AS {}", quote(&column.name))
}
