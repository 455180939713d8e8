//! The memberships above some members, and those groups' rules. Every request may ask for them.

use sharekit_core::{GroupId, Member, Result, UserId, storage::Membership};

use super::ids_by_kind;
use crate::{Param, Row, SqlSession};

/// `direct` has the memberships of the users `$1`. `nested` has those of their groups and of the
/// groups `$2`, and so on upward. Only `nested` can repeat itself, so only it pays for a `UNION`.
///
/// Where the application has groups of its own, `listed` has those users' memberships in them.
///
/// Ids come as lists, since a driver takes longer over a row than the database does.
const ABOVE: &str = "WITH RECURSIVE {listed}direct AS (
        SELECT member_id, group_id, automatic FROM {schema}.sharekit_memberships
        WHERE member_id {in $1} AND NOT is_group
    ), nested (member_id, group_id) AS (
        SELECT r.member_id, r.group_id
        FROM (SELECT group_id FROM direct{listed_groups} UNION ALL SELECT item.value FROM {items $2}) AS start
        CROSS JOIN {each_row {schema}.sharekit_memberships r WHERE r.member_id {bytewise} = start.group_id AND r.is_group}
        UNION
        SELECT r.member_id, r.group_id FROM nested
        CROSS JOIN {each_row {schema}.sharekit_memberships r WHERE r.member_id {bytewise} = nested.group_id AND r.is_group}
    )
    SELECT 'direct', {sent member_id}, {sent {json_list group_id}}, automatic FROM direct GROUP BY member_id, automatic
    UNION ALL
    SELECT 'nested', {sent {json_list member_id}}, {sent {json_list group_id}}, NULL FROM nested";

/// The rules of all those groups, and of the groups that have one of the keys `$3`.
const RULES: &str = "
    UNION ALL
    SELECT 'rules', {sent group_id}, {sent rules}, NULL FROM (
        SELECT DISTINCT g.group_id, g.rules FROM (
            SELECT group_id FROM direct{listed_groups}
            UNION ALL SELECT group_id FROM nested
            UNION ALL SELECT item.value FROM {items $2}
            UNION ALL SELECT group_id FROM {schema}.sharekit_group_keys WHERE lookup {in $3}
        ) AS reached CROSS JOIN {schema}.sharekit_groups g
        WHERE g.group_id = reached.group_id AND g.rules IS NOT NULL
    ) AS ruled";

const LISTED: &str = "
    UNION ALL
    SELECT 'listed', {sent member_id}, {sent {json_list group_id}}, NULL FROM listed GROUP BY member_id";

impl SqlSession<'_> {
    /// With `keys`, it reads the rules too.
    pub(super) async fn read_standing(
        &mut self,
        members: &[Member],
        keys: Option<&[String]>,
    ) -> Result<(Vec<Membership>, Vec<(GroupId, String)>)> {
        let tables = &self.places().directory;
        let sql = [ABOVE, keys.map_or("", |_| RULES)].concat();
        let sql = match self.sources().await?.and_then(|sources| sources.memberships_of_users()) {
            Some(query) => (sql + LISTED)
                .replace("{listed_groups}", " UNION ALL SELECT group_id FROM listed")
                .replace(
                    "{listed}",
                    &format!("listed AS (SELECT DISTINCT * FROM ({query}) AS found), "),
                ),
            None => sql.replace("{listed_groups}", "").replace("{listed}", ""),
        };
        let params = Vec::from_iter(ids_by_kind(members).into_iter().chain(keys.map(Param::list)));
        let (mut memberships, mut listed, mut rules) = (Vec::new(), Vec::new(), Vec::new());
        for mut row in self.fetch(&sql, params).await? {
            match row.text()?.as_str() {
                "direct" => {
                    let user = UserId::from_stored(row.text()?);
                    let (groups, automatic) = (groups(&mut row)?, row.maybe_text()?);
                    memberships.extend(groups.map(|group| Membership {
                        group,
                        member: user.clone().into(),
                        automatic: automatic.clone(),
                    }));
                }
                "listed" => {
                    let user = UserId::from_stored(row.text()?);
                    listed.extend(groups(&mut row)?.map(|group| Membership::new(&group, &user)));
                }
                "nested" => {
                    let pairs = groups(&mut row)?.zip(groups(&mut row)?);
                    memberships.extend(pairs.map(|(inner, group)| Membership {
                        group,
                        member: inner.into(),
                        automatic: None,
                    }));
                }
                _ => rules.push((GroupId::from_stored(row.text()?), row.text()?)),
            }
        }
        // What was stored before a group became the application's counts no longer.
        memberships.retain(|membership| !tables.has_group(&membership.group));
        memberships.extend(listed);
        Ok((memberships, rules))
    }
}

fn groups(row: &mut Row) -> Result<impl Iterator<Item = GroupId> + use<>> {
    Ok(row.json::<Vec<String>>()?.into_iter().map(GroupId::from_stored))
}
