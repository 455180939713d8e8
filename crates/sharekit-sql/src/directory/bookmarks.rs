use async_trait::async_trait;
use sharekit_core::{Bookmark, Result, UserId, storage::BookmarkStore};

use crate::{Param, SqlSession, holder::parse_member};

#[async_trait]
impl BookmarkStore for SqlSession<'_> {
    async fn bookmarks(&mut self, owner: &UserId) -> Result<Vec<Bookmark>> {
        let sql = "SELECT b.id, b.name, (
                SELECT {json_list {holder_of m}}
                FROM {schema}.sharekit_bookmark_members listed CROSS JOIN {members} m
                WHERE listed.owner = b.owner AND listed.bookmark_id = b.id AND m.id = listed.member_id)
            FROM {schema}.sharekit_bookmarks b WHERE b.owner = $1";
        let mut bookmarks = Vec::new();
        for mut row in self.fetch(sql, [owner.as_str().into()]).await? {
            let (id, name) = (row.text()?, row.text()?);
            let keys: Vec<Option<String>> = row.json()?;
            let members = keys.iter().flatten().filter_map(|key| parse_member(key));
            bookmarks.push(Bookmark::new(name, members).with_id(id));
        }
        Ok(bookmarks)
    }

    async fn bookmark_owners(&mut self, after: Option<&str>, limit: usize) -> Result<Vec<UserId>> {
        let sql = "SELECT DISTINCT owner {bytewise} FROM {schema}.sharekit_bookmarks
            WHERE owner {bytewise} > $1 ORDER BY 1 LIMIT $2";
        let rows = self.fetch(sql, [after.unwrap_or_default().into(), limit.into()]).await?;
        rows.into_iter().map(|mut row| row.text().map(UserId::from_stored)).collect()
    }

    async fn put_bookmark(&mut self, owner: &UserId, bookmark: &Bookmark) -> Result<()> {
        let (owner, id) = (owner.as_str(), bookmark.id.as_str());
        let sql = "INSERT INTO {schema}.sharekit_bookmarks (owner, id, name) VALUES ($1, $2, $3)
            ON CONFLICT (owner, id) DO UPDATE SET name = excluded.name";
        self.execute(sql, [owner.into(), id.into(), bookmark.name.as_str().into()]).await?;
        self.execute(EMPTY, [owner.into(), id.into()]).await?;
        let members = Param::rows(bookmark.members.iter().map(|member| [member.id()]))?;
        let sql = "INSERT INTO {schema}.sharekit_bookmark_members (owner, bookmark_id, member_id)
            SELECT $1, $2, id FROM {rows $3 id} AS new";
        self.execute(sql, [owner.into(), id.into(), members]).await.map(drop)
    }

    async fn delete_bookmark(&mut self, owner: &UserId, id: &str) -> Result<bool> {
        self.execute(EMPTY, [owner.as_str().into(), id.into()]).await?;
        let sql = "DELETE FROM {schema}.sharekit_bookmarks WHERE owner = $1 AND id = $2";
        Ok(self.execute(sql, [owner.as_str().into(), id.into()]).await? > 0)
    }
}

const EMPTY: &str =
    "DELETE FROM {schema}.sharekit_bookmark_members WHERE owner = $1 AND bookmark_id = $2";
