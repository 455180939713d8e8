//! A service's requests: by itself as the operator, or for the user whom it names.

use axum::http::{HeaderMap, HeaderValue, StatusCode};
use sharekit_axum::Problem;
use sharekit_core::{SignIn, UserType, Viewer};

pub const ACT_AS: &str = "Sharekit-Act-As";
/// A JSON array, since an id can have a comma.
const ACT_AS_GROUPS: &str = "Sharekit-Act-As-Groups";
const ACT_AS_TYPE: &str = "Sharekit-Act-As-Type";

/// The viewer, before the directory has its say. The service's own address is not the user's, so
/// no group that depends on a subnet counts.
pub fn viewer(service: &str, headers: &HeaderMap) -> Result<Viewer, Problem> {
    let (groups, user_type) = (single(headers, ACT_AS_GROUPS)?, single(headers, ACT_AS_TYPE)?);
    let viewer = match single(headers, ACT_AS)? {
        None if groups.or(user_type).is_none() => Viewer::operator(),
        None => {
            return Err(invalid(format!("`{ACT_AS_GROUPS}` and `{ACT_AS_TYPE}` need `{ACT_AS}`")));
        }
        Some(user) => {
            let groups: Vec<String> = serde_json::from_str(groups.unwrap_or("[]"))
                .map_err(|_| invalid(format!("`{ACT_AS_GROUPS}` is a JSON array of ids")))?;
            let user_type = user_type.map_or(Ok(UserType::Regular), str::parse)?;
            let user = Viewer::user(user).map_err(|fault| invalid(format!("`{ACT_AS}`: {fault}")));
            user?.with_sign_in(SignIn::new().user_type(user_type))?.with_groups(groups)?
        }
    };
    Ok(viewer.with_service(service)?)
}

/// For a request that is no service's. To ignore the headers would answer for the wrong person.
pub fn refuse_acting(headers: &HeaderMap, is_signed_in: bool) -> Result<(), Problem> {
    match [ACT_AS, ACT_AS_GROUPS, ACT_AS_TYPE].into_iter().find(|name| headers.contains_key(*name))
    {
        Some(name) => Err(only_for_services(&format!("send `{name}`"), is_signed_in)),
        None => Ok(()),
    }
}

pub fn only_for_services(doing: &str, is_signed_in: bool) -> Problem {
    let detail = format!("only a service can {doing}");
    match is_signed_in {
        true => Problem::new(StatusCode::FORBIDDEN, "forbidden", detail),
        false => Problem::new(StatusCode::UNAUTHORIZED, "unauthenticated", detail),
    }
}

/// A header that is there but unusable must not count as absent, which would mean the operator.
fn single<'h>(headers: &'h HeaderMap, name: &str) -> Result<Option<&'h str>, Problem> {
    let mut values = headers.get_all(name).iter().map(HeaderValue::as_bytes).map(str::from_utf8);
    match (values.next(), values.next()) {
        (None, _) => Ok(None),
        (Some(Ok(text)), None) => Ok(Some(text)),
        _ => Err(invalid(format!("`{name}` is repeated, or is not UTF-8"))),
    }
}

pub fn invalid(detail: String) -> Problem {
    Problem::new(StatusCode::BAD_REQUEST, "invalid", detail)
}
