//! The seeded data. A resource is a function of its id, so any answer can be worked out here, with
//! no database.

mod file;
mod people;

use std::cmp::Reverse;

use anyhow::Result;
use fastrand::Rng;
pub use people::{FIRST_BYSTANDER, Person, Someone};
use serde::{Deserialize, Serialize};
use sharekit_core::{ResourceType, Timestamp};

pub const CLASS: &str = "org-example-PostController";
pub const PAGE: usize = 50;
/// One share in a thousand has it.
pub const RARE_ACTION: &str = "publish";

/// Each role's own methods, and the role that it requires.
const ROLES: [(&str, &[&str], Option<&str>); 4] = [
    ("read", &["get"], None),
    ("contrib", &["update"], Some("read")),
    ("manager", &["delete", "share"], Some("contrib")),
    ("publisher", &[RARE_ACTION], Some("read")),
];
/// Of a hundred resources, how many have up to 0, 1, … 8 members.
const MEMBER_COUNTS: [u32; 9] = [30, 55, 72, 83, 90, 94, 97, 99, 100];
const YEAR_2025_MS: i64 = 1_735_689_600_000;
const YEAR_MS: i64 = 365 * 24 * 3_600_000;

/// A tree has five levels of folders, 1 + 2 + 4 + 8 + 16, and 20 posts in each of the last.
const TREE_FOLDERS: i64 = 31;
const LOWEST_FOLDERS: i64 = 16;
const TREE: i64 = TREE_FOLDERS + 20 * LOWEST_FOLDERS;
const SUBFOLDERS: i64 = 50;

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct DataSet {
    pub shape: Shape,
    pub resources: u32,
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Shape {
    /// Direct, permanent shares.
    Plain,
    /// The same shares, a tenth of them expiring, and a third of the resources in folders.
    Folders,
    /// Resource 1 has all the others as descendants.
    Tree,
}

/// The application's own type, into which every contender reads a row.
#[derive(Clone, Debug, Deserialize, PartialEq)]
pub struct Post {
    pub id: i64,
    pub owner: String,
    pub modified: Timestamp,
    pub title: String,
    pub draft: bool,
    pub words: i64,
}

/// A post's data.
#[derive(Deserialize, Serialize)]
pub struct Fields {
    title: String,
    draft: bool,
    words: i64,
}

struct Resource {
    id: i64,
    owner: Someone,
    modified: Timestamp,
    parent: Option<i64>,
    shares: Vec<Share>,
}

struct Share {
    member: Someone,
    methods: &'static [&'static str],
    expires: Option<Timestamp>,
}

impl DataSet {
    pub fn name(self) -> String {
        format!("{:?}_{}", self.shape, self.resources).to_lowercase()
    }

    pub fn users(self) -> u32 {
        self.resources.clamp(2_000, 100_000)
    }

    pub fn ids(self) -> impl Iterator<Item = i64> {
        1..=i64::from(self.resources)
    }

    pub fn resource_type(self) -> Result<ResourceType> {
        let mut kind = ResourceType::builder("post").class(CLASS).parent(self.has_folders());
        for (role, methods, requires) in ROLES {
            kind = kind.role(role, methods.iter().copied());
            kind = requires.into_iter().fold(kind, |kind, role| kind.requires(role));
        }
        Ok(kind.build()?)
    }

    /// The same type, for the command line.
    pub fn config(self) -> String {
        let roles = ROLES.map(|(role, methods, requires)| {
            let requires = requires.as_slice();
            format!("roles.{role} = {{ actions = {methods:?}, requires = {requires:?} }}\n")
        });
        let (parent, roles) = (self.has_folders(), roles.concat());
        format!("[resources.post]\nclass = {CLASS:?}\nparent = {parent}\n{roles}")
    }

    pub fn post(self, id: i64) -> Post {
        let Resource { owner, modified, .. } = self.resource(id);
        Fields::of(id).into_post(id, owner.id(), modified)
    }

