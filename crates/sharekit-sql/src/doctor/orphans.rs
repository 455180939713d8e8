//! Rows that refer to a resource, user or group that is gone.

use sharekit_core::{
    ProblemKind, ResourceType, Result,
    storage::{Findings, Mode, Whose},
};

use super::Doctor;
use crate::{
    Words,
    objects::{Object, is_sharekits},
    quote,
};

/// The rows `x` of `table` for which `condition` holds.
pub(super) struct Faulty {
    pub kind: ProblemKind,
    pub message: String,
    pub table: String,
    /// What names a row in the report.
    pub example: String,
    pub condition: String,
    pub remedy: Remedy,
}

pub(super) enum Remedy {
    /// The rows are the application's.
    None,
    Delete,
    Set(&'static str),
}

impl Faulty {
    fn without_member(table: &str, column: &str, remedy: Remedy) -> Self {
        Self {
            kind: ProblemKind::Orphan,
            message: format!("rows of `{table}` whose `{column}` is not in `members`"),
            table: table.into(),
            example: format!("CAST(x.{column} AS TEXT)"),
            condition: format!(
                "x.{column} IS NOT NULL AND NOT EXISTS (SELECT 1 FROM {{members}} m WHERE m.id = x.{column})"
            ),
            remedy,
        }
    }

    fn without_resource(table: &str, column: &str, remedy: Remedy) -> Self {
        Self {
            kind: ProblemKind::Orphan,
            message: format!("rows of `{table}` whose `{column}` names a resource that is gone"),
            table: table.into(),
            example: format!("{{text x.{column}}}"),
            condition: format!(
                "x.{column} IS NOT NULL AND NOT EXISTS (SELECT 1 FROM {{resource}} r WHERE r.{{id}} = x.{column})"
            ),
            remedy,
        }
    }

