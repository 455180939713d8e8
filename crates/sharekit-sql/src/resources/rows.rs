//! Inserts and updates rows of a resource table, many to a statement.

use std::collections::{BTreeMap, HashSet};

use serde_json::{Value, json};
use sharekit_core::{
    Data, Error, ErrorKind, ResourceId, Result,
    storage::{DataChange, Session},
};

use super::columns::Values;
use crate::{Class, Column, Param, Row, SqlSession, quote, table::Table, value::read_ids};

impl SqlSession<'_> {
    /// Those of `ids` that have a row, which is locked.
    pub(super) async fn existing(
        &mut self,
        table: &Table,
        ids: impl IntoIterator<Item = &ResourceId>,
    ) -> Result<HashSet<ResourceId>> {
        let sql = "SELECT {text r.{id}} FROM {resource} r WHERE r.{id} {in_keys $1}
            ORDER BY r.{id} {for_no_key_update}";
        let rows = self.fetch_on(&table.words, sql, [table.keys(ids)]).await?;
        read_ids(rows).map(HashSet::from_iter)
    }

    pub(super) async fn insert_rows(
        &mut self,
        table: &Table,
        rows: Vec<Values<'_>>,
    ) -> Result<Vec<ResourceId>> {
        let [resource, overriding] =
            ["{resource}", "{overriding}"].map(|word| table.words.render(word));
        let (resource, overriding) = (resource?, overriding?);
        let statement = |columns: &[&Column], source: String| {
            let names = list(columns, |name| name);
            format!("INSERT INTO {resource} ({names}) {overriding} SELECT * FROM {source}")
        };
        self.write_rows(table, rows, "{resource_name}", statement).await
    }

    /// Changes a row's data, and sets it modified now. Returns whether there was anything to write.
    pub(super) async fn change_row(
        &mut self,
        table: &Table,
        id: &ResourceId,
        change: &DataChange,
    ) -> Result<bool> {
        let (mut values, mut data) = (Values::for_row(&table.shape, id), None);
        let (now, closed_by) =
            (self.now().await?, table.kind.closed_by().filter(|_| change.closes));
        if table.shape.managed {
            let mut set = values.parents(&change.set);
            if let Some(field) = closed_by {
                let stored = self
                    .records(table, "{data}", "WHERE r.{id} {in_keys $1}", vec![table.keys([id])])
                    .await?;
                let is_flag =
                    stored.iter().any(|it| it.data.get(field).is_some_and(Value::is_boolean));
                set.insert(field.into(), if is_flag { json!(true) } else { json!(now) });
            }
            // The database merges, so the other fields keep even what cannot be read exactly.
            // `{revised_data}` takes the names of the fields that go, and the fields that come.
            let old = change.set.keys().chain(set.keys()).chain(&change.left_out);
            let old = Data::from_iter(old.map(|name| (name.clone(), Value::Null)));
            values.by_name.insert("data", json!([old, set]));
            data = Some(table.words.render("{revised_data}")?);
        } else if let Some(column) = closed_by.and_then(|field| table.shape.column(field)) {
            values.close(column, now);
        } else if change.set.is_empty() {
            return Ok(false);
        } else {
            values.data(&change.set, false)?;
        }
        self.spellings(table, [id]).await?.touch(&mut values, Some(id), now);
        self.set_columns(table, vec![values], data).await.map(|()| true)
    }

    pub(super) async fn update_rows(&mut self, table: &Table, rows: Vec<Values<'_>>) -> Result<()> {
        self.set_columns(table, rows, None).await
    }

    /// `data` is what the column of that name is set to, instead of its value in `rows`.
    async fn set_columns(
        &mut self,
        table: &Table,
        rows: Vec<Values<'_>>,
        data: Option<String>,
    ) -> Result<()> {
        let (resource, id) = (table.words.render("{resource}")?, quote(&table.shape.id.name));
        // Text that is not UTF-8 comes escaped.
        let key = match table.shape.id.class {
            Class::Text => table.words.render("{key x.{id}}")?,
            _ => format!("x.{id}"),
        };
        let statement = |columns: &[&Column], source: String| {
            let changed: Vec<_> = columns
                .iter()
                .copied()
                .filter(|column| column.name != table.shape.id.name)
                .collect();
            let set = list(&changed, |name| match &data {
                Some(data) if name == quote("data") => format!("{name} = {data}"),
                _ => format!("{name} = x.{name}"),
            });
            format!("UPDATE {resource} AS r SET {set} FROM {source} WHERE r.{id} = {key}")
        };
        self.write_rows(table, rows, "{updated_row}", statement).await.map(drop)
    }

    /// Runs one statement for each set of columns, so that a column left out keeps its value or
    /// gets its default. `written` is how `RETURNING` names a row.
    async fn write_rows(
        &mut self,
        table: &Table,
        rows: Vec<Values<'_>>,
        written: &str,
        statement: impl Fn(&[&Column], String) -> String,
    ) -> Result<Vec<ResourceId>> {
        let mut by_columns: BTreeMap<Vec<&str>, Vec<Values<'_>>> = BTreeMap::new();
        for row in rows {
            by_columns.entry(row.by_name.keys().copied().collect()).or_default().push(row);
        }
        let returning =
            format!(" RETURNING {{text {written}.{{id}}}}, {{sent {{owner_of {written}}}}}");
        let mut ids = Vec::new();
        for rows in by_columns.into_values() {
            let columns = rows.first().map(Values::columns).unwrap_or_default();
            let sql = statement(&columns, self.store.dialect.typed_rows(&table.words, &columns)?)
                + &table.words.render(&returning)?;
            let json = Param::rows(rows.iter().map(|row| &row.by_name))?;
            let stored = self.conn.fetch(sql, None, vec![json]).await?;
            ids.extend(require_exact(table, &rows, stored)?);
        }
        Ok(ids)
    }
}

fn list(columns: &[&Column], item: impl Fn(String) -> String) -> String {
    Vec::from_iter(columns.iter().map(|column| item(quote(&column.name)))).join(", ")
}

/// Refuses a key or an owner that its column turned into another, as `UUID` and `VARCHAR(n)` can.
fn require_exact(table: &Table, sent: &[Values<'_>], stored: Vec<Row>) -> Result<Vec<ResourceId>> {
    let (mut ids, mut owners) = (HashSet::new(), HashSet::new());
    for mut row in stored {
        ids.insert(row.text()?);
        owners.extend(row.maybe_text()?);
    }
    let owner = table.shape.owner.as_ref().map(|column| (column, &owners));
    for (column, kept) in [(&table.shape.id, &ids)].into_iter().chain(owner) {
        if let Some(lost) =
            sent.iter().filter_map(|row| row.text(column)).find(|text| !kept.contains(*text))
        {
            let table = &table.shape.layout.table;
            let message =
                format!("column `{}` of table `{table}` cannot hold {lost:?}", column.name);
            return Err(Error::new(ErrorKind::Invalid, message));
        }
    }
    Ok(ids.into_iter().map(ResourceId::from_stored).collect())
}
