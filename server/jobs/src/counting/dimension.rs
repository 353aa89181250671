//! From a dimension's name to what is read of each person, and to one list of labels for all of a table's runs.

use std::collections::{BTreeMap, BTreeSet};

use residex_engine::Stop;
use residex_frame::link::{Attribute, UNKNOWN};
use residex_methods::{Group, Sex};
use residex_tables::cell::BIRTH_YEARS;
use residex_tables::write::Value;

use super::Count;
use super::recode::{Recode, Scale};
use super::stage::{Axis, Trait};
use crate::ledger::Ledger;
use crate::population::{COUNTRY_SOURCES, Run};

const OF_ANYONE: [&str; 4] = ["sex", "age", "age5", "birth_year"];
const OF_MIGRANTS: [&str; 3] = ["country", "country_source", "registration"];
const AGE_AT_DEATH: &str = "age_at_death";

/// Whether tables have a column of this name, whatever the run.
pub fn is_built_in(name: &str) -> bool {
    let others = ["year", "place", "county", "settlement", "persons", "release", AGE_AT_DEATH];
    [&OF_ANYONE[..], &OF_MIGRANTS, &others, Count::Balance.measures()].concat().contains(&name)
}

/// One of a table's dimensions.
pub struct Dimension {
    pub name: String,
    /// In the order of rows.
    pub labels: Vec<String>,
    pub scale: Scale,
    /// The labels that a recode of this dimension has no group for.
    pub ungrouped: BTreeSet<String>,
    /// Its labels point to single persons.
    pub singles_out: bool,
    /// For each run.
    pub(super) axes: Vec<Axis>,
}

/// A dimension as one run has it: what to read, and the label of each number that this can give.
struct Reading {
    of: Trait,
    labels: Vec<String>,
    singles_out: bool,
}

impl Reading {
    fn new<T: ToString>(of: Trait, labels: impl IntoIterator<Item = T>) -> Reading {
        Reading { of, labels: labels.into_iter().map(|label| label.to_string()).collect(), singles_out: false }
    }

    fn of_attribute(of: Trait, attribute: &Attribute) -> Reading {
        let labels = (0..=attribute.labels.len() as u32).map(|number| attribute.label(number));
        Reading { singles_out: attribute.singles_out, ..Reading::new(of, labels) }
    }

    fn of_level(of: Trait, run: &Run, level: &str) -> Option<Reading> {
        let areas = || Reading::new(of, run.places.iter().map(|(_, info)| info.area(level)));
        run.places.levels().contains(level).then(|| Reading { singles_out: run.singles_out, ..areas() })
    }

    /// `None` if the run has no such dimension for this count.
    fn find(name: &str, count: Count, run: &Run) -> Result<Option<Reading>, Stop> {
        let ages = 0..=Group::OLDEST;
        let is_migration = matches!(count, Count::Immigration | Count::Emigration);
        let of_route =
            |prefix, of| Reading::of_level(of, run, name.strip_prefix(prefix).filter(|_| count == Count::Moves)?);
        Ok(match name {
            "sex" => Some(Reading::new(Trait::Sex, Sex::BOTH.map(Sex::name))),
            "age" => Some(Reading::new(Trait::Age, ages)),
            "age5" => Some(Reading::new(Trait::Age, ages.map(|age| age / 5 * 5))),
            "birth_year" => Some(Reading::new(Trait::BirthYear, BIRTH_YEARS.start..run.year)),
            AGE_AT_DEATH if count == Count::Deaths => Some(Reading::new(Trait::AgeAtDeath, ages)),
            "country" if is_migration => Some(match &run.countries {
                Some(countries) => Reading::of_attribute(Trait::Country, &countries.names),
                None => Reading::new(Trait::Nothing, [UNKNOWN]),
            }),
            "country_source" if is_migration => Some(Reading::new(Trait::CountrySource, COUNTRY_SOURCES)),
            "registration" if is_migration => Some(Reading::new(Trait::Registration, ["registered", "unregistered"])),
            "place" | "county" | "settlement" => Reading::of_level(Trait::Place, run, name),
            _ if is_built_in(name) => None,
            _ => {
                let attribute = run.attributes.iter().enumerate().find(|(_, attribute)| attribute.name == name);
                let attribute =
                    attribute.map(|(number, attribute)| Reading::of_attribute(Trait::Attribute(number), attribute));
                let level = Reading::of_level(Trait::Place, run, name);
                if attribute.is_some() && level.is_some() {
                    return Err(Stop::Refused(format!(
                        "{name} is both an attribute and a column of places in the run for {}; rename one, and run it again",
                        run.year
                    )));
                }
                attribute
                    .or(level)
                    .or_else(|| of_route("from_", Trait::FromPlace))
                    .or_else(|| of_route("to_", Trait::ToPlace))
            }
        })
    }
}

