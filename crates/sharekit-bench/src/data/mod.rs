//! The seeded data. A resource is a function of its id, so any answer can be worked out here, with
//! no database.

pub mod drive;
mod file;
mod folders;
mod people;
pub mod tenants;

use std::{cmp::Reverse, collections::BTreeMap, iter::successors};

use anyhow::Result;
use fastrand::Rng;
pub use people::{FIRST_BYSTANDER, Person, Someone};
use serde::{Deserialize, Serialize};
use sharekit_core::{
    ResourceType, ResourceTypeBuilder, Timestamp,
    storage::{FEWEST_ROUTES, LARGE_ABOVE},
};

pub const CLASS: &str = "org-example-PostController";
pub const PAGE: usize = 50;
/// One share in a thousand has it.
pub const RARE_ACTION: &str = "publish";
/// The further sort key that [`Shape::Folders`] declares.
pub const ORDER: &str = "title";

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

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct DataSet {
    pub shape: Shape,
    /// Of [`Shape::Drive`], only those in the drive.
    pub resources: u32,
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Shape {
    /// Direct, permanent shares.
    Plain,
    /// The same shares, a tenth of them expiring, and four resources in nine in folders. Its type
    /// declares [`ORDER`], and [`RARE_ACTION`] as indexed.
    Folders,
    /// One user's nested folders, and smaller trees beside them.
    Drive,
    /// Organization, project and post. A tenth of the posts keep the shares of their own.
    Tenants,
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
    pub title: String,
    draft: bool,
    words: i64,
}

pub struct Folder {
    pub id: i64,
    /// By the rule of the SQL backends.
    pub is_large: bool,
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

    pub fn tenth(self) -> Self {
        Self { resources: self.resources / 10, ..self }
    }

    pub fn users(self) -> u32 {
        self.resources.clamp(2_000, 100_000)
    }

    pub fn ids(self) -> impl Iterator<Item = i64> {
        1..=self.trees().last().map_or(self.resources.into(), |tree| *tree.ids().end())
    }

    /// None, unless this is a drive.
    pub fn trees(self) -> impl Iterator<Item = drive::Tree> {
        (self.shape == Shape::Drive).then(|| drive::trees(self.resources)).into_iter().flatten()
    }

    pub fn resource_type(self) -> Result<ResourceType> {
        let kind = with_roles("post").parent(self.has_folders());
        let kind = match self.shape {
            Shape::Folders => kind.orders([ORDER]).indexed_actions([RARE_ACTION]),
            Shape::Tenants => tenants::in_projects(kind)?,
            _ => kind,
        };
        Ok(kind.build()?)
    }

    /// The same type, for the command line.
    pub fn config(self) -> String {
        let roles = ROLES.map(|(role, methods, requires)| {
            let requires = requires.as_slice();
            format!("roles.{role} = {{ actions = {methods:?}, requires = {requires:?} }}\n")
        });
        let (parent, roles) = (self.has_folders(), roles.concat());
        let declare = |name: &str, more: &str| {
            format!("[resources.{name}]\nclass = {CLASS:?}\n{more}{roles}")
        };
        let [in_org, in_project] = tenants::CONFIG.map(|inherits| {
            format!(
                "tenant = \"org_id\"\ntenant_prefix = {:?}\ninherits = {inherits}\n",
                tenants::PREFIX
            )
        });
        match self.shape {
            Shape::Folders => declare(
                "post",
                &format!(
                    "parent = true\norders = [{ORDER:?}]\nindexed_actions = [{RARE_ACTION:?}]\n"
                ),
            ),
            Shape::Tenants => {
                declare("org", "owner_rights = \"none\"\n")
                    + &declare("project", &in_org)
                    + &declare("post", &in_project)
            }
            _ => declare("post", &format!("parent = {parent}\n")),
        }
    }

    pub fn post(self, id: i64) -> Post {
        let Resource { owner, modified, .. } = self.resource(id);
        Fields::of(id).into_post(id, owner.id(), modified)
    }

    /// A resource's rows in the convention's table of shares: the member and the action.
    pub fn share_rows(self, id: i64) -> impl Iterator<Item = (String, String)> {
        self.resource(id).shares.into_iter().flat_map(|Share { member, methods, .. }| {
            methods.iter().map(move |method| (member.id(), format!("{CLASS}|{method}")))
        })
    }

    /// The resources that have descendants.
    pub fn folders(self) -> Vec<Folder> {
        let from = |id| successors(id, move |id| self.parent(*id));
        let mut descendants = BTreeMap::<i64, usize>::new();
        for folder in self.ids().flat_map(|id| from(self.parent(id))) {
            *descendants.entry(folder).or_default() += 1;
        }
        let folder = |(id, descendants): (i64, usize)| {
            let routes: usize = from(Some(id)).map(|id| 1 + self.resource(id).shares.len()).sum();
            Folder { id, is_large: descendants * routes.max(FEWEST_ROUTES) > LARGE_ABOVE }
        };
        descendants.into_iter().map(folder).collect()
    }

    pub fn allows(self, person: &Person, id: i64, method: &str) -> bool {
        let Resource { owner, mut shares, parent, .. } = self.resource(id);
        if self.shape == Shape::Tenants {
            if tenants::org_of(self.project_of(id)) != tenants::OWN_ORG {
                return false;
            }
            shares.extend(self.shares_above(id));
        }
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
        matches!(self.shape, Shape::Folders | Shape::Drive)
    }

    fn resource(self, id: i64) -> Resource {
        let random = &mut Rng::with_seed(id.unsigned_abs()).fork();
        let (drawn, tree) = (Someone::User(random.u32(..self.users())), self.tree_of(id));
        let owner = tree.map_or(drawn, drive::Tree::owner);
        let modified = time(random.i64(0..YEAR_MS));
        let draw = random.u32(..100);
        let mut shares: Vec<Share> = Vec::new();
        while shares.len() < MEMBER_COUNTS.partition_point(|count| *count <= draw) {
            let share = self.share(random);
            if share.member != owner && shares.iter().all(|other| other.member != share.member) {
                shares.push(share);
            }
        }
        if let Some(tree) = tree {
            shares = tree.shares(id, shares);
        } else if self.shape == Shape::Folders {
            shares = folders::team_shares(id, random).unwrap_or(shares);
        } else if self.shape == Shape::Tenants && random.u32(..10) > 0 {
            shares.clear();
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
            Shape::Plain | Shape::Tenants => None,
            Shape::Folders => folders::parent(id),
            Shape::Drive => self.tree_of(id)?.parent(id),
        }
    }

    fn tree_of(self, id: i64) -> Option<drive::Tree> {
        self.trees().find(|tree| tree.ids().contains(&id))
    }
}

fn with_roles(name: &str) -> ResourceTypeBuilder {
    ROLES.into_iter().fold(
        ResourceType::builder(name).class(CLASS),
        |kind, (role, methods, requires)| {
            requires
                .into_iter()
                .fold(kind.role(role, methods.iter().copied()), |kind, it| kind.requires(it))
        },
    )
}

impl Share {
    fn read(member: Someone) -> Self {
        Self { member, methods: &["get"], expires: None }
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
