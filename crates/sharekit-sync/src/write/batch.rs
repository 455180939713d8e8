use std::collections::{BTreeMap, BTreeSet, HashMap};

use sharekit_core::{
    Result,
    storage::{
        FeedEntry, Session,
        spaces::{self, Catalog, Head, decode, encode},
    },
};

use crate::{
    SyncDatabaseIn,
    document::{Content, Document},
    key,
    policy::Holdings,
    read::{Records, load_documents},
    revision::Rev,
};

/// One transaction's changes, gathered so that they take a few statements however many they are.
///
/// It holds the lock on the database's head. Sequence numbers are therefore committed in order, and
/// no reader can see a later one before an earlier one.
pub(crate) struct Batch<'a> {
    pub(super) database: &'a SyncDatabaseIn<'a>,
    pub session: &'a mut dyn Session,
    pub head: Head,
    stored_head: Vec<u8>,
    pub(super) documents: HashMap<String, Option<Document>>,
    pub(super) holdings: HashMap<String, Holdings>,
    pub(super) changed_holdings: BTreeSet<String>,
    /// Records to write, or with `None` to delete.
    pub(super) writes: BTreeMap<String, Option<Vec<u8>>>,
    pub(super) removed_entries: BTreeSet<FeedEntry>,
    pub(super) added_entries: BTreeSet<FeedEntry>,
}

impl<'a> Batch<'a> {
    /// Locks the database, and creates it if it is new.
    pub async fn begin(
        database: &'a SyncDatabaseIn<'a>,
        session: &'a mut dyn Session,
    ) -> Result<Self> {
        let mut stored_head =
            session.revision_store()?.lock_sync_record(&database.name, Head::KEY).await?;
        if stored_head.is_empty() {
            stored_head = create(database, session).await?;
        }
        Ok(Self {
            database,
            session,
            head: decode(&stored_head)?,
            stored_head,
            documents: HashMap::new(),
            holdings: HashMap::new(),
            changed_holdings: BTreeSet::new(),
            writes: BTreeMap::new(),
            removed_entries: BTreeSet::new(),
            added_entries: BTreeSet::new(),
        })
    }

    /// Reads documents ahead, in one round trip.
    pub async fn prefetch(&mut self, ids: &[&str]) -> Result<()> {
        let unread: Vec<_> =
            ids.iter().copied().filter(|id| !self.documents.contains_key(*id)).collect();
        let mut found = load_documents(self.session, &self.database.name, &unread).await?;
        for id in unread {
            self.documents.entry(id.into()).or_insert_with(|| found.remove(id));
        }
        Ok(())
    }

    pub async fn document(&mut self, id: &str) -> Result<Option<Document>> {
        self.prefetch(&[id]).await?;
        Ok(self.documents.get(id).cloned().flatten())
    }

    /// Makes sure that `self.holdings` has these users.
    pub(super) async fn load_holdings(&mut self, users: &[&str]) -> Result<()> {
        let unread: Vec<_> = users.iter().filter(|id| !self.holdings.contains_key(**id)).collect();
        let keys: Vec<_> = unread.iter().map(|user| key::holdings(user)).collect();
        let records = Records::load(self.session, &self.database.name, &keys).await?;
        for (user, key) in unread.into_iter().zip(&keys) {
            self.holdings.insert((*user).into(), records.get(key)?.unwrap_or_default());
        }
        Ok(())
    }

    /// The content of a revision that has some.
    pub async fn content(&mut self, id: &str, rev: &Rev) -> Result<Content> {
        let key = key::content(id, rev);
        if let Some(Some(written)) = self.writes.get(&key) {
            return decode(written);
        }
        let keys = std::slice::from_ref(&key);
        decode(Records::load(self.session, &self.database.name, keys).await?.bytes(&key)?)
    }

    /// Sends the changes. The caller commits them.
    pub async fn finish(mut self) -> Result<()> {
        for user in &self.changed_holdings {
            let holdings = self.holdings.get(user).filter(|holdings| !holdings.is_empty());
            self.writes.insert(key::holdings(user), holdings.map(encode).transpose()?);
        }
        let head = encode(&self.head)?;
        if head != self.stored_head {
            self.writes.insert(Head::KEY.into(), Some(head));
        }
        let space = &self.database.name;
        self.session
            .revision_store()?
            .write_sync_records(space, &Vec::from_iter(self.writes))
            .await?;
        let [removed, added] = [self.removed_entries, self.added_entries].map(Vec::from_iter);
        self.session.revision_store()?.write_feed(space, &removed, &added).await
    }
}

async fn create(database: &SyncDatabaseIn<'_>, session: &mut dyn Session) -> Result<Vec<u8>> {
    let catalog = spaces::lock(session, Catalog::SPACE, Catalog::KEY).await?;
    let mut catalog = catalog.unwrap_or_else(|| Catalog {
        uuid: uuid::Uuid::new_v4().simple().to_string(),
        databases: Vec::new(),
    });
    catalog.databases.push(database.name().into());
    catalog.databases.sort();
    spaces::save(session, Catalog::SPACE, Catalog::KEY, &catalog).await?;
    let head = Head { policy: database.policy_version.to_string(), ..Head::default() };
    spaces::save(session, &database.name, Head::KEY, &head).await?;
    encode(&head)
}
