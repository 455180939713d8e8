use sharekit_core::{
    Error, ErrorKind, Result,
    storage::{Mode, Session, spaces::Head},
};

use super::Archived;
use crate::{
    SyncDatabase,
    document::{EVERYTHING, user_of_channel},
    read::{Detail, Records, Wanted, load_documents, render},
};

const PAGE: usize = 100;

/// Hands every document, in the order of its last change, to `emit`.
pub async fn export<E: From<Error>>(
    session: &mut dyn Session,
    name: &str,
    mut emit: impl FnMut(Archived) -> Result<(), E>,
) -> Result<(), E> {
    let head = Records::load(session, name, &[Head::KEY.into()]).await?;
    if head.get(Head::KEY)?.is_some_and(|head: Head| !head.departures.is_empty()) {
        let message = format!(
            "sync database `{name}` still names a deleted user or group; export again, with its configuration"
        );
        return Err(Error::new(ErrorKind::NotReady, message).into());
    }
    let (detail, mut after) = (Detail { revs: true, attachments: true, ..Detail::default() }, 0);
    loop {
        let page = session.revision_store()?.feed(name, &[EVERYTHING.into()], after, PAGE).await?;
        let Some((last, _)) = page.last() else { return Ok(()) };
        after = *last;
        let ids: Vec<_> = page.iter().map(|(_, id)| id.as_str()).collect();
        let documents = load_documents(session, name, &ids).await?;
        for (id, document) in ids.iter().filter_map(|id| documents.get_key_value(*id)) {
            let leaves = document.tree.leaves().into_iter();
            let wanted: Vec<_> = leaves.map(|(rev, _)| Wanted { id, document, rev }).collect();
            let revisions = render(session, name, &wanted, detail).await?;
            let kept = document.tree.live_winner().is_none().then(|| document.kept.clone());
            let channels = document.current_channels().filter(|_| kept.is_some());
            let readers = channels.filter_map(|channel| user_of_channel(channel)).collect();
            emit(Archived { database: name.into(), revisions, kept, readers })?;
        }
    }
}

/// Rewrites the documents that still name a deleted user or group.
pub async fn settle_departures(database: &SyncDatabase) -> Result<()> {
    let mut session = database.database.session(Mode::Read).await?;
    let head = Records::load(&mut *session, &database.name, &[Head::KEY.into()]).await?;
    drop(session);
    match head.get::<Head>(Head::KEY)? {
        Some(head) if !head.departures.is_empty() => database.settle(false).await,
        _ => Ok(()),
    }
}
