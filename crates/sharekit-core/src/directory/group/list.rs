//! Finding groups: by member, owner, name, reference, type or words.

use std::collections::{BTreeMap, BTreeSet};

use super::{Entry, Group, GroupOwner, GroupType, Groups, stored};
use crate::{
    AutomaticAuth, Cursor, GroupId, Member, Page, Result,
    directory::{place, words::Query},
    id::{SYSTEM_GROUPS, validate_text},
    page::{DEFAULT_LIMIT, paging, validate_limit},
    sharing::awaitable,
    storage::{GroupSelector, Session},
};

/// The fewest candidates to read at a time, since a filter may pass over many.
const SCAN: usize = 200;

impl<'a> Groups<'a> {
    /// Lists the groups that the viewer may read, in order of id, 50 to a page.
    pub fn list(&self) -> GroupListing<'a> {
        GroupListing { groups: *self, wanted: Wanted::default(), limit: DEFAULT_LIMIT, after: None }
    }
}

/// A page of groups. Each call narrows it; await it to get it.
///
/// ```
/// # use sharekit_fixture::*; blog(async |Blog { directory, alice, .. }| {
/// let groups = directory.groups(&alice);
/// groups.save_all([GroupDraft::new("Editors"), GroupDraft::new("Writers")]).await?;
/// let page = groups.list().search("wri").await?;
/// assert!(page.items.iter().map(|group| &group.name).eq(["Writers"]));
/// # Ok(()) });
/// ```
#[derive(Clone, Debug)]
#[must_use = "a listing does nothing until it is awaited"]
pub struct GroupListing<'a> {
    groups: Groups<'a>,
    wanted: Wanted,
    limit: usize,
    after: Option<Cursor>,
}

#[derive(Clone, Debug, Default)]
struct Wanted {
    member: Option<Member>,
    owner: Option<GroupOwner>,
    name: Option<String>,
    reference: Option<String>,
    group_type: Option<GroupType>,
    text: Option<String>,
}

/// A member's direct groups, each with its automatic link if it is one.
type Links = BTreeMap<GroupId, Option<String>>;

