//! Compares a field with a value that is given as text.

use serde_json::Value;
use sharekit_core::storage::Equality;
use sharekit_sql::{Class, Column, Param, quote};

use crate::table::milliseconds;

pub(crate) fn sql(
    column: Option<&Column>,
    equality: &Equality,
    bind: &mut dyn FnMut(Param) -> String,
) -> String {
    let (type_name, value) = typed_value(column, &equality.field);
    let is = |types: &str| format!("{type_name} IN ({types})");
    let text = bind(equality.text.as_str().into());
    let mut ways = vec![format!("{} AND {value} = {text} COLLATE BINARY", is("'text'"))];
    ways.extend(equality.literal().map(|literal| match literal {
        Value::Number(number) => {
            let real = Param::Real(number.as_f64().unwrap_or(f64::NAN));
            let number = bind(equality.integer().map_or(real, Param::from));
            format!("{} AND {value} = {number}", is("'integer', 'real'"))
        }
        // Each is the name of its own type.
        boolean_or_null => is(&format!("'{boolean_or_null}'")),
    }));
    if let Some(column) = column {
        // Bytes are shown as PostgreSQL shows them, and sqlx stores a UUID as bytes.
        let uuid = equality.uuid().map(|uuid| uuid.simple().to_string());
        let digits = uuid.as_deref().or(equality.text.strip_prefix("\\x"));
        ways.extend(digits.map(|digits| format!("{value} = unhex({})", bind(digits.into()))));
        let instant = equality.instant().filter(|_| column.class == Class::Time);
        ways.extend(instant.map(|time| {
            let stored = milliseconds(column).replace("%s", "r");
            // `abs` fails on the lowest integer.
            let stored = format!("iif({value} = {}, NULL, {stored})", i64::MIN);
            format!("{stored} = {}", bind(time.timestamp_millis().into()))
        }));
    }
    ways.join(" OR ")
}

/// The field's type in the row `r`, as `json_type` names them, and its value.
fn typed_value(column: Option<&Column>, field: &str) -> (String, String) {
    let Some(column) = column else {
        let of = |function: &str| format!("{function}(r.data, '$.\"{field}\"')");
        return (format!("coalesce({}, 'null')", of("json_type")), of("json_extract"));
    };
    let value = format!("r.{}", quote(&column.name));
    let stored = format!("typeof({value})");
    match column.class {
        Class::Boolean => (
            format!("CASE {value} WHEN 1 THEN 'true' WHEN 0 THEN 'false' ELSE {stored} END"),
            value,
        ),
        Class::Json => (
            format!("iif(json_valid({value}), json_type({value}), {stored})"),
            format!("iif(json_valid({value}), json_extract({value}, '$'), {value})"),
        ),
        _ => (stored, value),
    }
}
