//! Deaths and person-years by age, and their pooling into the groups of a table.

use std::ops::AddAssign;

use super::dual::{Dual, ERRORS};

/// Single years from 0 to 110 and over.
pub const AGES: usize = 111;
const OLDEST: u32 = AGES as u32 - 1;
const _: () = assert!(AGES <= ERRORS);

/// Of the groups 0, 1-4, 5-9, …, 110 and over.
pub fn group_of(age: u32) -> usize {
    if age == 0 { 0 } else { age.min(OLDEST) as usize / 5 + 1 }
}

pub fn start_of(group: usize) -> u32 {
    if group < 2 { group as u32 } else { 5 * (group as u32 - 1) }
}

/// The rows that a table has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ages {
    /// 0, 1-4, 5-9 and so on.
    Abridged,
    Single,
}

impl Ages {
    pub fn name(self) -> &'static str {
        ["abridged", "single"][self as usize]
    }

    /// The row that holds an age.
    pub(super) fn row_of(self, age: u32) -> usize {
        if self == Ages::Abridged { group_of(age) } else { age.min(OLDEST) as usize }
    }

    pub(super) fn start_of(self, row: usize) -> u32 {
        if self == Ages::Abridged { start_of(row) } else { row as u32 }
    }

    /// Of a closed row, in years.
    pub(super) fn width(self, row: usize) -> f64 {
        f64::from(self.start_of(row + 1) - self.start_of(row))
    }
}

/// One population's deaths and person-years by age. A group's counts stand at its first age.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Experience {
    pub deaths: [f64; AGES],
    pub person_years: [f64; AGES],
    /// From here up the data do not tell ages apart.
    pub open_age: u32,
    /// The start of the first group that has data.
    pub first_age: u32,
    /// The counts only stand for rates, so their size says nothing.
    pub is_rates: bool,
}

impl Default for Experience {
    fn default() -> Self {
        Experience { deaths: [0.0; AGES], person_years: [0.0; AGES], open_age: OLDEST, first_age: 0, is_rates: false }
    }
}

impl AddAssign<&Experience> for Experience {
    fn add_assign(&mut self, other: &Experience) {
        for age in 0..AGES {
            self.deaths[age] += other.deaths[age];
            self.person_years[age] += other.person_years[age];
        }
        self.open_age = self.open_age.min(other.open_age);
        self.first_age = self.first_age.max(other.first_age);
        self.is_rates |= other.is_rates;
    }
}

/// An experience by the rows of a table, from age 0. The last row is open.
pub(super) struct Groups {
    pub ages: Ages,
    /// The first row that has data. Nobody dies before it, so that it starts with the radix.
    pub first: usize,
    pub deaths: Vec<f64>,
    pub person_years: Vec<f64>,
}

impl Groups {
    pub fn of(data: &Experience, ages: Ages, open_age: u32) -> Groups {
        let open = ages.row_of(open_age);
        let first = ages.row_of(data.first_age).min(open);
        let pooled = |counts: &[f64; AGES]| {
            let mut rows = vec![0.0; open + 1];
            (0..).zip(counts).for_each(|(age, count)| rows[ages.row_of(age).min(open)] += count);
            rows
        };
        let mut groups = Groups { ages, first, deaths: pooled(&data.deaths), person_years: pooled(&data.person_years) };
        groups.deaths[..first].fill(0.0);
        groups.person_years[..first].fill(1.0);
        groups
    }

    pub fn open(&self) -> usize {
        self.deaths.len() - 1
    }

    /// A row's deaths, with their Poisson error.
    pub fn uncertain_deaths(&self, row: usize) -> Dual {
        Dual::uncertain(self.deaths[row], row, &[self.deaths[row].sqrt()])
    }

    /// The rates of the first rows. Fails with the age of one that has no person-years.
    pub fn rates(&self, rows: usize) -> Result<Vec<Dual>, u32> {
        let rate = |row: usize| match self.person_years[row] > 0.0 {
            true => Ok(self.uncertain_deaths(row) / self.person_years[row]),
            false => Err(self.ages.start_of(row)),
        };
        (0..rows).map(rate).collect()
    }
}
