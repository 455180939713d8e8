//! What a resource table looks like, and the words by which statements name its parts.

use sha2::{Digest, Sha256};
use sharekit_core::{Error, ErrorKind, KeyKind, ResourceId, ResourceType, Result, storage::Layout};

use crate::{
    Dialect, Param, Phrases, Words, catalog::Relation, dialect::portable_words, indexes::Indexes,
};

/// What a column holds, as far as sharekit tells types apart.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Class {
    /// Whole numbers.
    Integer,
    /// Other numbers.
    Number,
    /// UUIDs.
    Uuid,
    /// Text.
    Text,
    /// Booleans.
    Boolean,
    /// JSON.
    Json,
    /// Bytes.
    Bytes,
    /// Dates or instants.
    Time,
    /// Anything else.
    Other,
}

/// One column of a resource table.
#[derive(Clone, Debug)]
pub struct Column {
    /// Its name.
    pub name: String,
    /// What it holds.
    pub class: Class,
    /// Its type as declared, with any length.
    pub declared: String,
    /// Its type with no length or domain, which a cast cannot cut a value short to fit.
    pub base: String,
    /// Its `COLLATE` clause, or nothing.
    pub collation: String,
    /// Whether it refuses null.
    pub not_null: bool,
    /// Whether an insert may leave it out and get a value.
    pub has_default: bool,
    /// Whether it is computed from other columns.
    pub generated: bool,
    /// Whether its database stores text that it may then refuse to send, as `SQL_ASCII` does.
    pub holds_any_bytes: bool,
    /// The unique indexes that it is part of, each with its collation, if the dialect needs them.
    pub unique_in: Vec<(String, String)>,
}

impl Column {
    /// A column that may be null and has no default.
    pub fn new(name: &str, class: Class, sql_type: &str) -> Self {
        Self {
            name: name.into(),
            class,
            declared: sql_type.into(),
            base: sql_type.into(),
            collation: String::new(),
            not_null: false,
            has_default: false,
            generated: false,
            holds_any_bytes: false,
            unique_in: Vec::new(),
        }
    }

    /// The column of the row that a word's argument names.
    pub fn of_argument(&self) -> String {
        format!("%s.{}", quote(&self.name))
    }
}

/// A name in double quotes.
pub fn quote(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// A resource table's columns, and the parts that they play.
#[derive(Clone, Debug)]
pub struct Shape {
    /// Where the type says that things are, with the `orders` that have indexes.
    pub layout: Layout,
    /// Whether sharekit created the table, which then keeps a resource's fields in `data`.
    pub managed: bool,
    /// Every column.
    pub columns: Vec<Column>,
    /// The key.
    pub id: Column,
    /// What the key is.
    pub key: KeyKind,
    /// The owner.
    pub owner: Column,
    /// The visibility, if the type has one.
    pub visibility: Option<Column>,
}

impl Shape {
    pub(crate) fn new(kind: &ResourceType, columns: Vec<Column>, managed: bool) -> Result<Self> {
        let layout = kind.layout();
        let fault = |fault: String| {
            let message = format!("type `{}`: table `{}` {fault}", kind.name(), layout.table);
            Error::new(ErrorKind::Configuration, message)
        };
        let column = |name: &str, setting: &str| {
            columns.iter().find(|column| column.name == name).cloned().ok_or_else(|| {
                let names: Vec<_> = columns.iter().map(|column| column.name.as_str()).collect();
                fault(format!(
                    "has no column `{name}`; set `{setting}` to one of: {}",
                    names.join(", ")
                ))
            })
        };
        let id = column(layout.id_field(), "id")?;
        let key = match (id.class, layout.key) {
            (Class::Integer, None | Some(KeyKind::Integer)) => KeyKind::Integer,
            (Class::Uuid | Class::Bytes, None | Some(KeyKind::Uuid)) => KeyKind::Uuid,
            (Class::Text, key) if key != Some(KeyKind::Integer) => key.unwrap_or(KeyKind::Text),
            _ => {
                let wanted = layout.key.map_or("an integer, a UUID or text", |_| "what `key` says");
                return Err(fault(format!("has a key of type {}, not {wanted}", id.declared)));
            }
        };
        // A table with no `modified` is listed by its key.
        if !managed && layout.order_by != "modified" {
            column(&layout.order_by, "order_by")?;
        }
        let owner = column(layout.owner_field(), "owner")?;
        let visibility = layout.visibility.as_ref().map(|name| column(name, "visibility"));
        let visibility = visibility.transpose()?;
        Ok(Self { layout: layout.clone(), managed, columns, id, key, owner, visibility })
    }

    /// The column with this name.
    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }

    /// Refuses a field that no row can have. `setting` is the key of the configuration that names it.
    pub(crate) fn require_field(&self, field: &str, setting: &str) -> Result<()> {
        if self.managed || self.column(field).is_some() {
            return Ok(());
        }
        let table = &self.layout.table;
        let message = format!("table `{table}` has no column `{field}`, which `{setting}` names");
        Err(Error::new(ErrorKind::Configuration, message))
    }

    /// The column that a write sets to the current time. An integer holds milliseconds since 1970.
    pub fn modified(&self) -> Option<&Column> {
        self.column(&self.layout.modified).filter(|column| {
            matches!(column.class, Class::Time | Class::Text | Class::Integer) && !column.generated
        })
    }
}

