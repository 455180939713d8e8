//! Every user and group that an import names, which share one id space.

use std::collections::HashMap;

use anyhow::{Result, bail};
use sharekit_core::{
    Database, Error, ErrorKind, GroupId, Member, Profile, UserId, storage::Session,
};

use super::{PAGE, WARNINGS, field::validate_name, line::LineNumber, stored};

#[derive(Default)]
pub struct Roster(HashMap<Box<str>, Entry>);

struct Entry {
    name: Option<Box<str>>,
    /// The line that declares it, or else the first that names it.
    line: LineNumber,
    is_user: bool,
    is_declared: bool,
    /// Whether the name is its own line's, which replaces a stored one.
    is_named: bool,
    is_stored: bool,
    /// Whether it belongs in one of the application's own tables, which has its name.
    is_theirs: bool,
}

impl Entry {
    fn member(&self, id: &str) -> Member {
        if self.is_user { UserId::from_stored(id).into() } else { GroupId::from_stored(id).into() }
    }
}

impl Roster {
    pub fn mention(&mut self, line: LineNumber, member: &Member) -> Result<()> {
        let is_user = member.as_user().is_some();
        match self.0.get(member.id()) {
            Some(entry) if entry.is_user == is_user => {}
            Some(entry) => bail!(
                "{member} has the id of a {} on line {}, but users and groups share one id space",
                entry.member(member.id()).kind(),
                entry.line
            ),
            None => {
                let (is_declared, is_named, is_stored, is_theirs) = Default::default();
                let entry = Entry {
                    name: None,
                    line,
                    is_user,
                    is_declared,
                    is_named,
                    is_stored,
                    is_theirs,
                };
                self.0.insert(member.id().into(), entry);
            }
        }
        Ok(())
    }

    /// Takes a user's or group's own line.
    pub fn declare(&mut self, line: LineNumber, member: &Member, name: Option<&str>) -> Result<()> {
        // Tables that other programs write have an empty name for none, and so do their exports.
        let name = name.filter(|name| !name.is_empty());
        name.into_iter().try_for_each(validate_name)?;
        self.mention(line, member)?;
        if let Some(entry) = self.0.get_mut(member.id()) {
            if entry.is_declared {
                bail!("{member} is also on line {}", entry.line);
            }
            (entry.line, entry.is_declared, entry.is_named) = (line, true, name.is_some());
            entry.name = name.map(Into::into).or(entry.name.take());
        }
        Ok(())
    }

    /// Takes one of any number of rows about a user. Returns whether it is the first.
    pub fn declare_again(
        &mut self,
        line: LineNumber,
        member: &Member,
        name: Option<&str>,
    ) -> Result<bool> {
        let Some(entry) = self.0.get_mut(member.id()).filter(|entry| entry.is_declared) else {
            return self.declare(line, member, name).map(|()| true);
        };
        match (entry.name.as_deref(), name) {
            (Some(old), Some(new)) if old != new => {
                bail!("{member} is called `{new}`, but `{old}` on line {}", entry.line)
            }
            (None, Some(_)) => {
                entry.is_declared = false;
                self.declare(line, member, name).map(|()| false)
            }
            _ => Ok(false),
        }
    }

    pub fn name(&self, user: &UserId) -> Option<&str> {
        self.0.get(user.as_str())?.name.as_deref()
    }

    /// Gives a name to a user who gets none from their own line or from the database.
    pub fn offer_name(&mut self, user: &UserId, name: &str) -> Result<()> {
        validate_name(name)?;
        if let Some(entry) = self.0.get_mut(user.as_str()) {
            entry.name.get_or_insert_with(|| name.into());
        }
        Ok(())
    }

    /// Ids are compared exactly, so a stray space makes someone else, to whom the access goes.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let mut padded = Vec::from_iter(self.0.iter().filter(|(id, _)| id.trim() != &***id));
        padded.sort_unstable_by_key(|(id, entry)| (entry.line, *id));
        let named = self.0.values().filter(|entry| entry.is_theirs && entry.is_named);
        let ignored = named.map(|entry| entry.line).min().map(|line| {
            format!(
                "line {line}: users' names are left out, since the application's table has them"
            )
        });
        ignored.into_iter().chain(padded.into_iter().take(WARNINGS).map(|(id, entry)| {
            let (line, member) = (entry.line, entry.member(id));
            format!(
                "line {line}: {member} starts or ends with a space, so it is not `{}`",
                id.trim()
            )
        }))
    }

    /// Refuses an id that the database has for the other kind.
    pub async fn check(&mut self, session: &mut dyn Session) -> Result<()> {
        let mut entries = self.0.iter_mut();
        loop {
            let mut page: HashMap<&str, _> =
                entries.by_ref().take(PAGE).map(|(id, entry)| (&**id, entry)).collect();
            if page.is_empty() {
                return Ok(());
            }
            for (id, entry) in &mut page {
                let tables = session.directory_tables();
                if entry.is_user && tables.of_group(id).is_some() {
                    bail!(
                        "line {}: user `{id}` has an id that belongs to the application's groups",
                        entry.line
                    );
                }
                entry.is_theirs = tables.of(&entry.member(id)).is_some();
            }
            let ids = Vec::from_iter(page.keys().copied());
            for Profile { member, name, .. } in stored(session.profiles(&ids).await)? {
                let Some(entry) = page.get_mut(member.id()) else { continue };
                if entry.is_user != member.as_user().is_some() {
                    bail!(
                        "line {}: {} has the id of a {} in the database, but users and groups share one id space",
                        entry.line,
                        entry.member(member.id()),
                        member.kind()
                    );
                }
                if (entry.is_theirs || !entry.is_named) && name.is_some() {
                    entry.name = name.as_deref().map(Into::into);
                }
                // A row of the application's says nothing of whether it is registered.
                entry.is_stored = !entry.is_theirs && entry.name.as_deref() == name.as_deref();
            }
        }
    }

    /// Stores those that the database lacks or knows by another name.
    pub async fn register(&self, database: &Database) -> Result<()> {
        let mut missing = Vec::from_iter(self.0.iter().filter(|(_, entry)| !entry.is_stored));
        missing.sort_unstable_by_key(|(id, _)| *id);
        for page in missing.chunks(PAGE) {
            let profiles = &Vec::from_iter(page.iter().map(|(id, entry)| {
                Profile::new(entry.member(id), entry.name.as_deref().map(Into::into))
            }));
            database.write(|session| Box::pin(register(session, profiles))).await?;
        }
        Ok(())
    }
}

async fn register(session: &mut dyn Session, profiles: &[Profile]) -> sharekit_core::Result<()> {
    match session.register(profiles).await?.first() {
        Some(member) => {
            Err(Error::new(ErrorKind::Conflict, format!("the id of {member} was taken meanwhile")))
        }
        None => Ok(()),
    }
}
