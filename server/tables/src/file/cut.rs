//! Cuts a stream of text into its header and runs of whole records.

use memchr::{memchr, memchr_iter};

use super::container::Container;
use super::header::{HEAD_BYTES, Header, Judge};
use super::records::{Dialect, LONG_LINE};
use super::source::Input;
use crate::{Fault, Limits, ReadError};

/// Whole records of valid UTF-8.
pub(super) struct Run<'a> {
    pub text: &'a [u8],
    pub dialect: Dialect,
    pub first_line: u64,
    /// Where the text stands in the file, if it stands there as it is.
    pub offset: Option<u64>,
}

pub(super) trait RunSink {
    /// Takes the header, and says whether it is a row of data after all.
    fn start(&mut self, header: &Header) -> Result<bool, ReadError>;
    fn run(&mut self, run: Run) -> Result<(), ReadError>;
}

struct Cutter<'a> {
    judge: &'a Judge<'a>,
    sink: &'a mut dyn RunSink,
    pending: Vec<u8>,
    /// Known once the header is found.
    dialect: Option<Dialect>,
    line: u64,
    offset: Option<u64>,
    /// The most bytes that are added to a run at once.
    step: usize,
}

pub(super) fn cut(input: &Input, container: Container, judge: &Judge, sink: &mut dyn RunSink) -> Result<(), ReadError> {
    let offset = (container == Container::Plain).then_some(0);
    let step = input.limits.piece_bytes.unwrap_or(usize::MAX).max(1);
    let mut cutter = Cutter { judge, sink, pending: Vec::new(), dialect: None, line: 1, offset, step };
    container.unpack(input, &mut |chunk| cutter.feed(chunk))?;
    cutter.finish()
}

impl Cutter<'_> {
    fn feed(&mut self, chunk: &[u8]) -> Result<(), ReadError> {
        let Some(dialect) = self.dialect else {
            self.pending.extend_from_slice(chunk);
            return if self.pending.len() < HEAD_BYTES { Ok(()) } else { self.find_header() };
        };
        for step in chunk.chunks(self.step) {
            self.pending.extend_from_slice(step);
            self.pass_on(dialect, dialect.whole_records(&self.pending))?;
            if self.pending.len() > Limits::LINE_BYTES {
                return Err(LONG_LINE.at(self.line).into());
            }
        }
        Ok(())
    }

    fn find_header(&mut self) -> Result<(), ReadError> {
        let head = std::mem::take(&mut self.pending);
        check_text(&head, 1, b'\n', true)?;
        let header = Header::find(&head, self.judge)?;
        let is_data = self.sink.start(&header)?;
        let (body, line) = if is_data { (header.start, header.line) } else { (header.end, header.next_line(&head)) };
        (self.dialect, self.line, self.offset) = (Some(header.dialect), line, self.offset.map(|_| body as u64));
        self.feed(&head[body..])
    }

    fn pass_on(&mut self, dialect: Dialect, length: usize) -> Result<(), ReadError> {
        let text = &self.pending[..length];
        if !text.is_empty() {
            check_text(text, self.line, dialect.newline, false)?;
            self.sink.run(Run { text, dialect, first_line: self.line, offset: self.offset })?;
        }
        self.line += memchr_iter(dialect.newline, text).count() as u64;
        self.offset = self.offset.map(|offset| offset + length as u64);
        self.pending.drain(..length);
        Ok(())
    }

    fn finish(mut self) -> Result<(), ReadError> {
        if self.dialect.is_none() {
            self.find_header()?;
        }
        self.dialect.map_or(Ok(()), |dialect| self.pass_on(dialect, self.pending.len()))
    }
}

/// `partial` text may end inside a character.
fn check_text(text: &[u8], first_line: u64, newline: u8, partial: bool) -> Result<(), Fault> {
    let line = |at: usize| first_line + memchr_iter(newline, &text[..at]).count() as u64;
    if let Some(at) = memchr(0, text) {
        let remedy = "check that it is an undamaged text table, and name its encoding with --encoding";
        return Err(Fault::new("the file holds a zero byte, which text never does", remedy).at(line(at)));
    }
    match simdutf8::compat::from_utf8(text) {
        Err(error) if !partial || error.error_len().is_some() => {
            Err(Fault::new("the text is not UTF-8", "save the file as UTF-8").at(line(error.valid_up_to())))
        }
        _ => Ok(()),
    }
}
