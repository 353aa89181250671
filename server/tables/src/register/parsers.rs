//! Turns the cells of one column into values, batch after batch.
//!
//! Every parser gives one value for each row. A cell with a flaw gives 0, and its row is listed as faulty.

use std::collections::BTreeMap;

use residex_methods::checks::Months;
use residex_methods::{Score, id_hash};

use super::labels::Labels;
use super::memo::Memo;
use super::values::Values;
use crate::cell::{self, DateFormat};
use crate::file::{Batch, Cell, date_of};
use crate::{Faults, Flaw, IdVec, PersonId};

/// What the parsers of one piece note besides their values.
#[derive(Default)]
pub(super) struct Findings {
    pub faults: Faults,
    /// The rows before the batch that is being parsed.
    pub rows: usize,
    pub faulty_rows: Vec<u32>,
    pub labels: Labels,
    /// Each value in the `year` column of `previous`, with the first line that has it.
    pub years: BTreeMap<i32, u64>,
    /// The rows of dated signs, by year.
    pub months: BTreeMap<i32, Months>,
    /// Some date is written in a way whose order of day and month the whole column must settle.
    pub needs_date_order: bool,
    pub births_without_day: u64,
    scratch: Vec<u8>,
}

/// A column of the file, with the name that messages give it.
#[derive(Clone, Copy)]
pub(super) struct Heading<'a> {
    pub name: &'a str,
    pub at: usize,
}

/// One cell that no short cut could read.
pub(super) struct Careful<'a> {
    /// Empty for every way of writing "no value".
    pub text: &'a [u8],
    pub written: &'a [u8],
    pub column: u16,
    pub line: u64,
    pub findings: &'a mut Findings,
}

impl Findings {
    /// What `parse` makes of a cell's text. `None` means that a flaw was noted.
    #[inline(never)]
    pub fn read<T>(
        &mut self,
        heading: Heading,
        batch: &Batch,
        row: usize,
        parse: impl FnOnce(Careful) -> Result<T, Flaw>,
    ) -> Option<T> {
        let mut scratch = std::mem::take(&mut self.scratch);
        let written = batch.columns[heading.at].get(row).text(&mut scratch);
        let text = if cell::is_missing(written) { &[] } else { written };
        let line = batch.lines[row].into();
        let value = cell::readable(text)
            .and_then(|text| parse(Careful { text, written, column: heading.at as u16, line, findings: self }));
        self.scratch = scratch;
        if let Err(flaw) = value {
            self.faults.note(line, Some(heading.name), flaw);
            self.faulty_rows.push((self.rows + row) as u32);
        }
        value.ok()
    }
}

pub(super) trait Parser {
    fn parse(&mut self, batch: &Batch, findings: &mut Findings);
    fn finish(self: Box<Self>, findings: &mut Findings) -> Values;
}

pub(super) fn required(text: &[u8]) -> Result<&[u8], Flaw> {
    if text.is_empty() { Err(cell::EMPTY) } else { Ok(text) }
}

/// A column of ids.
pub(super) struct IdParser<'a> {
    heading: Heading<'a>,
    pub ids: IdVec,
    /// For the column that says whose row it is: the top bits of each id's hash. No cell of it may be empty.
    pub hashes: Option<Vec<u16>>,
}

impl<'a> IdParser<'a> {
    pub fn of_rows(heading: Heading<'a>, rows: usize) -> IdParser<'a> {
        IdParser { heading, ids: IdVec::with_capacity(rows), hashes: Some(Vec::with_capacity(rows)) }
    }

    pub fn of_relatives(heading: Heading<'a>, rows: usize) -> IdParser<'a> {
        IdParser { heading, ids: IdVec::with_capacity(rows), hashes: None }
    }

    #[inline(always)]
    fn push(&mut self, id: PersonId, text: &[u8]) {
        self.ids.push(id);
        if let Some(hashes) = &mut self.hashes {
            hashes.push((id_hash(text) >> 48) as u16);
        }
    }
}

impl Parser for IdParser<'_> {
    fn parse(&mut self, batch: &Batch, findings: &mut Findings) {
        let optional = self.hashes.is_none();
        batch.columns[self.heading.at].for_each(
            batch.lines.len(),
            #[inline(always)]
            |row, cell| {
                if let Cell::Text(raw) = cell {
                    if optional && raw.length == 0 {
                        return self.ids.push(PersonId::NONE);
                    }
                    if let Some(id) = raw.as_number().and_then(|number| PersonId::packed(number, raw.length)) {
                        return self.push(id, raw.bytes());
                    }
                }
                let pushed = findings.read(self.heading, batch, row, |cell| {
                    let text =
                        if optional && cell.text.is_empty() { cell.text } else { cell::id(required(cell.text)?)? };
                    self.push(PersonId::of(text), text);
                    Ok(())
                });
                pushed.unwrap_or_else(|| self.push(PersonId::NONE, &[]));
            },
        );
    }

    fn finish(self: Box<Self>, _: &mut Findings) -> Values {
        Values::Ids(self.ids)
    }
}

/// What a column of few distinct texts is stored as.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Coded {
    Bytes,
    Labels,
}

