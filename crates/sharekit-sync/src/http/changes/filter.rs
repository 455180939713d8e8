//! A feed's filter. Parsed, it can take a hundred times its size, so an open feed keeps only the
//! text, and parses that in its turn for each page.

use std::{collections::BTreeSet, sync::Arc};

use memchr::memmem;
use serde::Deserialize;
use serde_json::Value;
use sharekit_core::{Error, ErrorKind};

use crate::{
    ChangesQuery,
    feed::Selector,
    http::{
        capacity::Turn,
        failure::{Failure, Reply},
        request::Call,
    },
    limits::{at_most, most_values},
};

const SELECTOR_BYTES: usize = 1024 * 1024;
/// What a parsed value takes, with its share of the list or object that it is in.
const VALUE_BYTES: usize = 256;
/// What all of a selector's patterns may take, compiled and in use.
const PATTERNS_BYTES: usize = 8 * 1024 * 1024;

#[derive(Deserialize)]
struct ByIds {
    doc_ids: BTreeSet<String>,
}

#[derive(Deserialize)]
struct BySelector {
    selector: Value,
}

/// Adds the call's filter to a query, which is to be dropped before the turn.
pub(super) async fn narrow(call: &Call, mut query: ChangesQuery) -> Reply<(Turn, ChangesQuery)> {
    let Some(name) = call.text("filter") else { return Ok((None, query)) };
    let listed = call.text("doc_ids").filter(|_| name == "_doc_ids");
    let text = listed.map_or(&*call.body, str::as_bytes);
    let mut turn = call.api.capacity.turn_to_filter(parsed_bytes(text)).await;
    match (name, listed) {
        ("_doc_ids", None) => query.ids = Some(call.json::<ByIds>()?.doc_ids),
        ("_doc_ids", Some(list)) => {
            let refusal = |_| Failure::bad_request("`doc_ids` must be a list of ids");
            query.ids = Some(serde_json::from_str(list).map_err(refusal)?);
        }
        ("_selector", _) => {
            at_most(SELECTOR_BYTES, text.len(), "bytes in a selector")?;
            let BySelector { selector } = call.json()?;
            // Compiling a pattern can take long, and goes on if the client leaves.
            let parsing = tokio::task::spawn_blocking(move || (Selector::parse(selector), turn));
            let stopped = |_| Error::new(ErrorKind::Unavailable, "the selector was not parsed");
            let parsed;
            (parsed, turn) = parsing.await.map_err(stopped)?;
            query.selector = Some(Arc::new(parsed?));
        }
        _ => {
            return Err(Failure::bad_request(format!(
                "the filter `{name:.60}` is not served, since no view or JavaScript runs here: \
                 replicate with `selector` or `doc_ids`"
            )));
        }
    }
    Ok((turn, query))
}

fn parsed_bytes(text: &[u8]) -> usize {
    // An escape can spell the operator too.
    let has_patterns =
        ["regex", "\\u00"].iter().any(|it| memmem::find(text, it.as_bytes()).is_some());
    2 * text.len() + most_values(text) * VALUE_BYTES + usize::from(has_patterns) * PATTERNS_BYTES
}
