//! The access condition as SQL and values in turn, which every query builder and driver is given.

use sqlx::{Database, Encode, QueryBuilder, Type};

use super::FilterParts;
use crate::quote;

/// The access condition, whose values have the one type `V`.
#[derive(Clone, Debug)]
pub struct FilterPieces<V> {
    pub(crate) pieces: Vec<Piece<V>>,
    key_column: String,
}

#[derive(Clone, Debug)]
pub(crate) enum Piece<V> {
    Sql(String),
    /// The row's key.
    Key,
    Value(V),
}

/// A value, with the SQL before and after its placeholder.
pub type Slot<V> = (&'static str, V, &'static str);

impl<V: Clone> FilterPieces<V> {
    /// `list` and `text` say how the database is given each.
    pub fn new(
        parts: Option<FilterParts>,
        list: fn(Vec<String>) -> Slot<V>,
        text: fn(String) -> Slot<V>,
    ) -> Self {
        let Some(parts) = parts else {
            return Self { pieces: vec![Piece::Sql("TRUE".into())], key_column: String::new() };
        };
        let (holders, action) = (list(parts.holders), text(parts.action));
        let pieces = vec![
            Piece::Sql(parts.before_key),
            Piece::Key,
            Piece::Sql(parts.before_holders + holders.0),
            Piece::Value(holders.1),
            Piece::Sql([holders.2, &parts.before_action, action.0].concat()),
            Piece::Value(action.1),
            Piece::Sql([action.2, &parts.end].concat()),
        ];
        Self { pieces, key_column: parts.key_column }
    }

    /// Appends it to sqlx's builder.
    pub fn push<Db: Database>(&self, query: &mut QueryBuilder<Db>, alias: &str)
    where
        V: for<'q> Encode<'q, Db> + Type<Db>,
    {
        for piece in &self.pieces {
            match piece {
                Piece::Sql(sql) => query.push(sql),
                Piece::Key => query.push(self.key_of(alias)),
                Piece::Value(value) => query.push_bind(value),
            };
        }
    }

    /// Its text and its values. A placeholder is `mark` and a number, from `first` on.
    pub fn to_sql(&self, alias: &str, mark: char, first: usize) -> (String, Vec<V>) {
        let (mut text, mut values) = (String::new(), Vec::new());
        for piece in &self.pieces {
            match piece {
                Piece::Sql(sql) => text += sql,
                Piece::Key => text += &self.key_of(alias),
                Piece::Value(value) => {
                    text += &format!("{mark}{}", first.saturating_add(values.len()));
                    values.push(value.clone());
                }
            }
        }
        (text, values)
    }

    /// An alias that is plain or in quotes already is written as it is, and any other in quotes.
    fn key_of(&self, alias: &str) -> String {
        let is_name = |part: &str| match part.strip_prefix('"').and_then(|it| it.strip_suffix('"'))
        {
            Some(quoted) => !quoted.contains('"'),
            None => part.chars().all(|c| c.is_ascii_alphanumeric() || c == '_'),
        };
        let alias = if alias.split('.').all(is_name) { alias.into() } else { quote(alias) };
        format!("{alias}.{}", self.key_column)
    }
}
