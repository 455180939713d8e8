//! An explanation in a reader's words.

use std::fmt;

use chrono::SecondsFormat;

use super::{AccessSummary, Explanation, Route, Via};
use crate::Visibility;

impl Explanation {
    /// What it says, in English: each route, or else what stands in the way and what would help.
    pub fn reasons(&self) -> Vec<String> {
        let mut reasons = Vec::from_iter(self.routes.iter().map(Route::to_string));
        reasons.extend(self.closed.then(|| "it is closed, so its own shares give nothing".into()));
        let method = self.action.method();
        reasons.extend(match (&self.outside_tenant, self.roles_that_would.as_slice()) {
            (Some(tenant), _) => Some(format!("they are not in its tenant, `{tenant}`")),
            _ if self.allowed => None,
            (None, []) => Some(format!("no role gives `{method}`")),
            (None, roles) => Some(format!("roles that give `{method}`: {}", roles.join(", "))),
        });
        reasons
    }

    /// For the command line: what is said of a resource that is missing or hidden.
    #[doc(hidden)]
    pub fn of_nothing(kind: &crate::ResourceType, action: &crate::Action) -> Self {
        let roles = kind.roles().iter().filter(|role| role.actions().contains(action));
        Self {
            action: action.clone(),
            allowed: false,
            routes: Vec::new(),
            roles_that_would: roles.map(|role| role.name().into()).collect(),
            outside_tenant: None,
            closed: false,
            summary: AccessSummary { actions: Vec::new(), stages: Vec::new(), routes: Vec::new() },
        }
    }
}

/// A sentence such as "folder `7` is shared with them".
impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = match (self.from_type.as_deref(), &self.from) {
            _ if !self.inherited => "it".into(),
            (kind, Some(id)) => format!("{} `{id}`", kind.unwrap_or("folder")),
            (Some(kind), None) => format!("the {kind} above"),
            (None, None) => "a folder above".into(),
        };
        match &self.via {
            Via::Owner => write!(f, "they own {place}"),
            Via::Direct => write!(f, "{place} is shared with them"),
            Via::Group { groups } => {
                let chain = Vec::from_iter(groups.iter().rev().map(|group| format!("`{group}`")));
                let chain = chain.join(", which contains ");
                write!(f, "{place} is shared with group {chain}, which they are in")
            }
            Via::Link => write!(f, "they present a link to {place}"),
            Via::Visibility { visibility: Visibility::Public } => write!(f, "{place} is public"),
            Via::Visibility { .. } => write!(f, "{place} is open to every signed-in user"),
            Via::Operator => write!(f, "they are the operator"),
        }?;
        let end = self.expires.map(|end| end.to_rfc3339_opts(SecondsFormat::Secs, true));
        end.map_or(Ok(()), |end| write!(f, ", until {end}"))
    }
}
