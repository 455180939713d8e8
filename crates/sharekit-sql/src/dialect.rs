use async_trait::async_trait;
use sharekit_core::{
    Result,
    storage::{Equality, Layout, Naming},
};
use sharekit_migrations::Templates;

use crate::{Column, IndexedKey, Merge, Param, Places, Shape, SortKey, SqlSession, Words};

/// What one database's SQL does differently.
#[async_trait]
pub trait Dialect: Send + Sync + 'static {
    /// The migrations.
    fn templates(&self) -> &'static Templates;

    /// The statements that only some databases need.
    fn phrases(&self) -> &'static Phrases;

    /// How names of tables compare.
    fn naming(&self) -> Naming;

    /// Where the tables are.
    fn places(&self) -> &Places;

    /// The words that any statement can use.
    fn words(&self) -> Words;

    /// Adds the words that describe a resource table. With `has_split_shares`, its shares can be
    /// written under more than one table's name.
    fn table_words(&self, words: Words, shape: &Shape, has_split_shares: bool) -> Result<Words>;

    /// The columns of the table at a [place](Places). There are none if it is missing.
    async fn columns(&self, session: &mut SqlSession<'_>, table: &str) -> Result<Vec<Column>>;

    /// The key `%s` of one of the application's users or groups, as text that compares exactly.
    fn key_as_text(&self) -> &'static str;

    /// The values that the text `%s` may be stored as in such a column. They are null if it cannot
    /// be. There are none if the column's type holds no keys.
    fn key_values(&self, column: &Column) -> Vec<String>;

    /// The columns of the table that `migrate` creates.
    fn managed_columns(&self, layout: &Layout) -> Vec<Column>;

    /// A table `x` with these columns of the resource table, made of the JSON objects in `$1`.
    fn typed_rows(&self, words: &Words, columns: &[&Column]) -> Result<String>;

    /// How to sort rows `r` by a column, or by a field of a managed table's data.
    fn sort_key(&self, shape: &Shape, field: &str) -> Option<SortKey>;

    /// Whether a row `r` meets the equality, by one of its columns or else by a managed table's
    /// data. No stored value makes it fail, since it may also run on rows that the viewer cannot read.
    fn equals(
        &self,
        column: Option<&Column>,
        equality: &Equality,
        bind: &mut dyn FnMut(Param) -> String,
    ) -> String;

    /// How the index holds that field, if the type's pages are to have its order.
    fn indexed_key(&self, shape: &Shape, field: &str) -> Result<IndexedKey>;

    /// The sort key in a cursor, as a value to bind.
    fn cursor_param(&self, key: &str) -> Option<Param>;

    /// The first distinct `(sort_key, resource_id)` of some holders. It reads each holder's index
    /// rows in order, and stops early.
    fn first_rows(&self, merge: &Merge) -> String;

    /// The same for a number of holders that only the running statement knows: queries, each after
    /// the condition under which it is the best. The first that is met counts.
    fn first_rows_by_case(&self, merge: &Merge) -> Vec<(String, String)> {
        vec![("TRUE".into(), self.first_rows(merge))]
    }

    /// How to fill a type's empty tables in one transaction, if that beats a batch at a time.
    async fn load(&self, _session: &mut SqlSession<'_>, _words: &Words) -> Result<Option<Load>> {
        Ok(None)
    }
}

/// The scripts around a transaction's imports.
#[derive(Debug)]
pub struct Load {
    /// Puts off the upkeep of indexes.
    pub begin: String,
    /// Catches up with it.
    pub finish: String,
}

/// Templates of statements. An empty one is not run.
#[derive(Clone, Copy, Debug)]
pub struct Phrases {
    /// Excludes other migrations of this schema until the transaction ends.
    pub lock_migration: &'static str,
    /// Takes the one writer's lock in a caller's transaction. One that reads first, as a look at
    /// the schema does, would fail on meeting another writer instead of waiting.
    pub become_writer: &'static str,
    /// Comes before the statements of one change of access.
    pub before_change: &'static str,
    /// Comes after them.
    pub after_change: &'static str,
    /// Comes before several statements that change only shares.
    pub before_shares: &'static str,
    /// Comes after them, with their resources `$1` and their members' ids `$2`.
    pub after_shares: &'static str,
    /// Comes before statements that write or delete many resources.
    pub before_bulk: &'static str,
    /// Gives the resources `$1`, written in bulk, their nodes.
    pub bulk_nodes: &'static str,
    /// Comes after statements that wrote the resources `$1`.
    pub after_bulk_write: &'static str,
    /// Comes after statements that deleted them.
    pub after_bulk_delete: &'static str,
    /// Comes before an import's `advance_keys`, and excludes another import's.
    pub lock_keys: &'static str,
    /// Keeps generated keys above `$1`.
    pub advance_keys: &'static str,
    /// The first `$3` distinct `(seq, document)` past `$2` in the sync channels `$1`. It reads each
    /// channel in order, and stops early.
    pub read_feed: &'static str,
}

impl Phrases {
    /// Without those that index many rows at once. They run with the rights of the current role,
    /// from which row-level security may hide what the triggers see, and they take keys as they
    /// are given, even escaped ones.
    pub(crate) fn leaving_all_to_triggers(self) -> Self {
        Self {
            before_shares: "",
            after_shares: "",
            before_bulk: "",
            bulk_nodes: "",
            after_bulk_write: "",
            after_bulk_delete: "",
            ..self
        }
    }
}

/// The words that mean the same in every dialect.
pub(crate) fn portable_words(dialect: &dyn Dialect) -> Result<Words> {
    dialect.places().validate()?;
    let words = dialect.places().words(dialect.words())?;
    let find = |text: &str| words.apply("find", &format!("%s, '{text}'"));
    // Anything else could pass for `*`, or for two actions, in the index.
    let is_action = format!("({} > 0 AND {} = 0)", find("|")?, find(" ")?);
    Ok(words.with([
        ("is_action", is_action.as_str()),
        // Starts the name of a row of `sharekit_locks` that says that triggers missed a type's write.
        ("missed_mark", "missed a write of %s in "),
        // A folder's owner reaches what is in it as the owner of a folder.
        (
            "as_inherited",
            "(CASE WHEN substr(%s, 1, 2) = 'o:' THEN 'f' || substr(%s, 2) ELSE %s END)",
        ),
        ("is_own", "%s.source = %s.resource_id"),
        ("is_orphan", "(%s.owner IS NULL AND %s.former_owner IS NOT NULL)"),
        (
            "settle_owner",
            "owner = nullif(owner, former_owner), former_owner = CASE WHEN owner = former_owner THEN owner END",
        ),
        ("is_ownerless", "(owner IS NULL OR owner = ':fallback')"),
        ("forever", "9223372036854775807"),
        (
            "holder_of",
            "(CASE WHEN %s.user_id IS NOT NULL AND %s.group_id IS NULL THEN 'u:' \
             WHEN %s.user_id IS NULL AND %s.group_id IS NOT NULL THEN 'g:' END || %s.id)",
        ),
    ]))
}
