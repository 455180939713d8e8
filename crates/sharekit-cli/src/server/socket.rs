//! A connection that gives up on a client who takes none of their answer.

use std::{
    io::{self, ErrorKind, IoSlice},
    pin::Pin,
    task::{Context, Poll, ready},
    time::Duration,
};

use socket2::SockRef;
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
    time::{Sleep, sleep},
};

/// How often a blocked write is tried again within the client's time.
const PROBES: u32 = 10;
/// hyper's buffer grows to twice the largest read, and a client that stalls would keep it.
const READ_BYTES: usize = 32 * 1024;

/// Fails a write once it has made no progress for `patience`. A long poll, which has nothing to
/// write while it waits, is never blocked.
pub struct ClientSocket {
    stream: TcpStream,
    patience: Duration,
    next_probe: Option<Pin<Box<Sleep>>>,
    failed_probes: u32,
}

impl ClientSocket {
    pub fn new(stream: TcpStream, patience: Duration) -> Self {
        drop(stream.set_nodelay(true));
        Self { stream, patience, next_probe: None, failed_probes: 0 }
    }

    /// The kernel reports room only once a large part of its buffer is free, which can take a slow
    /// reader minutes. A direct write finds any room at all.
    fn probe(
        &mut self,
        context: &mut Context<'_>,
        data: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let socket = SockRef::from(&self.stream);
        while self.failed_probes < PROBES {
            let pause = self.patience / PROBES;
            ready!(
                self.next_probe
                    .get_or_insert_with(|| Box::pin(sleep(pause)))
                    .as_mut()
                    .poll(context)
            );
            self.next_probe = None;
            match socket.send_vectored(data) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => self.failed_probes += 1,
                outcome => return Poll::Ready(outcome),
            }
        }
        // Closing then resets the connection, which frees the kernel's copy too.
        drop(socket.set_linger(Some(Duration::ZERO)));
        tracing::info!("cut off a client that stopped reading");
        Poll::Ready(Err(ErrorKind::TimedOut.into()))
    }
}

impl AsyncRead for ClientSocket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let mut part =
            ReadBuf::new(buffer.initialize_unfilled_to(buffer.remaining().min(READ_BYTES)));
        ready!(Pin::new(&mut self.stream).poll_read(context, &mut part))?;
        let read = part.filled().len();
        buffer.advance(read);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for ClientSocket {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        data: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(data)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        data: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let outcome = match Pin::new(&mut self.stream).poll_write_vectored(context, data) {
            Poll::Ready(outcome) => outcome,
            Poll::Pending => ready!(self.probe(context, data)),
        };
        (self.next_probe, self.failed_probes) = (None, 0);
        Poll::Ready(outcome)
    }

    /// Without it, hyper would copy each answer into a buffer of its own.
    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
