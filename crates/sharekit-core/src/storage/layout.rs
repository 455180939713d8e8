use crate::{Error, ErrorKind, KeyKind, Result, Visibility};

/// PostgreSQL would cut a longer name short.
const IDENTIFIER_BYTES: usize = 63;

/// Where a type's resources are stored. Every name has passed [`validate_identifier`].
#[derive(Clone, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub struct Layout {
    /// The table or collection.
    pub table: String,
    /// The table's schema, if the type has its own.
    pub table_schema: Option<String>,
    /// The table of shares.
    pub shares_table: String,
    /// The key's column, if it is not the backend's default.
    pub id: Option<String>,
    /// The key's type, if it was declared.
    pub key: Option<KeyKind>,
    /// The owner's column or dotted path, if it is not the backend's default.
    pub owner: Option<String>,
    /// The sort key of a listing.
    pub order_by: String,
    /// Further sort keys that have indexes. `order_by` is not among them.
    pub orders: Vec<String>,
    /// What a write sets to the current time. A table need not have it.
    pub modified: String,
    /// The column or field that holds `PUBLIC` or `PROTECTED`.
    pub visibility: Option<String>,
    pub(crate) private_visibility: Option<String>,
}

impl Layout {
    /// The name of the id among a resource's fields.
    pub fn id_field(&self) -> &str {
        self.id.as_deref().unwrap_or("id")
    }

    /// The top-level field that holds the owner.
    pub fn owner_field(&self) -> &str {
        self.owner.as_deref().and_then(|path| path.split('.').next()).unwrap_or("owner")
    }

    /// Every sort key that has indexes, the type's own first.
    pub fn sort_keys(&self) -> impl Iterator<Item = &String> {
        [&self.order_by].into_iter().chain(&self.orders)
    }

    /// Whether a top-level field is sharekit's or the convention's, and so is no part of the data.
    pub fn is_reserved(&self, field: &str) -> bool {
        ["_id", "_sharekit", "shared", self.id_field(), self.owner_field(), &self.modified]
            .contains(&field)
            || self.visibility.as_deref() == Some(field)
    }

    /// The value to store in the visibility field. `OWNER` is the convention's word for private.
    pub fn visibility_value(&self, visibility: Option<Visibility>) -> &str {
        match visibility {
            Some(open) => open.to_stored(),
            None => self.private_visibility.as_deref().unwrap_or("OWNER"),
        }
    }

    fn validate_private_visibility(&self, value: &str) -> Result<()> {
        validate_identifier("`private_visibility`", value)?;
        if self.visibility.is_none() {
            return Err(Error::invalid("`private_visibility` needs a `visibility` field"));
        }
        // The application's own queries may ignore case.
        if Visibility::from_stored(&value.to_uppercase()).is_some() {
            return Err(Error::invalid(format!(
                "`private_visibility` cannot be `{value}`, which opens a resource"
            )));
        }
        Ok(())
    }

    pub(crate) fn validate(&self) -> Result<()> {
        validate_identifier("the table", &self.table)?;
        self.table_schema.iter().try_for_each(|name| validate_identifier("the schema", name))?;
        validate_identifier("the shares table", &self.shares_table)?;
        validate_identifier("the id field", self.id_field())?;
        validate_identifier("the `order_by` field", &self.order_by)?;
        for field in &self.orders {
            validate_sort_key("the field in `orders`", field)?;
        }
        validate_identifier("the `modified` field", &self.modified)?;
        self.owner
            .iter()
            .flat_map(|path| path.split('.'))
            .try_for_each(|part| validate_identifier("the owner field", part))?;
        self.visibility
            .iter()
            .try_for_each(|field| validate_identifier("the visibility field", field))?;
        self.private_visibility
            .iter()
            .try_for_each(|value| self.validate_private_visibility(value))?;
        let mut fields = vec![self.id_field(), self.owner_field(), &self.modified];
        fields.extend(self.visibility.as_deref());
        fields.sort_unstable();
        if let Some([field, _]) = fields.windows(2).find(|pair| pair.first() == pair.last()) {
            return Err(Error::invalid(format!(
                "`{field}` can be only one of `id`, `owner`, `modified` and `visibility`"
            )));
        }
        if self.table.to_lowercase().starts_with("sharekit_") {
            return Err(Error::invalid(format!(
                "the table name `{}` is taken by sharekit",
                self.table
            )));
        }
        Ok(())
    }
}

/// Accepts a name of 1 to 63 bytes made of letters, digits, `_` and `-`, which is safe inside any
/// backend's quotes.
pub fn validate_identifier(what: &str, name: &str) -> Result<()> {
    let is_plain = |c: char| c.is_alphanumeric() || c == '_' || c == '-';
    if name.is_empty() || name.len() > IDENTIFIER_BYTES || !name.chars().all(is_plain) {
        let message = format!(
            "{what} {name:?} must be 1 to {IDENTIFIER_BYTES} bytes of letters, digits, `_` and `-`"
        );
        return Err(Error::new(ErrorKind::Configuration, message));
    }
    Ok(())
}

/// Accepts a field that a listing can be sorted by.
pub(crate) fn validate_sort_key(what: &str, field: &str) -> Result<()> {
    validate_identifier(what, field).map_err(|error| Error::invalid(error.to_string()))?;
    // A cursor carries the sort key, and these hold what a reader may not see.
    if ["shared", "_sharekit"].contains(&field) {
        return Err(Error::invalid(format!("a listing cannot be sorted by `{field}`")));
    }
    Ok(())
}