impl GroupListing<'_> {
    /// Only groups that have this direct member.
    pub fn with_member(mut self, member: impl Into<Member>) -> Self {
        self.wanted.member = Some(member.into());
        self
    }

    /// Only groups with this owner, who may be [`GroupOwner::Fallback`].
    pub fn owned_by(mut self, owner: impl Into<GroupOwner>) -> Self {
        self.wanted.owner = Some(owner.into());
        self
    }

    /// Only groups with exactly this name.
    pub fn named(mut self, name: impl Into<String>) -> Self {
        self.wanted.name = Some(name.into());
        self
    }

    /// Only the group with this reference.
    pub fn with_reference(mut self, reference: impl Into<String>) -> Self {
        self.wanted.reference = Some(reference.into());
        self
    }

    /// Only groups of this type.
    pub fn of_type(mut self, group_type: GroupType) -> Self {
        self.wanted.group_type = Some(group_type);
        self
    }

    /// Only groups with a word in their name or display names that starts with each word of
    /// `text`, ignoring case and accents.
    pub fn search(mut self, text: impl Into<String>) -> Self {
        self.wanted.text = Some(text.into());
        self
    }

    paging!();

    async fn run(self) -> Result<Page<Group>> {
        let wanted = &self.wanted;
        validate_limit(self.limit)?;
        wanted.name.iter().try_for_each(|name| validate_text("a group's name", name))?;
        wanted.reference.iter().try_for_each(|text| validate_text("a reference", text))?;
        let words = Query::new(wanted.text.as_deref().unwrap_or_default())?;
        let mut last = self.after.as_ref().map(|at| place(at, "groups")).transpose()?;
        let mut session = self.groups.directory.read_session().await?;
        let links = match &wanted.member {
            Some(member) => Some(direct_links(&mut *session, member).await?),
            None => None,
        };
        let viewer = self.groups.viewer;
        let sees_links = viewer.is_operator() || wanted.member.iter().any(|it| viewer.is(it));
        let (mut found, scan) = (Vec::new(), SCAN.max(self.limit + 1));
        while found.len() <= self.limit {
            let ids = self.candidates(&mut *session, links.as_ref(), last.as_deref(), scan).await?;
            let entries = Entry::load_all(&mut *session, &ids).await?;
            for entry in entries.into_iter().filter(|entry| wanted.matches(entry, &words)) {
                let link = links.as_ref().and_then(|links| links.get(&entry.id)?.as_deref());
                let automatic_auth: Option<AutomaticAuth> = link
                    .filter(|_| sees_links)
                    .map(|json| stored::parse(&entry.id, json))
                    .transpose()?;
                let seen = Group::seen_by(viewer, entry)?;
                found.extend(seen.map(|group| Group { automatic_auth, ..group }));
            }
            if ids.len() < scan {
                break;
            }
            last = ids.last().map(String::from);
        }
        Ok(Page::cut(found, self.limit, |last| Cursor::encode("groups", &last.id)))
    }

    /// The next ids that may match, from the narrowest source that the listing has.
    async fn candidates(
        &self,
        session: &mut dyn Session,
        links: Option<&Links>,
        after: Option<&str>,
        limit: usize,
    ) -> Result<Vec<GroupId>> {
        let (viewer, wanted) = (self.groups.viewer, &self.wanted);
        let mut ids: BTreeSet<GroupId> = BTreeSet::new();
        if let Some(links) = links {
            ids.extend(links.keys().cloned());
        } else {
            let reference = Vec::from_iter(wanted.reference.as_deref().map(stored::reference_key));
            let of_type = Vec::from_iter(wanted.group_type.as_ref().and_then(stored::type_key));
            let mut holders = Vec::from_iter(wanted.owner.as_ref().and_then(GroupOwner::member));
            ids.extend(SYSTEM_GROUPS.map(GroupId::from_stored));
            let selector = match &wanted.name {
                Some(name) => Some(GroupSelector::Named(name)),
                _ if wanted.group_type == Some(GroupType::System) => None,
                _ if !reference.is_empty() => Some(GroupSelector::Keys(&reference)),
                _ if !holders.is_empty() => Some(GroupSelector::HeldBy(&holders)),
                _ if !viewer.is_operator() => {
                    ids.extend(viewer.groups().cloned());
                    holders.extend(viewer.user_id().map(Member::from));
                    holders.extend(viewer.groups().map(Member::from));
                    Some(GroupSelector::HeldBy(&holders))
                }
                _ if !of_type.is_empty() => Some(GroupSelector::Keys(&of_type)),
                _ => Some(GroupSelector::All),
            };
            if let Some(GroupSelector::All) = selector
                && let Some(tables) = session.table_store()
            {
                ids.extend(tables.table_groups(after, limit).await?);
            }
            if let Some(selector) = selector {
                ids.extend(session.group_store()?.find_groups(selector, after, limit).await?);
            }
        }
        Ok(ids.into_iter().filter(|id| Some(id.as_str()) > after).take(limit).collect())
    }
}

awaitable!(GroupListing -> Page<Group>, "list");

impl Wanted {
    fn matches(&self, group: &Entry, words: &Query) -> bool {
        let record = &group.record;
        let names = record.display_names.values().map(String::as_str).chain([group.shown_name()]);
        self.owner.as_ref().is_none_or(|owner| *owner == record.owner)
            && self.name.as_ref().is_none_or(|name| name == group.shown_name())
            && (self.reference.is_none() || self.reference == record.reference)
            && self.group_type.as_ref().is_none_or(|wanted| *wanted == record.group_type)
            && words.matches(names)
    }
}

async fn direct_links(session: &mut dyn Session, member: &Member) -> Result<Links> {
    let above = session.group_store()?.memberships_above(std::slice::from_ref(member)).await?;
    let direct = above.into_iter().filter(|membership| membership.member == *member);
    Ok(direct.map(|membership| (membership.group, membership.automatic)).collect())
}
