//! The access condition as a Diesel expression.

use std::marker::PhantomData;

use diesel::{
    AppearsOnTable, Expression, QueryResult, SelectableExpression,
    backend::Backend,
    expression::ValidGrouping,
    query_builder::{AstPass, QueryFragment, QueryId},
    serialize::ToSql,
    sql_types::{Bool, HasSqlType},
};

use crate::{FilterPieces, listing::pieces::Piece};

/// Whether the viewer may act on the row that has this `Key`. It binds values `V` as `SqlType`.
#[derive(Clone, Debug)]
#[must_use = "a filter does nothing until it is in a query"]
pub struct DieselFilter<Key, V, SqlType> {
    key: Key,
    pieces: Vec<Piece<V>>,
    bound_as: PhantomData<SqlType>,
}

impl<V: Clone> FilterPieces<V> {
    /// The condition on the row that has this key.
    pub fn to_diesel<Key, SqlType>(&self, key: Key) -> DieselFilter<Key, V, SqlType> {
        DieselFilter { key, pieces: self.pieces.clone(), bound_as: PhantomData }
    }
}

impl<Key, V, SqlType, Db> QueryFragment<Db> for DieselFilter<Key, V, SqlType>
where
    Key: QueryFragment<Db>,
    V: ToSql<SqlType, Db>,
    Db: Backend + HasSqlType<SqlType>,
{
    fn walk_ast<'b>(&'b self, mut out: AstPass<'_, 'b, Db>) -> QueryResult<()> {
        for piece in &self.pieces {
            match piece {
                Piece::Sql(sql) => out.push_sql(sql),
                Piece::Key => self.key.walk_ast(out.reborrow())?,
                Piece::Value(value) => out.push_bind_param::<SqlType, V>(value)?,
            }
        }
        Ok(())
    }
}

/// The text differs between filters of one Rust type, so statements are cached by their text.
impl<Key, V, SqlType> QueryId for DieselFilter<Key, V, SqlType> {
    type QueryId = ();
    const HAS_STATIC_QUERY_ID: bool = false;
}

impl<Key: Expression, V, SqlType> Expression for DieselFilter<Key, V, SqlType> {
    type SqlType = Bool;
}

impl<Key: AppearsOnTable<From>, V, SqlType, From> AppearsOnTable<From>
    for DieselFilter<Key, V, SqlType>
{
}

impl<Key: SelectableExpression<From>, V, SqlType, From> SelectableExpression<From>
    for DieselFilter<Key, V, SqlType>
{
}

impl<Key: ValidGrouping<By>, V, SqlType, By> ValidGrouping<By> for DieselFilter<Key, V, SqlType> {
    type IsAggregate = Key::IsAggregate;
}
