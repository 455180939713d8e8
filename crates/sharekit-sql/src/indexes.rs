//! The columns and indexes that follow from a type's declaration: its orders, its indexed actions,
//! and its parents. A listing has the same rows without the indexes.

use sha2::{Digest, Sha256};
use sharekit_core::{Action, ResourceType, Result};

use crate::{
    Dialect, Shape, Words,
    holder::spaced,
    rules::{Fact, PARENT_COLUMN},
};

/// Starts the name of each of these indexes, after its type's prefix.
const INDEX: &str = "by_";
/// Starts the name of a further order's column.
const COLUMN: &str = "order_";

/// How the index holds a sort key. It has no null: a missing value is the lowest.
#[derive(Clone, Debug)]
pub struct IndexedKey {
    /// Its value in the row `%s`.
    pub value: String,
    /// Turns the parameter `%s` into such a value.
    pub from_cursor: String,
    /// The type of its columns.
    pub sql_type: String,
    /// A value that no other is below.
    pub lowest: String,
}

/// A sort key that the nodes and the routes have a column for.
#[derive(Clone, Debug)]
pub(crate) struct Order {
    pub field: String,
    pub column: String,
    pub key: IndexedKey,
}

impl Order {
    pub fn of(dialect: &dyn Dialect, shape: &Shape, field: &str) -> Result<Self> {
        let key = dialect.indexed_key(shape, field)?;
        let column = if field == shape.layout.order_by {
            "sort_key".into()
        } else {
            shape.require_field(field, "orders")?;
            // Another type or expression gets another column.
            [COLUMN, &short_digest(&[&key.value, &key.sql_type])].concat()
        };
        Ok(Self { field: field.into(), column, key })
    }
}

/// The routes that one index has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Rows<'a> {
    All,
    /// The shares and links that give this action.
    Giving(&'a Action),
    /// All but the copies of a folder's shares, and those that [a folder implies](IS_IMPLIED).
    Distinctive,
    /// The owners', but for those that are marked as [private](IS_PRIVATE).
    SharedOut,
}

impl Rows<'_> {
    /// A template: the condition on routes with this prefix. A database uses a partial index only
    /// for a statement that repeats its condition.
    pub fn condition(self, prefix: &str) -> String {
        match self {
            Self::All => "TRUE".into(),
            Self::Giving(action) => {
                format!("{{find {prefix}actions, {}}} > 0", constant(&spaced([action])))
            }
            Self::Distinctive => format!(
                "NOT {prefix}is_implied AND ({prefix}source = {prefix}resource_id OR {prefix}holder < 'g')"
            ),
            Self::SharedOut => {
                format!("NOT {prefix}is_private AND {prefix}holder > 'o' AND {prefix}holder < 'p'")
            }
        }
    }

    /// The end of the name of the index that has these routes in this order.
    pub fn index(self, order: &Order) -> String {
        [INDEX, &short_digest(&["routes", &order.column, &self.condition("")])].concat()
    }
}

/// The meaning of `{is_implied}`: the node `n` is owned by the keeper of the folder that its `route`
/// concerns. That user's listing of the topmost, or of what others own, can pass over the route.
///
/// A small folder's keeper is its owner. A large folder keeps the one that it had on becoming large,
/// since a new owner rewrites nothing inside it.
pub(crate) const IS_IMPLIED: &str = "coalesce(n.parent IS NOT NULL AND n.owner = CASE substr(route.holder, 1, 2)
            WHEN 'f:' THEN substr(route.holder, 3)
            WHEN 'c:' THEN (SELECT up.keeper FROM {own nodes} up WHERE up.resource_id = route.source)
            WHEN 'o:' THEN (SELECT CASE WHEN up.is_large THEN up.keeper ELSE up.owner END
                FROM {own nodes} up WHERE up.resource_id = n.parent AND n.inherits) END, FALSE)";

/// The meaning of `{is_private K}`: the resource has no share and no link, so its owner's listing of
/// what they have shared can pass over it. An owner's route that lacks the mark only costs time.
const IS_PRIVATE: &str = "(NOT EXISTS (SELECT 1 FROM {shares} given WHERE given.resource_id = %s LIMIT 1 OFFSET 0)
            AND NOT EXISTS (SELECT 1 FROM {own timed} given WHERE given.resource_id = %s LIMIT 1 OFFSET 0)
            AND NOT EXISTS (SELECT 1 FROM {own links} given WHERE given.resource_id = %s LIMIT 1 OFFSET 0))";

