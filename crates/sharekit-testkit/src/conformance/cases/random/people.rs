//! Plays an application that has its own tables of users, teams and seats in teams.

use sharekit_core::{GroupTable, UserTable};

use super::World;
use crate::{
    conformance::prelude::*,
    model::{Operation, Party, People, STRIDE, TEAMS, USERS},
};

/// Another application, whose teams are the tenants of a schema that starts with the type `first`.
pub(super) async fn application(app: &App, first: &str, key: KeyKind) -> App {
    let teams = GroupTable::new(format!("{first}:"), "team").name("title");
    let teams = teams.members("seat", "team_id", "user_id");
    let harness = app.harness.another_with(UserTable::new("person").name("title"), teams).await;
    for (name, columns) in [("person", &[][..]), ("team", &[]), ("seat", &["team_id", "user_id"])] {
        harness.create_table_with(Table { name, key }, columns).await;
    }
    App::new(harness)
}

impl World<'_> {
    pub(super) async fn add_people(&self) {
        if self.model.people != People::InSharekit {
            let teams = (0..TEAMS).map(|team| ("team", team));
            for (table, n) in (0..USERS).map(|user| ("person", user)).chain(teams) {
                self.insert(table, n, Data::new()).await;
            }
        }
    }

    /// Does the operation as the application would, if it is on those tables. Returns whether it was.
    pub(super) async fn write_people(&self, operation: &Operation) -> Result<bool> {
        let People::InTables { has_triggers } = self.model.people else { return Ok(false) };
        let directory = &self.app.directory;
        match *operation {
            Operation::Join { member: Party::User(user), group } if group < TEAMS => {
                let keys = [("team_id", group), ("user_id", user)];
                let keys = keys.map(|(column, n)| (column.into(), json!(self.key(n).as_str())));
                self.delete("seat", seat(group, user)).await;
                self.insert("seat", seat(group, user), Data::from_iter(keys)).await;
            }
            Operation::Leave { member: Party::User(user), group } if group < TEAMS => {
                self.delete("seat", seat(group, user)).await;
            }
            Operation::RemoveGroup { group } if group < TEAMS => {
                for user in 0..USERS {
                    self.delete("seat", seat(group, user)).await;
                }
                self.delete("team", group).await;
                if !has_triggers {
                    directory.remove_group(&self.group_id(group)).await?;
                }
                self.insert("team", group, Data::new()).await;
            }
            Operation::RemoveUser { user, successor } => {
                for (things, to) in self.tables.iter().filter_map(|it| Some(it).zip(successor)) {
                    let (from, to) = (self.user_id(user), self.user_id(to));
                    things.transfer_all(&Viewer::operator(), from, to).await?;
                }
                for team in 0..TEAMS {
                    self.delete("seat", seat(team, user)).await;
                }
                self.delete("person", user).await;
                if !has_triggers {
                    directory.remove_user(&self.user_id(user), None).await?;
                }
                self.insert("person", user, Data::new()).await;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// That of this round's `n`th row, in any of the tables.
    pub(super) fn key(&self, n: usize) -> ResourceId {
        self.tables[0].table.id(1 + self.round * STRIDE + n)
    }

    async fn insert(&self, name: &'static str, n: usize, more: Data) {
        let row = Row { id: self.key(n).to_string(), more, ..Row::default() };
        self.app.harness.insert(Table { name, ..self.tables[0].table }, &[row]).await;
    }

    async fn delete(&self, name: &'static str, n: usize) {
        self.app.harness.delete(Table { name, ..self.tables[0].table }, self.key(n).as_str()).await;
    }
}

fn seat(team: usize, user: usize) -> usize {
    team * USERS + user
}
