use chrono::Datelike;
use serde_json::Value;
use sharekit_core::Result;

use super::date::utc_day;
use crate::{
    error::{forbidden, misconfigured},
    limits::{self, at_most},
};

/// A name with a document's fields in it, such as `mission:{sync_user}:{date:yyyyMMdd}`.
#[derive(Clone, Debug)]
pub(super) struct Template(Vec<Part>);

#[derive(Clone, Debug)]
enum Part {
    Text(String),
    Field { name: String, date_format: Option<String> },
}

impl Template {
    pub fn parse(template: &str) -> Result<Self> {
        let wrong = |fault: &str| misconfigured(format!("the template {template:?} {fault}"));
        if template.is_empty() || template.contains(char::is_control) {
            return Err(wrong("is empty or contains a control character"));
        }
        let (mut parts, mut rest) = (Vec::new(), template);
        while !rest.is_empty() {
            let Some(opened) = rest.strip_prefix('{') else {
                let (text, tail) = rest.split_at(rest.find('{').unwrap_or(rest.len()));
                if text.contains('}') {
                    return Err(wrong("has a `}` without a `{`"));
                }
                parts.push(Part::Text(text.into()));
                rest = tail;
                continue;
            };
            let (inside, tail) = (opened.split_once('}'))
                .filter(|(inside, _)| !inside.contains('{'))
                .ok_or_else(|| wrong("has a `{` without a `}`"))?;
            let (name, format) =
                inside.split_once(':').map_or((inside, None), |(n, f)| (n, Some(f)));
            if name.is_empty() || name.trim() != name {
                return Err(wrong("has a field name that is empty or has spaces around it"));
            }
            if format.is_some_and(|format| !is_date_format(format)) {
                return Err(wrong(
                    "has a date format that is not made of `yyyy`, `MM`, `dd` and `-`",
                ));
            }
            if tail.split_once('{').is_some_and(|(between, _)| !between.contains(':')) {
                return Err(wrong(
                    "needs a `:` between two fields, so that one cannot pass for both",
                ));
            }
            parts.push(Part::Field { name: name.into(), date_format: format.map(Into::into) });
            rest = tail;
        }
        Ok(Self(parts))
    }

    pub fn fields(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|part| match part {
            Part::Text(_) => None,
            Part::Field { name, .. } => Some(name.as_str()),
        })
    }

    /// The names for one document: none if it lacks a field, and one for each item of a list.
    pub fn expand(&self, field: impl Fn(&str) -> Result<Option<Value>>) -> Result<Vec<String>> {
        let mut names = vec![String::new()];
        for part in &self.0 {
            let endings = match part {
                Part::Text(text) => vec![text.clone()],
                Part::Field { name, date_format } => (texts(name, field(name)?)?.into_iter())
                    .map(|text| self.spell(name, text, date_format.as_deref()))
                    .collect::<Result<_>>()?,
            };
            at_most(limits::CHANNELS, names.len() * endings.len(), "names from one template")?;
            let longest = endings.iter().map(String::len).max().unwrap_or(0);
            at_most(limits::CHANNEL_BYTES, longest, "bytes in a channel or role")?;
            names = (names.iter())
                .flat_map(|start| endings.iter().map(move |ending| format!("{start}{ending}")))
                .collect();
        }
        Ok(names)
    }

    /// A field that is the whole template spells out a name. Any other cannot add a `:` to it.
    fn spell(&self, field: &str, text: String, date_format: Option<&str>) -> Result<String> {
        match date_format {
            None if self.0.len() == 1 => Ok(text),
            None => Ok(text.replace('%', "%25").replace(':', "%3A")),
            Some(format) => {
                let day = utc_day(&text)
                    .ok_or_else(|| forbidden(format!("`{field}` must be an ISO 8601 date")))?;
                Ok(format
                    .replace("yyyy", &format!("{:04}", day.year()))
                    .replace("MM", &format!("{:02}", day.month()))
                    .replace("dd", &format!("{:02}", day.day())))
            }
        }
    }
}

fn is_date_format(format: &str) -> bool {
    let rest = format.replace("yyyy", "-").replace("MM", "-").replace("dd", "-");
    rest != format && rest.chars().all(|c| c == '-')
}

/// A field's text, or that of each item if it is a list.
pub(super) fn texts(field: &str, value: Option<Value>) -> Result<Vec<String>> {
    let text = |value| match value {
        Value::String(text) if !text.is_empty() => Ok(text),
        _ => Err(forbidden(format!("`{field}` must be text that is not empty, or a list of such"))),
    };
    match value {
        None | Some(Value::Null) => Ok(Vec::new()),
        Some(Value::Array(items)) => items.into_iter().map(text).collect(),
        Some(value) => Ok(vec![text(value)?]),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::mutation::mutations;

    fn expand(template: &str, document: &Value) -> Result<Vec<String>> {
        Template::parse(template)?.expand(|field| Ok(document.get(field).cloned()))
    }

    #[test]
    fn a_template_names_one_channel_for_each_item_and_none_for_a_missing_field() {
        let document = json!({"user": ["ann", "bo"], "date": "2017-08-23T23:00:00-02:00"});
        let names = expand("m:{user}:{date:yyyyMMdd}", &document).unwrap();
        assert_eq!(names, ["m:ann:20170824", "m:bo:20170824"]);
        assert!(expand("m:{other}", &document).unwrap().is_empty());
    }

    #[test]
    fn a_colon_in_a_value_cannot_pass_for_the_separator() {
        let name = |a, b| expand("{a}:{b}", &json!({"a": a, "b": b})).unwrap();
        assert_ne!(name("x:y", "z"), name("x", "y:z"));
        assert_ne!(name("x:y", "z"), name("x%3Ay", "z"));
        assert_eq!(expand("{a}", &json!({"a": "x:y"})).unwrap(), ["x:y"]);
    }

    #[test]
    fn a_malformed_template_is_refused() {
        for bad in ["", "a{", "a}", "{}", "{ a}", "{a{b}}", "{a:yy}", "{a:}", "{a}{b}", "{a}-{b}"] {
            assert!(Template::parse(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn whatever_parses_leaves_no_brace_in_a_name() {
        let mut parsed = 0;
        for text in mutations(&["m:{user}:{date:yyyy-MMdd}", "{roles}"]) {
            if let Ok(template) = Template::parse(&text) {
                let names = template.expand(|_| Ok(Some(json!("2017-08-23")))).unwrap();
                assert!(matches!(&names[..], [name] if !name.contains(['{', '}'])), "{text}");
                parsed += 1;
            }
        }
        assert!(parsed > 100);
    }
}