/// A resource table, ready for statements.
#[derive(Debug)]
pub(crate) struct Table {
    pub kind: ResourceType,
    pub shape: Shape,
    pub has_parent: bool,
    pub indexes: Indexes,
    /// Whether any of the type's tables has row-level security, whoever it binds.
    pub has_row_security: bool,
    pub phrases: Phrases,
    pub words: Words,
}

impl Table {
    pub fn new(
        dialect: &dyn Dialect,
        words: &Words,
        kind: &ResourceType,
        shape: Shape,
        indexes: Indexes,
        relations: &[Relation],
    ) -> Result<Self> {
        let layout = &shape.layout;
        let is_split = |it: &Relation| it.name == layout.shares_table && it.has_other_names;
        let visibility_column =
            layout.visibility.as_ref().map(|name| format!(", {} TEXT", quote(name)));
        let words = type_words(words, kind)?.with([
            ("owner", quote(&shape.owner.name)),
            ("modified", quote(&layout.modified)),
            ("visibility_column", visibility_column.unwrap_or_default()),
        ]);
        let words = dialect.table_words(words, &shape, relations.iter().any(is_split))?;
        let words = indexes.words(words)?;
        let has_row_security = relations.iter().any(|relation| relation.has_row_security);
        let phrases = dialect.phrases();
        let has_escaped_keys = shape.id.holds_any_bytes && shape.id.class == Class::Text;
        let phrases = if has_row_security || has_escaped_keys {
            phrases.leaving_all_to_triggers()
        } else {
            *phrases
        };
        Ok(Self {
            kind: kind.clone(),
            shape,
            has_parent: kind.has_parent(),
            indexes,
            has_row_security,
            phrases,
            words,
        })
    }

    /// Whether this is the table of that declaration.
    pub fn serves(&self, kind: &ResourceType) -> bool {
        self.kind.layout() == kind.layout() && self.has_parent == kind.has_parent()
    }

    /// A digest of the SQL that a template makes for this table.
    pub fn digest(&self, template: &str) -> Result<String> {
        Ok(hex::encode(Sha256::digest(self.words.render(template)?)))
    }

    /// A digest of what the index copies from a row. It must be built anew if this changes.
    pub fn indexed_by(&self) -> Result<String> {
        self.digest("{key_type} {sort_type} {sort_of r} {owner_of r} {visibility_of r}")
    }

    /// Whether a row can have this id. Any other names a resource that is missing.
    pub fn fits(&self, id: &ResourceId) -> bool {
        match self.shape.id.class {
            Class::Integer => id.as_i64().is_some(),
            Class::Uuid | Class::Bytes => id.as_uuid().is_some(),
            _ => !id.as_str().contains('\0'),
        }
    }

    /// Those of `ids` that fit, for `{in_keys $1}`.
    pub fn keys<'a>(&self, ids: impl IntoIterator<Item = &'a ResourceId>) -> Param {
        Param::list(ids.into_iter().filter(|id| self.fits(id)))
    }
}

/// The words that follow from a type's declaration alone. Its names are validated, so they need
/// no escaping inside any quotes.
pub(crate) fn type_words(words: &Words, kind: &ResourceType) -> Result<Words> {
    let (layout, schema) = (kind.layout(), words.render("{schema}.")?);
    let home = match &layout.table_schema {
        Some(own) => format!("{}.", quote(own)),
        None => words.render("{table_schema}.")?,
    };
    let name = format!("\"sharekit_{}_%s\"", kind.name());
    Ok(words.clone().with([
        ("type", kind.name().to_owned()),
        ("resource", format!("{home}{}", quote(&layout.table))),
        ("shares", format!("{schema}{}", quote(&layout.shares_table))),
        ("id", quote(layout.id_field())),
        ("id_name", layout.id_field().to_owned()),
        ("own", format!("{schema}{name}")),
        ("name", name),
    ]))
}

/// Every word that a dialect defines, for a test to compare with the table of them.
pub fn defined_words(dialect: &dyn Dialect, kind: &ResourceType) -> Result<Vec<&'static str>> {
    let shape = Shape::new(kind, dialect.managed_columns(kind.layout()), true)?;
    let indexes = Indexes::new(dialect, &shape, kind)?;
    let table = Table::new(dialect, &portable_words(dialect)?, kind, shape, indexes, &[])?;
    Ok(table.words.names().collect())
}