/// The nodes of large folders that their keeper no longer owns.
pub(crate) const IS_HANDED_OVER: &str = "keeper <> coalesce(owner, '')";

/// What a type has indexes for.
#[derive(Clone, Debug)]
pub(crate) struct Indexes {
    pub own_order: Order,
    pub further_orders: Vec<Order>,
    pub actions: Vec<Action>,
    /// Whether the routes that a folder implies have an index of their own.
    pub has_folders: bool,
    /// Whether [what owners have shared](Rows::SharedOut) has one.
    pub has_shared_out: bool,
    /// What the nodes copy besides owner, visibility and sort keys.
    pub facts: Vec<Fact>,
    has_plain_routes: bool,
    has_parents: bool,
}

impl Indexes {
    /// Those of `kind` with the orders and actions of `indexed`, less any order that the table no longer allows.
    pub fn new(
        dialect: &dyn Dialect,
        shape: &Shape,
        kind: &ResourceType,
        indexed: &ResourceType,
    ) -> Result<Self> {
        let further = shape.layout.orders.iter().filter(|field| **field != shape.layout.order_by);
        Ok(Self {
            own_order: Order::of(dialect, shape, &shape.layout.order_by)?,
            further_orders: further.flat_map(|field| Order::of(dialect, shape, field)).collect(),
            actions: indexed.indexed_actions().to_vec(),
            has_folders: indexed.has_parent() && kind.has_plain_routes(),
            has_shared_out: true,
            facts: Vec::new(),
            has_plain_routes: kind.has_plain_routes(),
            has_parents: !kind.parents().is_empty(),
        })
    }

    pub fn orders(&self) -> impl Iterator<Item = &Order> {
        [&self.own_order].into_iter().chain(&self.further_orders)
    }

    pub fn further_columns(&self) -> impl Iterator<Item = &str> {
        self.further_orders.iter().map(|order| order.column.as_str())
    }

    /// Adds the words for what the index copies from a row.
    pub fn words(&self, words: Words) -> Result<Words> {
        let list = |part: fn(&Order) -> String| Vec::from_iter(self.orders().map(part)).join(", ");
        let (columns, values) = (list(|it| it.column.clone()), list(|it| it.key.value.clone()));
        let (of_argument, own) = (list(|it| format!("%s.{}", it.column)), &self.own_order.key);
        let more = |part: fn(&Fact) -> String| String::from_iter(self.facts.iter().map(part));
        let facts = format!("owner, visibility{}", more(|it| format!(", {}", it.column)));
        let facts_in =
            format!("%s.owner, %s.visibility{}", more(|it| format!(", %s.{}", it.column)));
        let facts_of =
            words.render("{owner_of}, {visibility_of}")? + &more(|it| format!(", {}", it.value));
        let is_implied = words.render(if self.has_plain_routes { IS_IMPLIED } else { "FALSE" })?;
        let is_private = words.render(IS_PRIVATE)?;
        let shown_owner = words.render("{owner_of}")?;
        Ok(words.with([
            ("sort_of", own.value.clone()),
            ("sort_type", own.sql_type.clone()),
            ("lowest", own.lowest.clone()),
            ("copies", format!("{facts}, {columns}")),
            ("copies_in", format!("{facts_in}, {of_argument}")),
            ("copied_from", format!("{facts_of}, {values}")),
            ("named_in", facts_in.replacen("%s.owner", "coalesce(%s.owner, %s.former_owner)", 1)),
            ("shown_owner", shown_owner),
            ("facts", facts),
            ("facts_in", facts_in),
            ("facts_of", facts_of),
            ("sort_columns", columns),
            ("sorts", of_argument),
            ("sorts_of", values),
            ("is_implied", is_implied),
            ("is_private", is_private),
        ]))
    }

    /// The columns of `nodes` or `routes` that no numbered template makes, with their definitions.
    /// Older triggers leave them alone, so they can be added and indexed ahead of an upgrade.
    pub fn columns(&self, table: &str) -> Vec<(&str, &str)> {
        let flag = "BOOLEAN NOT NULL DEFAULT FALSE";
        let mut columns = match table {
            "nodes" => vec![
                ("keeper", "TEXT"),
                ("passes", "TEXT"),
                ("lost_folder", flag),
                ("former_owner", "TEXT"),
            ],
            _ => vec![("is_implied", flag), ("is_private", flag)],
        };
        if table == "nodes" {
            columns.extend(self.facts.iter().map(|it| (&*it.column, &*it.definition)));
        } else if self.has_parents {
            columns.extend([("origin", "TEXT NOT NULL DEFAULT ''"), ("is_always", flag)]);
        }
        columns.extend(self.further_orders.iter().map(|it| (&*it.column, &*it.key.sql_type)));
        columns
    }

