//! A resource's `_sharekit` field, and the shape of its `shared`.

use std::collections::{HashMap, HashSet};

use mongodb::bson::{Bson, Document, doc, oid::ObjectId};
use sharekit_core::{
    Member, ProblemKind, ResourceId, Result, limits,
    storage::{DirectoryStore, ShareStore, TreeLock, Whose},
};

use super::{BATCH, Doctor, Fault};
use crate::{
    document::{
        Edit, Stored, Table,
        placement::{has_rules, keeps_lost_folders},
        state::{self, Reference},
    },
    parents::Ancestors,
    session::{MongoSession, Statement},
};

type Folders = HashMap<Reference, Stored>;

struct Batch {
    faults: Vec<Fault>,
    /// Why a resource's own fields give it no parent or no tenant.
    flaws: Vec<(ResourceId, String)>,
    /// The last `_id` among the resources.
    last: Option<Bson>,
}

impl Doctor<'_> {
    pub(super) async fn examine_resources(&mut self, table: Table<'_>) -> Result<()> {
        let (subject, repair) = (format!("resources of type `{}`", table.kind.name()), self.repair);
        let mut after = None;
        loop {
            let start = after.as_ref();
            let batch = self.in_transaction(|mut session| async move {
                let outcome = session.examine_batch(table, start, repair).await?;
                Ok((session, outcome))
            });
            let Batch { faults, flaws, last } = batch.await?;
            self.record(&subject, faults);
            for (id, phrase) in flaws {
                let message = format!("{subject} that {phrase}");
                self.found.each(ProblemKind::Orphan, Whose::Application, &message, &[id]);
            }
            if last.is_none() {
                return Ok(());
            }
            after = last;
        }
    }
}

impl MongoSession<'_> {
    /// Examines the resources that come after an `_id`.
    async fn examine_batch(
        &mut self,
        table: Table<'_>,
        after: Option<&Bson>,
        repair: bool,
    ) -> Result<Batch> {
        let mut filter = table.key.fits();
        filter.extend(after.map(|id| ("_id".to_owned(), doc! { "$gt": id }.into())));
        let pipeline = vec![
            doc! { "$match": filter },
            doc! { "$sort": { "_id": 1 } },
            Self::limit(BATCH),
            doc! { "$project": table.projection(false) },
        ];
        let found = self.query_by_id(table.name(), pipeline).await?;
        let resources: Vec<_> = found.into_iter().filter_map(|fields| table.read(fields)).collect();
        let folders = self.folders_above(table, &resources).await?;
        let registered = self.registered_among(table, &resources).await?;
        let flaws = self.flaws(table, &resources).await?;

        let mut faults = Vec::new();
        for resource in &resources {
            faults.extend(of_shared(resource));
            faults.extend(of_own_access(table, resource, &registered));
            faults.extend(of_place(table, resource, &folders));
        }
        let mut marked = HashSet::new();
        faults.retain(|fault| marked.insert((fault.id.clone(), fault.message)));
        let mending = |fault: &Fault| {
            let id = table.key.encode(&ResourceId::from_stored(&fault.id))?;
            Some(Statement { id, update: fault.update.clone()?, upsert: false })
        };
        let statements: Vec<_> = faults.iter().filter_map(mending).collect();
        if repair && !statements.is_empty() {
            let ids = Vec::from_iter(resources.iter().map(|resource| resource.id.clone()));
            self.lock_tree(table.kind, TreeLock::Grow(&ids)).await?;
            self.update_each(table.name(), statements).await?;
        }
        Ok(Batch { faults, flaws, last: resources.last().map(Stored::key) })
    }

    async fn flaws(
        &mut self,
        table: Table<'_>,
        resources: &[Stored],
    ) -> Result<Vec<(ResourceId, String)>> {
        let (mut ancestors, mut flaws) = (Ancestors::new(&|_| false), Vec::new());
        if has_rules(table.kind) {
            self.read_above(&mut ancestors, table, resources).await?;
            for Stored { id, .. } in resources {
                let phrases = ancestors.ancestry.flaws(table.kind, id);
                flaws.extend(phrases.into_iter().map(|phrase| (id.clone(), phrase)));
            }
        }
        Ok(flaws)
    }

    /// Every ancestor, found by the parents alone.
    async fn folders_above(&mut self, table: Table<'_>, resources: &[Stored]) -> Result<Folders> {
        let parents = |level: &[Stored]| -> HashSet<_> {
            level
                .iter()
                .filter_map(|stored| stored.state().parent())
                .map(|parent| parent.id)
                .collect()
        };
        let (mut folders, mut asked, mut wanted) =
            (Folders::new(), HashSet::new(), parents(resources));
        while !wanted.is_empty() {
            let level = self.read_resources(table, &Vec::from_iter(wanted.clone()), false).await?;
            asked.extend(wanted);
            wanted = &parents(&level) - &asked;
            folders
                .extend(level.into_iter().filter_map(|folder| Some((folder.reference()?, folder))));
        }
        Ok(folders)
    }

    /// The registered ones among the members that time-limited shares and scopes name.
    async fn registered_among(
        &mut self,
        table: Table<'_>,
        resources: &[Stored],
    ) -> Result<HashSet<Member>> {
        let accesses = resources.iter().map(|resource| resource.own_access(table));
        let named: HashSet<Member> = accesses
            .flat_map(|access| access.timed.into_keys().chain(access.scope.map(Into::into)))
            .collect();
        let mut registered = HashSet::new();
        for ids in Vec::from_iter(named.iter().map(Member::id)).chunks(limits::MEMBERS) {
            registered.extend(self.profiles(ids).await?.into_iter().map(|profile| profile.member));
        }
        Ok(registered)
    }
}

