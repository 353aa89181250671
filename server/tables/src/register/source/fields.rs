//! Reads one column of a source in the way that its rules use it, batch after batch.

use std::collections::BTreeSet;

use foldhash::HashMap;
use residex_methods::Date;
use residex_methods::derive::{Decimal, Field, Ratio, ReadAs, Texts, Truth, Vector};
use xxhash_rust::xxh3::xxh3_64;

use super::Doubt;
use crate::Flaw;
use crate::cell::{self, BIRTH_YEARS, DateFormat, Numbers};
use crate::file::{Batch, Cell};
use crate::register::memo::Memo;
use crate::register::parsers::{Careful, Findings, Heading, quick_date, watch_order};

/// So many distinct texts are kept from batch to batch. Conditions are tested once a batch on each.
const KEPT_TEXTS: usize = 512;

/// How a column's values are written.
#[derive(Clone, Copy)]
pub(super) struct Notation {
    pub numbers: Numbers,
    pub dates: Option<DateFormat>,
    /// The year at whose end ages are taken.
    pub year: i32,
    /// It is the rows' time, or their birth date.
    pub holds_times: bool,
    /// Some rule reads it as something other than text, so `NA` in it is no label.
    pub has_typed_cells: bool,
}

pub(super) struct FieldReader<'a> {
    field: &'a Field,
    heading: Heading<'a>,
    notation: Notation,
    /// The batch's values, unless they are texts. A date is its number of days.
    pub decimals: Vec<Decimal>,
    memo: Memo,
    known: HashMap<Vec<u8>, u32>,
    /// The keys of the first texts.
    keys: (Memo, Vec<u64>),
    pub doubts: BTreeSet<Doubt>,
}

fn whole(number: i32) -> Decimal {
    Decimal::whole(number.into()).unwrap_or(Decimal::NULL)
}

/// As the amount `2015.12` is.
fn is_year_and_fraction(text: &[u8]) -> bool {
    matches!(text, [_, _, _, _, b'.' | b',', _, _])
}

