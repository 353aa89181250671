use std::fmt;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

/// A day of the Gregorian calendar, packed so that its order is the calendar's. It may lack its day of the month, and
/// then sorts before the first.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable, Serialize, Deserialize)]
pub struct Date(u32);

impl Date {
    /// Stands for "no date" in stored records. It sorts before every real date.
    pub const NONE: Date = Date(0);

    /// The given day, if the calendar has it and its year has at most four digits.
    #[inline]
    pub fn new(year: i32, month: u32, day: u32) -> Option<Date> {
        const DAYS: [u8; 13] = [0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
        let ordinary = day.wrapping_sub(1) < u32::from(*DAYS.get(month as usize)?);
        let leap_day = || month == 2 && day == 29 && year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
        ((1..=9999).contains(&year) && (ordinary || leap_day())).then_some(Date((year as u32) << 9 | month << 5 | day))
    }

    /// A month whose day is not known.
    #[inline]
    pub fn in_month(year: i32, month: u32) -> Option<Date> {
        Date::new(year, month, 1).map(Date::without_day)
    }

    #[inline]
    pub fn has_day(self) -> bool {
        self.day() != 0
    }

    fn without_day(self) -> Date {
        Date(self.0 & !31)
    }

    /// Itself, or the 15th if it has no day.
    pub fn or_mid_month(self) -> Date {
        if self.has_day() { self } else { Date(self.0 | 15) }
    }

    /// Whether the two can be one day.
    #[inline]
    pub fn agrees_with(self, other: Date) -> bool {
        self == other || self == other.without_day() || self.without_day() == other
    }

    /// Days since 1 January 1970. A date with no day counts as the first.
    #[inline]
    pub fn days_since_1970(self) -> i32 {
        // Years start in March here, so that a leap day comes last.
        let year = self.year() - i32::from(self.month() <= 2);
        let day_of_year = (153 * ((self.month() + 9) % 12) + 2) / 5 + self.day().max(1) - 1;
        365 * year + year / 4 - year / 100 + year / 400 + day_of_year as i32 - 719_468
    }

    #[inline]
    pub fn year(self) -> i32 {
        (self.0 >> 9) as i32
    }

    pub fn month(self) -> u32 {
        self.0 >> 5 & 15
    }

    pub fn day(self) -> u32 {
        self.0 & 31
    }

    /// Completed years of life on `day`, and 0 before birth. A 29 February birthday falls on 1 March in other years.
    pub fn age_on(self, day: Date) -> u32 {
        day.0.saturating_sub(self.or_mid_month().0) >> 9
    }
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04}-{:02}", self.year(), self.month())?;
        if self.has_day() { write!(f, "-{:02}", self.day()) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_real_days_exist() {
        assert!(Date::new(2000, 2, 29).is_some());
        for (year, month, day) in
            [(1900, 2, 29), (2015, 2, 29), (2015, 4, 31), (2015, 0, 1), (2015, 13, 1), (2015, 1, 0)]
        {
            assert_eq!(Date::new(year, month, day), None);
        }
    }

    #[test]
    fn age_rises_on_the_birthday() {
        let day = |year, month, day| Date::new(year, month, day).unwrap();
        let birth = day(2000, 2, 29);
        assert_eq!(birth.age_on(day(2015, 2, 28)), 14);
        assert_eq!(birth.age_on(day(2015, 3, 1)), 15);
        assert_eq!(birth.age_on(day(2016, 2, 29)), 16);
        assert_eq!(birth.age_on(day(1999, 1, 1)), 0);
        let in_may = Date::in_month(2000, 5).unwrap();
        assert_eq!([14, 15].map(|number| in_may.age_on(day(2015, 5, number))), [14, 15]);
    }

    #[test]
    fn days_are_counted_as_unix_time_counts_them() {
        let days = |year, month, day| Date::new(year, month, day).unwrap().days_since_1970();
        assert_eq!(
            [days(1970, 1, 1), days(2000, 2, 29), days(2015, 12, 31), days(1900, 3, 1)],
            [0, 11_016, 16_800, -25_508]
        );
    }
}
