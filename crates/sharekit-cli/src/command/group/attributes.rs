use clap::{Args, ValueEnum};
use sharekit_core::{Data, GroupDraft, GroupType, SignOnMap, Subnet};

/// An option that repeats replaces the whole of its list.
#[derive(Args)]
#[command(next_help_heading = "Record")]
pub struct Attributes {
    /// regular, or custom-…
    #[arg(long = "type", value_name = "TYPE")]
    group_type: Option<GroupType>,
    /// A name for display, such as en-US=Sales; repeat it for more languages
    #[arg(long, value_name = "LANGUAGE=NAME", value_parser = display_name)]
    display_name: Vec<(String, String)>,
    /// A unique name for programs to look it up by
    #[arg(long, value_name = "TEXT")]
    reference: Option<String>,
    /// Free text
    #[arg(long, value_name = "TEXT")]
    comment: Option<String>,
    /// An object for a front end
    #[arg(long, value_name = "JSON", value_parser = object)]
    frontend_prefs: Option<Data>,
    /// Free text for the application's own authorization
    #[arg(long, value_name = "TEXT")]
    authorization_info: Option<String>,
    /// A right that members inherit, with any parameters as an object; repeat it for more
    #[arg(long, value_name = "NAME[=JSON]", value_parser = system_right)]
    system_right: Vec<(String, Data)>,
    /// Count the group only from this subnet; repeat it for more
    #[arg(long)]
    subnet: Vec<Subnet>,
    /// Link users at sign-in, such as sso:eq:staff or sso:regexp:dept-.*; repeat it for more
    #[arg(long, value_name = "METHOD:HOW:VALUE", value_parser = sign_on_map)]
    sign_on_map: Vec<(String, SignOnMap)>,
    /// Empty a list
    #[arg(long, value_name = "LIST")]
    clear: Vec<List>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum List {
    DisplayNames,
    SystemRights,
    Subnets,
    SignOnMaps,
}

impl Attributes {
    pub fn apply(self, mut draft: GroupDraft) -> GroupDraft {
        let is_replaced = |list, given: usize| given > 0 || self.clear.contains(&list);
        if is_replaced(List::DisplayNames, self.display_name.len()) {
            draft = draft.display_names(self.display_name);
        }
        if is_replaced(List::SystemRights, self.system_right.len()) {
            draft = draft.system_rights(self.system_right);
        }
        if is_replaced(List::Subnets, self.subnet.len()) {
            draft = draft.subnets(self.subnet);
        }
        if is_replaced(List::SignOnMaps, self.sign_on_map.len()) {
            draft = draft.sign_on_maps(self.sign_on_map);
        }
        draft = self.group_type.into_iter().fold(draft, GroupDraft::group_type);
        draft = self.reference.into_iter().fold(draft, GroupDraft::reference);
        draft = self.comment.into_iter().fold(draft, GroupDraft::comment);
        draft = self.frontend_prefs.into_iter().fold(draft, GroupDraft::frontend_prefs);
        self.authorization_info.into_iter().fold(draft, GroupDraft::authorization_info)
    }
}

fn display_name(text: &str) -> Result<(String, String), &'static str> {
    let (language, name) =
        text.split_once('=').ok_or("expected a language and a name, such as `en-US=Sales`")?;
    Ok((language.into(), name.into()))
}

fn object(text: &str) -> Result<Data, String> {
    serde_json::from_str(text).map_err(|error| format!("expected a JSON object: {error}"))
}

fn system_right(text: &str) -> Result<(String, Data), String> {
    let (name, parameters) = text.split_once('=').unwrap_or((text, "{}"));
    Ok((name.into(), object(parameters)?))
}

fn sign_on_map(text: &str) -> Result<(String, SignOnMap), &'static str> {
    match Vec::from_iter(text.splitn(3, ':'))[..] {
        [method, "eq", name] => Ok((method.into(), SignOnMap::Eq(name.into()))),
        [method, "regexp", pattern] => Ok((method.into(), SignOnMap::Regexp(pattern.into()))),
        _ => Err("expected `METHOD:eq:NAME` or `METHOD:regexp:PATTERN`"),
    }
}