impl<'a> FieldReader<'a> {
    pub fn new(field: &'a Field, heading: Heading<'a>, notation: Notation) -> FieldReader<'a> {
        let (decimals, known, doubts) = Default::default();
        FieldReader {
            field,
            heading,
            notation,
            decimals,
            memo: Memo::new(),
            known,
            keys: (Memo::new(), Vec::new()),
            doubts,
        }
    }

    pub fn is_text(&self) -> bool {
        matches!(self.field.read_as, ReadAs::Text | ReadAs::NumberOrText)
    }

    /// Reads a batch, and fills `input` if some `where` needs that.
    pub fn read(&mut self, batch: &Batch, findings: &mut Findings, input: &mut Vector) {
        if self.is_text() {
            return self.read_texts(batch, findings, input);
        }
        self.read_decimals(batch, findings);
        let truth = |number: &Decimal| Truth::from((!number.is_null()).then(|| *number == whole(1)));
        match (self.field.read_as, input) {
            _ if !self.field.in_where => {}
            (ReadAs::Truth, input) => *input = Vector::Truths(self.decimals.iter().map(truth).collect()),
            (_, Vector::Numbers(numbers)) => {
                numbers.clear();
                numbers.extend(self.decimals.iter().map(|&number| Ratio::from(number)));
            }
            (_, input) => *input = Vector::Numbers(self.decimals.iter().map(|&number| number.into()).collect()),
        }
    }

    fn read_decimals(&mut self, batch: &Batch, findings: &mut Findings) {
        let FieldReader { field, heading, notation, decimals, memo, doubts, .. } = self;
        let (read_as, mark, rows) = (field.read_as, notation.numbers.mark_byte(), batch.lines.len());
        let mut careful = |row| findings.read(*heading, batch, row, |cell| notation.decimal(read_as, cell, doubts));
        decimals.clear();
        decimals.resize(rows, Decimal::NULL);
        let is_number = read_as == ReadAs::Number;
        batch.columns[heading.at].for_each(
            rows,
            #[inline(always)]
            |row, cell| {
                let quick = match cell {
                    _ if cell.is_empty() => return,
                    Cell::Text(raw) if is_number => Decimal::parse(raw.bytes(), mark),
                    Cell::Whole(number) if is_number => Decimal::whole(number),
                    Cell::Text(raw) if read_as == ReadAs::Date => {
                        memo.get(raw).map(|days| whole(days.cast_signed())).or_else(|| {
                            let days = quick_date(cell)?.days_since_1970();
                            memo.remember(raw, days.cast_unsigned());
                            Some(whole(days))
                        })
                    }
                    _ => quick_date(cell).and_then(|date| match read_as {
                        ReadAs::Date => Some(whole(date.days_since_1970())),
                        ReadAs::Age if BIRTH_YEARS.contains(&date.year()) => Some(whole(notation.year - date.year())),
                        _ => None,
                    }),
                };
                decimals[row] = quick.or_else(|| careful(row)).unwrap_or(Decimal::NULL);
            },
        );
    }

    fn read_texts(&mut self, batch: &Batch, findings: &mut Findings, input: &mut Vector) {
        if !self.field.in_where {
            return;
        }
        if !matches!(input, Vector::Texts(_)) {
            *input = Vector::Texts(Texts::default());
        }
        let Vector::Texts(Texts { values, codes }) = input else { return };
        values.truncate(self.known.len());
        codes.clear();
        let mut scratch = Vec::new();
        batch.columns[self.heading.at].for_each(
            batch.lines.len(),
            #[inline(always)]
            |row, cell| {
                let raw = if let Cell::Text(raw) = cell { Some(raw) } else { None };
                let code = raw.and_then(|raw| self.memo.get(raw)).unwrap_or_else(|| {
                    let written = cell.text(&mut scratch);
                    let code = self.known.get(written).copied().unwrap_or_else(|| {
                        values.push(self.text(batch, row, findings));
                        if self.known.len() < KEPT_TEXTS {
                            self.known.insert(written.to_vec(), values.len() as u32 - 1);
                        }
                        values.len() as u32 - 1
                    });
                    raw.into_iter()
                        .filter(|_| (code as usize) < KEPT_TEXTS)
                        .for_each(|raw| self.memo.remember(raw, code));
                    code
                });
                codes.push(code);
            },
        );
    }

    /// One cell of a field of text.
    #[inline(never)]
    pub fn text(&mut self, batch: &Batch, row: usize, findings: &mut Findings) -> Option<String> {
        let sought = &self.field.sought;
        let is_sought = |text: &str| sought.iter().any(|other| other == text);
        let read = |cell: Careful| {
            let (label, code) = (cell::label(cell.written), cell::code(cell.written));
            if !label.is_empty() && is_sought(&label) {
                return Ok(Some(label.into()));
            } else if cell.text.is_empty() && (self.notation.has_typed_cells || cell::attribute(cell.written).is_none())
            {
                return Ok(None);
            } else if is_sought(&code) {
                return Ok(Some(code.into()));
            }
            let worn = (!sought.is_empty()).then(|| cell::worn(&code));
            let near = sought.iter().find(|other| Some(cell::worn(other)) == worn);
            self.doubts.extend(near.cloned().map(Doubt::NearMiss));
            self.doubts.extend(["NA", "None"].contains(&&*label).then(|| Doubt::NoValue(label.to_string())));
            let respelt = self.notation.in_one_spelling(&label, self.field.read_as == ReadAs::NumberOrText);
            Ok(Some(respelt.unwrap_or_else(|| label.into())))
        };
        findings.read(self.heading, batch, row, read).flatten()
    }

    /// Equal values have equal keys, and an empty cell has 0.
    #[inline(always)]
    pub fn key(&mut self, batch: &Batch, row: usize, findings: &mut Findings) -> u64 {
        if !self.is_text() {
            let number = self.decimals[row];
            return if number.is_null() { 0 } else { bytemuck::cast::<_, u64>(number) << 1 | 1 };
        }
        let cell = batch.columns[self.heading.at].get(row);
        let raw = if let Cell::Text(raw) = cell { Some(raw) } else { None };
        if let Some(known) = raw.and_then(|raw| self.keys.0.get(raw)) {
            return self.keys.1[known as usize];
        }
        let key = match cell {
            // No mark for "no value" ends in a digit.
            Cell::Text(raw)
                if raw.bytes().last().is_some_and(u8::is_ascii_digit)
                    && raw.bytes().iter().all(u8::is_ascii_alphanumeric) =>
            {
                xxh3_64(raw.bytes()).max(1)
            }
            _ => self.text(batch, row, findings).map_or(0, |text| xxh3_64(text.as_bytes()).max(1)),
        };
        if let Some(raw) = raw.filter(|_| self.keys.1.len() < KEPT_TEXTS) {
            self.keys.0.remember(raw, self.keys.1.len() as u32);
            self.keys.1.push(key);
        }
        key
    }
}

