//! Compares a field with a value that is given as text.

use sharekit_core::storage::Equality;
use sharekit_sql::{Class, Column, Param, quote};

use crate::table::milliseconds;

pub(crate) fn sql(
    column: Option<&Column>,
    equality: &Equality,
    bind: &mut dyn FnMut(Param) -> String,
) -> String {
    let Some(column) = column else {
        return in_json(&format!("r.data -> '{}'", equality.field), "jsonb", equality, bind);
    };
    let (value, text) = (format!("r.{}", quote(&column.name)), equality.text.as_str());
    let as_shown = |bind: &mut dyn FnMut(Param) -> String| {
        in_json(&format!("to_jsonb({value})"), "jsonb", equality, bind)
    };
    // The usual types are compared as themselves, so that the application's index can serve a count.
    match column.class {
        // `jsonb` refuses some of what such a column can hold.
        _ if column.base.trim_end_matches("[]") == "json" => {
            in_json(&format!("{value}::text"), "text", equality, bind)
        }
        _ if equality.matches_null() => as_shown(bind),
        Class::Integer => format!("{value} = {}", bind(equality.integer().into())),
        Class::Boolean => match text.parse::<bool>() {
            Ok(flag) => format!("{value} = {}", bind(flag.into())),
            Err(_) => "FALSE".into(),
        },
        Class::Uuid => format!("{value} = {}::uuid", bind(equality.uuid().map(|_| text).into())),
        Class::Text => {
            let exact = as_shown(bind);
            format!("{value} = {}::{} AND {exact}", bind(text.into()), column.base)
        }
        Class::Time if column.base != "date" => {
            let instant = bind(equality.instant().map(|time| time.timestamp_millis()).into());
            let stored = milliseconds(Some(column)).replace("%s", "r");
            format!("{stored} = {instant} OR {}", as_shown(bind))
        }
        _ => as_shown(bind),
    }
}

/// Whether `json`, which has this SQL type, is the text or its literal.
fn in_json(
    json: &str,
    sql_type: &str,
    equality: &Equality,
    bind: &mut dyn FnMut(Param) -> String,
) -> String {
    let values = bind(Param::list(equality.as_json()));
    format!("coalesce({json}, 'null') = ANY ((SELECT {values}::{sql_type}[])::{sql_type}[])")
}
