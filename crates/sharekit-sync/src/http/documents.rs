//! Single documents and their attachments.

use axum::{
    Json,
    http::{Method, StatusCode, header},
    response::IntoResponse,
};
use serde_json::{Value, json};
use sharekit_core::{ErrorKind, Result, Viewer};

use super::{
    capacity::Turn,
    failure::{Failure, Reply},
    multipart::{self, MIXED, Part, RELATED},
    precondition::Precondition,
    replication::Found,
    request::Call,
};
use crate::{
    Body, Saved, SyncDatabase,
    document::{Attachment, Incoming},
    error::{conflict, missing},
    read::{Asked, Detail, Selection},
    revision::Rev,
    write::Origin,
};

/// An id may hold an encoded `/`, a design document's holds a plain one, and so may an attachment's
/// name. The router cannot tell these apart.
pub(super) async fn dispatch(wanted: Precondition, call: Call) -> Reply {
    let (id, attachment) = split(&call.raw_path, call.segment("path"));
    if matches!(id, "_find" | "_index" | "_explain" | "_temp_view") {
        return Err(no_queries(&format!("`{id}`")));
    }
    if id.starts_with('_') && !id.starts_with("_design/") {
        return Err(Failure::not_served(&format!("{:.60}", format!("{id:?}"))));
    }
    match (&call.method, attachment) {
        (_, Some(name)) if name.starts_with('_') => Err(no_queries("a view or function")),
        (&Method::GET | &Method::HEAD, None) => get(&call, id).await,
        (&Method::PUT, None) => put(&call, &wanted, Some(id)).await,
        (&Method::DELETE, None) => {
            let deletion = Incoming::deletion(id, wanted.parent(call.rev()?)?)?;
            save(&call, &wanted, deletion, Origin::Edit).await
        }
        (&Method::GET | &Method::HEAD, Some(name)) => get_attachment(&call, id, name).await,
        (&Method::PUT | &Method::DELETE, Some(name)) => {
            set_attachment(&call, &wanted, id, name).await
        }
        _ => Err(Failure::method_not_allowed()),
    }
}

fn no_queries(what: &str) -> Failure {
    Failure::bad_request(format!(
        "{what} is not served, since no query or JavaScript runs here: query on the device, or use \
         `_all_docs`, or `_changes` with a selector"
    ))
}

/// Finds the end of the id in the path as it was sent, and cuts the decoded path there.
fn split<'a>(raw: &str, decoded: &'a str) -> (&'a str, Option<&'a str>) {
    let own_slashes = usize::from(raw.starts_with("_design/"));
    let encoded_in = |segment: &str| segment.to_ascii_lowercase().matches("%2f").count();
    let encoded: usize = raw.split('/').take(own_slashes + 1).map(encoded_in).sum();
    let end = decoded.match_indices('/').nth(own_slashes + encoded);
    match end.and_then(|(end, _)| decoded.split_at_checked(end)) {
        Some((id, rest)) => (id, rest.get(1..).filter(|name| !name.is_empty())),
        None => (decoded, None),
    }
}

async fn get(call: &Call, id: &str) -> Reply {
    if let Some(open_revs) = call.text("open_revs") {
        return open_revisions(call, id, open_revs).await;
    }
    let selection = Selection::of(call.rev()?, call.flag("latest")?);
    let (body, _turn) = revision(call, id, &selection, call.detail()?).await?;
    let tag = body.get("_rev")?.unwrap_or_default().to_string();
    let answer = match call.prefers(RELATED) {
        true => call.answer(Part::revision(body)?).await?,
        false => call.answer_json(body).await?,
    };
    Ok(([(header::ETAG, tag)], answer).into_response())
}

async fn revision(
    call: &Call,
    id: &str,
    selection: &Selection,
    detail: Detail,
) -> Result<(Body, Turn)> {
    let viewer = &call.viewer;
    call.read(
        |database| async move { database.revision(viewer, id, selection.clone(), detail).await },
    )
    .await
}

async fn open_revisions(call: &Call, id: &str, open_revs: &str) -> Reply {
    let (is_multipart, latest) = (call.prefers(MIXED), call.flag("latest")?);
    let mut detail = call.detail()?;
    detail.attachments |= is_multipart;
    let refusal = |_| Failure::bad_request("`open_revs` must be `all`, or a list of revisions");
    let revs: Option<Vec<Rev>> = match open_revs {
        "all" => None,
        list => Some(serde_json::from_str(list).map_err(refusal)?),
    };
    let (viewer, revs) = (&call.viewer, revs.as_deref());
    let read = |database| find_revisions(database, viewer, id, revs, latest, detail);
    let (found, _turn) = call.read(read).await?;
    if !is_multipart {
        return call.answer_json(found).await;
    }
    let part = |found| match found {
        Found::Ok(body) => Ok((None, Part::revision(body)?)),
        missing => {
            let content_type = r#"application/json; error="true""#.into();
            Ok((None, Part { content_type, ..Part::json(&missing)? }))
        }
    };
    let parts: Vec<_> = found.into_iter().map(part).collect::<Result<_>>()?;
    call.answer(Part::join(MIXED, parts)).await
}

