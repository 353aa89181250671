//! The days of the reference year that each row of a source touches.

use residex_methods::Date;
use residex_methods::derive::{Calendar, Span};

use crate::Flaw;
use crate::cell::{self, DateFormat};
use crate::columns::Columns;
use crate::file::{Batch, Cell};
use crate::register::memo::Memo;
use crate::register::parsers::{Findings, Heading, quick_date, watch_order};
use crate::register::sign_times::read_spell;
use crate::register::time::Time;

/// When one row holds: the bits of its [`Span`], or one of two values that no span has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct When(pub u32);

impl When {
    pub const OUTSIDE_YEAR: When = When(u32::MAX - 1);
    /// Its time is empty, or has a flaw.
    pub const UNKNOWN: When = When(u32::MAX);

    fn in_year(span: Span) -> When {
        When(bytemuck::cast(span))
    }

    #[inline(always)]
    pub fn span(self) -> Option<Span> {
        (self.0 < When::OUTSIDE_YEAR.0).then(|| bytemuck::cast(self.0))
    }
}

pub(super) struct RowTimes<'a> {
    time: Option<Time>,
    columns: &'a Columns,
    format: Option<DateFormat>,
    pub calendar: Calendar,
    memo: Memo,
}

impl<'a> RowTimes<'a> {
    pub fn new(columns: &'a Columns, format: Option<DateFormat>, year: i32) -> RowTimes<'a> {
        RowTimes { time: super::time_of(columns), columns, format, calendar: Calendar::of(year), memo: Memo::new() }
    }

    /// Whether each row is of one month.
    pub fn has_months(&self) -> bool {
        matches!(self.time, Some(Time::Date | Time::Month))
    }

    fn heading(&self, name: &'static str) -> Option<Heading<'static>> {
        Some(Heading { name, at: self.columns.position(name)? })
    }

    #[inline(always)]
    fn touching(&self, start: Date, end: Option<Date>) -> When {
        if start == Date::NONE {
            When::UNKNOWN
        } else {
            self.calendar.span(start, end).map_or(When::OUTSIDE_YEAR, When::in_year)
        }
    }

    pub fn read(&mut self, batch: &Batch, findings: &mut Findings) -> Vec<When> {
        let rows = batch.lines.len();
        let Some((time, heading)) = self.time.and_then(|time| Some((time, self.heading(time.columns()[0])?))) else {
            return vec![When::in_year(Span::UNDATED); rows];
        };
        if let Some(headings) = self.heading("end").map(|end| (heading, end)) {
            return Vec::from_iter((0..rows).map(|row| {
                let [start, end] = read_spell(headings, self.format, batch, row, findings).unwrap_or([Date::NONE; 2]);
                self.touching(start, Some(end).filter(|&end| end != Date::NONE))
            }));
        }
        let mut times = vec![When::UNKNOWN; rows];
        batch.columns[heading.at].for_each(
            rows,
            #[inline(always)]
            |row, cell| {
                let known = if let Cell::Text(raw) = cell { self.memo.get(raw).map(When) } else { None };
                times[row] = known.unwrap_or_else(|| self.of_new_cell(time, heading, batch, row, findings));
            },
        );
        times
    }

    #[inline(never)]
    fn of_new_cell(
        &mut self,
        time: Time,
        heading: Heading,
        batch: &Batch,
        row: usize,
        findings: &mut Findings,
    ) -> When {
        let cell = batch.columns[heading.at].get(row);
        let quick = quick_date(cell).filter(|_| time == Time::Date).map(|date| (date, true));
        let (date, is_by_cell_alone) =
            quick.or_else(|| self.carefully(time, heading, batch, row, findings)).unwrap_or((Date::NONE, false));
        let when = self.touching(date, Some(date));
        let when = if time == Time::Year && when.span().is_some() { When::in_year(Span::UNDATED) } else { when };
        if let (Cell::Text(raw), true) = (cell, is_by_cell_alone) {
            self.memo.remember(raw, when.0);
        }
        when
    }

    /// A row's time, and whether its one cell has told that. A year is given as its January.
    fn carefully(
        &self,
        time: Time,
        heading: Heading,
        batch: &Batch,
        row: usize,
        findings: &mut Findings,
    ) -> Option<(Date, bool)> {
        const NO_YEAR: Flaw =
            Flaw::new("the month has no year", "write it as 2015-12, or give the source a column year");
        let in_year = |text: &[u8], month| {
            Ok(if text.is_empty() { None } else { Date::in_month(cell::year(text)?, month) }.unwrap_or(Date::NONE))
        };
        let years = self.heading("year");
        let mut bare_month = None;
        let date = findings.read(heading, batch, row, |mut cell| {
            watch_order(&mut cell, self.format);
            bare_month = cell::month_of_year(cell.text).filter(|_| time == Time::Month);
            match time {
                _ if bare_month.is_some() => years.map(|_| Date::NONE).ok_or(NO_YEAR),
                _ if cell::is_blank_date(cell.text) => Ok(Date::NONE),
                Time::Year => in_year(cell.text, 1),
                Time::Month => cell::month(cell.text, self.format),
                Time::Date | Time::Spell => cell::day_or_month(cell.text, self.format),
            }
        })?;
        match bare_month.zip(years) {
            Some((month, years)) => Some((findings.read(years, batch, row, |cell| in_year(cell.text, month))?, false)),
            None => Some((date, true)),
        }
    }
}
