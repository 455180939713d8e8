//! Databases in `SQL_ASCII`. They store any bytes, and fail a statement that would send as text
//! those that are not UTF-8.

use sharekit_sql::{Class, Shape, Words};

/// The meaning of `{sent}`: text as its bytes, which every database can send.
pub(crate) const AS_BYTES: &str = "convert_to(%s, \
    (SELECT CASE getdatabaseencoding() WHEN 'SQL_ASCII' THEN 'SQL_ASCII' ELSE 'UTF8' END::name))";

/// What `sharekit-sql` puts between the sound start of such text and the rest in hexadecimal.
const MARK: &str = r"E'\x7f\xef\xbf\xbd'";

/// The UTF-8 at the start of some text. It stops at the first byte of a mark too, so that text which
/// has one of its own comes back as it was.
const SOUND_START: &str = concat!(
    r"E'^(?:[\x01-\x7e]|(?:[\xc2-\xdf]|\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|",
    r"(?:[\xe1-\xec\xee\xef]|\xf0[\x90-\xbf]|[\xf1-\xf3][\x80-\xbf]|\xf4[\x80-\x8f])[\x80-\xbf])",
    r"[\x80-\xbf])*'"
);

/// Replaces the words by which a table's keys, cursors and lists leave the database and come back.
pub(crate) fn words(words: Words, shape: &Shape) -> Words {
    if !shape.id.holds_any_bytes {
        return words.with([("sent", "%s")]);
    }
    let list = AS_BYTES.replace("%s", "json_agg(%s)::text");
    let words = words.with([("json_list", list), ("cursor", escaped())]);
    if shape.id.class != Class::Text {
        return words;
    }
    let keys = format!(
        "= ANY (ARRAY(SELECT {} FROM unnest((SELECT %s)::text[]) AS asked))",
        unescaped("asked")
    );
    words.with([("text", escaped()), ("key", unescaped("%s")), ("in_keys", keys)])
}

/// The cursor's key `%s` as a value of this type.
pub(crate) fn from_cursor(shape: &Shape, sql_type: &str) -> String {
    let key = if shape.id.holds_any_bytes { unescaped("%s") } else { "%s".into() };
    format!("({key})::{sql_type}")
}

fn escaped() -> String {
    format!(
        "(SELECT sound || coalesce({MARK} || nullif(
            encode(convert_to(substr(whole, length(sound) + 1), 'SQL_ASCII'), 'hex'), ''), '')
        FROM (SELECT (%s)::text COLLATE \"C\" AS whole) AS given, substring(whole, {SOUND_START}) AS sound)"
    )
}

/// `textout` sheds the collation that `convert_from` gives, in which the key has no index.
fn unescaped(text: &str) -> String {
    format!(
        "textin(textout(split_part({text}, {MARK}, 1)
            || convert_from(decode(split_part({text}, {MARK}, 2), 'hex'), 'SQL_ASCII')))"
    )
}
