//! Abridged life tables by the UN standard method (MORTPAK's LIFTB), extended to small areas.

mod dual;
mod exposure;
mod makeham;
mod rates;
mod separation;
#[cfg(test)]
mod tests;

use std::fmt;
use std::ops::{AddAssign, RangeInclusive};

use dual::Dual;
pub use exposure::PopulationKind;
pub use rates::stationary;

use crate::Sex;

/// Age groups 0, 1-4, 5-9, …, 110 and over.
pub const GROUPS: usize = 24;
pub const DEFAULT_OPEN_AGE: u32 = 90;
/// Makeham's fit needs six closed groups of adults.
pub const OPEN_AGES: RangeInclusive<u32> = 45..=110;
/// A table's open age is never lowered past this.
const LOWEST_LOWERED: u32 = 65;
/// Greville's factors need three closed groups.
const SHORTEST_SPAN: u32 = 15;
const RADIX: f64 = 100_000.0;
const SMALL_PERSON_YEARS: f64 = 5000.0;
const NOTABLE_CLOSEOUT_GAP: f64 = 0.5;

pub fn group_of(age: u32) -> usize {
    (if age == 0 { 0 } else { age as usize / 5 + 1 }).min(GROUPS - 1)
}

pub fn start_of(group: usize) -> u32 {
    if group < 2 { group as u32 } else { 5 * (group as u32 - 1) }
}

fn width(group: usize) -> f64 {
    f64::from(start_of(group + 1) - start_of(group))
}

/// Deaths and person-years by age group.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Experience {
    pub deaths: [f64; GROUPS],
    pub person_years: [f64; GROUPS],
    /// From here up the data do not tell ages apart.
    pub open_age: u32,
    /// The start of the first group that has data.
    pub first_age: u32,
}

impl Default for Experience {
    fn default() -> Self {
        Experience { deaths: [0.0; GROUPS], person_years: [0.0; GROUPS], open_age: *OPEN_AGES.end(), first_age: 0 }
    }
}

impl AddAssign<&Experience> for Experience {
    fn add_assign(&mut self, other: &Experience) {
        for group in 0..GROUPS {
            self.deaths[group] += other.deaths[group];
            self.person_years[group] += other.person_years[group];
        }
        self.open_age = self.open_age.min(other.open_age);
        self.first_age = self.first_age.max(other.first_age);
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Closeout {
    Makeham,
    Constant,
}

impl Closeout {
    pub fn name(self) -> &'static str {
        match self {
            Closeout::Makeham => "makeham",
            Closeout::Constant => "constant",
        }
    }
}

/// One age group, in the field's own letters.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Row {
    pub age: u32,
    pub m: f64,
    pub a: f64,
    pub q: f64,
    pub l: f64,
    pub d: f64,
    /// `L`
    pub years_lived: f64,
    /// `T`
    pub years_left: f64,
    pub e: f64,
    pub standard_error: f64,
}

impl Row {
    /// The 95% interval of `e`.
    pub fn interval(&self) -> [f64; 2] {
        [self.e - crate::Z_95 * self.standard_error, self.e + crate::Z_95 * self.standard_error]
    }
}

