//! A folder of Parquet parts, as Spark and Arrow write one. It travels as a zip archive, with nothing compressed.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, ZipWriter};

const MOST_PARTS: usize = 10_000;

/// The parts of one table.
#[derive(Debug)]
pub struct ParquetFolder {
    folder: PathBuf,
    /// Relative to the folder, and in order.
    parts: Vec<String>,
}

impl ParquetFolder {
    /// Passes over the hidden files and the markers that writers leave, such as `_SUCCESS`.
    ///
    /// # Errors
    ///
    /// The folder has no parts, or holds anything else.
    pub fn open(folder: &Path) -> io::Result<ParquetFolder> {
        let refuse = |reason: String| {
            Err(io::Error::new(io::ErrorKind::IsADirectory, format!("it is a directory, and {reason}")))
        };
        let mut parts = Vec::new();
        let mut open = vec![String::new()];
        while let Some(inner) = open.pop() {
            for entry in folder.join(&inner).read_dir()? {
                let entry = entry?;
                let name = entry.file_name().to_string_lossy().into_owned();
                match entry.file_type()? {
                    _ if name.starts_with(['.', '_']) && !name.contains('=') => {}
                    kind if kind.is_dir() => open.push(format!("{inner}{name}/")),
                    // A link could lead out of an inbox.
                    kind if kind.is_file() && name.ends_with(".parquet") => parts.push(format!("{inner}{name}")),
                    _ => {
                        return refuse(format!(
                            "{inner}{name} in it is not a Parquet file; name one file, or keep only parts there"
                        ));
                    }
                }
            }
            if parts.len() > MOST_PARTS {
                return refuse(format!("it has over {MOST_PARTS} parts"));
            }
        }
        if parts.is_empty() {
            return refuse("it has no Parquet parts".into());
        }
        parts.sort();
        Ok(ParquetFolder { folder: folder.into(), parts })
    }

    /// Writes the archive. The same parts always give the same bytes, so the server need not get them twice.
    pub fn pack(&self, out: impl Write + Seek) -> io::Result<()> {
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
        let options = options.last_modified_time(DateTime::default()).large_file(true);
        let mut archive = ZipWriter::new(out);
        for part in &self.parts {
            archive.start_file(part, options)?;
            io::copy(&mut File::open(self.folder.join(part))?, &mut archive)?;
        }
        Ok(archive.finish().map(drop)?)
    }
}