/// A column of few distinct texts, each of which `meaning` is asked about once.
pub(super) struct CodeParser<'a, F> {
    heading: Heading<'a>,
    coded: Coded,
    meaning: F,
    memo: Memo,
    codes: Vec<u32>,
}

impl<'a, F: Fn(Careful) -> Result<u32, Flaw>> CodeParser<'a, F> {
    pub fn new(heading: Heading<'a>, coded: Coded, rows: usize, meaning: F) -> Self {
        CodeParser { heading, coded, meaning, memo: Memo::new(), codes: Vec::with_capacity(rows) }
    }
}

impl<F: Fn(Careful) -> Result<u32, Flaw>> Parser for CodeParser<'_, F> {
    fn parse(&mut self, batch: &Batch, findings: &mut Findings) {
        batch.columns[self.heading.at].for_each(
            batch.lines.len(),
            #[inline(always)]
            |row, cell| {
                let raw = if let Cell::Text(raw) = cell { Some(raw) } else { None };
                if let Some(known) = raw.and_then(|raw| self.memo.get(raw)) {
                    return self.codes.push(known);
                }
                let code = findings.read(self.heading, batch, row, &self.meaning);
                if let Some((raw, code)) = raw.zip(code) {
                    self.memo.remember(raw, code);
                }
                self.codes.push(code.unwrap_or(0));
            },
        );
    }

    fn finish(self: Box<Self>, findings: &mut Findings) -> Values {
        if self.coded == Coded::Bytes {
            return Values::Bytes(self.codes.iter().map(|&code| code as u8).collect());
        }
        // Four counts for each label keep a run of one label from waiting on a single counter.
        let mut uses = vec![[0_u32; 4]; findings.labels.list.len() + 1];
        self.codes.iter().enumerate().for_each(|(row, &code)| uses[code as usize][row % 4] += 1);
        for (label, uses) in findings.labels.list.iter_mut().zip(&uses[1..]) {
            label.rows += u64::from(uses.iter().sum::<u32>());
        }
        Values::Labels(self.codes)
    }
}

/// A column whose cells mostly differ. `quick` reads the usual ones, and `careful` the rest.
pub(super) struct ValueParser<'a, T, Q, C> {
    pub heading: Heading<'a>,
    pub quick: Q,
    pub careful: C,
    pub values: Vec<T>,
}

impl<T, Q, C> Parser for ValueParser<'_, T, Q, C>
where
    T: Default,
    Vec<T>: Into<Values>,
    Q: Fn(Cell) -> Option<T>,
    C: Fn(Careful) -> Result<T, Flaw>,
{
    fn parse(&mut self, batch: &Batch, findings: &mut Findings) {
        batch.columns[self.heading.at].for_each(
            batch.lines.len(),
            #[inline(always)]
            |row, cell| {
                let value = (self.quick)(cell).or_else(|| findings.read(self.heading, batch, row, &self.careful));
                self.values.push(value.unwrap_or_default());
            },
        );
    }

    fn finish(self: Box<Self>, _: &mut Findings) -> Values {
        self.values.into()
    }
}

/// An ISO date, or one that the file holds as a date.
#[inline(always)]
pub(super) fn quick_date(cell: Cell) -> Option<residex_methods::Date> {
    match cell {
        Cell::Text(raw) => cell::iso_date(raw.bytes()),
        Cell::Day(days) => date_of(days),
        _ => None,
    }
}

/// Notes a date that shows, or needs, an order of day and month.
pub(super) fn watch_order(cell: &mut Careful, format: Option<DateFormat>) {
    let dotted = cell.text.iter().take(3).any(|&byte| byte == b'.');
    cell.findings.needs_date_order |= format.is_none() && !dotted && cell::order_evidence(cell.text).is_some();
}

#[inline(always)]
pub(super) fn quick_score(cell: Cell) -> Option<Score> {
    match cell {
        Cell::Text(raw) => match *raw.bytes() {
            [digit @ (b'0' | b'1')] => Some(Score::clamped(i64::from(digit - b'0') * Score::ONE.billionths())),
            ref text => Score::parse(text),
        },
        // A float that nine decimals give back exactly is written with just those.
        Cell::Real(number) => Some(Score::from_probability(number)).filter(|score| score.to_f64() == number),
        _ => None,
    }
}
