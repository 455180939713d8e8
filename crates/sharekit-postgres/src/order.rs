//! How rows are sorted by a field, with an index of sharekit's and without.

use sharekit_core::Result;
use sharekit_sql::{Class, IndexedKey, Shape, SortKey};

use crate::{encoding::from_cursor, table::unusable};

/// Characters of a text sort key that are indexed. An index row has about 2,700 bytes.
const SORTED_CHARS: usize = 256;

/// The built-in types that `ORDER BY` refuses.
const UNORDERED: [&str; 10] =
    ["json", "jsonpath", "xml", "point", "line", "lseg", "box", "path", "polygon", "circle"];

pub(crate) fn indexed_key(shape: &Shape, field: &str) -> Result<IndexedKey> {
    // Each `indexed` turns the field's value `%s`, of the type `given`, into the index's.
    let key = |value: &str, given: &str, indexed: &str, (base, lowest): (&str, &str)| {
        let lowest = format!("{lowest}::{base}");
        let of = |value: &str| format!("coalesce({}, {lowest})", indexed.replace("%s", value));
        let (value, from_cursor) = (of(value), of(&from_cursor(shape, given)));
        IndexedKey { value, from_cursor, sql_type: base.into(), lowest }
    };
    let Some(column) = shape.column(field) else {
        if !shape.managed {
            return Ok(key("0", "integer", "%s", ("integer", "0")));
        }
        let scalar = format!(
            "CASE jsonb_typeof(%s) WHEN 'number' THEN %s WHEN 'boolean' THEN %s
            WHEN 'string' THEN to_jsonb(left(%s ->> 0, {SORTED_CHARS})) END"
        );
        return Ok(key(&format!("(%s.data -> '{field}')"), "jsonb", &scalar, ("jsonb", "'null'")));
    };
    let text = format!("left(%s::text, {SORTED_CHARS})");
    // Format 1 lets a missing value tie with `''` and `false` in the type's own order.
    let is_own = field == shape.layout.order_by;
    let (given, indexed, stored) = match column.class {
        Class::Time | Class::Number => (&*column.base, "%s".into(), (&*column.base, "'-infinity'")),
        Class::Integer => ("bigint", "%s".into(), ("bigint", "'-9223372036854775808'")),
        Class::Uuid => ("uuid", "%s".into(), ("uuid", "'00000000-0000-0000-0000-000000000000'")),
        Class::Text if is_own => ("text", text, ("text", "''")),
        Class::Text => ("text", format!("' ' || {text}"), ("text", "''")),
        Class::Boolean if is_own => ("boolean", "%s".into(), ("boolean", "false")),
        Class::Boolean => ("boolean", "%s::boolean::integer + 1".into(), ("integer", "0")),
        _ => return Err(unusable(shape, column, "a sort key")),
    };
    let key = key(&column.of_argument(), given, &indexed, stored);
    Ok(IndexedKey { sql_type: format!("{} {}", key.sql_type, column.collation), ..key })
}

pub(crate) fn sort_key(shape: &Shape, field: &str) -> Option<SortKey> {
    match shape.column(field).filter(|_| !(shape.managed && field == "data")) {
        Some(column) if UNORDERED.contains(&column.base.trim_end_matches("[]")) => None,
        Some(column) => Some(SortKey {
            value: column.of_argument().replace("%s", "r"),
            from_cursor: from_cursor(shape, &column.base),
            nullable: !column.not_null,
        }),
        None => shape.managed.then(|| SortKey {
            value: format!("nullif(r.data -> '{field}', 'null')"),
            from_cursor: from_cursor(shape, "jsonb"),
            nullable: true,
        }),
    }
}
