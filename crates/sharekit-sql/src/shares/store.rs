//! Turns changes of access into a few statements, however many resources they touch.

use std::collections::BTreeSet;

use serde::Serialize;
use sharekit_core::{
    Action, Error, ErrorKind, GroupId, ResourceId, Result,
    storage::{Access, StoredLink},
};

use crate::{Param, SqlSession, holder::spaced, table::Table};

type Share<'a> = (&'a ResourceId, &'a str, &'a str);
type Place<'a> = (&'a ResourceId, Option<&'a ResourceId>, bool, bool, Option<&'a GroupId>);

/// The rows to delete and to insert.
#[derive(Default)]
pub(crate) struct Writes<'a> {
    /// Members who keep no permanent share. Even the rows of theirs that mean nothing go.
    departed: Vec<(&'a ResourceId, &'a str)>,
    revoked: Vec<Share<'a>>,
    granted: Vec<Share<'a>>,
    ended: Vec<Share<'a>>,
    timed: Vec<(&'a ResourceId, &'a str, &'a Action, i64)>,
    unlinked: Vec<(&'a ResourceId, &'a str)>,
    linked: Vec<(&'a ResourceId, &'a StoredLink)>,
    placed: Vec<Place<'a>>,
}

impl<'a> Writes<'a> {
    /// Adds what turns `before` into `after`, but for the owner and the visibility.
    pub fn add(&mut self, id: &'a ResourceId, before: &'a Access, after: &'a Access) {
        let named = before.shares.keys().chain(before.flags.keys());
        let departed = named.filter(|member| !after.has_entry(member));
        self.departed.extend(departed.map(|member| (id, member.id())));
        for (member, flags) in &before.flags {
            let dropped =
                after.flags.get(member).into_iter().flat_map(|kept| flags.difference(kept));
            self.revoked.extend(dropped.map(|flag| (id, member.id(), flag.as_str())));
        }
        for (member, action, end) in before.share_actions_not_in(after) {
            match end {
                Some(_) => self.ended.push((id, member.id(), action.as_str())),
                None if after.shares.contains_key(member) => {
                    self.revoked.push((id, member.id(), action.as_str()))
                }
                None => {}
            }
        }
        for (member, action, end) in after.share_actions_not_in(before) {
            match end {
                Some(end) => self.timed.push((id, member.id(), action, end.timestamp_millis())),
                None => self.granted.push((id, member.id(), action.as_str())),
            }
        }
        let only_in = |one: &'a Access, other: &'a Access| {
            one.links.iter().filter(|link| !other.links.contains(link))
        };
        self.unlinked.extend(only_in(before, after).map(|link| (id, link.hash.as_str())));
        self.linked.extend(only_in(after, before).map(|link| (id, link)));
        let place = |access: &'a Access| {
            (
                id,
                access.parent.as_ref(),
                access.has_lost_folder,
                access.inherits,
                access.scope.as_ref(),
            )
        };
        if place(before) != place(after) {
            self.placed.push(place(after));
        }
    }

    /// The ids of the members whose shares change, if nothing else does, and if that takes several
    /// statements. One refresh of the index then serves them all.
    pub fn members_of_several(&self) -> Option<BTreeSet<&'a str>> {
        let of = |shares: &[Share<'a>]| Vec::from_iter(shares.iter().map(|share| share.1));
        let statements = [
            self.departed.iter().map(|share| share.1).collect(),
            of(&self.revoked),
            of(&self.granted),
            of(&self.ended),
            self.timed.iter().map(|share| share.1).collect(),
        ];
        let is_several = statements.iter().filter(|members| !members.is_empty()).count() > 1;
        let is_all = self.unlinked.is_empty() && self.linked.is_empty() && self.placed.is_empty();
        (is_several && is_all).then(|| statements.into_iter().flatten().collect())
    }

    pub async fn run(self, session: &mut SqlSession<'_>, table: &Table) -> Result<()> {
        let links = self.linked.iter().map(|(id, link)| {
            let (created, expires) =
                (link.created.timestamp_millis(), link.expires.map(|end| end.timestamp_millis()));
            (id, &link.hash, &link.id, &link.role, spaced(&link.actions), created, expires)
        });
        let statements = [
            (
                rows(self.departed)?,
                "DELETE FROM {shares} WHERE (resource_id, member_id) IN (
                    SELECT * FROM {rows $1 resource_id key, member_id} AS old)",
            ),
            (
                rows(self.revoked)?,
                "DELETE FROM {shares} WHERE (resource_id, member_id, replace(action, '.', '-')) IN (
                    SELECT * FROM {rows $1 resource_id key, member_id, action} AS old)",
            ),
            (
                rows(self.granted)?,
                "INSERT INTO {shares} (resource_id, member_id, action)
                SELECT * FROM {rows $1 resource_id key, member_id, action} AS new WHERE TRUE
                ON CONFLICT DO NOTHING",
            ),
            (
                rows(self.ended)?,
                "DELETE FROM {own timed} WHERE (resource_id, member_id, action) IN (
                    SELECT * FROM {rows $1 resource_id key, member_id, action} AS old)",
            ),
            (
                rows(self.timed)?,
                "INSERT INTO {own timed} (resource_id, member_id, action, expires)
                SELECT * FROM {rows $1 resource_id key, member_id, action, expires int} AS new",
            ),
            (
                rows(self.unlinked)?,
                "DELETE FROM {own links} WHERE (resource_id, hash) IN (
                    SELECT * FROM {rows $1 resource_id key, hash} AS old)",
            ),
            (
                rows(links.collect())?,
                "INSERT INTO {own links} (resource_id, hash, id, role, actions, created, expires)
                SELECT * FROM {rows $1 resource_id key, hash, id, role, actions, created int, expires int} AS new",
            ),
        ];
        for (rows, sql) in statements {
            if let Some(rows) = rows {
                session.execute_on(&table.words, sql, [rows]).await?;
            }
        }
        // The stronger lock tells a transaction with an older snapshot that its paths are stale.
        let sql = "UPDATE {own nodes} AS n SET {unless_folder_column parent = new.parent, lost_folder = new.lost_folder, }inherits = new.inherits, scope = new.scope
            FROM {rows $1 resource_id key, parent key, lost_folder bool, inherits bool, scope} AS new
            WHERE n.resource_id = new.resource_id
                AND EXISTS (SELECT 1 FROM {own nodes} WHERE resource_id = new.resource_id {for_update})";
        let count = self.placed.len() as u64;
        // A row has no node if its table lost the triggers a moment ago. Its folder would be lost.
        if let Some(placed) = rows(self.placed)?
            && session.execute_on(&table.words, sql, [placed]).await? < count
        {
            let table = &table.shape.layout.table;
            let message = format!(
                "a row of table `{table}` is not indexed: run `migrate`, and then `doctor`"
            );
            return Err(Error::new(ErrorKind::NotReady, message));
        }
        Ok(())
    }
}

fn rows(rows: Vec<impl Serialize>) -> Result<Option<Param>> {
    (!rows.is_empty()).then(|| Param::json(&rows)).transpose()
}
