//! When the rows of signs hold. Only years are kept, so that a parsed file serves a run for any year.

use residex_methods::Date;
use residex_methods::checks::Months;

use super::parsers::{Careful, Findings, Heading, Parser, ValueParser, quick_date, watch_order};
use super::time::ENDS_BEFORE_START;
use super::values::{FIRST_CODED_YEAR, Values, year_code};
use crate::Flaw;
use crate::cell::{self, DateFormat};
use crate::file::{Batch, Cell};

fn times<'a>(
    heading: Heading<'a>,
    rows: usize,
    format: Option<DateFormat>,
    read: fn(&[u8], Option<DateFormat>) -> Result<Date, Flaw>,
) -> Box<dyn Parser + 'a> {
    let quick = |cell: Cell| quick_date(cell).map(bytemuck::cast::<_, u32>);
    let careful = move |mut cell: Careful| {
        watch_order(&mut cell, format);
        Ok(bytemuck::cast(if cell.text.is_empty() { Date::NONE } else { read(cell.text, format)? }))
    };
    Box::new(SignDates(Box::new(ValueParser { heading, quick, careful, values: Vec::with_capacity(rows) })))
}

pub(super) fn dates(heading: Heading<'_>, format: Option<DateFormat>, rows: usize) -> Box<dyn Parser + '_> {
    times(heading, rows, format, cell::day_or_month)
}

/// A month with no year leaves its row undated.
pub(super) fn months(heading: Heading<'_>, format: Option<DateFormat>, rows: usize) -> Box<dyn Parser + '_> {
    times(heading, rows, format, |text, format| {
        let has_no_year = text.len() <= 2 || !text.iter().any(u8::is_ascii_digit);
        if has_no_year { Ok(Date::NONE) } else { cell::month(text, format) }
    })
}

/// Keeps only the year of each sign's date, and counts the rows of each month.
struct SignDates<'a>(Box<dyn Parser + 'a>);

impl Parser for SignDates<'_> {
    fn parse(&mut self, batch: &Batch, findings: &mut Findings) {
        self.0.parse(batch, findings);
    }

    fn finish(self: Box<Self>, findings: &mut Findings) -> Values {
        let Values::Words(dates) = self.0.finish(findings) else { unreachable!("dates are words") };
        let mut by_code = vec![Months::default(); 256];
        let code = |&date: &Date| {
            if date == Date::NONE {
                return 0;
            }
            let code = year_code(date.year());
            by_code[usize::from(code)][date.month() as usize - 1] += 1;
            code
        };
        let codes = bytemuck::cast_slice(&dates).iter().map(code).collect();
        let years = (FIRST_CODED_YEAR..).zip(by_code);
        findings.months = years.filter(|(_, months)| *months != Months::default()).collect();
        Values::Bytes(codes)
    }
}

/// The first and last day of one row's spell. [`Date::NONE`] is an empty cell, and `None` a flaw that was noted.
#[inline(always)]
pub(super) fn read_spell(
    (start, end): (Heading, Heading),
    format: Option<DateFormat>,
    batch: &Batch,
    row: usize,
    findings: &mut Findings,
) -> Option<[Date; 2]> {
    let mut bound = |heading: Heading| {
        let cell = batch.columns[heading.at].get(row);
        quick_date(cell).or(cell.is_empty().then_some(Date::NONE)).or_else(|| {
            findings.read(heading, batch, row, |mut cell| {
                watch_order(&mut cell, format);
                if cell::is_blank_date(cell.text) { Ok(Date::NONE) } else { cell::day_or_month(cell.text, format) }
            })
        })
    };
    let (first, last) = (bound(start), bound(end));
    let (first, last) = (first?, last?);
    if last != Date::NONE && last < first && !last.agrees_with(first) {
        return findings.read(end, batch, row, |_| Err(ENDS_BEFORE_START));
    }
    Some([first, last])
}

/// The years in which each row's spell starts and ends, as the two low bytes of a word.
pub(super) struct Spells<'a> {
    pub headings: (Heading<'a>, Heading<'a>),
    pub format: Option<DateFormat>,
    pub years: Vec<u32>,
}

impl Parser for Spells<'_> {
    fn parse(&mut self, batch: &Batch, findings: &mut Findings) {
        for row in 0..batch.lines.len() {
            let [first, last] = read_spell(self.headings, self.format, batch, row, findings).unwrap_or([Date::NONE; 2]);
            let last = if last == Date::NONE { u8::MAX } else { year_code(last.year()) };
            self.years.push(u32::from_le_bytes([year_code(first.year()), last, 0, 0]));
        }
    }

    fn finish(self: Box<Self>, _: &mut Findings) -> Values {
        Values::Words(self.years)
    }
}
