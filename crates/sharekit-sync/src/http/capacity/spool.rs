use std::{
    fs::File,
    io::{self, Read, Seek, SeekFrom, Write},
    ops::Range,
    sync::Arc,
};

use axum::{
    body::{Body, Bytes},
    http::{HeaderValue, header},
    response::Response,
};
use futures_util::{Stream, TryStreamExt, stream};

use super::{Claim, FREE_BYTES};
use crate::http::failure::{Failure, Reply};

/// The server queues up to 16 chunks for a client that doesn't read.
const CHUNK_BYTES: usize = 16 * 1024;

/// A request's or an answer's bytes: in memory while there is room, and else in a temporary file.
pub(in crate::http) struct Spool {
    place: Place,
    length: usize,
    memory: Claim,
    disk: Claim,
    /// Memory in place of the disk, once no file could be made.
    reserve: Claim,
    has_no_folder: bool,
}

enum Place {
    Memory(Vec<u8>),
    /// It has no name, so it goes with the process too.
    File(Arc<File>),
}

impl Spool {
    pub(super) fn new(memory: Claim, disk: Claim, reserve: Claim) -> Self {
        Self {
            place: Place::Memory(Vec::new()),
            length: 0,
            memory,
            disk,
            reserve,
            has_no_folder: false,
        }
    }

    pub fn length(&self) -> usize {
        self.length
    }

    pub async fn push(&mut self, bytes: impl Into<Bytes>) -> Reply<()> {
        let bytes: Bytes = bytes.into();
        self.length += bytes.len();
        let (file, earlier) = match &mut self.place {
            Place::File(file) => (Arc::clone(file), Vec::new()),
            Place::Memory(held) => {
                let fits = self.length <= FREE_BYTES || self.memory.resize(self.length);
                let mut file = None;
                if !fits && !self.has_no_folder {
                    file = blocking(tempfile::tempfile).await.ok();
                    self.has_no_folder = file.is_none();
                }
                match file {
                    Some(file) => (Arc::new(file), std::mem::take(held)),
                    None if fits || self.reserve.resize(self.length) => {
                        held.extend_from_slice(&bytes);
                        return Ok(());
                    }
                    None => return Err(Failure::busy()),
                }
            }
        };
        if !self.disk.resize(self.length) {
            return Err(Failure::busy());
        }
        self.place = Place::File(Arc::clone(&file));
        let append = move || {
            let mut file = &*file;
            file.seek(SeekFrom::End(0))?;
            file.write_all(&earlier).and_then(|()| file.write_all(&bytes))
        };
        blocking(append).await?;
        self.memory.resize(0);
        Ok(())
    }

    /// The bytes in a range, as far as there are any.
    pub async fn read(&mut self, range: Range<usize>) -> Reply<Bytes> {
        let range = range.start..range.end.min(self.length);
        let file = match &self.place {
            Place::Memory(held) => {
                return Ok(Bytes::copy_from_slice(held.get(range).unwrap_or_default()));
            }
            Place::File(file) => Arc::clone(file),
        };
        let read = move || {
            let (mut file, mut bytes) = (&*file, vec![0; range.len()]);
            file.seek(SeekFrom::Start(range.start as u64))?;
            file.read_exact(&mut bytes).map(|()| bytes.into())
        };
        blocking(read).await
    }

    pub fn into_chunks(self) -> impl Stream<Item = Reply<Bytes>> + Send {
        stream::try_unfold((self, 0), |(mut spool, at)| async move {
            if at >= spool.length {
                return Ok(None);
            }
            let chunk = spool.read(at..at + CHUNK_BYTES).await?;
            Ok(Some((chunk, (spool, at + CHUNK_BYTES))))
        })
    }

    pub fn into_response(self, content_type: &str) -> Response {
        let length = self.length;
        let mut response = Response::new(match self.place {
            Place::Memory(held) if length <= FREE_BYTES => Body::from(held),
            _ => Body::from_stream(self.into_chunks().map_err(Failure::into_broken_body)),
        });
        let headers = response.headers_mut();
        headers.insert(header::CONTENT_LENGTH, length.into());
        headers.extend(HeaderValue::from_str(content_type).map(|it| (header::CONTENT_TYPE, it)));
        response
    }
}

async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> Reply<T> {
    let done = tokio::task::spawn_blocking(work).await.unwrap_or_else(|error| Err(error.into()));
    done.map_err(|error| {
        let folder = std::env::temp_dir();
        tracing::error!(%error, ?folder, "replication cannot use the temporary folder");
        Failure::busy()
    })
}
