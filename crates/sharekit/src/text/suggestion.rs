//! What someone probably meant.

use sharekit_core::ResourceType;

/// Below this likeness, a suggestion would be a guess.
const ALIKE: f64 = 0.7;

pub fn nearest<'a>(unknown: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    known
        .into_iter()
        .max_by(|one, other| likeness(unknown, one).total_cmp(&likeness(unknown, other)))
}

pub fn unknown_type(name: &str, types: &[ResourceType]) -> String {
    match nearest(name, types.iter().map(ResourceType::name)) {
        Some(nearest) => format!("there is no type `{name}`; the nearest is `{nearest}`"),
        None => {
            format!("there is no type `{name}`; declare `[resources.{name}]` in the configuration")
        }
    }
}

fn likeness(one: &str, other: &str) -> f64 {
    strsim::jaro_winkler(&one.to_lowercase(), &other.to_lowercase())
}

/// Puts a message of serde's into the words of a file's author, with the key that they meant.
pub fn clarify(message: &str) -> String {
    let unknown = [("unknown field `", "key"), ("unknown variant `", "name")].into_iter().find_map(
        |(start, what)| Some((what, message.strip_prefix(start)?.rsplit_once("`, expected ")?)),
    );
    let Some((what, (name, expected))) = unknown else {
        return message.replacen("missing field", "missing key", 1).replacen(
            "duplicate field",
            "duplicate key",
            1,
        );
    };
    match nearest(name, expected.split('`').skip(1).step_by(2)) {
        Some(nearest) if likeness(name, nearest) >= ALIKE => {
            format!("unknown {what} `{name}`; the nearest is `{nearest}`")
        }
        _ => format!("unknown {what} `{name}`; expected {expected}"),
    }
}
