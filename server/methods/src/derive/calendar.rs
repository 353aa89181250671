//! The days of the reference year that a row touches.

use bytemuck::{Pod, Zeroable};

use crate::Date;

/// A row's first and last day in the reference year, counted from 1.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
pub struct Span {
    first: u16,
    last: u16,
}

impl Span {
    /// Of a row that has only its year, or no time. It touches every day, and gives a sign no date.
    pub const UNDATED: Span = Span { first: 0, last: 0 };

    /// 0 if it is undated.
    #[inline]
    pub fn last_day(self) -> u16 {
        self.last
    }
}

/// The reference year.
#[derive(Clone, Debug)]
pub struct Calendar {
    year: i32,
    /// The days before each month, and then those of the whole year.
    days_before: [u16; 13],
    /// By day, from 1: its month, from 0.
    months: Vec<u8>,
}

impl Calendar {
    pub fn of(year: i32) -> Calendar {
        let mut days_before = [0; 13];
        let mut months = vec![0];
        for month in 0..12_u8 {
            let days = (1..=31).filter(|&day| Date::new(year, u32::from(month) + 1, day).is_some());
            months.extend(days.map(|_| month));
            days_before[usize::from(month) + 1] = months.len() as u16 - 1;
        }
        Calendar { year, days_before, months }
    }

    pub fn year(&self) -> i32 {
        self.year
    }

    pub(super) fn days(&self) -> u16 {
        self.days_before[12]
    }

    /// What the year has of the days from `start` to `end`. A date with no day stands for its whole month.
    #[inline]
    pub fn span(&self, start: Date, end: Option<Date>) -> Option<Span> {
        if start.year() > self.year || end.is_some_and(|end| end.year() < self.year) {
            return None;
        }
        let number = |date: Date| self.days_before[date.month() as usize - 1] + date.day() as u16;
        let first = if start.year() < self.year { 1 } else { number(start) + u16::from(!start.has_day()) };
        let last = match end.filter(|end| end.year() == self.year) {
            None => self.days(),
            Some(end) if end.has_day() => number(end),
            Some(end) => self.days_before[end.month() as usize],
        };
        Some(Span { first, last })
    }

    /// The date of a [last day](Span::last_day).
    pub fn date(&self, day: u16) -> Option<Date> {
        let month = *self.months.get(usize::from(day))?;
        Date::new(self.year, u32::from(month) + 1, (day - self.days_before[usize::from(month)]).into())
    }

    /// The first and the last day that a row touches.
    #[inline]
    pub(super) fn bounds(&self, span: Span) -> [u16; 2] {
        if span == Span::UNDATED { [1, self.days()] } else { [span.first, span.last] }
    }

    /// The first and the last month that a row touches, from 0.
    #[inline]
    pub fn months(&self, span: Span) -> [u8; 2] {
        self.bounds(span).map(|day| self.months[usize::from(day)])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_ends_of_a_spell_count_and_a_month_has_all_its_days() {
        let leap_year = Calendar::of(2016);
        let day = |year, month, day| Date::new(year, month, day).unwrap();
        let bounds = |start, end| leap_year.span(start, end).map(|span| leap_year.bounds(span));
        assert_eq!(bounds(day(2009, 3, 1), Some(day(2016, 1, 1))), Some([1, 1]));
        assert_eq!(bounds(day(2016, 12, 31), None), Some([366, 366]));
        assert_eq!([bounds(day(2009, 3, 1), Some(day(2015, 12, 31))), bounds(day(2017, 1, 1), None)], [None; 2]);
        let february = Date::in_month(2016, 2).unwrap();
        assert_eq!(bounds(february, Some(february)), Some([32, 60]));
        assert_eq!(
            [0, 60, 366].map(|number| leap_year.date(number)),
            [None, Some(day(2016, 2, 29)), Some(day(2016, 12, 31))]
        );
    }
}