    /// For each of these tables' foreign keys to `members`, which a program can switch off.
    fn unregistered(objects: &[Object]) -> impl Iterator<Item = Self> {
        objects.iter().filter(|object| object.kind == "table").flat_map(|table| {
            table.member_columns().map(|column| {
                let remedy = if is_sharekits(&table.name) { Remedy::Delete } else { Remedy::None };
                Self::without_member(&table.name, column, remedy)
            })
        })
    }
}

impl Doctor<'_> {
    pub(super) async fn examine_directory(
        &mut self,
        words: &Words,
        objects: &[Object],
    ) -> Result<()> {
        let nobody = Faulty {
            kind: ProblemKind::Malformed,
            message: "rows of `members` that are not exactly one of a user and a group".into(),
            table: words.render("{prefix}members")?,
            example: "CAST(x.id AS TEXT)".into(),
            condition: "x.id IS NOT NULL AND (x.user_id IS NULL) = (x.group_id IS NULL)".into(),
            remedy: Remedy::None,
        };
        // The id has gone to the other kind, which must not have the first one's groups.
        let mistaken = Faulty {
            kind: ProblemKind::Orphan,
            message: "memberships that take a user for a group, or a group for a user".into(),
            table: "sharekit_memberships".into(),
            example: "CAST(x.member_id AS TEXT)".into(),
            condition: "EXISTS (SELECT 1 FROM {members} m
                WHERE m.id = x.member_id AND x.is_group <> (m.group_id IS NOT NULL))"
                .into(),
            remedy: Remedy::Delete,
        };
        let departed = Faulty {
            kind: ProblemKind::Orphan,
            message: "rows of `members` whose user or group is gone".into(),
            table: words.render("{prefix}members")?,
            example: "CAST(x.id AS TEXT)".into(),
            condition: "x.user_id IS NOT NULL AND NOT EXISTS (SELECT 1 FROM {users} u WHERE u.id = x.user_id)
                OR x.group_id IS NOT NULL AND NOT EXISTS (SELECT 1 FROM {groups} g WHERE g.id = x.group_id)"
                .into(),
            remedy: Remedy::None,
        };
        let checks = Faulty::unregistered(objects).chain([nobody, mistaken, departed]).collect();
        self.examine_rows(words, checks).await
    }

    pub(super) async fn examine_leftovers(
        &mut self,
        kind: &ResourceType,
        words: &Words,
        objects: &[Object],
    ) -> Result<()> {
        let own = |part: &str| format!("sharekit_{}_{part}", kind.name());
        let is_of_gone = "x.type = '{type}' AND x.resource_id IN (
            SELECT {text n.resource_id} {bytewise} FROM {own nodes} n
            WHERE NOT EXISTS (SELECT 1 FROM {resource} r WHERE r.{id} = n.resource_id))";
        let history = Faulty {
            kind: ProblemKind::Orphan,
            message: format!(
                "events of `{}` that a new resource with a deleted one's id would have",
                kind.name()
            ),
            table: "sharekit_events".into(),
            example: "x.resource_id".into(),
            condition: format!("NOT x.detached AND {is_of_gone}"),
            remedy: Remedy::Set("detached = TRUE"),
        };
        let pending = Faulty {
            kind: ProblemKind::Orphan,
            message: format!(
                "invitations and requests of `{}` whose resource is gone",
                kind.name()
            ),
            table: "sharekit_pending".into(),
            example: "x.resource_id".into(),
            condition: is_of_gone.into(),
            remedy: Remedy::Delete,
        };
        let mut checks = vec![
            history,
            pending,
            Faulty::without_resource(&kind.layout().shares_table, "resource_id", Remedy::None),
            Faulty::without_resource(&own("nodes"), "parent", Remedy::Set("parent = NULL")),
            Faulty::without_member(&own("nodes"), "scope", Remedy::Set("scope = NULL")),
        ];
        let keyed = ["timed", "links", "routes", "nodes"];
        checks.extend(
            keyed.map(|part| Faulty::without_resource(&own(part), "resource_id", Remedy::Delete)),
        );
        checks.extend(Faulty::unregistered(objects));
        self.examine_rows(words, checks).await
    }

    /// Only the application knows whether such a row is the one that was shared.
    pub(super) async fn examine_doubts(
        &mut self,
        kind: &ResourceType,
        words: &Words,
    ) -> Result<()> {
        let table = format!("sharekit_{}_nodes", kind.name());
        let doubted = Faulty {
            kind: ProblemKind::Orphan,
            message: format!(
                "shared rows of `{}` that changed while no trigger watched, and may be others with the \
                 same key (check them, then set `doubted` to false in `{table}`)",
                kind.layout().table
            ),
            table,
            example: "{text x.resource_id}".into(),
            condition: "x.doubted AND (
                EXISTS (SELECT 1 FROM {own routes} a WHERE a.resource_id = x.resource_id
                    AND substr(a.holder, 1, 2) NOT IN ('o:', 'v:'))
                OR EXISTS (SELECT 1 FROM {own nodes} child WHERE child.parent = x.resource_id))"
                .into(),
            remedy: Remedy::None,
        };
        self.examine_rows(words, vec![doubted]).await
    }

    pub(super) async fn examine_rows(&mut self, words: &Words, checks: Vec<Faulty>) -> Result<()> {
        for Faulty { kind, message, table, example, condition, remedy } in checks {
            let table = format!("{{schema}}.{} AS x", quote(&table));
            let sql = format!(
                "SELECT example, CAST(sum(count(*)) OVER () AS BIGINT)
                FROM (SELECT {example} AS example FROM {table} WHERE {condition}) AS faulty
                GROUP BY example ORDER BY example LIMIT $1"
            );
            let mut session = self.backend.open(Mode::Read).await?;
            let (mut examples, mut count) = (Vec::new(), 0);
            for mut row in session.fetch_on(words, &sql, [Findings::EXAMPLES.into()]).await? {
                examples.extend(row.maybe_text()?);
                count = row.int()?.unsigned_abs();
            }
            drop(session);
            let statement = match remedy {
                Remedy::None => None,
                Remedy::Delete => Some(format!("DELETE FROM {table} WHERE {condition}")),
                Remedy::Set(change) => {
                    Some(format!("UPDATE {table} SET {change} WHERE {condition}"))
                }
            };
            let whose = if statement.is_some() { Whose::Sharekit } else { Whose::Application };
            self.found.counted(kind, whose, &message, count, examples);
            if let Some(statement) = statement.filter(|_| count > 0) {
                self.mend(words, &[&statement], &[]).await?;
            }
        }
        Ok(())
    }
}
