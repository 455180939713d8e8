use super::{
    DirectoryIn, Graph, Profile,
    words::{Query, fold},
};
use crate::{GroupId, Result, page::validate_limit};

impl DirectoryIn<'_> {
    /// Finds users and groups with a word in their name or id that starts with each word of
    /// `text`, ignoring case, accents and punctuation. In a script without spaces, such as Japanese,
    /// any letter starts a word. Sorted by name. Text with no word finds nobody.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { directory, .. }| {
    /// let found = directory.search("ada AL", 10).await?;
    /// assert!(found.iter().map(Profile::display_name).eq(["Alice Adams"]));
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn search(&self, text: &str, limit: usize) -> Result<Vec<Profile>> {
        let readings = readings(text, limit)?;
        if readings.is_empty() {
            return Ok(Vec::new());
        }
        let (mut session, mut found) = (self.read_session().await?, Vec::new());
        for prefixes in &readings {
            found.extend(session.search_store()?.search(prefixes, limit).await?);
        }
        Ok(first_by_name(found, limit))
    }

    /// Like [`search`](Self::search), within one group such as a tenant. It finds that group's
    /// members at any depth, and the groups that are declared to be
    /// [inside](crate::GroupTable::inside) it, but not their members.
    ///
    /// ```
    /// # use sharekit_fixture::*; blog(async |Blog { directory, .. }| {
    /// let acme = GroupId::new("acme")?;
    /// directory.add_members(&acme, [Member::user("bob")?]).await?;
    /// assert_eq!(directory.search_in(&acme, "bob", 10).await?.len(), 1);
    /// assert!(directory.search_in(&acme, "alice", 10).await?.is_empty());
    /// # Ok(()) });
    /// ```
    #[tracing::instrument(level = "debug", skip_all)]
    pub async fn search_in(
        &self,
        group: &GroupId,
        text: &str,
        limit: usize,
    ) -> Result<Vec<Profile>> {
        let readings = readings(text, limit)?;
        if readings.is_empty() {
            return Ok(Vec::new());
        }
        let mut session = self.read_session().await?;
        let nested = session.group_store()?.subgroups_below(std::slice::from_ref(group)).await?;
        let mut groups = Graph::new(nested).below([group.clone()]);
        let users_of = Vec::from_iter(groups.iter().cloned());
        if let Some(tables) = session.table_store() {
            let mut level = users_of.clone();
            while !level.is_empty() {
                level = tables.groups_inside(&level).await?;
                level.retain(|inner| groups.insert(inner.clone()));
            }
        }
        groups.remove(group);
        let (store, groups) = (session.search_store()?, Vec::from_iter(groups));
        let mut found = Vec::new();
        for prefixes in &readings {
            found.extend(store.search_among(&users_of, &groups, prefixes, limit).await?);
        }
        Ok(first_by_name(found, limit))
    }
}

fn readings(text: &str, limit: usize) -> Result<Vec<Vec<String>>> {
    validate_limit(limit)?;
    Ok(Query::new(text)?.readings)
}

fn first_by_name(mut found: Vec<Profile>, limit: usize) -> Vec<Profile> {
    found.sort_by_cached_key(|profile| (fold(profile.display_name()), profile.member.clone()));
    found.dedup();
    found.truncate(limit);
    found
}