/// These revisions, or with none named every leaf.
async fn find_revisions(
    database: SyncDatabase,
    viewer: &Viewer,
    id: &str,
    revs: Option<&[Rev]>,
    latest: bool,
    detail: Detail,
) -> Result<Vec<Found>> {
    let ask = |selection| Asked { id: id.into(), selection };
    let Some(revs) = revs else {
        let leaves = database.revisions_of(viewer, &[ask(Selection::Leaves)], detail).await?;
        let found: Vec<_> = leaves.into_iter().flatten().map(Found::Ok).collect();
        return if found.is_empty() { Err(missing()) } else { Ok(found) };
    };
    let asked: Vec<_> =
        revs.iter().map(|rev| ask(Selection::of(Some(rev.clone()), latest))).collect();
    let mut found = Vec::new();
    for (rev, bodies) in revs.iter().zip(database.pull(viewer, &asked, detail).await?) {
        found.extend(bodies.is_empty().then(|| Found::Missing(rev.to_string())));
        found.extend(bodies.into_iter().map(Found::Ok));
    }
    Ok(found)
}

pub(super) async fn post(wanted: Precondition, call: Call) -> Reply {
    call.require_json()?;
    put(&call, &wanted, None).await
}

async fn put(call: &Call, wanted: &Precondition, id: Option<&str>) -> Reply {
    let parts = match call.header(header::CONTENT_TYPE).filter(|_| call.has_media_type(RELATED)) {
        Some(content_type) => multipart::split(content_type, &call.body)?,
        None => vec![&*call.body],
    };
    let mut body = Body::parse(parts.first().copied().unwrap_or_default())?;
    let parent = wanted.parent(call.rev()?)?;
    for (field, given) in [("_id", id.map(Into::into)), ("_rev", parent.map(String::from))] {
        let Some(given): Option<String> = given else { continue };
        if body.has(field) && body.small(field)?.is_some_and(|sent| sent != given) {
            return Err(Failure::bad_request(format!(
                "`{field}` in the body differs from the one in the URL or `If-Match`"
            )));
        }
        body.set(field, given)?;
    }
    let is_edit = call.parsed("new_edits", "`true` or `false`")?.unwrap_or(true);
    let origin = if is_edit { Origin::Edit } else { Origin::Replicated };
    save(call, wanted, Incoming::with_parts(body, parts.get(1..).unwrap_or_default())?, origin)
        .await
}

async fn save(call: &Call, wanted: &Precondition, revision: Incoming, origin: Origin) -> Reply {
    wanted.require_enforced(&revision, origin)?;
    let warning = revision.warning();
    let saved = call.database.write_one(&call.viewer, revision, origin).await?;
    let status = if call.method == Method::DELETE { StatusCode::OK } else { StatusCode::CREATED };
    let tag = [(header::ETAG, format!("\"{}\"", saved.rev))];
    Ok((status, tag, Json(receipt(&saved, warning))).into_response())
}

pub(super) fn receipt(Saved { id, rev }: &Saved, warning: Option<&str>) -> Value {
    match warning {
        None => json!({"ok": true, "id": id, "rev": rev}),
        Some(warning) => json!({"ok": true, "id": id, "rev": rev, "warning": warning}),
    }
}

async fn get_attachment(call: &Call, id: &str, name: &str) -> Reply {
    let (viewer, rev) = (&call.viewer, &call.rev()?);
    let ((stub, bytes), _turn) = call
        .read(|database| async move { database.attachment(viewer, id, name, rev.clone()).await })
        .await?;
    let tag = format!("\"{}\"", stub.digest.trim_start_matches("md5-"));
    let answer = call.answer(Part { content_type: stub.content_type, bytes }).await?;
    Ok(([(header::ETAG, tag)], answer).into_response())
}

/// An edit of the revision that keeps its fields and its other attachments.
async fn set_attachment(call: &Call, wanted: &Precondition, id: &str, name: &str) -> Reply {
    let (mut body, _turn) = match wanted.parent(call.rev()?)? {
        None => Default::default(),
        Some(rev) => match revision(call, id, &Selection::Exact(rev), Detail::default()).await {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                revision(call, id, &Selection::Winner, Detail::default()).await?;
                return Err(conflict().into());
            }
            found => found?,
        },
    };
    body.set("_id", id)?;
    body.remove("_deleted");
    let mut edit = Incoming::parse(body)?;
    if call.method == Method::DELETE {
        edit.attachments.remove(name).ok_or_else(missing)?;
    } else {
        let content_type = call.header(header::CONTENT_TYPE);
        edit.attachments
            .insert(name.into(), Attachment::inline(name, content_type, call.body.to_vec())?);
        crate::limits::at_most(crate::limits::ATTACHMENTS, edit.attachments.len(), "attachments")?;
    }
    save(call, wanted, edit, Origin::Edit).await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_plain_slash_ends_an_id() {
        assert_eq!(split("a", "a"), ("a", None));
        assert_eq!(split("a/", "a/"), ("a", None));
        assert_eq!(split("a%2Fb%2fc", "a/b/c"), ("a/b/c", None));
        assert_eq!(split("a%2Fb/c/d%2Fe", "a/b/c/d/e"), ("a/b", Some("c/d/e")));
        assert_eq!(split("a%252F/b", "a%2F/b"), ("a%2F", Some("b")));
        assert_eq!(split("_design/a%2Fb/c", "_design/a/b/c"), ("_design/a/b", Some("c")));
        assert_eq!(split("_design%2Fa/b", "_design/a/b"), ("_design/a", Some("b")));
    }
}
