//! The words by which a user and some groups become a viewer, as in core's `Directory::resolve`.

use sharekit_core::{
    GroupId, Result, SignIn, UserType, Viewer, Visibility, limits,
    storage::{Holder, SYSTEM_GROUPS, SYSTEM_USERS},
};

use super::{array, literal};
use crate::{
    Words,
    directory::tables::{Sources, directory_words},
    holder::holder_key,
};

/// A template: the directory can put someone in the group `%s`. Another program may have written any
/// id, and there is no address here to test a subnet with.
const COUNTS: &str = "%s <> '' AND NOT starts_with(%s, ':') AND strpos(%s, chr(10)) + strpos(%s, chr(9)) = 0
                    AND NOT EXISTS (SELECT FROM {schema}.sharekit_groups g
                        WHERE g.group_id = %s AND g.rules IS NOT NULL AND json_array_length(g.rules::json -> 'subnets') > 0)";

/// A template: a newcomer may have a deleted user's or group's shares.
const IS_STALE: &str = "EXISTS (SELECT FROM {schema}.sharekit_locks WHERE starts_with(name, '{missed_mark {type}}'))
        OR EXISTS (SELECT FROM {schema}.sharekit_departed WHERE state <> 'settled' AND state = 'reused')";

pub(super) fn words(words: Words, sources: &Sources) -> Result<Words> {
    let listed = sources.memberships_of_users().map(|query| {
        let query = query.replace("$1", "ARRAY[their_id]");
        format!("UNION ALL SELECT listed.group_id FROM ({query}) AS listed")
    });
    // What was stored before a group became the application's counts no longer.
    let declared = sources.iter().map(|source| &source.declared);
    let prefixes = declared.filter(|table| table.is_group).map(|table| literal(&table.prefix));
    let is_stored = prefixes.map(|prefix| format!("NOT starts_with(%s, {prefix})"));
    let is_stored = is_stored.reduce(|all, one| format!("{all} AND {one}"));
    let unwatched = sources.iter().map(|source| {
        format!(
            "\n        OR NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = to_regclass('{}')
            AND starts_with(tgname, 'sharekit_{{type}}_') AND right(tgname, 5) = '_rows' AND tgenabled IN ('O', 'A'))",
            source.table
        )
    });
    let is_stale =
        directory_words(&words)?.render(&(IS_STALE.to_owned() + &String::from_iter(unwatched)))?;
    let visibilities = [Visibility::Public, Visibility::Protected].map(|open| {
        let key = holder_key(&Holder::Visibility(open));
        format!("CASE WHEN '{}' = ANY (their_groups) THEN '{key}' END", open.group())
    });
    let added = [
        ("if_directory", if sources.iter().next().is_some() { "%s" } else { "" }.into()),
        ("directory_is_stale", is_stale),
        ("system_groups", words.render(&array(SYSTEM_GROUPS))?),
        ("groups_of_user_type", words.render(&groups_of_user_type()?)?),
        ("listed_groups", words.render(&listed.unwrap_or_default())?),
        ("is_stored", words.render(is_stored.as_deref().unwrap_or("TRUE"))?),
        ("counts", words.render(COUNTS)?),
        ("visibilities", visibilities.join(", ")),
        ("most_groups", limits::VIEWER_GROUPS.to_string()),
    ];
    Ok(words.with(added))
}

/// A template: the system groups of the viewer's user type. A caller names a type by the group that
/// only it has.
fn groups_of_user_type() -> Result<String> {
    let groups_of = |user_type| -> Result<Vec<GroupId>> {
        let viewer = Viewer::user("someone")?.with_sign_in(SignIn::new().user_type(user_type))?;
        Ok(viewer.groups().cloned().collect())
    };
    let regular = groups_of(UserType::Regular)?;
    let mut cases = vec![("their_id IS NULL".to_owned(), array(Viewer::anonymous().groups()))];
    for user_type in
        [UserType::Anonymous, UserType::Collection, UserType::Email, UserType::SelfRegistered]
    {
        let groups = groups_of(user_type)?;
        let own = array(groups.iter().filter(|group| !regular.contains(group)));
        cases.push((format!("their_groups && {own}"), array(groups)));
    }
    cases.push((
        format!("their_id = ANY ({})", array(SYSTEM_USERS)),
        array(groups_of(UserType::System)?),
    ));
    let cases =
        cases.iter().map(|(when, groups)| format!("\n            WHEN {when} THEN {groups}"));
    Ok(format!("CASE{}\n            ELSE {} END", String::from_iter(cases), array(regular)))
}