/// What was done to a table, or should be known of it.
#[derive(Clone, Debug, PartialEq)]
pub enum Note {
    OpenAgeLowered {
        from: u32,
        to: u32,
    },
    MakehamImplausible,
    /// `e(0)` under the other closeout.
    CloseoutsDiffer(Closeout, f64),
    /// At these ages.
    ConstantHazard(Vec<u32>),
    Small,
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Note::OpenAgeLowered { from, to } => {
                write!(f, "open age lowered from {from} to {to} as the oldest groups have no person-years or no deaths")
            }
            Note::MakehamImplausible => write!(f, "the Makeham fit is not plausible so the constant closeout is used"),
            Note::CloseoutsDiffer(other, e0) => {
                write!(f, "the closeouts differ by over {NOTABLE_CLOSEOUT_GAP} years: {} gives {e0:.2}", other.name())
            }
            Note::ConstantHazard(ages) => {
                write!(
                    f,
                    "constant-hazard a at age {}",
                    ages.iter().map(u32::to_string).collect::<Vec<_>>().join(" and ")
                )
            }
            Note::Small => write!(f, "under 5000 person-years"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NotComputable {
    #[error("no person-years at age {0}")]
    NoPersonYears(u32),
    #[error("no deaths from age {0} up")]
    NoOldDeaths(u32),
    #[error("the data's open age of {0} is too low")]
    OpenAgeTooLow(u32),
    #[error("the death rates are too high for anyone to reach the open age")]
    NoSurvivors,
}

#[derive(Clone, Debug, PartialEq)]
pub struct LifeTable {
    pub rows: Vec<Row>,
    pub closeout: Closeout,
    pub notes: Vec<Note>,
}

impl LifeTable {
    /// `sex` is `None` for both sexes. The open age is a multiple of 5, and gives way to the data's if that is lower.
    ///
    /// # Errors
    ///
    /// No open age down to 65 gives a table.
    pub fn new(
        data: &Experience,
        sex: Option<Sex>,
        open_age: u32,
        closeout: Closeout,
    ) -> Result<LifeTable, NotComputable> {
        let wanted = open_age.min(data.open_age) / 5 * 5;
        if wanted < *OPEN_AGES.start() || wanted < data.first_age + SHORTEST_SPAN {
            return Err(NotComputable::OpenAgeTooLow(wanted));
        }
        let mut open_age = wanted;
        let mut table = loop {
            match LifeTable::closed_at(data, sex, open_age, closeout) {
                Err(NotComputable::NoPersonYears(LOWEST_LOWERED..) | NotComputable::NoOldDeaths(_))
                    if open_age > LOWEST_LOWERED.max(data.first_age + SHORTEST_SPAN) =>
                {
                    open_age -= 5;
                }
                outcome => break outcome?,
            }
        };
        table.notes.extend((open_age < wanted).then_some(Note::OpenAgeLowered { from: wanted, to: open_age }));
        table.notes.extend((data.person_years.iter().sum::<f64>() < SMALL_PERSON_YEARS).then_some(Note::Small));
        Ok(table)
    }

    pub fn open_age(&self) -> u32 {
        self.rows.last().map_or(0, |open| open.age)
    }

    fn closed_at(
        data: &Experience,
        sex: Option<Sex>,
        open_age: u32,
        wanted: Closeout,
    ) -> Result<LifeTable, NotComputable> {
        let open = group_of(open_age);
        let pooled = |counts: &[f64; GROUPS]| [&counts[..open], &[counts[open..].iter().sum()]].concat();
        let mut deaths = pooled(&data.deaths);
        let mut person_years = pooled(&data.person_years);
        // Nobody dies before the first group, so that it starts with the radix.
        let first = group_of(data.first_age);
        deaths[..first].fill(0.0);
        person_years[..first].fill(1.0);
        if let Some(group) = person_years.iter().position(|&years| years <= 0.0) {
            return Err(NotComputable::NoPersonYears(start_of(group)));
        }
        let m: Vec<Dual> = (0..=open).map(|group| Dual::variable(deaths[group], group) / person_years[group]).collect();
        let (a, replaced): (Vec<Dual>, Vec<bool>) = separation::factors(&m[..open], first, sex).unzip();
        let q: Vec<Dual> =
            (0..open).map(|group| width(group) * m[group] / (1.0 + (width(group) - a[group]) * m[group])).collect();
        let mut l = vec![Dual::from(RADIX)];
        (0..open).for_each(|group| l.push(l[group] * (1.0 - q[group])));
        if !l.iter().all(|survivors| survivors.value > 1e-100) {
            return Err(NotComputable::NoSurvivors);
        }

        let makeham = makeham::years_left(&q, m[open - 1], l[open]).map(|years| (Closeout::Makeham, years));
        let makeham = makeham.filter(|_| open - first >= makeham::FITTED);
        let constant = (deaths[open] > 0.0).then(|| (Closeout::Constant, l[open] / m[open]));
        let chosen = makeham.filter(|_| wanted == Closeout::Makeham).or(constant);
        let (closeout, open_years) = chosen.ok_or(NotComputable::NoOldDeaths(open_age))?;

        let (mut rows, mut years_left) = (Vec::new(), Dual::from(0.0));
        for group in (first..=open).rev() {
            let next = l.get(group + 1).copied().unwrap_or(0.0.into());
            let d = l[group] - next;
            let years_lived = if group == open { open_years } else { width(group) * next + a[group] * d };
            years_left = years_left + years_lived;
            let e = years_left / l[group];
            rows.push(Row {
                age: start_of(group),
                m: m[group].value,
                a: a.get(group).unwrap_or(&e).value,
                q: q.get(group).map_or(1.0, |q| q.value),
                l: l[group].value,
                d: d.value,
                years_lived: years_lived.value,
                years_left: years_left.value,
                e: e.value,
                standard_error: e
                    .slopes
                    .iter()
                    .zip(&deaths)
                    .map(|(slope, deaths)| slope * slope * deaths)
                    .sum::<f64>()
                    .sqrt(),
            });
        }
        rows.reverse();

        let mut notes = Vec::from_iter((closeout != wanted).then_some(Note::MakehamImplausible));
        for (other, years) in makeham.into_iter().chain(constant) {
            let gap = (years.value - open_years.value) / RADIX;
            notes.extend((gap.abs() > NOTABLE_CLOSEOUT_GAP).then_some(Note::CloseoutsDiffer(other, rows[0].e + gap)));
        }
        let ages: Vec<u32> = (0..open).filter(|&group| replaced[group]).map(start_of).collect();
        notes.extend((!ages.is_empty()).then_some(Note::ConstantHazard(ages)));
        Ok(LifeTable { rows, closeout, notes })
    }
}
