//! Where a file's bytes come from. A failure of the storage is never reported as a fault of the file.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use bytes::{Buf, Bytes};

use crate::{Fault, Flaw, Limits, ReadError, ReadOptions};

/// A file's bytes, wherever they are kept.
pub trait Source: Send + Sync {
    fn size(&self) -> u64;

    /// How many bytes are best read at a time from a long range.
    fn stride(&self) -> u64 {
        FETCH_BYTES
    }

    /// # Errors
    ///
    /// The storage failed. The error reaches the caller as [`ReadError::Source`], unchanged.
    fn read(&self, range: Range<u64>) -> io::Result<Bytes>;
}

impl Source for Bytes {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        Ok(self.slice(range.start as usize..range.end as usize))
    }
}

/// A file that lies inside another.
pub(super) struct Inside(pub Arc<dyn Source>, pub Range<u64>);

impl Source for Inside {
    fn size(&self) -> u64 {
        self.1.end - self.1.start
    }

    fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        self.0.read(self.1.start + range.start..self.1.start + range.end)
    }
}

/// A file and how to read it.
#[derive(Clone)]
pub struct Input {
    pub source: Arc<dyn Source>,
    pub options: ReadOptions,
    pub limits: Limits,
}

impl Input {
    /// The same file under the limit of a table that is read whole.
    pub(crate) fn small(&self) -> Input {
        let unpacked_bytes = self.limits.unpacked_bytes.min(Limits::SMALL_TABLE_BYTES);
        Input { limits: Limits { unpacked_bytes, ..self.limits }, ..self.clone() }
    }

    /// A file in memory, with default options and limits.
    pub fn from_bytes(bytes: impl Into<Bytes>) -> Input {
        Input { source: Arc::new(bytes.into()), options: ReadOptions::default(), limits: Limits::default() }
    }
}

/// Bytes fetched at a time.
pub(super) const FETCH_BYTES: u64 = 1 << 20;

/// A source as a stream, for the libraries that decode containers.
///
/// They report a failed fetch and a damaged file alike. Only the first is worth a retry, so it is kept aside here.
#[derive(Clone)]
pub(super) struct Stream {
    source: Arc<dyn Source>,
    position: u64,
    ahead: Bytes,
    failure: Arc<Mutex<Option<io::Error>>>,
    bytes_read: Arc<AtomicU64>,
}

impl Stream {
    pub fn new(source: &Arc<dyn Source>) -> Stream {
        Stream {
            source: source.clone(),
            position: 0,
            ahead: Bytes::new(),
            failure: Arc::default(),
            bytes_read: Arc::default(),
        }
    }

    pub fn size(&self) -> u64 {
        self.source.size()
    }

    /// By this stream and its clones.
    pub fn bytes_read(&self) -> u64 {
        self.bytes_read.load(Ordering::Relaxed)
    }

    /// Runs a call into a library that decodes this stream. Some panic on damaged files, and their messages can quote data.
    pub fn guard<T, E>(&self, damaged: Flaw, call: impl FnOnce() -> Result<T, E>) -> Result<T, ReadError> {
        catch_unwind(AssertUnwindSafe(call))
            .ok()
            .and_then(Result::ok)
            .ok_or_else(|| self.blame(Fault::new(damaged.cause, damaged.remedy)))
    }

    pub fn at(&self, position: u64) -> Stream {
        Stream { position, ahead: Bytes::new(), ..self.clone() }
    }

    pub fn fetch(&self, start: u64, length: u64) -> io::Result<Bytes> {
        let end = start.saturating_add(length).min(self.size());
        if start >= end {
            return Ok(Bytes::new());
        }
        self.source.read(start..end).map_err(|error| {
            *self.failure.lock().unwrap_or_else(PoisonError::into_inner) = Some(error);
            io::Error::other("the source failed")
        })
    }

    /// The error to report when a library could not decode this stream.
    pub fn blame(&self, fault: Fault) -> ReadError {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner).take().map_or(fault.into(), ReadError::Source)
    }
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ahead.is_empty() {
            self.ahead = self.fetch(self.position, FETCH_BYTES / 4)?;
        }
        let length = buffer.len().min(self.ahead.len());
        self.ahead.copy_to_slice(&mut buffer[..length]);
        self.position += length as u64;
        self.bytes_read.fetch_add(length as u64, Ordering::Relaxed);
        Ok(length)
    }
}

impl Seek for Stream {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(offset) => self.size().checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        let position = position.ok_or(io::ErrorKind::InvalidInput)?;
        match position.checked_sub(self.position) {
            Some(skipped) if skipped <= self.ahead.len() as u64 => self.ahead.advance(skipped as usize),
            _ => self.ahead.clear(),
        }
        self.position = position;
        Ok(position)
    }
}
