//! Cuts a stream of text into its header and runs of whole records.

use encoding_rs::{Encoding, UTF_8};
use memchr::{memchr, memchr_iter};

use super::container::{Container, TextSink};
use super::encoding::{self, NOT_UTF8, Survey, Transcoder};
use super::header::{HEAD_BYTES, Header, Judge};
use super::records::{Dialect, LONG_LINE, composed};
use super::source::Input;
use super::workbook::{Workbook, choose_among};
use crate::notes::{listed, shown};
use crate::{Fault, Limits, ReadError};

/// Whole records of valid UTF-8.
pub(crate) struct Run<'a> {
    pub text: &'a [u8],
    pub dialect: Dialect,
    pub first_line: u64,
    /// Where the text stands in the file, if it stands there as it is.
    pub offset: Option<u64>,
}

pub(crate) trait RunSink {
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

/// How a file turned out to be saved.
pub(crate) struct Saved {
    pub format: String,
    /// That the encoding had to be guessed, or that a number may have taken in a footnote mark.
    pub warning: Option<String>,
}

pub(crate) fn several_sheets(sheets: &[String]) -> Fault {
    choose_among("several sheets could be the table", sheets)
}

/// The sink may be started twice.
pub(crate) fn cut(
    input: &Input,
    container: Container,
    judge: &Judge,
    sink: &mut dyn RunSink,
) -> Result<Saved, ReadError> {
    if container.is_workbook() {
        let mut workbook = Workbook::open(input, container)?;
        return match &workbook.sheets(input.options.sheet.as_deref(), judge)?[..] {
            read @ [sheet] => {
                let mut saved = cut_sheet(input, container, &mut workbook, sheet, judge, sink)?;
                let unread = workbook.sheets_but(read);
                if !unread.is_empty() {
                    saved.format += &format!(", and not {}", listed(unread.iter().map(String::as_str)));
                }
                Ok(saved)
            }
            several => Err(several_sheets(several).into()),
        };
    }
    let (format, warning) = in_any_encoding(input, container, |encoding| {
        let mut cutter = Cutter::new(input, judge, sink);
        cutter.offset = (container == Container::Plain && encoding == UTF_8).then_some(0);
        decode(input, container, encoding, &mut |chunk| cutter.feed(chunk))?;
        let separator = match cutter.finish()?.map(|dialect| dialect.delimiter) {
            Some(b';') => "semicolons",
            Some(b'\t') => "tabs",
            Some(b'|') => "bars",
            Some(b' ') => "spaces",
            _ => "commas",
        };
        Ok(container.describe(&format!("{} text with {separator}", encoding.name())))
    })?;
    Ok(Saved { format, warning })
}

pub(super) fn cut_sheet(
    input: &Input,
    container: Container,
    workbook: &mut Workbook,
    sheet: &str,
    judge: &Judge,
    sink: &mut dyn RunSink,
) -> Result<Saved, ReadError> {
    let mut cutter = Cutter::new(input, judge, sink);
    workbook.as_csv(sheet, &mut |chunk| cutter.feed(chunk))?;
    cutter.finish()?;
    Ok(Saved { format: format!("{}, sheet `{}`", container.describe(""), shown(sheet)), warning: workbook.warning() })
}

/// All of a small file's text, and any warning about its encoding.
pub(crate) fn whole_text(input: &Input, container: Container) -> Result<(String, Option<String>), ReadError> {
    in_any_encoding(input, container, |encoding| {
        let mut text = Vec::new();
        decode(input, container, encoding, &mut |chunk| {
            text.extend_from_slice(chunk);
            Ok(())
        })?;
        check_text(&text, 1, b'\n', false)?;
        let line_end = if text.contains(&b'\n') { "" } else { "\n" };
        Ok(String::from_utf8_lossy(&composed(&text)).trim_start_matches('\u{feff}').replace('\r', line_end))
    })
}

fn decode(
    input: &Input,
    container: Container,
    encoding: &'static Encoding,
    sink: &mut TextSink,
) -> Result<(), ReadError> {
    if encoding == UTF_8 {
        return container.unpack(input, sink);
    }
    let mut transcoder = Transcoder::new(encoding);
    container.unpack(input, &mut |chunk| transcoder.feed(chunk, false, sink))?;
    transcoder.feed(&[], true, sink)
}

/// Text is tried as UTF-8 first, even against `--encoding`. That option covers all of a job's files, and text in a
/// code page is hardly ever valid UTF-8. Also returns a warning if the encoding had to be guessed.
fn in_any_encoding<T>(
    input: &Input,
    container: Container,
    mut pass: impl FnMut(&'static Encoding) -> Result<T, ReadError>,
) -> Result<(T, Option<String>), ReadError> {
    if let Some(encoding) = encoding::marked(&container.start(input, 4)?)? {
        return Ok((pass(encoding)?, None));
    }
    let invalid = match pass(UTF_8) {
        Err(ReadError::Faults(faults)) if faults.iter().any(|fault| fault.cause == NOT_UTF8.cause) => {
            ReadError::Faults(faults)
        }
        other => return Ok((other?, None)),
    };
    let (encoding, warning) = match input.options.encoding.as_deref().and_then(encoding::by_label) {
        Some(declared) if declared == UTF_8 => return Err(invalid),
        Some(declared) => (declared, None),
        None => {
            let mut survey = Survey::default();
            container.unpack(input, &mut |chunk| {
                survey.feed(chunk);
                Ok(())
            })?;
            if survey.is_partly_utf8() { return Err(invalid) } else { survey.code_page()? }
        }
    };
    Ok((pass(encoding)?, warning))
}

impl<'a> Cutter<'a> {
    fn new(input: &Input, judge: &'a Judge<'a>, sink: &'a mut dyn RunSink) -> Cutter<'a> {
        let step = input.limits.piece_bytes.unwrap_or(usize::MAX).max(1);
        Cutter { judge, sink, pending: Vec::new(), dialect: None, line: 1, offset: None, step }
    }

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
        check_text(&head, 1, b'\n', head.len() >= HEAD_BYTES)?;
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

    fn finish(mut self) -> Result<Option<Dialect>, ReadError> {
        if self.dialect.is_none() {
            self.find_header()?;
        }
        self.dialect.map_or(Ok(()), |dialect| self.pass_on(dialect, self.pending.len()))?;
        Ok(self.dialect)
    }
}

/// `partial` text may end inside a character.
pub(super) fn check_text(text: &[u8], first_line: u64, newline: u8, partial: bool) -> Result<(), Fault> {
    let line = |at: usize| first_line + memchr_iter(newline, &text[..at]).count() as u64;
    if let Some(at) = memchr(0, text) {
        let remedy = "check that it is an undamaged text table, and name its encoding with --encoding";
        return Err(Fault::new("the file holds a zero byte, which text never does", remedy).at(line(at)));
    }
    match simdutf8::compat::from_utf8(text) {
        Err(error) if !partial || error.error_len().is_some() => Err(NOT_UTF8.at(line(error.valid_up_to()))),
        _ => Ok(()),
    }
}
