use std::{collections::BTreeSet, net::IpAddr, str::FromStr};

use serde::{Deserialize, Serialize, de::value};

use super::Subnet;
use crate::{Error, GroupId, Result, UserId, id::validate_text, limits};

/// The ids whose user type is [`UserType::System`] unless the sign-in names another.
pub const SYSTEM_USERS: [&str; 3] = ["root", "oai_pmh", "deep_link"];

/// What kind of account someone has. It decides some of their system groups.
///
/// ```
/// # use sharekit_fixture::*;
/// let guest = Viewer::user("dana")?.with_sign_in(SignIn::new().user_type(UserType::Email))?;
/// assert!(guest.is(&Member::group(":email")?));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Deserialize, Eq, Hash, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum UserType {
    /// An ordinary user, in `:easydb`.
    #[serde(alias = "easydb")]
    Regular,
    /// Someone who registered themselves, in `:easydb-self-register`.
    #[serde(alias = "easydb-self-register")]
    SelfRegistered,
    /// Someone who was invited by e-mail, in `:email`.
    Email,
    /// A pseudo user who stands for access to some collections, in `:collection`.
    Collection,
    /// A visitor, in `:anonymous` and not in `:authenticated`, even if they have an id.
    Anonymous,
    /// A program's account: the only type that is not in `:non_system`.
    System,
}

impl UserType {
    fn groups(self) -> &'static [&'static str] {
        match self {
            Self::Regular => &[":authenticated", ":non_system", ":easydb"],
            Self::SelfRegistered => &[":authenticated", ":non_system", ":easydb-self-register"],
            Self::Email => &[":authenticated", ":non_system", ":email"],
            Self::Collection => &[":authenticated", ":non_system", ":collection"],
            Self::Anonymous => &[":non_system", ":anonymous"],
            Self::System => &[":authenticated"],
        }
    }
}

impl FromStr for UserType {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::deserialize(value::StrDeserializer::<value::Error>::new(name))
            .map_err(|error| Error::invalid(error.to_string().replace("variant", "user type")))
    }
}

/// How someone signed in, and from where. Give it to [`Viewer::with_sign_in`](crate::Viewer::with_sign_in).
///
/// ```
/// # use sharekit_fixture::*;
/// let intranet = ["10.0.0.0/8".parse()?];
/// let sign_in = SignIn::new().method("sso").address("10.1.2.3".parse()?, &intranet);
/// let viewer = Viewer::user("bob")?.with_sign_in(sign_in)?;
/// assert!(viewer.is(&Member::group(":sso")?));
/// assert!(viewer.is(&Member::group(":intranet_connection")?));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, Eq, PartialEq)]
#[must_use]
pub struct SignIn {
    user_type: Option<UserType>,
    pub(super) method: Option<String>,
    pub(super) provider_groups: BTreeSet<String>,
    pub(super) address: Option<IpAddr>,
    on_intranet: bool,
}

impl SignIn {
    /// A regular user, by an unknown method, from an unknown address.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the kind of account.
    pub fn user_type(mut self, user_type: UserType) -> Self {
        self.user_type = Some(user_type);
        self
    }

    /// Sets the method, such as `password`, `ldap` or `sso`; the last puts the user in `:sso`.
    ///
    /// With a method, [`Directory::resolve`](crate::DirectoryIn::resolve) brings the user's
    /// automatic memberships in line with this sign-in. Without one it leaves them.
    pub fn method(mut self, method: impl Into<String>) -> Self {
        self.method = Some(method.into());
        self
    }

    /// Adds the names of the user's groups at the identity provider, for sign-on maps to match.
    pub fn provider_groups(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.provider_groups.extend(names.into_iter().map(Into::into));
        self
    }

    /// Sets the client's address, which subnet filters test. It puts the viewer in
    /// `:intranet_connection` if it is within `intranet`, and otherwise in `:internet_connection`.
    pub fn address(mut self, address: IpAddr, intranet: &[Subnet]) -> Self {
        self.address = Some(address);
        self.on_intranet = intranet.iter().any(|subnet| subnet.contains(address));
        self
    }

    pub(crate) fn validate(&self, user: Option<&UserId>) -> Result<()> {
        let needs_user = self.method.is_some()
            || self.user_type.is_some_and(|user_type| user_type != UserType::Anonymous);
        if user.is_none() && needs_user {
            return Err(Error::invalid("a viewer with no user has no user type or sign-in method"));
        }
        if self.method.is_none() && !self.provider_groups.is_empty() {
            return Err(Error::invalid("the provider's groups need a sign-in method"));
        }
        self.method.iter().try_for_each(|method| validate_text("a sign-in method", method))?;
        limits::at_most(limits::VIEWER_GROUPS, self.provider_groups.len(), "provider's groups")
    }

    pub(crate) fn system_groups(&self, user: Option<&UserId>) -> impl Iterator<Item = GroupId> {
        let user_type = self.user_type.unwrap_or(match user {
            None => UserType::Anonymous,
            Some(user) if SYSTEM_USERS.contains(&user.as_str()) => UserType::System,
            Some(_) => UserType::Regular,
        });
        let connection =
            if self.on_intranet { ":intranet_connection" } else { ":internet_connection" };
        let situational = [
            Some(":all"),
            self.address.map(|_| connection),
            (self.method.as_deref() == Some("sso")).then_some(":sso"),
        ];
        let of_type = user_type.groups().iter().copied();
        situational.into_iter().flatten().chain(of_type).map(GroupId::from_stored)
    }
}
