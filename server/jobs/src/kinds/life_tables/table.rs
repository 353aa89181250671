//! One life table among a job's, and how they are picked for showing.

use residex_methods::Sex;
use residex_methods::life::{LifeTable, NotComputable, Note, Row};

use super::observed::Period;

pub const ALL_AREAS: &str = "all";
pub const ALL_SETTLEMENTS: &str = "total";

/// What `--smooth` has done to a table.
#[derive(Clone, Copy, PartialEq)]
pub enum Smoothing {
    /// It was not asked for, or the table is that of all areas together.
    None,
    /// With the first row's life expectancy before, if the area has a table of its own.
    Done(Option<f64>),
    /// For this reason.
    NotDone(&'static str),
}

/// The table of one area, settlement, sex and period, or why there is none.
pub struct Table<'a> {
    pub area: &'a str,
    pub settlement: &'a str,
    /// `None` is both.
    pub sex: Option<Sex>,
    pub period: &'a Period,
    /// Its deaths and person-years, unless it is made from rates.
    pub counts: Option<[f64; 2]>,
    pub data_open_age: u32,
    /// Some row rests on one death or two.
    pub has_rare_deaths: bool,
    pub life: Result<LifeTable, NotComputable>,
    pub smoothing: Smoothing,
}

/// A life expectancy as people read it, to two decimals.
#[derive(Clone, Copy)]
pub struct Expectancy {
    pub years: f64,
    pub interval: Option<[f64; 2]>,
}

impl Expectancy {
    /// The interval as it follows its figure, or nothing.
    pub fn brackets(self, dash: char) -> String {
        self.interval.map(|[lower, upper]| format!(" ({lower:.2}{dash}{upper:.2})")).unwrap_or_default()
    }

    pub fn words(self, dash: char) -> String {
        format!("{:.2}{}", self.years, self.brackets(dash))
    }
}

impl Table<'_> {
    pub fn take_smoothed(&mut self, life: LifeTable) {
        self.smoothing = Smoothing::Done(self.raw_expectancy());
        self.life = Ok(life);
    }

    pub fn is_smoothed(&self) -> bool {
        matches!(self.smoothing, Smoothing::Done(_))
    }

    /// At the first age, without smoothing.
    pub fn raw_expectancy(&self) -> Option<f64> {
        if let Smoothing::Done(raw) = self.smoothing { raw } else { self.rows().first().map(|first| first.e) }
    }

    pub fn person_years(&self) -> f64 {
        self.counts.map_or(0.0, |[_, person_years]| person_years)
    }

    pub fn rows(&self) -> &[Row] {
        self.life.as_ref().map_or(&[], |life| &life.rows)
    }

    pub fn interval(&self, row: &Row) -> Option<[f64; 2]> {
        self.counts.map(|_| row.interval())
    }

    pub fn rounded(&self, row: &Row) -> Expectancy {
        let round = |years: f64| (years * 100.0).round() / 100.0;
        Expectancy { years: round(row.e), interval: self.interval(row).map(|ends| ends.map(round)) }
    }

    pub fn at(&self, age: u32) -> Option<Expectancy> {
        self.rows().iter().find(|row| row.age == age).map(|row| self.rounded(row))
    }

    pub fn sex_name(&self) -> &'static str {
        self.sex.map_or("both", Sex::name)
    }

    pub fn notes(&self) -> Vec<String> {
        let mut notes = match &self.life {
            Ok(life) => {
                let Row { age, e, .. } = life.rows[0];
                let late_start = (age > 0).then(|| format!("starts at age {age}: e({age}) is {e:.4}"));
                late_start.into_iter().chain(life.notes.iter().map(Note::to_string)).collect()
            }
            Err(reason) => return vec![format!("left out: {reason}")],
        };
        match self.smoothing {
            Smoothing::None => {}
            Smoothing::Done(_) => Vec::push(&mut notes, "smoothed".into()),
            Smoothing::NotDone(reason) => notes.push(format!("not smoothed as {reason}")),
        }
        notes
    }
}

/// Each area's tables for all its settlements, with all areas together first.
pub fn by_area<'t>(tables: &[&'t Table<'t>]) -> Vec<Vec<&'t Table<'t>>> {
    // Rates by settlement alone give no total.
    let has_totals = tables.iter().any(|table| table.settlement == ALL_SETTLEMENTS);
    let is_shown = |table: &&Table| table.settlement == if has_totals { ALL_SETTLEMENTS } else { tables[0].settlement };
    let totals: Vec<&Table> = tables.iter().copied().filter(is_shown).collect();
    let mut areas: Vec<Vec<&Table>> = totals.chunk_by(|a, b| a.area == b.area).map(<[_]>::to_vec).collect();
    areas.sort_by_key(|tables| tables[0].area != ALL_AREAS);
    areas
}

/// Those of the last period.
pub fn latest<'t>(tables: &[&'t Table<'t>]) -> Vec<&'t Table<'t>> {
    let last = tables.iter().map(|table| &table.period.years).max();
    tables.iter().copied().filter(|table| Some(&table.period.years) == last).collect()
}

pub fn first_age(age: u32) -> String {
    if age == 0 { "birth".into() } else { format!("age {age}") }
}

/// The end of a heading: ` for 2015-2017`, or nothing.
pub fn for_period(period: &Period) -> String {
    if period.years.is_empty() { String::new() } else { format!(" for {}", period.name()) }
}
