//! What a resource table looks like, and the words by which statements name its parts.

use sha2::{Digest, Sha256};
use sharekit_core::{
    Error, ErrorKind, KeyKind, OwnerRights, ResourceId, ResourceType, Result, storage::Layout,
};

use crate::{
    Dialect, Param, Phrases, Words, catalog::Relation, dialect::portable_words, indexes::Indexes,
    rules,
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
    /// The owner, which a type that gives owners nothing can do without.
    pub owner: Option<Column>,
    /// The visibility, if the type has one.
    pub visibility: Option<Column>,
    /// The field that names the tenant.
    pub tenant: Option<String>,
    /// The field that closes a row.
    pub closed_by: Option<String>,
    /// The columns that have a parent's key, the folder's last.
    pub parent_keys: Vec<ParentKey>,
}

/// A column that has a parent's key.
#[derive(Clone, Debug)]
pub struct ParentKey {
    /// The column.
    pub column: Column,
    /// Whether `migrate` has yet to add it, to a table that sharekit created.
    pub is_missing: bool,
    /// The type of that parent's keys in sharekit's tables.
    pub sql_type: String,
    /// Its value in the row `%s`, as such a key.
    pub value: String,
    /// Turns such a key `%s` into text.
    pub text: String,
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
        let owner = match column(layout.owner_field(), "owner") {
            Err(_) if kind.owner_rights() == OwnerRights::None && layout.owner.is_none() => None,
            found => Some(found?),
        };
        let visibility = layout.visibility.as_ref().map(|name| column(name, "visibility"));
        let visibility = visibility.transpose()?;
        let (tenant, closed_by) =
            (kind.tenant().map(|(field, _)| field.into()), kind.closed_by().map(Into::into));
        let (layout, parent_keys) = (layout.clone(), Vec::new());
        let shape = Self {
            layout,
            managed,
            columns,
            id,
            key,
            owner,
            visibility,
            tenant,
            closed_by,
            parent_keys,
        };
        shape.tenant.iter().try_for_each(|field| shape.require_field(field, "tenant"))?;
        shape.closed_by.iter().try_for_each(|field| shape.require_field(field, "closed_by"))?;
        Ok(shape)
    }

    /// Adds the column `field`, which has the keys of a table whose key is `key` and whose words are `words`.
    fn add_parent(&mut self, field: &str, key: &Column, words: &Words) -> Result<()> {
        self.require_field(field, "inherits")?;
        let found = self.column(field).cloned();
        let is_missing = found.is_none();
        let key_type = words.render("{key_type}")?;
        let column = found.unwrap_or_else(|| Column::new(field, key.class, &key_type));
        let is_text = key_type.eq_ignore_ascii_case("text")
            && matches!(column.class, Class::Text | Class::Uuid | Class::Integer);
        let is_taken = self.managed && ["created", "data"].contains(&field);
        // A cast that could fail would fail the application's write.
        if is_taken || !(column.class == key.class || is_text || column.declared.is_empty()) {
            let message = format!(
                "column `{field}` of table `{}` has type {}, and cannot name a parent whose key has type {}",
                self.layout.table, column.declared, key.declared
            );
            return Err(Error::new(ErrorKind::Configuration, message));
        }
        self.columns.extend(is_missing.then(|| column.clone()));
        self.parent_keys.push(ParentKey {
            sql_type: words.render("{key_type} {key_collation}")?.trim().into(),
            value: words.apply("as_key", &column.of_argument())?,
            text: words.render("{text}")?,
            column,
            is_missing,
        });
        Ok(())
    }

    /// The column that has a field of the data. In a table that sharekit created, only a parent's has one.
    pub fn field_column(&self, field: &str) -> Option<&Column> {
        let is_column =
            !self.managed || self.parent_keys.iter().any(|key| key.column.name == field);
        self.column(field).filter(|_| is_column)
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
    /// The tables of the other types that it inherits from, for their words.
    pub parents: Vec<Table>,
    /// The migrated types that inherit from it, however far down.
    pub heirs: Vec<ResourceType>,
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
        (mut shape, parents): (Shape, Vec<Self>),
        indexed: &ResourceType,
        relations: &[Relation],
    ) -> Result<Self> {
        let layout = kind.layout();
        let is_split = |it: &Relation| it.name == layout.shares_table && it.has_other_names;
        let visibility_column =
            layout.visibility.as_ref().map(|name| format!(", {} TEXT", quote(name)));
        let words = type_words(words, kind)?.with([
            ("owner", quote(layout.owner_field())),
            ("modified", quote(&layout.modified)),
            ("visibility_column", visibility_column.unwrap_or_default()),
        ]);
        for (parent, table) in kind.parents().iter().zip(&parents) {
            shape.add_parent(&parent.column, &table.shape.id, &table.words)?;
        }
        if let Some(field) = kind.folder_column() {
            let (key, own) = (shape.id.clone(), dialect.table_words(words.clone(), &shape, false)?);
            shape.add_parent(field, &key, &own)?;
        }
        let words = dialect.table_words(words, &shape, relations.iter().any(is_split))?;
        let mut indexes = Indexes::new(dialect, &shape, kind, indexed)?;
        indexes.facts = rules::facts(kind, &shape, &words)?;
        let words = rules::words(dialect, indexes.words(words)?, (kind, &shape), &parents)?;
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
            parents,
            heirs: Vec::new(),
            indexes,
            has_row_security,
            phrases,
            words,
        })
    }

    /// Whether this is the table of that declaration.
    pub fn serves(&self, kind: &ResourceType) -> bool {
        let is_plain = self.kind.has_plain_routes() && kind.has_plain_routes();
        let folders =
            |kind: &ResourceType| (kind.has_parent(), kind.folder_column().map(String::from));
        self.kind == *kind
            || is_plain
                && self.kind.layout() == kind.layout()
                && folders(&self.kind) == folders(kind)
    }

    /// The table of a type that it inherits from, however far up.
    pub fn above(&self, name: &str) -> Option<&Self> {
        self.parents
            .iter()
            .find_map(|it| if it.kind.name() == name { Some(it) } else { it.above(name) })
    }

    /// A digest of the SQL that a template makes for this table.
    pub fn digest(&self, template: &str) -> Result<String> {
        Ok(hex::encode(Sha256::digest(self.words.render(template)?)))
    }

    /// A digest of what the index copies from a row, and of the rules that derive its routes. It must be built anew if this changes.
    pub fn indexed_by(&self) -> Result<String> {
        self.digest("{key_type} {sort_type} {sort_of r} {facts_of r} {facts} {has_rights n} {followed n} {plain h} {if_parents {foreign_routes}}")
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
    let table =
        Table::new(dialect, &portable_words(dialect)?, kind, (shape, Vec::new()), kind, &[])?;
    Ok(table.words.names().collect())
}
