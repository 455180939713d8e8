use std::collections::HashMap;

use sharekit_core::{Error, ErrorKind, Result};

/// What the words in a template's braces stand for.
/// [`sharekit_migrations`] has the table of them.
///
/// A meaning has `%s` where its argument goes, and is never expanded again.
///
/// SQLite needs a `WHERE` between `INSERT … SELECT … FROM` and `ON CONFLICT`.
#[derive(Clone, Debug, Default)]
pub struct Words(HashMap<&'static str, String>);

impl Words {
    /// Adds or replaces words.
    #[must_use]
    pub fn with<M: Into<String>>(
        mut self,
        words: impl IntoIterator<Item = (&'static str, M)>,
    ) -> Self {
        self.0.extend(words.into_iter().map(|(word, meaning)| (word, meaning.into())));
        self
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &'static str> {
        self.0.keys().copied()
    }

    /// Turns a template into SQL.
    pub fn render(&self, template: &str) -> Result<String> {
        let mut sql = String::with_capacity(template.len() * 2);
        let mut rest = template;
        while let Some((before, opened)) = rest.split_once('{') {
            let (inside, after) = split_at_close(opened).ok_or_else(|| faulty(opened))?;
            let (word, argument) = inside.split_once(' ').unwrap_or((inside, ""));
            let meaning = match word {
                "rows" => self.rows(argument)?,
                _ => self.apply(word, &self.render(argument)?)?,
            };
            let is_absent_schema = word.ends_with("schema") && meaning.is_empty();
            rest = after.strip_prefix('.').filter(|_| is_absent_schema).unwrap_or(after);
            sql.push_str(before);
            sql.push_str(&meaning);
        }
        sql.push_str(rest);
        Ok(sql)
    }

    /// One word with an argument that is SQL already.
    pub fn apply(&self, word: &str, argument: &str) -> Result<String> {
        let meaning = self.0.get(word).ok_or_else(|| faulty(word))?;
        Ok(if argument.is_empty() { meaning.clone() } else { meaning.replace("%s", argument) })
    }

    fn rows(&self, argument: &str) -> Result<String> {
        let (param, columns) = argument.split_once(' ').ok_or_else(|| faulty(argument))?;
        let column = |(place, column): (usize, &str)| {
            let (name, kind) = column.trim().split_once(' ').unwrap_or((column.trim(), "text"));
            let cell = format!("(e.value ->> {place})");
            Ok(match kind {
                "text" => format!("{cell} AS {name}"),
                "int" => format!("CAST({cell} AS BIGINT) AS {name}"),
                "bool" => format!("CAST({cell} AS BOOLEAN) AS {name}"),
                other => format!("{} AS {name}", self.apply(other, &cell)?),
            })
        };
        let columns = columns.split(',').enumerate().map(column).collect::<Result<Vec<_>>>()?;
        Ok(format!("(SELECT {} FROM {})", columns.join(", "), self.apply("elements", param)?))
    }
}

/// The text up to the brace that closes an open one, and the text after it.
fn split_at_close(text: &str) -> Option<(&str, &str)> {
    let mut depth = 1;
    let (close, _) = text.match_indices(['{', '}']).find(|(_, brace)| {
        depth += if *brace == "{" { 1 } else { -1 };
        depth == 0
    })?;
    Some((text.get(..close)?, text.get(close + 1..)?))
}

fn faulty(part: &str) -> Error {
    Error::new(ErrorKind::Configuration, format!("an SQL template cannot be filled in at `{part}`"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arguments_are_expanded_and_meanings_are_not() {
        let words = Words::default().with([("id", "\"{id}\""), ("text", "%s::text")]);
        assert_eq!(words.render("SELECT {text r.{id}}").unwrap(), "SELECT r.\"{id}\"::text");
        assert!(words.render("SELECT {unknown}").is_err());
        assert!(words.render("SELECT {id").is_err());
    }

    #[test]
    fn an_absent_schema_takes_its_dot_along() {
        let render = |schema| Words::default().with([("schema", schema)]).render("{schema}.users");
        assert_eq!(render("").unwrap(), "users");
        assert_eq!(render("\"blog\"").unwrap(), "\"blog\".users");
    }
}
