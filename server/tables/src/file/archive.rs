//! A zip archive that is no workbook: one table of text, or the Parquet parts of one table.

use std::io::{self, Read};
use std::ops::Range;

use flate2::CrcReader;
use flate2::read::DeflateDecoder;
use zip::{CompressionMethod, ZipArchive};

use super::source::{Input, Stream};
use crate::notes::listed;
use crate::selection::same_label;
use crate::{Fault, Flaw, ReadError};

const DAMAGED: Flaw = Flaw::new("the file is a damaged workbook or zip archive", "save it again as xlsx or CSV");
const MOST_FILES: usize = 10_000;

/// One file of an archive.
pub(super) struct Member {
    pub name: String,
    pub bytes: Range<u64>,
    /// `None` where it is packed in a way that is not read here.
    pub is_deflated: Option<bool>,
    checksum: u32,
}

/// The files in order of name, without folders and what programs leave beside their output.
pub(super) struct Archive(pub Vec<Member>);

impl Archive {
    pub fn open(input: &Input) -> Result<Archive, ReadError> {
        let stream = Stream::new(&input.source);
        let mut archive = stream.guard(DAMAGED, || ZipArchive::new(stream.clone()))?;
        if archive.len() > MOST_FILES {
            return Err(Fault::new(format!("the archive has over {MOST_FILES} files"), "pack only the table").into());
        }
        let mut members = Vec::new();
        for index in 0..archive.len() {
            let file = stream.guard(DAMAGED, || archive.by_index_raw(index))?;
            let name = String::from_utf8_lossy(file.name_raw()).replace('\\', "/");
            let start = file.data_start().unwrap_or(u64::MAX);
            let end = start.checked_add(file.compressed_size()).filter(|&end| end <= stream.size());
            let bytes = start..end.ok_or(DAMAGED.at(1))?;
            let is_deflated = match file.compression() {
                _ if file.encrypted() => None,
                CompressionMethod::Stored => Some(false),
                CompressionMethod::Deflated => Some(true),
                _ => None,
            };
            if !name.split('/').any(|part| part.is_empty() || part.starts_with(['.', '_']) && !part.contains('=')) {
                members.push(Member { name, bytes, is_deflated, checksum: file.crc32() });
            }
        }
        members.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(Archive(members))
    }

    pub fn is_workbook(&self) -> bool {
        self.0
            .iter()
            .any(|member| member.name.eq_ignore_ascii_case("[Content_Types].xml") || member.name.starts_with("xl/"))
    }

    pub fn holds_parquet(&self) -> bool {
        !self.0.is_empty()
            && self.0.iter().all(|member| member.name.ends_with(".parquet") && member.is_deflated == Some(false))
    }

    /// The only file, or the one that was asked for.
    pub fn table(&self, asked: Option<&str>, stream: &Stream) -> Result<Box<dyn Read>, ReadError> {
        let names = || self.0.iter().map(|member| member.name.as_str());
        if names().any(|name| name == "mimetype") {
            return Err(Fault::new("the file is an OpenDocument file", "save it as xlsx or CSV").into());
        }
        let is_asked = |member: &&Member| asked.is_some_and(|asked| same_label(asked, &member.name));
        let member = match (&self.0[..], self.0.iter().find(is_asked)) {
            ([member], _) | (_, Some(member)) => member,
            ([], _) => return Err(Fault::new("the zip archive is empty", "check the export that wrote it").into()),
            _ => {
                let remedy = format!("give --sheet with one of {}", listed(names()));
                return Err(Fault::new("the zip archive holds several files", remedy).into());
            }
        };
        let packed = stream.at(member.bytes.start).take(member.bytes.end - member.bytes.start);
        let unpacked: Box<dyn Read> = match member.is_deflated {
            Some(true) => Box::new(DeflateDecoder::new(packed)),
            Some(false) => Box::new(packed),
            None => return Err(Fault::new("the zip archive is encrypted, or packed in a rare way", "unpack it").into()),
        };
        Ok(Box::new(Checked { bytes: CrcReader::new(unpacked), expected: member.checksum }))
    }
}

/// Fails at its end unless the bytes had their checksum.
struct Checked {
    bytes: CrcReader<Box<dyn Read>>,
    expected: u32,
}

impl Read for Checked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.bytes.read(buffer)? {
            0 if !buffer.is_empty() && self.bytes.crc().sum() != self.expected => {
                Err(io::ErrorKind::InvalidData.into())
            }
            length => Ok(length),
        }
    }
}
