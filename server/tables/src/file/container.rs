//! Tells the ways of saving a file apart, and unpacks those that hold text.

use std::io::{self, Read};

use flate2::read::MultiGzDecoder;

use super::archive::Archive;
use super::source::{FETCH_BYTES, Input, Stream};
use crate::{Fault, ReadError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Container {
    Plain,
    Gzip,
    /// One file, or an archive of the parts of one table.
    Parquet,
    /// An archive with a table of text.
    Zip,
    Xlsx,
    Xls,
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

fn refuse_foreign(start: &[u8]) -> Result<(), Fault> {
    const FOREIGN: [(&[u8], &str); 15] = [
        (b"<stata_dta>", "a Stata data set"),
        (b"$FL2", "an SPSS data set"),
        (b"$FL3", "an SPSS data set"),
        (b"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60", "a SAS data set"),
        (b"HEADER RECORD*******LIB", "a SAS transport file"),
        (b"X\n\0\0\0", "an R data file"),
        (b"RDX", "an R data file"),
        (b"\x28\xb5\x2f\xfd", "compressed with zstd"),
        (b"\xfd7zXZ", "compressed with xz"),
        (b"7z\xbc\xaf", "a 7z archive"),
        (b"%PDF", "a PDF document"),
        (b"PAR1", "Parquet that has been compressed again"),
        (b"PK\x03\x04", "a workbook or archive that has been compressed again"),
        (b"\xd0\xcf\x11\xe0", "a workbook that has been compressed"),
        (b"\x1f\x8b", "gzip that has been compressed again"),
    ];
    // Stata's formats before 117 start with their number, the order of bytes and a 1.
    let old_stata = matches!(start, [102..=115, 1 | 2, 1, 0, ..]).then_some("a Stata data set");
    match FOREIGN.iter().find(|(magic, _)| start.starts_with(magic)).map(|&(_, kind)| kind).or(old_stata) {
        Some(kind) => Err(Fault::new(format!("the file is {kind}"), "save it as CSV, gzipped CSV, Parquet or xlsx")),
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
            b"\xd0\xcf\x11\xe0" => Container::Xls,
            b"PK\x03\x04" => match Archive::open(input)? {
                archive if archive.is_workbook() => Container::Xlsx,
                archive if archive.holds_parquet() => Container::Parquet,
                _ => Container::Zip,
            },
            _ => Container::Plain,
        })
    }

    pub fn is_workbook(self) -> bool {
        matches!(self, Container::Xlsx | Container::Xls)
    }

    /// What an account calls a file whose content has this form.
    pub fn describe(self, content: &str) -> String {
        match self {
            Container::Plain => content.into(),
            Container::Gzip => format!("{content}, in gzip"),
            Container::Zip => format!("{content}, in zip"),
            Container::Parquet => "Parquet".into(),
            Container::Xlsx => "xlsx".into(),
            Container::Xls => "xls".into(),
        }
    }

    fn damaged(self) -> Fault {
        let packing = if self == Container::Zip { "zip" } else { "gzip" };
        Fault::new(format!("the {packing} file is damaged or cut off"), "copy or compress it again")
    }

    /// Unpacks a gzip file, or the table in a zip archive.
    fn decoder(self, input: &Input, stream: &Stream) -> Result<Box<dyn Read>, ReadError> {
        match self {
            Container::Zip => Archive::open(input)?.table(input.options.sheet.as_deref(), stream),
            _ => Ok(Box::new(MultiGzDecoder::new(stream.clone()))),
        }
    }

    /// The first bytes that the container holds.
    pub fn start(self, input: &Input, length: u64) -> Result<Vec<u8>, ReadError> {
        if !matches!(self, Container::Gzip | Container::Zip) {
            return Ok(input.source.read(0..input.source.size().min(length))?.to_vec());
        }
        let stream = Stream::new(&input.source);
        let mut start = Vec::new();
        let read = self.decoder(input, &stream)?.take(length).read_to_end(&mut start);
        read.map(|_| start).map_err(|_| stream.blame(self.damaged()))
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
        if self == Container::Plain {
            if size > limit {
                return Err(too_large(limit).into());
            }
            let mut starts = (0..size).step_by(FETCH_BYTES as usize);
            return starts.try_for_each(|start| pass_on(&input.source.read(start..size.min(start + FETCH_BYTES))?));
        }
        let stream = Stream::new(&input.source);
        let damaged = |_| stream.blame(self.damaged());
        let mut decoder = self.decoder(input, &stream)?;
        let mut chunk = Vec::new();
        let mut measured = false;
        for chunks in 1_u64.. {
            chunk.clear();
            if decoder.by_ref().take(FETCH_BYTES).read_to_end(&mut chunk).map_err(damaged)? == 0 {
                break;
            }
            pass_on(&chunk)?;
            // A file that is heading past the limit is measured first, so that it never fills the store.
            let projected = (chunks * FETCH_BYTES) as f64 * size as f64 / stream.bytes_read() as f64;
            if chunks > 2 && projected > limit as f64 && !std::mem::replace(&mut measured, true) {
                let mut whole = self.decoder(input, &stream)?.take(limit.saturating_add(1));
                if io::copy(&mut whole, &mut io::sink()).map_err(damaged)? > limit {
                    return Err(too_large(limit).into());
                }
            }
        }
        Ok(())
    }
}
