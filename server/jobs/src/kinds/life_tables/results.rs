//! The result tables, the summary and the warnings of life tables.

use residex_methods::life::{LifeTable, Note, PopulationKind, Row};
use residex_tables::row;
use residex_tables::write::ResultTable;

use super::Observed;
use super::strata::{ALL_AREAS, ALL_SETTLEMENTS, Table};
use crate::publish::Publication;
use crate::years::{gaps, spans};
use residex_engine::Stop;

/// The most areas that the terminal summary lists.
const AREAS_SHOWN: usize = 30;
/// The mean ages at death that large populations have had, and how large is large.
const PLAUSIBLE_LIFE: std::ops::RangeInclusive<f64> = 20.0..=90.0;
const LARGE_PERSON_YEARS: f64 = 100_000.0;

pub fn publish(out: &mut Publication, observed: &Observed, tables: &[Table]) -> Result<(), Stop> {
    if !tables.iter().any(|table| table.life.is_ok()) {
        let reason = tables.iter().find(|table| table.area == ALL_AREAS).and_then(|table| table.life.as_ref().err());
        let reason = reason.map_or("there are no counts".into(), ToString::to_string);
        return Err(Stop::Refused(format!(
            "no life table can be computed, not even for all areas together: {reason}; check the units and columns with `residex inspect`"
        )));
    }
    out.table(&life_tables(tables))?;
    out.table(&summary(observed, tables))?;
    say_expectancies(out, observed, tables);
    super::report::report(&mut out.report, &period(observed), tables);
    warn(out, tables);
    warn_of_gaps(out, &observed.years);
    warn_of_the_impossible(out, observed, tables);
    Ok(())
}

fn life_tables(tables: &[Table]) -> ResultTable<'_> {
    let mut result =
        ResultTable::new("life_tables", "area,settlement,sex,age,mx,ax,qx,px,lx,dx,Lx,Tx,ex,ex_lower,ex_upper");
    for table in tables {
        for at in table.life.iter().flat_map(|life| &life.rows) {
            let [lower, upper] = [0, 1].map(|side| table.interval(at).map(|interval| interval[side]));
            let key = row![&*table.area, &*table.settlement, table.sex_name(), at.age];
            result.push(key.into_iter().chain(row![
                at.m,
                at.a,
                at.q,
                1.0 - at.q,
                at.l,
                at.d,
                at.years_lived,
                at.years_left,
                at.e,
                lower,
                upper
            ]));
        }
    }
    result
}

pub fn notes(table: &Table) -> Vec<String> {
    match &table.life {
        Ok(life) => {
            let Row { age, e, .. } = life.rows[0];
            let late_start = (age > 0).then(|| format!("starts at age {age}: e({age}) is {e:.4}"));
            late_start.into_iter().chain(life.notes.iter().map(Note::to_string)).collect()
        }
        Err(reason) => vec![format!("left out: {reason}")],
    }
}

fn summary<'a>(observed: &Observed, tables: &'a [Table]) -> ResultTable<'a> {
    let header = "area,settlement,sex,deaths,person_years,open_age,closeout,e0,e0_lower,e0_upper,note";
    let mut result = ResultTable::new("summary", header);
    let reading =
        observed.basis.population_kind().map(|kind: PopulationKind| format!("population read as {}", kind.name()));
    for table in tables {
        let life = table.life.as_ref().ok();
        let birth = life.map(|life| life.rows[0]).filter(|first| first.age == 0);
        let interval = birth.and_then(|row| table.interval(&row));
        let note = notes(table).into_iter().chain(reading.clone()).collect::<Vec<_>>().join("; ");
        result.push(row![
            &*table.area,
            &*table.settlement,
            table.sex_name(),
            table.has_counts.then(|| table.data.deaths.iter().sum::<f64>()),
            table.has_counts.then(|| table.data.person_years.iter().sum::<f64>()),
            life.map(LifeTable::open_age),
            life.map(|life| life.closeout.name()),
            birth.map(|row| row.e),
            interval.map(|[lower, _]| lower),
            interval.map(|[_, upper]| upper),
            note,
        ]);
    }
    result
}

/// Each area's tables for all its settlements, with all areas together first.
pub fn by_area(tables: &[Table]) -> Vec<Vec<&Table>> {
    let mut totals: Vec<&Table> = tables.iter().filter(|table| table.settlement == ALL_SETTLEMENTS).collect();
    // Rates by settlement alone give no total.
    if totals.is_empty() {
        totals.extend(tables.iter().filter(|table| table.settlement == tables[0].settlement));
    }
    let mut areas: Vec<Vec<&Table>> = totals.chunk_by(|a, b| a.area == b.area).map(<[_]>::to_vec).collect();
    areas.sort_by_key(|tables| tables[0].area != ALL_AREAS);
    areas
}

/// The end of a heading: ` for 2015-2017`, or nothing.
fn period(observed: &Observed) -> String {
    if observed.years.is_empty() { String::new() } else { format!(" for {}", spans(&observed.years)) }
}

