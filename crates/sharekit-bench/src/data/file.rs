//! A data set as a file for `sharekit import`.

use std::{
    collections::{BTreeMap, BTreeSet},
    io::{BufWriter, Write},
};

use anyhow::Result;
use fastrand::Rng;
use serde_json::{Map, Value, json};

use super::{
    CLASS, DataSet, FIRST_BYSTANDER, Fields, Person, Resource, Shape, Share, Someone,
    people::{GROUPS, enclosing_group, popular_group},
    tenants::org_of,
};

impl DataSet {
    pub fn write(self, file: impl Write) -> Result<()> {
        let mut file = BufWriter::new(file);
        let users = (0..self.users()).map(|number| {
            let (id, username) = (Someone::User(number).id(), format!("User {number}"));
            json!({"user": {"id": id, "username": username}})
        });
        let mut memberships = self.memberships();
        let groups = (1..=GROUPS).map(|rank| {
            let members = memberships.remove(&rank).unwrap_or_default().into_iter();
            let members = Vec::from_iter(members.map(|one| json!({one.key(): one.id()})));
            let (id, name) = (Someone::Group(rank).id(), format!("Group {rank}"));
            json!({"group": {"id": id, "name": name, "members": members}})
        });
        let has_tenants = self.shape == Shape::Tenants;
        let parents =
            self.orgs().filter(|_| has_tenants).flat_map(|org| self.org_with_projects(org));
        let resources = self.ids().map(|id| {
            let mut line = resource(&self.resource(id));
            if has_tenants {
                let (project, data) = (self.project_of(id), &mut line["resource"]["data"]);
                (data["project_id"], data["org_id"]) = (project.into(), org_of(project).into());
            }
            line
        });
        for line in users.chain(groups).chain(parents).chain(resources) {
            serde_json::to_writer(&mut file, &line)?;
            file.write_all(b"\n")?;
        }
        Ok(file.flush()?)
    }

    fn org_with_projects(self, org: i64) -> impl Iterator<Item = Value> {
        let line = |kind: &str,
                    id: i64,
                    owner: Option<Someone>,
                    shares: Vec<Share>,
                    data: Value| {
            let (owner, shared) =
                (owner.map(Someone::id), Value::from_iter(shares.iter().map(entry)));
            json!({"resource": {"type": kind, "id": id.to_string(), "owner": owner, "data": data, "shared": shared}})
        };
        let projects = self.projects(org).map(move |id| {
            let (owner, shares) = self.project(id);
            line("project", id, Some(owner), shares, json!({"org_id": org}))
        });
        [line("org", org, None, self.administrators(org), json!({}))].into_iter().chain(projects)
    }

    /// Each group's members. Everyone but the viewers is in two groups.
    fn memberships(self) -> BTreeMap<u32, BTreeSet<Someone>> {
        let mut members: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
        let mut join = |rank, someone| members.entry(rank).or_default().insert(someone);
        for person in Person::all() {
            for rank in person.joined {
                join(rank, Someone::User(person.number));
            }
        }
        let random = &mut Rng::with_seed(0);
        for number in (FIRST_BYSTANDER..self.users()).flat_map(|number| [number; 2]) {
            join(popular_group(random), Someone::User(number));
        }
        for (inner, outer) in (1..=GROUPS).filter_map(|rank| Some((rank, enclosing_group(rank)?))) {
            join(outer, Someone::Group(inner));
        }
        members
    }
}

fn resource(Resource { id, owner, modified, parent, shares }: &Resource) -> Value {
    let (timed, shared): (Vec<_>, Vec<_>) = shares.iter().partition(|one| one.expires.is_some());
    let entries = |shares: Vec<&Share>| Value::from_iter(shares.into_iter().map(entry));
    let mut line = json!({
        "type": "post", "id": id.to_string(), "owner": owner.id(), "modified": modified,
        "data": Fields::of(*id), "shared": entries(shared),
    });
    if !timed.is_empty() {
        line["timed"] = entries(timed);
    }
    if let Some(parent) = parent {
        line["parent"] = parent.to_string().into();
    }
    Value::from_iter([("resource", line)])
}

fn entry(Share { member, methods, expires }: &Share) -> Value {
    let mut entry = Map::from_iter([(member.key().into(), member.id().into())]);
    entry.extend(methods.iter().map(|method| (format!("{CLASS}|{method}"), true.into())));
    entry.extend(expires.map(|end| ("expires".into(), json!(end))));
    entry.into()
}
