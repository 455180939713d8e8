//! `sharekit_bookmarks`: `{owner, id, name, members: [{id, kind}]}`.

use async_trait::async_trait;
use mongodb::bson::{Document, doc};
use sharekit_core::{Bookmark, Result, UserId, storage::BookmarkStore};

use super::member;
use crate::{
    document::entries,
    error,
    schema::BOOKMARKS,
    session::{MongoSession, Statement},
};

#[async_trait]
impl BookmarkStore for MongoSession<'_> {
    async fn bookmarks(&mut self, owner: &UserId) -> Result<Vec<Bookmark>> {
        self.find(BOOKMARKS, doc! { "owner": owner.as_str() }).await?.iter().map(bookmark).collect()
    }

    async fn bookmark_owners(&mut self, after: Option<&str>, limit: usize) -> Result<Vec<UserId>> {
        let pipeline = vec![
            doc! { "$match": { "owner": { "$gt": after.unwrap_or_default() } } },
            doc! { "$group": { "_id": "$owner" } },
            doc! { "$sort": { "_id": 1 } },
            Self::limit(limit),
        ];
        let owner = |found: &Document| {
            found.get_str("_id").map(UserId::from_stored).map_err(|_| error::unreadable("bookmark"))
        };
        self.query(BOOKMARKS, pipeline).await?.iter().map(owner).collect()
    }

    async fn put_bookmark(&mut self, owner: &UserId, bookmark: &Bookmark) -> Result<()> {
        let members = bookmark.members.iter();
        let members: Vec<_> =
            members.map(|member| doc! { "id": member.id(), "kind": member.kind() }).collect();
        let update = doc! {
            "owner": owner.as_str(),
            "id": &bookmark.id,
            "name": &bookmark.name,
            "members": members,
        };
        let put = Statement { id: key(owner, &bookmark.id).into(), update, upsert: true };
        self.update_each(BOOKMARKS, vec![put]).await.map(drop)
    }

    async fn delete_bookmark(&mut self, owner: &UserId, id: &str) -> Result<bool> {
        Ok(self.delete_many(BOOKMARKS, doc! { "_id": key(owner, id) }).await? > 0)
    }
}

fn key(owner: &UserId, id: &str) -> Document {
    doc! { "owner": owner.as_str(), "id": id }
}

fn bookmark(stored: &Document) -> Result<Bookmark> {
    let text = |field| stored.get_str(field).map_err(|_| error::unreadable("bookmark"));
    let members = entries(stored.get("members")).map(|entry| member(entry, "id"));
    Ok(Bookmark::new(text("name")?, members.collect::<Result<Vec<_>>>()?).with_id(text("id")?))
}
