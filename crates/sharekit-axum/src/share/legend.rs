//! Words for the groups and parents that an answer mentions.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use sharekit_core::{
    AccessSummary, ErrorKind, InheritedLink, Item, Member, ResourceId, Sharing, Timestamp, Via,
    Viewer, limits,
};
use utoipa::ToSchema;

use crate::{problem::Result, recipient::Recipients};

/// A folder, or a parent of another type.
#[derive(Clone, Serialize, ToSchema)]
pub(super) struct Folder {
    id: String,
    title: Option<String>,
    /// The titles or ids of the folders above it, outermost first, as far as the caller may read them.
    #[serde(skip_serializing_if = "Option::is_none")]
    path: Option<Vec<String>>,
}

/// A parent's link, which opens this resource too.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct ParentLink {
    actions: Vec<String>,
    #[schema(value_type = Option<String>, format = DateTime)]
    expires: Option<Timestamp>,
    /// The folder or other parent, if the caller may read it.
    from: Option<Folder>,
    /// Its type, if that is another than the resource's.
    #[serde(skip_serializing_if = "Option::is_none")]
    from_type: Option<String>,
    /// True if it stays when the resource is closed or stops inheriting.
    #[serde(skip_serializing_if = "Option::is_none")]
    always: Option<bool>,
}

/// The names for some routes.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct Legend {
    /// The name of each group in the routes, by id.
    group_names: BTreeMap<String, String>,
    /// Each parent that a route comes `from`.
    parents: Vec<Parent>,
}

#[derive(Serialize, ToSchema)]
pub(crate) struct Parent {
    #[serde(flatten)]
    folder: Folder,
    /// Its type, if that is another than the resource's.
    #[serde(skip_serializing_if = "Option::is_none")]
    r#type: Option<String>,
}

/// Reads titles as one viewer, each once.
pub(super) struct Titles<'a> {
    sharing: &'a Sharing,
    viewer: &'a Viewer,
    /// By the type, if it is another than the resource's, and the id.
    known: BTreeMap<(Option<String>, ResourceId), Heading>,
}

#[derive(Clone, Default)]
struct Heading {
    title: Option<String>,
    folder: Option<ResourceId>,
}

impl From<Item> for Heading {
    fn from(item: Item) -> Self {
        let text = |field| item.data.get(field)?.as_str().map(String::from);
        Self { title: text("title").or_else(|| text("name")), folder: item.parent }
    }
}

impl<'a> Titles<'a> {
    pub fn new(sharing: &'a Sharing, viewer: &'a Viewer) -> Self {
        Self { sharing, viewer, known: BTreeMap::new() }
    }

    /// A resource's `title` or `name` field.
    pub async fn of(&mut self, id: &str) -> Result<Option<String>> {
        Ok(self.heading(None, &id.into()).await?.title)
    }

    /// The parent with this id, which core gives only if the viewer may read it.
    pub async fn parent(
        &mut self,
        kind: Option<&str>,
        id: Option<&ResourceId>,
    ) -> Result<Option<Folder>> {
        let Some(id) = id else { return Ok(None) };
        let (Heading { title, mut folder }, mut path) = (self.heading(kind, id).await?, Vec::new());
        while let Some(above) = folder.filter(|_| path.len() < limits::NESTING) {
            let heading = self.heading(kind, &above).await?;
            path.insert(0, heading.title.unwrap_or_else(|| above.into()));
            folder = heading.folder;
        }
        Ok(Some(Folder { id: id.to_string(), title, path: (!path.is_empty()).then_some(path) }))
    }

    pub async fn links(&mut self, links: &[InheritedLink]) -> Result<Vec<ParentLink>> {
        let mut titled = Vec::new();
        for link in links {
            titled.push(ParentLink {
                actions: link.actions.iter().map(ToString::to_string).collect(),
                expires: link.expires,
                from: self.parent(link.from_type.as_deref(), link.from.as_ref()).await?,
                from_type: link.from_type.clone(),
                always: link.always.then_some(true),
            });
        }
        Ok(titled)
    }

    pub async fn legend(
        &mut self,
        recipients: &Recipients,
        summaries: &[&AccessSummary],
    ) -> Result<Legend> {
        let (mut groups, mut sources) = (BTreeSet::new(), BTreeSet::new());
        for held in summaries.iter().flat_map(|summary| &summary.routes) {
            if let Via::Group { groups: chain, .. } = &held.route.via {
                groups.extend(chain.iter().map(Member::from));
            }
            sources.insert((held.route.from_type.as_deref(), held.route.from.as_ref()));
        }
        let names = recipients.names(groups.clone()).await?;
        let group_names = groups.iter().map(|group| (group.id().into(), names.of(group))).collect();
        let mut parents = Vec::new();
        for (kind, id) in sources {
            let folder = self.parent(kind, id).await?;
            parents.extend(folder.map(|folder| Parent { folder, r#type: kind.map(Into::into) }));
        }
        Ok(Legend { group_names, parents })
    }

    async fn heading(&mut self, kind: Option<&str>, id: &ResourceId) -> Result<Heading> {
        let key = (kind.map(String::from), id.clone());
        if let Some(heading) = self.known.get(&key) {
            return Ok(heading.clone());
        }
        let kinds = self.sharing.resource_type().with_ancestors();
        let other = kinds.iter().find(|it| Some(it.name()) == kind);
        let other = other.map(|kind| self.sharing.database().sharing(kind.clone()));
        let heading = match other.as_ref().unwrap_or(self.sharing).retrieve(self.viewer, id).await {
            Ok(item) => Heading::from(item),
            // A viewer can hold `share` without the right to read.
            Err(error) if error.kind() == ErrorKind::NotFound => Heading::default(),
            Err(error) => return Err(error.into()),
        };
        self.known.insert(key, heading.clone());
        Ok(heading)
    }
}
