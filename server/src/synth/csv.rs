//! Writes the register's tables. No cell of theirs needs quotes.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

pub fn table(folder: &Path, name: &str, header: &str) -> io::Result<BufWriter<File>> {
    fs::create_dir_all(folder)?;
    let mut file = BufWriter::with_capacity(1 << 16, File::create(folder.join(name))?);
    writeln!(file, "{header}").map(|()| file)
}

/// Prints nothing for `None`.
pub struct Cell<T>(pub Option<T>);

impl<T: Display> Display for Cell<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.as_ref().map_or(Ok(()), |value| value.fmt(f))
    }
}
