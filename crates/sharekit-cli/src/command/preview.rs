//! What a change of access would come to, in words.

use anyhow::Result;
use clap::Args;
use sharekit_core::{
    AccessEdit, AccessEffect, AccessSummary, EditOutcome, InheritedLink, ResourceType, Viewer,
};

use crate::terminal::{note, say, words};

/// For a change that can cut a resource off from its parents.
#[derive(Args)]
pub struct Relocation {
    /// Make what this would take from the viewer their direct share
    #[arg(long, requires = "viewer")]
    keep_access: bool,
    /// Say who would gain and lose what, and change nothing
    #[arg(long)]
    dry_run: bool,
}

impl Relocation {
    /// Makes the edit and says that it is `done`, or previews it.
    pub async fn run(
        &self,
        kind: &ResourceType,
        viewer: &Viewer,
        edit: AccessEdit<'_>,
        done: &str,
    ) -> Result<()> {
        let edit = if self.keep_access { edit.keep_access() } else { edit };
        if self.dry_run {
            return print(kind, viewer, &edit.preview().await?);
        }
        edit.await?;
        say!("{done}")
    }
}

pub fn print(kind: &ResourceType, viewer: &Viewer, outcome: &EditOutcome) -> Result<()> {
    if !outcome.changed {
        return say!("nothing would change");
    }
    let differs = |it: &AccessEffect| !it.gains.is_empty() || !it.loses.is_empty();
    let mut effects = Vec::from_iter(
        outcome.members.iter().map(|it| (it.member.to_string(), &it.effect, it.may_keep_more)),
    );
    let unlisted = viewer.user_id().filter(|user| {
        differs(&outcome.caller)
            && outcome.members.iter().all(|it| it.member.as_user() != Some(user))
    });
    effects.extend(unlisted.map(|user| (format!("user `{user}`"), &outcome.caller, false)));
    effects
        .extend(differs(&outcome.visitor).then(|| ("a visitor".into(), &outcome.visitor, false)));
    for (who, effect, may_keep_more) in &effects {
        let (before, after) = (held(kind, &effect.before), held(kind, &effect.after));
        match differs(effect) {
            true => say!("{who} would go from {before} to {after}")?,
            false => say!("{who} would still have {after}")?,
        }
        for held in effect.after.routes.iter().filter(|_| effect.gains.is_empty()) {
            say!("  {}", held.route)?;
        }
        if *may_keep_more {
            say!("  they may keep more through a group whose members are not known")?;
        }
    }
    outcome.links_gained.iter().try_for_each(|it| link(kind, it, "start"))?;
    outcome.links_lost.iter().try_for_each(|it| link(kind, it, "stop"))?;
    if effects.is_empty() && outcome.links_gained.is_empty() && outcome.links_lost.is_empty() {
        say!("nobody's access would change")?;
    }
    if outcome.omitted > 0 {
        note(&format!("note: this leaves out {}", words::count(outcome.omitted, "more member")));
    }
    if outcome.incomplete {
        note("note: others would gain access whom this viewer could not then see");
    }
    Ok(())
}

/// "manager until …, then read".
fn held(kind: &ResourceType, summary: &AccessSummary) -> String {
    let stages = summary.stages.iter();
    let stages = stages.map(|it| words::rights(kind, &it.actions) + &words::until(it.until));
    stages.reduce(|all, next| format!("{all}, then {next}")).unwrap_or_else(|| "no access".into())
}

fn link(kind: &ResourceType, link: &InheritedLink, verb: &str) -> Result<()> {
    let parent = words::parent(link.from_type.as_deref(), link.from.as_ref());
    let (rights, end) = (words::rights(kind, &link.actions), words::until(link.expires));
    say!("a link to {parent} would {verb} giving {rights}{end}")
}
