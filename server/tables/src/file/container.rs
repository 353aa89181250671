//! Tells the ways of saving a file apart, and unpacks those that hold text.

use std::io::{self, Read};

use flate2::read::MultiGzDecoder;

use super::source::{FETCH_BYTES, Input, Stream};
use crate::{Fault, ReadError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Container {
    Plain,
    Gzip,
    Parquet,
    Xlsx,
}

/// Receives a file's text in order. Chunks end anywhere, even inside a character.
pub(super) type TextSink<'a> = dyn FnMut(&[u8]) -> Result<(), ReadError> + 'a;

pub(super) fn empty_file() -> Fault {
    Fault::new("the file is empty", "check the export that wrote it").at(1)
}

pub(super) fn too_large(limit: u64) -> Fault {
    let remedy = "leave out columns or rows that are not needed; the limit on person-level files is the server's \
                  --max-unpacked-bytes";
    Fault::new(format!("the file unpacks to more than the limit of {limit} bytes"), remedy)
}

fn damaged_gzip() -> Fault {
    Fault::new("the gzip file is damaged or cut off", "copy or compress it again")
}

fn refuse_foreign(start: &[u8]) -> Result<(), Fault> {
    const FOREIGN: [(&[u8], &str); 12] = [
        (b"\xd0\xcf\x11\xe0", "an old or password-protected Excel workbook"),
        (b"<stata_dta>", "a Stata data set"),
        (b"$FL2", "an SPSS data set"),
        (b"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60", "a SAS data set"),
        (b"X\n\0\0\0", "an R data file"),
        (b"RDX", "an R data file"),
        (b"\x28\xb5\x2f\xfd", "compressed with zstd"),
        (b"\xfd7zXZ", "compressed with xz"),
        (b"7z\xbc\xaf", "a 7z archive"),
        (b"%PDF", "a PDF document"),
        (b"PAR1", "Parquet inside gzip"),
        (b"PK\x03\x04", "a workbook or zip archive inside gzip"),
    ];
    match FOREIGN.iter().find(|(magic, _)| start.starts_with(magic)) {
        Some((_, kind)) => {
            Err(Fault::new(format!("the file is {kind}"), "save it as CSV, gzipped CSV, Parquet or xlsx"))
        }
        None => Ok(()),
    }
}

impl Container {
    /// Goes by the file's first bytes, never by its name.
    pub fn of(input: &Input) -> Result<Container, ReadError> {
        if input.source.size() == 0 {
            return Err(empty_file().into());
        }
        Ok(match &input.source.read(0..input.source.size().min(4))?[..] {
            [0x1f, 0x8b, ..] => Container::Gzip,
            b"PAR1" => Container::Parquet,
            b"PK\x03\x04" => Container::Xlsx,
            _ => Container::Plain,
        })
    }

    /// The first four bytes that the container holds, or as many as can be read.
    pub fn start(self, input: &Input) -> Result<Vec<u8>, ReadError> {
        if self != Container::Gzip {
            return Ok(input.source.read(0..input.source.size().min(4))?.to_vec());
        }
        let (stream, mut start) = (Stream::new(&input.source), Vec::new());
        MultiGzDecoder::new(stream.clone())
            .take(4)
            .read_to_end(&mut start)
            .map_err(|_| stream.blame(damaged_gzip()))?;
        Ok(start)
    }

    /// Streams the bytes that the container holds.
    pub(super) fn unpack(self, input: &Input, sink: &mut TextSink) -> Result<(), ReadError> {
        let limit = input.limits.unpacked_bytes;
        let mut unpacked = 0;
        let mut pass_on = |chunk: &[u8]| {
            if unpacked == 0 {
                refuse_foreign(chunk)?;
            }
            unpacked += chunk.len() as u64;
            if unpacked > limit { Err(too_large(limit).into()) } else { sink(chunk) }
        };
        let size = input.source.size();
        if self != Container::Gzip {
            if size > limit {
                return Err(too_large(limit).into());
            }
            let mut starts = (0..size).step_by(FETCH_BYTES as usize);
            return starts.try_for_each(|start| pass_on(&input.source.read(start..size.min(start + FETCH_BYTES))?));
        }
        let stream = Stream::new(&input.source);
        let damaged = |_| stream.blame(damaged_gzip());
        let (mut decoder, mut chunk, mut measured) = (MultiGzDecoder::new(stream.clone()), Vec::new(), false);
        for chunks in 1_u64.. {
            chunk.clear();
            if decoder.by_ref().take(FETCH_BYTES).read_to_end(&mut chunk).map_err(damaged)? == 0 {
                break;
            }
            pass_on(&chunk)?;
            // A file that is heading past the limit is measured first, so that it never fills the store.
            let projected = (chunks * FETCH_BYTES) as f64 * size as f64 / decoder.get_ref().position() as f64;
            if chunks > 2 && projected > limit as f64 && !std::mem::replace(&mut measured, true) {
                let whole =
                    io::copy(&mut MultiGzDecoder::new(stream.clone()).take(limit.saturating_add(1)), &mut io::sink());
                if whole.map_err(damaged)? > limit {
                    return Err(too_large(limit).into());
                }
            }
        }
        Ok(())
    }
}
