use axum::{
    body::Bytes,
    extract::{FromRequest, Request},
    http::{StatusCode, header},
};
use serde::de::DeserializeOwned;
use sharekit_core::limits;

use crate::Problem;

const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

/// A body that is a JSON object.
pub(crate) struct Json<T>(pub T);

impl<S: Send + Sync, T: DeserializeOwned> FromRequest<S> for Json<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, state: &S) -> Result<Self, Problem> {
        json(request, state, (b'{', "object")).await.map(Self)
    }
}

/// A body that is a JSON object, or none. A page of another site can send no body with the user's
/// cookies unasked, so it must send JSON, for which a browser asks first.
pub(crate) struct OptionalJson<T>(pub T);

impl<S: Send + Sync, T: Default + DeserializeOwned> FromRequest<S> for OptionalJson<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, state: &S) -> Result<Self, Problem> {
        let (parts, body) = request.into_parts();
        let bytes = read(Request::from_parts(parts.clone(), body), state).await?;
        let has = |name: &str, start: &str| {
            parts
                .headers
                .get(name)
                .is_some_and(|value| value.as_bytes().starts_with(start.as_bytes()))
        };
        let may_be_forged = has("origin", "")
            && !has("sec-fetch-site", "same-origin")
            && !has("authorization", "Bearer ");
        if bytes.is_empty() && !may_be_forged {
            return Ok(Self(T::default()));
        }
        json(Request::from_parts(parts, bytes.into()), state, (b'{', "object")).await.map(Self)
    }
}

/// A body that is a JSON array.
pub(crate) struct JsonArray<T>(pub Vec<T>);

impl<S: Send + Sync, T: DeserializeOwned> FromRequest<S> for JsonArray<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, state: &S) -> Result<Self, Problem> {
        json(request, state, (b'[', "array")).await.map(Self)
    }
}

async fn json<T: DeserializeOwned>(
    request: Request,
    state: &(impl Send + Sync),
    (opening, shape): (u8, &str),
) -> Result<T, Problem> {
    let is_json = |media_type: &str| {
        let subtype = media_type.strip_prefix("application/");
        subtype.is_some_and(|subtype| subtype == "json" || subtype.ends_with("+json"))
    };
    if !is_json(&media_type(&request)) {
        return Err(unsupported("application/json"));
    }
    let bytes = read(request, state).await?;
    let text = bytes.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&bytes);
    // serde would read `[]` as a struct of defaults, which to a replace means "remove everyone".
    if text.trim_ascii_start().first() != Some(&opening) {
        return Err(Problem::invalid(format!("the body is not a JSON {shape}")));
    }
    match axum::Json::from_bytes(text) {
        Ok(axum::Json(value)) => Ok(value),
        Err(rejection) => Err(malformed("body", &rejection)),
    }
}

/// A body that is UTF-8 text, whatever its `Content-Type` says.
pub(crate) struct Text(pub String);

impl<S: Send + Sync> FromRequest<S> for Text {
    type Rejection = Problem;

    async fn from_request(request: Request, state: &S) -> Result<Self, Problem> {
        let bytes = read(request, state).await?;
        let text = str::from_utf8(bytes.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&bytes));
        text.map(|text| Self(text.into())).map_err(|_| Problem::invalid("the body is not UTF-8"))
    }
}

/// A form's fields, in order, since a name can repeat.
pub(crate) struct Form(pub Vec<(String, String)>);

impl<S: Send + Sync> FromRequest<S> for Form {
    type Rejection = Problem;

    async fn from_request(request: Request, state: &S) -> Result<Self, Problem> {
        const FORM: &str = "application/x-www-form-urlencoded";
        if media_type(&request) != FORM {
            return Err(unsupported(FORM));
        }
        let fields: Vec<_> =
            form_urlencoded::parse(&read(request, state).await?).into_owned().collect();
        // Lossy decoding would give different ids one spelling.
        if fields.iter().any(|(_, value)| value.contains(char::REPLACEMENT_CHARACTER)) {
            return Err(Problem::invalid("the form is not UTF-8"));
        }
        Ok(Self(fields))
    }
}

fn media_type(request: &Request) -> String {
    let value = request.headers().get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
    value.and_then(|value| value.split(';').next()).unwrap_or_default().trim().to_ascii_lowercase()
}

fn unsupported(wanted: &str) -> Problem {
    let detail = format!("the body's `Content-Type` must be `{wanted}`");
    Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "unsupported_media_type", detail)
}

async fn read(request: Request, state: &(impl Send + Sync)) -> Result<Bytes, Problem> {
    Bytes::from_request(request, state).await.map_err(|rejection| match rejection.status() {
        status @ StatusCode::PAYLOAD_TOO_LARGE => {
            let detail = format!(
                "the body is past the limit, which is at most {} bytes",
                limits::BODY_BYTES
            );
            Problem::new(status, "body_too_large", detail)
        }
        _ => Problem::invalid("the body could not be read"),
    })
}

/// axum's rejection has a generic message, and its source says what is wrong.
pub(super) fn malformed(part: &str, rejection: &dyn std::error::Error) -> Problem {
    let cause = rejection.source().unwrap_or(rejection).to_string();
    // The cause can quote the input, which may be megabytes long.
    let cause: String = cause.chars().filter(|letter| !letter.is_control()).take(400).collect();
    Problem::invalid(format!("the {part} is malformed: {cause}"))
}
