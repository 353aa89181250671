use std::fmt;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

/// A day of the Gregorian calendar, packed so that its order is the calendar's.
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
        day.0.saturating_sub(self.0) >> 9
    }
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04}-{:02}-{:02}", self.year(), self.month(), self.day())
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
    }
}
