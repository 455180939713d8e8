//! How large a request may be, how long it may take, and how many are worked on at once.

use std::time::Duration;

use axum::{
    body::{Body, HttpBody},
    extract::{Request, State},
    http::{Method, StatusCode, header::EXPECT},
    middleware::Next,
    response::Response,
};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use sharekit_axum::Problem;
use tokio::{
    sync::{Semaphore, SemaphorePermit},
    time::timeout,
};

const LINGER: Duration = Duration::from_secs(2);

#[derive(Clone, Copy)]
pub struct Limits {
    pub body_bytes: usize,
    pub time: Duration,
}

/// Reads the whole body before any handler runs, so that a slow client holds no transaction open.
pub async fn read_body(
    State(limits): State<Limits>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    let too_large = || {
        let detail = format!("the body is larger than {} bytes", limits.body_bytes);
        Problem::new(StatusCode::PAYLOAD_TOO_LARGE, "body_too_large", detail)
    };
    let (parts, mut body) = request.into_parts();
    if body.size_hint().lower() > limits.body_bytes as u64 {
        if !parts.headers.contains_key(EXPECT) {
            discard(body).await;
        }
        return Err(too_large());
    }
    let body = match timeout(limits.time, Limited::new(&mut body, limits.body_bytes).collect())
        .await
    {
        Ok(Ok(body)) => body.to_bytes(),
        Ok(Err(error)) if error.is::<LengthLimitError>() => {
            discard(body).await;
            return Err(too_large());
        }
        Ok(Err(_)) => {
            return Err(Problem::new(StatusCode::BAD_REQUEST, "invalid", "the body is cut short"));
        }
        Err(_) => {
            return Err(Problem::new(
                StatusCode::REQUEST_TIMEOUT,
                "timeout",
                "the body came too slowly",
            ));
        }
    };
    Ok(next.run(Request::from_parts(parts, Body::from(body))).await)
}

/// Closing on a client that is still sending would reset its connection before it reads why.
async fn discard(mut body: Body) {
    drop(timeout(LINGER, async { while let Some(Ok(_)) = body.frame().await {} }).await);
}

/// Bounds the time until the answer starts. A long poll goes on in its answer's body.
pub async fn answer_in_time(
    State(limits): State<Limits>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    timeout(limits.time, next.run(request)).await.map_err(|_| {
        Problem::new(StatusCode::SERVICE_UNAVAILABLE, "timeout", "the request took too long")
    })
}

/// Bounds the reads under way. One that waits here holds next to no memory, while one that waits
/// for the database holds its viewer's groups and its query.
pub struct Turns(Semaphore);

impl Turns {
    /// Enough to keep every connection of the pool busy.
    pub fn new(pool_size: u32) -> Self {
        Self(Semaphore::new((pool_size as usize).saturating_mul(4).clamp(32, 1 << 16)))
    }

    /// A write takes none, since it may wait long for a lock.
    pub async fn take(&self, method: &Method) -> Option<SemaphorePermit<'_>> {
        if method.is_safe() { self.0.acquire().await.ok() } else { None }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn reads_wait_for_each_other_and_writes_for_nothing() {
        let (turns, mut taken) = (Turns::new(10), Vec::new());
        let take = async |method| timeout(Duration::ZERO, turns.take(&method)).await;
        for _ in 0..40 {
            taken.push(take(Method::GET).await.unwrap());
        }
        assert!(take(Method::GET).await.is_err() && take(Method::PUT).await.is_ok());
        taken.pop();
        assert!(take(Method::HEAD).await.is_ok());
    }
}