fn fault(kind: ProblemKind, message: &'static str, of: &Stored, update: Option<Document>) -> Fault {
    Fault { kind, message, id: of.id.to_string(), update }
}

fn of_shared(resource: &Stored) -> Option<Fault> {
    let shared = resource.fields.get("shared")?;
    (!matches!(shared, Bson::Array(_) | Bson::Null | Bson::Undefined))
        .then(|| fault(ProblemKind::Malformed, "whose `shared` is not an array", resource, None))
}

fn of_own_access(
    table: Table<'_>,
    resource: &Stored,
    registered: &HashSet<Member>,
) -> Option<Fault> {
    let before = resource.own_access(table);
    let (mut after, mut edit) = (before.clone(), Edit::default());
    after.timed.retain(|member, _| registered.contains(member));
    after.scope = after.scope.filter(|group| registered.contains(&group.into()));
    state::change(&before, &after, &mut edit);

    let name = state::within(state::FIRST_END);
    let expected = state::new(ObjectId::new(), None, &after).remove(name);
    let stored = resource.fields.get_document(state::FIELD).ok()?.get(name);
    let (kind, message) = if before != after {
        (ProblemKind::Orphan, "with a time-limited share or a scope whose member is gone")
    } else if stored != expected.as_ref() {
        (ProblemKind::Drift, "that a sweep would miss, or take too soon")
    } else {
        return None;
    };
    edit.put(state::FIRST_END, expected);
    Some(fault(kind, message, resource, Some(edit.into_update())))
}

fn of_place(table: Table<'_>, resource: &Stored, folders: &Folders) -> Vec<Fault> {
    let (mut faults, own) = (Vec::new(), resource.state());
    let place = |parent: Option<Reference>, chain: &[ResourceId]| {
        let mut edit = Edit::default();
        for (path, value) in state::placement(table.key, parent.as_ref(), chain) {
            edit.put(path, value);
        }
        Some(edit.into_update())
    };
    match own.parent().map(|parent| folders.get(&parent)) {
        Some(None) => {
            let message = "whose folder is gone";
            let update = place(None, &[]).filter(|_| !keeps_lost_folders(table.kind));
            return vec![fault(ProblemKind::Orphan, message, resource, update)];
        }
        Some(Some(folder)) if !folder.state().is_folder() => {
            let (message, update) = (
                "that have children and are not marked so",
                doc! { "$set": { state::FOLDER: true } },
            );
            faults.push(fault(ProblemKind::Drift, message, folder, Some(update)));
        }
        _ => {}
    }
    let (mut chain, mut below) = (Vec::new(), own);
    while let Some(parent) =
        below.parent().filter(|_| below.inherits() && chain.len() < limits::NESTING)
        && let Some(folder) = folders.get(&parent)
        && !chain.contains(&parent.id)
        && parent.id != resource.id
    {
        chain.push(parent.id);
        below = folder.state();
    }
    if chain != own.inherits_from() || own.parent_key() != own.parent().map(|parent| parent.id) {
        let message = "whose list of ancestors is wrong";
        faults.push(fault(ProblemKind::Drift, message, resource, place(own.parent(), &chain)));
    }
    faults
}