impl Notation {
    /// A time as ISO has it. With `any_value`, also another date, and a number with decimals. `010` is a code.
    fn in_one_spelling(self, text: &str, any_value: bool) -> Option<String> {
        if self.holds_times {
            return cell::day_or_month(text.as_bytes(), self.dates).ok().map(|date| date.to_string());
        }
        let is_code = matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]);
        let number = || self.numbers.read_exactly(text).ok().filter(|_| !is_code).map(|number| number.to_string());
        let date = || cell::date(text.as_bytes(), self.dates).ok().map(|date| date.to_string());
        (any_value && text.contains(['.', ',', '-', '/', ' '])).then(|| date().or_else(number)).flatten()
    }

    fn decimal(self, read_as: ReadAs, mut cell: Careful, doubts: &mut BTreeSet<Doubt>) -> Result<Decimal, Flaw> {
        const NO_NUMBER: Flaw = Flaw::new(
            "not a number, which a rule takes this column for",
            "correct the cell, or put the rule's value in single quotes to compare text",
        );
        let number = |text| match self.numbers.read_exactly(&String::from_utf8_lossy(text)) {
            Err(flaw) if flaw == cell::NOT_A_NUMBER => Err(NO_NUMBER),
            read => read,
        };
        let date = |text| cell::day_or_month(text, self.dates).map(|date: Date| whole(date.days_since_1970()));
        if matches!(read_as, ReadAs::Date | ReadAs::Age | ReadAs::NumberOrDate) {
            watch_order(&mut cell, self.dates);
        }
        match read_as {
            _ if cell.text.is_empty() => Ok(Decimal::NULL),
            ReadAs::Date | ReadAs::Age if cell::is_blank_date(cell.text) => Ok(Decimal::NULL),
            ReadAs::Truth => cell::yes_or_no(cell.text).map(|holds| whole(holds.into())),
            ReadAs::Date => date(cell.text),
            ReadAs::Age => cell::birth_date(cell.text, self.dates).map(|birth| whole(self.year - birth.year())),
            ReadAs::NumberOrDate => {
                // `20151231` and `12.2015` are numbers too, but hardly meant as such.
                let as_date =
                    date(cell.text).ok().filter(|_| cell.text.len() > 6 && cell::seeming_year(cell.text).is_some());
                let as_date = as_date.filter(|_| !is_year_and_fraction(cell.text));
                let (kind, value) = match (as_date, number(cell.text)) {
                    (None, Ok(number)) => (Doubt::HoldsNumbers, number),
                    (_, read) => (Doubt::HoldsDates, date(cell.text).or(read)?),
                };
                doubts.insert(kind);
                Ok(value)
            }
            ReadAs::Number | ReadAs::Text | ReadAs::NumberOrText => number(cell.text),
        }
    }
}