fn no_such_dimension(name: &str, count: Count, runs: &[&Run]) -> Stop {
    let levels: BTreeSet<&str> = runs.iter().flat_map(|run| run.places.levels()).collect();
    let attributes: BTreeSet<&str> =
        runs.iter().flat_map(|run| &run.attributes).map(|attribute| &*attribute.name).collect();
    let mut known: Vec<String> =
        OF_ANYONE.iter().chain(&levels).chain(&attributes).map(|name| name.to_string()).collect();
    match count {
        Count::Deaths => known.push(AGE_AT_DEATH.into()),
        Count::Immigration | Count::Emigration => known.extend(OF_MIGRANTS.map(String::from)),
        Count::Moves => known.extend(levels.iter().flat_map(|level| [format!("from_{level}"), format!("to_{level}")])),
        _ => {}
    }
    let remedy = if is_built_in(name) { "" } else { "; a column of persons is kept only by recalculate --attributes" };
    Stop::Refused(format!("{} has no dimension {name}, but only {}{remedy}", count.name(), known.join(", ")))
}

impl Dimension {
    /// # Errors
    ///
    /// None of the runs has it, or the recode does not fit it.
    pub fn resolve(
        name: &str,
        count: Count,
        runs: &[&Run],
        recode: &mut Recode,
        ledger: &mut Ledger,
    ) -> Result<Dimension, Stop> {
        let found = runs.iter().map(|run| Reading::find(name, count, run)).collect::<Result<Vec<_>, _>>()?;
        let of = found.iter().flatten().next().ok_or_else(|| no_such_dimension(name, count, runs))?.of;
        let mut readings = Vec::new();
        for (run, reading) in runs.iter().zip(found) {
            let reading = reading.unwrap_or_else(|| Reading::new(Trait::Nothing, [UNKNOWN]));
            if reading.of == Trait::Nothing {
                let cause = if name == "country" { "its events have no country" } else { "it does not have that" };
                ledger.warnings.push(format!("{name} is unknown for everyone in the run for {}, as {cause}", run.year));
            }
            readings.push(reading);
        }
        if count == Count::Moves && of == Trait::Place {
            ledger.warnings.push(format!("{name} is the one moved to; write from_{name} or to_{name}"));
        }
        let scale = match of {
            _ if name == "age5" => Scale::Numbers { width: 5 },
            Trait::Age | Trait::AgeAtDeath | Trait::BirthYear => Scale::Numbers { width: 1 },
            _ => Scale::Text,
        };
        let mut seen = BTreeSet::new();
        let mut values: Vec<&str> = readings.iter().flat_map(|reading| &reading.labels).map(String::as_str).collect();
        values.retain(|value| seen.insert(*value));
        let groups = recode.groups(name, scale, &values)?;
        let label_of =
            |value: &str| groups.as_ref().and_then(|groups| groups.get(value)).map_or(value, String::as_str).to_owned();

        let mut seen = BTreeSet::new();
        let mut labels: Vec<String> =
            values.iter().map(|value| label_of(value)).filter(|label| seen.insert(label.clone())).collect();
        if scale == Scale::Text {
            labels.sort_unstable();
        }
        let numbers: BTreeMap<&String, u32> = labels.iter().zip(0..).collect();
        let axis = |reading: &Reading| Axis {
            of: reading.of,
            numbers: reading.labels.iter().map(|value| numbers[&label_of(value)]).collect(),
        };
        let axes = readings.iter().map(axis).collect();
        let is_ungrouped =
            |value: &&&str| **value != UNKNOWN && groups.as_ref().is_some_and(|groups| !groups.contains_key(**value));
        let ungrouped = values.iter().filter(is_ungrouped).map(|value| value.to_string()).collect();
        let singles_out = readings.iter().any(|reading| reading.singles_out);
        Ok(Dimension { name: name.to_owned(), labels, scale, ungrouped, singles_out, axes })
    }

    /// Each label as a cell of a result.
    pub fn values(&self) -> Vec<Value<'_>> {
        let number = |label: &str| label.parse().ok().filter(|_| self.scale != Scale::Text).map(Value::Whole);
        self.labels.iter().map(|label| number(label).unwrap_or(label.as_str().into())).collect()
    }

    /// Whether its labels are ages or years, none of which has been put in a group.
    pub fn is_numbers(&self) -> bool {
        self.values().iter().all(|value| matches!(value, Value::Whole(_)))
    }
}

/// How many cells could hold anyone. Of dimensions that follow from one another, as a county does from a place, only the
/// finest counts.
pub(super) fn possible_cells(dimensions: &[Dimension]) -> u64 {
    let mut finest = BTreeMap::<Trait, u64>::new();
    for dimension in dimensions {
        let labels = dimension.labels.len() as u64;
        let (of, labels) = match dimension.axes.iter().map(|axis| axis.of).min().unwrap_or(Trait::Nothing) {
            Trait::BirthYear | Trait::AgeAtDeath => (Trait::Age, labels.min(u64::from(Group::OLDEST) + 1)),
            other => (other, labels),
        };
        let known = finest.entry(of).or_default();
        *known = labels.max(*known);
    }
    finest.into_values().fold(1, u64::saturating_mul)
}
