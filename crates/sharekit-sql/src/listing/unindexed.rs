//! Finds a page's candidates in an order that sharekit has no index for, by whatever plan the
//! database finds.

use sharekit_core::{Direction, Error, ErrorKind, Result, storage::Wanted};

use super::{Query, SortKey, query::order_by};

impl Query<'_> {
    pub fn first_by_field(&mut self, field: &str, direction: Direction) -> Result<String> {
        let sort = self.sort_key(field)?;
        let (value, id) = (&sort.value, self.sql("r.{id}")?);
        let mut wanted = Vec::new();
        if let Some(routes) = Wanted::by(self.list) {
            let keys = self.with_route(routes);
            wanted.push(self.sql(&format!("{id} IN (SELECT {keys})"))?);
        }
        let place = self.place();
        if place != "TRUE" {
            let keys = format!("SELECT resource_id FROM {{own nodes}} WHERE {place}");
            wanted.push(self.sql(&format!("{id} IN ({keys})"))?);
        }
        wanted.push(self.narrowing(&id)?);
        if let Some(position) = &self.list.after {
            let (key, last) = self.position(position)?;
            let key = key.map(|key| sort.from_cursor.replace("%s", &key));
            let last = self.table.words.apply("key", &last)?;
            wanted.push(match (direction, key) {
                (Direction::Ascending, Some(key)) => format!("({value}, {id}) > ({key}, {last})"),
                (Direction::Ascending, None) => format!("({value} IS NOT NULL OR {id} > {last})"),
                (Direction::Descending, Some(key)) if sort.nullable => {
                    format!("(({value}, {id}) < ({key}, {last}) OR {value} IS NULL)")
                }
                (Direction::Descending, Some(key)) => format!("({value}, {id}) < ({key}, {last})"),
                (Direction::Descending, None) => format!("({value} IS NULL AND {id} < {last})"),
            });
        }
        Ok(format!(
            "SELECT {value} AS sort_key, {id} AS resource_id FROM {} AS r WHERE {} ORDER BY {} LIMIT {}",
            self.matching_rows()?,
            wanted.join(" AND "),
            order_by(value, &id, direction, sort.nullable),
            self.list.limit,
        ))
    }

    fn sort_key(&self, field: &str) -> Result<SortKey> {
        match self.dialect.sort_key(&self.table.shape, field) {
            Some(sort) => Ok(sort),
            // A table need not have this one, and a listing across types is sorted by it.
            None if field == self.kind.layout().modified => Ok(SortKey {
                value: "CAST(NULL AS TEXT)".into(),
                from_cursor: "%s".into(),
                nullable: true,
            }),
            None => {
                let name = self.kind.name();
                let message = format!("type `{name}` has no column `{field}` to sort by");
                Err(Error::new(ErrorKind::Invalid, message))
            }
        }
    }
}