    pub fn allows(self, person: &Person, id: i64, method: &str) -> bool {
        let Resource { owner, shares, parent, .. } = self.resource(id);
        person.is(owner)
            || shares.iter().any(|share| person.is(share.member) && share.methods.contains(&method))
            || parent.is_some_and(|parent| self.allows(person, parent, method))
    }

    /// The ids of a whole listing, in order.
    pub fn listing(self, person: &Person, method: &str) -> Vec<i64> {
        self.newest_first(self.ids().filter(|id| self.allows(person, *id, method)))
    }

    pub fn newest_first(self, ids: impl Iterator<Item = i64>) -> Vec<i64> {
        let mut ids = Vec::from_iter(ids);
        ids.sort_by_cached_key(|id| Reverse((self.resource(*id).modified, *id)));
        ids
    }

    /// A listing's page, counted from 1.
    pub fn page(self, listing: &[i64], page: usize) -> Vec<Post> {
        listing.iter().skip((page - 1) * PAGE).take(PAGE).map(|id| self.post(*id)).collect()
    }

    fn has_folders(self) -> bool {
        self.shape != Shape::Plain
    }

    fn resource(self, id: i64) -> Resource {
        let random = &mut Rng::with_seed(id.unsigned_abs()).fork();
        let owner = Someone::User(random.u32(..self.users()));
        let modified = time(random.i64(0..YEAR_MS));
        let draw = random.u32(..100);
        let mut shares: Vec<Share> = Vec::new();
        while shares.len() < MEMBER_COUNTS.partition_point(|count| *count <= draw) {
            let share = self.share(random);
            if share.member != owner && shares.iter().all(|other| other.member != share.member) {
                shares.push(share);
            }
        }
        Resource { id, owner, modified, parent: self.parent(id), shares }
    }

    fn share(self, random: &mut Rng) -> Share {
        let member = match random.bool() {
            true => Someone::User(random.u32(..self.users())),
            false => Someone::Group(people::popular_group(random)),
        };
        let methods: &[&str] = match random.u32(..1_000) {
            0 => &["get", RARE_ACTION],
            1..50 => &["get", "update", "delete", "share"],
            50..300 => &["get", "update"],
            _ => &["get"],
        };
        // Far enough ahead that kept data gives the same answers for years.
        let (is_timed, end) = (random.u32(..10) == 0, time(random.i64(50 * YEAR_MS..51 * YEAR_MS)));
        Share {
            member,
            methods,
            expires: (is_timed && self.shape == Shape::Folders).then_some(end),
        }
    }

    pub fn parent(self, id: i64) -> Option<i64> {
        match self.shape {
            Shape::Folders if id % 3 == 0 => {
                let place = (id / 3 - 1) % TREE;
                let above = match place {
                    0 => return None,
                    ..TREE_FOLDERS => (place - 1) / 2,
                    _ => TREE_FOLDERS - LOWEST_FOLDERS + place % LOWEST_FOLDERS,
                };
                Some(id - 3 * (place - above))
            }
            Shape::Tree if id > 1 + SUBFOLDERS => Some(2 + id % SUBFOLDERS),
            Shape::Tree if id > 1 => Some(1),
            _ => None,
        }
    }
}

impl Fields {
    pub fn of(id: i64) -> Self {
        let title = format!("Notes from meeting {id} of the working group");
        Self { title, draft: id % 7 == 0, words: 100 + id * 37 % 4_000 }
    }

    pub fn into_post(self, id: i64, owner: String, modified: Timestamp) -> Post {
        Post { id, owner, modified, title: self.title, draft: self.draft, words: self.words }
    }
}

/// Milliseconds after the start of 2025, the year in which every resource was modified.
pub fn time(milliseconds: i64) -> Timestamp {
    Timestamp::from_timestamp_millis(YEAR_2025_MS + milliseconds).unwrap_or_default()
}

#[cfg(test)]
mod tests;
