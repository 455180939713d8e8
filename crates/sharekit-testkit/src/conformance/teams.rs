//! Steps and questions about groups that cases repeat.

use sharekit_core::{
    Data, Directory, Group, GroupDraft, GroupId, GroupListing, Groups, Result, SignIn, Viewer,
};

use super::{
    app::App,
    people::{group_id, user_id, viewer},
};

/// Someone, with the groups that they have at this moment.
pub(super) struct Actor {
    directory: Directory,
    pub viewer: Viewer,
}

impl Actor {
    pub fn groups(&self) -> Groups<'_> {
        self.directory.groups(&self.viewer)
    }

    pub async fn save(&self, draft: GroupDraft) -> Result<Group> {
        self.groups().save(draft).await
    }

    /// Their groups that are no system groups, separated by spaces.
    pub fn is_in(&self) -> String {
        let assigned = self.viewer.groups().filter(|group| !group.is_system());
        assigned.map(GroupId::as_str).collect::<Vec<_>>().join(" ")
    }
}

impl App {
    /// Migrates, and gives an administrator.
    pub async fn administrator(&self) -> Actor {
        self.database.migrate().await.unwrap();
        Actor { directory: self.directory.clone(), viewer: viewer("admin").into_administrator() }
    }

    pub async fn by(&self, user: &str) -> Actor {
        self.signed_in(user, SignIn::new()).await
    }

    pub async fn signed_in(&self, user: &str, sign_in: SignIn) -> Actor {
        let viewer = viewer(user).with_sign_in(sign_in).unwrap();
        let viewer = self.directory.resolve(viewer).await.unwrap();
        Actor { directory: self.directory.clone(), viewer }
    }

    /// Saves a draft as the application, and gives the group's id.
    pub async fn set_up(&self, draft: GroupDraft) -> GroupId {
        self.directory.groups(&Viewer::operator()).save(draft).await.unwrap().id
    }

    /// The whole of a group.
    pub async fn record(&self, id: &GroupId) -> Group {
        self.directory.groups(&Viewer::operator()).get(id).await.unwrap()
    }

    /// A group's direct members, separated by spaces.
    pub async fn members(&self, id: &GroupId) -> String {
        let members = self.directory.members(id).limit(1000).await.unwrap().items;
        members.iter().map(|member| member.id()).collect::<Vec<_>>().join(" ")
    }
}

/// A new group whose name is its id.
pub(super) fn team(id: &str, owner: &str) -> GroupDraft {
    GroupDraft::with_id(group_id(id), id).owner(user_id(owner))
}

pub(super) fn edit(id: &GroupId) -> GroupDraft {
    GroupDraft::edit(id.clone())
}

pub(super) fn object(value: serde_json::Value) -> Data {
    serde_json::from_value(value).unwrap()
}

/// Every name of a listing, sorted, after making sure that each page but the last is full.
pub(super) async fn names(listing: GroupListing<'_>) -> Vec<String> {
    let (mut names, mut after) = (Vec::new(), None);
    loop {
        let page = listing.clone().limit(3).after(after).await.unwrap();
        assert!(page.next.is_none() || page.items.len() == 3, "a page is short");
        names.extend(page.items.into_iter().map(|group| group.name));
        after = page.next;
        if after.is_none() {
            names.sort();
            return names;
        }
    }
}
