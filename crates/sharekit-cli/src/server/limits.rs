//! How large a request may be, how long it may take, and how many are worked on at once.

use std::{
    pin::{Pin, pin},
    task::{Context, Poll, ready},
    time::Duration,
};

use axum::{
    body::{Body, Bytes, HttpBody},
    extract::{Request, State},
    http::{Method, StatusCode, header::EXPECT},
    middleware::Next,
    response::Response,
};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use hyper::body::{Frame, SizeHint};
use sharekit_axum::Problem;
use tokio::{
    runtime::Handle,
    sync::{Semaphore, SemaphorePermit, watch},
    time::{Instant, timeout},
};

const LINGER: Duration = Duration::from_secs(2);

#[derive(Clone, Copy)]
pub struct Limits {
    pub body_bytes: usize,
    pub time: Duration,
}

/// Reads the whole body before any handler runs, so that a slow client holds no transaction open.
/// Replication does that itself, once it knows who is sending, and has its own limit.
pub async fn read_body(
    State(limits): State<Limits>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    if request.uri().path().starts_with("/sync/") {
        return Ok(next.run(request).await);
    }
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
        Err(_) => return Err(too_slow()),
    };
    Ok(next.run(Request::from_parts(parts, Body::from(body))).await)
}

/// Closing on a client that is still sending would reset its connection before it reads why.
async fn discard(mut body: Body) {
    drop(timeout(LINGER, async { while let Some(Ok(_)) = body.frame().await {} }).await);
}

fn too_slow() -> Problem {
    Problem::new(StatusCode::REQUEST_TIMEOUT, "timeout", "the body came too slowly")
}

/// Bounds the time from the last of the body until the answer starts, so a device on a slow network
/// can push for as long as it keeps sending. A long poll goes on in its answer's body.
pub async fn answer_in_time(
    State(limits): State<Limits>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    let is_sending = !request.headers().contains_key(EXPECT);
    let (report, progress) = watch::channel(Progress { at: Instant::now(), is_awaited: false });
    let request = request.map(|body| Body::new(Watched { body, report, is_sending }));
    let mut answer = pin!(next.run(request));
    loop {
        let last = progress.borrow().at;
        if let Ok(answer) = timeout(limits.time.saturating_sub(last.elapsed()), &mut answer).await {
            return Ok(answer);
        }
        let Progress { at, is_awaited } = *progress.borrow();
        if at == last && is_awaited {
            return Err(too_slow());
        } else if at == last {
            let detail = "the request took too long";
            return Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, "timeout", detail));
        }
    }
}

#[derive(Clone, Copy)]
struct Progress {
    at: Instant,
    /// Whether the server is waiting for more of the body.
    is_awaited: bool,
}

/// A body that reports its progress, and is [discarded](discard) if a refusal leaves it unread.
struct Watched {
    body: Body,
    report: watch::Sender<Progress>,
    is_sending: bool,
}

impl HttpBody for Watched {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        self.report.send_modify(|progress| progress.is_awaited = true);
        let frame = ready!(Pin::new(&mut self.body).poll_frame(context));
        self.report.send_replace(Progress { at: Instant::now(), is_awaited: false });
        self.is_sending = matches!(frame, Some(Ok(_)));
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        if self.is_sending
            && !self.body.is_end_stream()
            && let Ok(runtime) = Handle::try_current()
        {
            runtime.spawn(discard(std::mem::take(&mut self.body)));
        }
    }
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
