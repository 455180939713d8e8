//! Members' search words, and memberships whose user or group is gone.

use mongodb::bson::{Bson, Document, doc};
use sharekit_core::{
    ProblemKind, Result,
    storage::{TableStore, Whose, search_words},
};

use super::{BATCH, Doctor, Fault};
use crate::{
    schema::{MEMBERS, MEMBERSHIPS},
    session::{MongoSession, Statement},
};

impl Doctor<'_> {
    pub(super) async fn examine_directory(&mut self) -> Result<()> {
        for missing in self.schema.missing_member_collections().await? {
            self.found.one(ProblemKind::Schema, Whose::Application, &missing);
        }
        for (collection, subject) in [(MEMBERS, "users and groups"), (MEMBERSHIPS, "memberships")] {
            let (mut after, repair) = (Some(Bson::MinKey), self.repair);
            while let Some(start) = &after {
                let batch = self.in_transaction(|mut session| async move {
                    let (filter, sort) = (doc! { "_id": { "$gt": start } }, doc! { "_id": 1 });
                    let documents = session.find_first(collection, filter, sort, BATCH).await?;
                    let faults = match collection {
                        MEMBERS => session.examine_names(&documents, repair).await?,
                        _ => session.examine_memberships(&documents, repair).await?,
                    };
                    Ok((
                        session,
                        (faults, documents.last().and_then(|last| last.get("_id")).cloned()),
                    ))
                });
                let (faults, last) = batch.await?;
                self.record(subject, faults);
                after = last;
            }
        }
        Ok(())
    }
}

impl MongoSession<'_> {
    async fn examine_names(&mut self, members: &[Document], repair: bool) -> Result<Vec<Fault>> {
        let ids: Vec<_> = members.iter().filter_map(|member| member.get_str("_id").ok()).collect();
        let (mut faults, mut statements) = (Vec::new(), Vec::new());
        let rows = self.table_profiles(&ids).await?;
        for profile in self.registered(&ids).await? {
            if self.schema.directory.of(&profile.member).is_some()
                && !profile.member.id().starts_with(':')
                && rows.iter().all(|row| row.member != profile.member)
            {
                let message = "that the application's collections lack, and whose shares a new \
                               document may get (delete them through sharekit)";
                let id = profile.member.id().into();
                faults.push(Fault { kind: ProblemKind::Orphan, message, id, update: None });
            }
            let (id, words) =
                (profile.member.id(), Bson::from(Vec::from_iter(search_words(&profile))));
            let stored = members.iter().find(|member| member.get_str("_id") == Ok(id));
            if stored.and_then(|member| member.get("words")) != Some(&words) {
                let (message, update) =
                    ("that a search for their name misses", doc! { "$set": { "words": words } });
                statements.extend(repair.then(|| Statement {
                    id: id.into(),
                    update: update.clone(),
                    upsert: false,
                }));
                faults.push(Fault {
                    kind: ProblemKind::Drift,
                    message,
                    id: id.into(),
                    update: Some(update),
                });
            }
        }
        self.update_each(MEMBERS, statements).await?;
        Ok(faults)
    }

    async fn examine_memberships(
        &mut self,
        memberships: &[Document],
        repair: bool,
    ) -> Result<Vec<Fault>> {
        let ends = |stored| {
            [(text(stored, "group"), "group"), (text(stored, "member"), text(stored, "kind"))]
        };
        let ids: Vec<_> = memberships.iter().flat_map(ends).map(|(id, _)| id).collect();
        let profiles = self.registered(&ids).await?;
        let registered: std::collections::HashSet<_> =
            profiles.iter().map(|profile| (profile.member.id(), profile.member.kind())).collect();
        let tables = &self.schema.directory;
        let is_theirs = |stored: &Document| tables.of_group(text(stored, "group")).is_some();
        let orphans: Vec<_> = memberships
            .iter()
            .filter(|stored| {
                is_theirs(stored) || !ends(stored).iter().all(|end| registered.contains(end))
            })
            .collect();
        if repair && !orphans.is_empty() {
            let keys: Vec<_> = orphans.iter().filter_map(|stored| stored.get("_id")).collect();
            self.delete_many(MEMBERSHIPS, doc! { "_id": { "$in": keys } }).await?;
        }
        let fault = |stored: &Document| Fault {
            kind: ProblemKind::Orphan,
            message: match is_theirs(stored) {
                true => {
                    "that sharekit stored in the application's groups, and that count no longer"
                }
                false => "whose user or group is gone",
            },
            id: format!("{} in {}", text(stored, "member"), text(stored, "group")),
            update: Some(Document::new()),
        };
        Ok(orphans.into_iter().map(fault).collect())
    }
}

fn text<'d>(document: &'d Document, field: &str) -> &'d str {
    document.get_str(field).unwrap_or_default()
}
