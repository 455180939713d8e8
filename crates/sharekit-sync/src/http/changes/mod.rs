//! `_changes`: what a request asks for.

mod filter;
mod pages;

use std::time::Duration;

use pages::{Feed, Mode, Style};

use super::{
    failure::{Failure, Reply},
    request::Call,
};
use crate::ChangesQuery;

/// A token that has expired is noticed only by the next request, so no feed is open for longer.
const LONGEST_WAIT: Duration = Duration::from_secs(60);
const SHORTEST_HEARTBEAT: Duration = Duration::from_millis(100);
const USUAL_HEARTBEAT: Duration = Duration::from_secs(10);

pub(super) async fn changes(mut call: Call) -> Reply {
    let (style, query) = (style(&call)?, query(&call)?);
    call.keep_body_as_filter()?;
    Feed::new(call, query, style).answer().await
}

fn style(call: &Call) -> Reply<Style> {
    let all_leaves = match call.text("style") {
        None | Some("main_only") => false,
        Some("all_docs") => true,
        Some(_) => return Err(Failure::bad_request("`style` must be `main_only` or `all_docs`")),
    };
    let mode = match call.text("feed") {
        None | Some("normal") => Mode::Normal,
        Some("longpoll") => Mode::LongPoll,
        Some("continuous" | "live") => Mode::Continuous,
        Some(_) => {
            return Err(Failure::not_served("a `feed` but `normal`, `longpoll` and `continuous`"));
        }
    };
    let milliseconds = |name| {
        let given = call.parsed(name, "a number of milliseconds");
        given.map(|number| number.map(Duration::from_millis))
    };
    let wait = milliseconds("timeout")?.unwrap_or(LONGEST_WAIT).min(LONGEST_WAIT);
    let heartbeat = match call.text("heartbeat") {
        Some("true" | "false") => None,
        _ => milliseconds("heartbeat")?,
    };
    let heartbeat = heartbeat.unwrap_or(USUAL_HEARTBEAT).clamp(SHORTEST_HEARTBEAT, LONGEST_WAIT);
    let limit = call.parsed("limit", "a whole number")?.unwrap_or(usize::MAX).max(1);
    Ok(Style { mode, all_leaves, limit, wait, heartbeat })
}

fn query(call: &Call) -> Reply<ChangesQuery> {
    let mut query = match call.flag("descending")? {
        true => ChangesQuery::descending(),
        false => ChangesQuery::since(call.text("since").unwrap_or("0"))
            .revocations(call.flag("revocations")?),
    };
    query.detail = Some(call.detail()?).filter(|_| call.text("include_docs") == Some("true"));
    Ok(query)
}
