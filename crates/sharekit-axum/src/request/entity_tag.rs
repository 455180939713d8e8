/// What a proxy that compresses an answer adds to its tag: Apache `-gzip` or `-br`, Jetty `--gzip`.
const CODINGS: [&str; 4] = ["gzip", "br", "zstd", "deflate"];
const SEPARATORS: [char; 2] = ['-', ';'];

/// The text that was sent in an `ETag`, from that tag as a client sends it back, or `None` if it
/// has no quotes.
///
/// Proxies weaken a tag or add a coding to it. Ours name a state rather than bytes, so they mean
/// the same after that, although RFC 9110 has a weak tag match nothing in `If-Match`.
#[doc(hidden)]
pub fn original_tag(tag: &str) -> Option<&str> {
    let tag = tag.trim();
    let mut text = tag.strip_prefix("W/").unwrap_or(tag).strip_prefix('"')?.strip_suffix('"')?;
    while let Some((rest, _)) =
        text.rsplit_once(SEPARATORS).filter(|(_, suffix)| CODINGS.contains(suffix))
    {
        text = rest.trim_end_matches(SEPARATORS);
    }
    Some(text)
}