fn warn_of_gaps(out: &mut Publication, years: &[i32]) {
    let missing = gaps(years);
    if !missing.is_empty() {
        out.warn(format!(
            "there is a gap in the years: the tables pool the deaths of {}, and lack those of {}",
            spans(years),
            spans(&missing)
        ));
    }
}

pub fn first_age(age: u32) -> String {
    if age == 0 { "birth".into() } else { format!("age {age}") }
}

/// An interval after its figure, or nothing.
pub fn in_brackets(interval: Option<[f64; 2]>, dash: char) -> String {
    interval.map(|[lower, upper]| format!(" ({lower:.2}{dash}{upper:.2})")).unwrap_or_default()
}

fn say_expectancies(out: &mut Publication, observed: &Observed, tables: &[Table]) {
    let interval = if observed.basis.is_rates() { "" } else { ", with its 95% interval" };
    out.say(format!("Life expectancy at {}{}{interval}", first_age(observed.first_age), period(observed)));
    let areas = by_area(tables);
    let sexes: Vec<&str> = areas[0].iter().map(|table| table.sex_name()).collect();
    let width = areas.iter().take(AREAS_SHOWN).map(|tables| tables[0].area.chars().count()).fold(4, usize::max).min(40);
    let line = |area: &str, cells: Vec<String>| {
        format!("{area:<width$.40}{}", cells.iter().map(|cell| format!("  {cell:<19}")).collect::<String>())
    };
    out.say(line("area", sexes.iter().map(|sex| sex.to_string()).collect()).trim_end());
    for area in areas.iter().take(AREAS_SHOWN) {
        let cell = |sex: &&str| {
            let table = area.iter().find(|table| table.sex_name() == *sex);
            match table.and_then(|table| Some((table, table.life.as_ref().ok()?.rows[0]))) {
                Some((table, first)) => format!("{:.2}{}", first.e, in_brackets(table.interval(&first), '-')),
                None => "left out".into(),
            }
        };
        out.say(line(&area[0].area, sexes.iter().map(cell).collect()).trim_end());
    }
    if areas.len() > AREAS_SHOWN {
        out.say(format!("… and {} more areas in summary.csv", areas.len() - AREAS_SHOWN));
    }
    out.say(format!("Person-years are {}.", observed.basis.words()));
    for (table, life) in areas[0]
        .iter()
        .filter(|table| table.area == ALL_AREAS)
        .filter_map(|table| Some((table, table.life.as_ref().ok()?)))
    {
        out.figure(&format!("e{}_{}", observed.first_age, table.sex_name()), life.rows[0].e);
    }
    out.figure("tables", tables.iter().filter(|table| table.life.is_ok()).count() as f64);
}

fn warn(out: &mut Publication, tables: &[Table]) {
    let noted = |is: fn(&Note) -> bool| {
        tables.iter().flat_map(|table| &table.life).filter(|life| life.notes.iter().any(is)).count()
    };
    let findings = [
        (tables.iter().filter(|table| table.life.is_err()).count(), "could not be computed, and are left out"),
        (noted(|note| matches!(note, Note::OpenAgeLowered { .. })), "have a lowered open age"),
        (
            noted(|note| *note == Note::MakehamImplausible),
            "use the constant closeout, as their Makeham fit is not plausible",
        ),
        (
            noted(|note| matches!(note, Note::CloseoutsDiffer(..))),
            "would change by over 0.5 years with the other closeout",
        ),
        (noted(|note| *note == Note::Small), "rest on under 5,000 person-years"),
    ];
    for (count, finding) in findings.into_iter().filter(|(count, _)| *count > 0) {
        out.warn(format!("{count} of {} tables {finding}; see the notes in summary.csv", tables.len()));
    }
}

/// The last guard against a table that was read wrongly.
fn warn_of_the_impossible(out: &mut Publication, observed: &Observed, tables: &[Table]) {
    let age = observed.first_age;
    if age > 0 {
        out.warn(format!("the counts start at age {age}, so the tables do too, and there is no e(0)"));
    }
    // Those who have reached an age can expect to live a little longer in all.
    let longest = (PLAUSIBLE_LIFE.end() + f64::from(age) / 15.0).max(f64::from(age) + 15.0);
    let large = tables
        .iter()
        .filter(|table| !table.has_counts || table.data.person_years.iter().sum::<f64>() >= LARGE_PERSON_YEARS);
    let mut expectancies = large.filter_map(|table| Some((table, table.life.as_ref().ok()?.rows[0].e)));
    if let Some((table, e)) =
        expectancies.find(|(_, e)| !(*PLAUSIBLE_LIFE.start()..=longest).contains(&(e + f64::from(age))))
    {
        out.warn(format!(
            "e({age}) is {e:.1} for area {}, {}, which no large population has; check the years, units and columns with `residex inspect`",
            table.area,
            table.sex_name()
        ));
    }
}