    /// A template of the statements that make the indexes which no numbered template makes.
    pub fn statements(&self, dialect: &dyn Dialect) -> String {
        let create = |name: &str, on: &str| format!("CREATE INDEX {{name {name}}} ON {on};\n");
        let on_nodes = |rest: String| {
            let name = [INDEX, &short_digest(&["nodes", &rest])].concat();
            create(&name, &format!("{{own nodes}} {rest}"))
        };
        let (covered, mut script) = (dialect.templates().covered, String::new());
        for order in self.orders() {
            let key = format!("{}, resource_id", order.column);
            let on_routes = format!("{{own routes}} (holder, {key}{covered})");
            if order.column != self.own_order.column {
                script += &create(&Rows::All.index(order), &on_routes);
                script += &on_nodes(format!("({key})"));
                script += &on_nodes(format!("(parent, {key}) WHERE parent IS NOT NULL"));
                script += &on_nodes(format!("(scope, {key}) WHERE scope IS NOT NULL"));
                script += &on_nodes(format!("({key}) WHERE {{is_ownerless}}"));
            }
            let subsets = self.actions.iter().map(Rows::Giving).chain([Rows::SharedOut]);
            for rows in subsets.chain(self.has_folders.then_some(Rows::Distinctive)) {
                let on = format!("{on_routes} WHERE {}", rows.condition(""));
                script += &create(&rows.index(order), &on);
            }
        }
        for Fact { column, .. } in &self.facts {
            match column.as_str() {
                "tenant" => {}
                "closed" => script += &on_nodes("(sort_key, resource_id) WHERE closed".into()),
                _ => script += &on_nodes(format!("({column}) WHERE {column} IS NOT NULL")),
            }
        }
        // Elsewhere, each owner has a route.
        script
            .extend((!self.has_plain_routes).then(|| {
                on_nodes("(owner, sort_key, resource_id) WHERE owner IS NOT NULL".into())
            }));
        script
            .extend(self.has_folders.then(|| on_nodes(format!("(keeper) WHERE {IS_HANDED_OVER}"))));
        script
    }

    /// Leaves out what pages cannot use yet. `is_sound` judges an index by the end of its name.
    pub fn narrow(&mut self, is_filled: impl Fn(&str) -> bool, is_sound: impl Fn(&str) -> bool) {
        self.further_orders
            .retain(|order| is_filled(&order.column) && is_sound(&Rows::All.index(order)));
        let orders = Vec::from_iter(self.orders().cloned());
        let has = |rows: Rows<'_>| orders.iter().all(|order| is_sound(&rows.index(order)));
        self.actions.retain(|action| has(Rows::Giving(action)));
        self.has_folders &= has(Rows::Distinctive);
        self.has_shared_out &= has(Rows::SharedOut);
    }
}

/// Whether an index of this type's is one of those that follow from a declaration.
pub(crate) fn is_declared_index(kind: &ResourceType, name: &str) -> bool {
    name.strip_prefix(&format!("sharekit_{}_{INDEX}", kind.name())).is_some_and(is_digest)
}

/// Whether a column of `nodes` or `routes` is one that follows from an order or a parent.
pub(crate) fn is_declared_column(name: &str) -> bool {
    [COLUMN, PARENT_COLUMN].iter().any(|start| name.strip_prefix(start).is_some_and(is_digest))
}

const DIGITS: usize = 12;

pub(crate) fn short_digest(parts: &[&str]) -> String {
    hex::encode(Sha256::digest(parts.join(" "))).chars().take(DIGITS).collect()
}

fn is_digest(text: &str) -> bool {
    text.len() == DIGITS && text.bytes().all(|digit| digit.is_ascii_hexdigit())
}

/// A template of this text. An index cannot bind a value, so whatever SQL or a template could read
/// as its own is spelled by its code.
pub(crate) fn constant(text: &str) -> String {
    let spell = |c: char| match c.is_ascii_punctuation() && !"|-_".contains(c) {
        true => format!("' || {{character {}}} || '", u32::from(c)),
        false => c.to_string(),
    };
    format!("'{}'", text.chars().map(spell).collect::<String>())
}
