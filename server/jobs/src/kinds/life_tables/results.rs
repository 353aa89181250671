//! The result tables of life tables, and their summary for the terminal.

use residex_engine::Stop;
use residex_frame::link::UNKNOWN;
use residex_methods::life::{LifeTable, SMALL_PERSON_YEARS};
use residex_tables::page::Report;
use residex_tables::row;
use residex_tables::write::{ResultTable, Value};

use super::observed::Observed;
use super::report;
use super::table::{ALL_AREAS, Table, by_area, first_age, for_period, latest};
use crate::publish::{Publication, Release};

/// The most areas that the terminal summary lists.
const AREAS_SHOWN: usize = 30;
const NOTICE: &str = "For release: life expectancies to two decimals, with no counts or rates. The area unknown is left \
                      out, and so are tables of under 5,000 person-years that are not smoothed.";

fn key<'a>(table: &Table<'a>) -> [Value<'a>; 3] {
    [table.area.into(), table.settlement.into(), table.sex_name().into()]
}

fn ends(interval: Option<[f64; 2]>) -> [Option<f64>; 2] {
    [0, 1].map(|side| interval.map(|interval| interval[side]))
}

pub fn life_tables(out: &mut Publication, tables: &[&Table]) -> Result<(), Stop> {
    let header = "area,settlement,sex,age,mx,ax,qx,px,lx,dx,Lx,Tx,ex,ex_lower,ex_upper,period";
    let rows = tables.iter().flat_map(|table| {
        table.rows().iter().map(|at| {
            let [lower, upper] = ends(table.interval(at));
            let risks = row![at.age, at.m, at.a, at.q, 1.0 - at.q];
            let lives = row![at.l, at.d, at.years_lived, at.years_left, at.e, lower, upper, table.period.name()];
            Vec::from_iter(key(table).into_iter().chain(risks).chain(lives))
        })
    });
    out.long_table(ResultTable::new("life_tables", header), rows)
}

pub fn summary(out: &mut Publication, observed: &Observed, tables: &[&Table], is_smoothed: bool) -> Result<(), Stop> {
    let header = "area,settlement,sex,deaths,person_years,open_age,closeout,e0,e0_lower,e0_upper,note,period";
    let mut result = ResultTable::new("summary", header);
    result.columns.extend(is_smoothed.then(|| "e0_raw".into()));
    let reading = observed.basis.population_kind().map(|kind| format!("population read as {}", kind.name()));
    for table in tables {
        let life = table.life.as_ref().ok();
        let birth = table.rows().first().filter(|first| first.age == 0);
        let [deaths, person_years] = ends(table.counts);
        let [lower, upper] = ends(birth.and_then(|row| table.interval(row)));
        let note = table.notes().into_iter().chain(reading.clone()).collect::<Vec<_>>().join("; ");
        let data = row![deaths, person_years, life.map(LifeTable::open_age), life.map(|life| life.closeout.name())];
        let figures = row![birth.map(|row| row.e), lower, upper, note, table.period.name()];
        let raw = is_smoothed.then(|| birth.and(table.raw_expectancy()).into());
        result.push(key(table).into_iter().chain(data).chain(figures).chain(raw));
    }
    out.table(&result)
}

/// The table that may be published, with its page.
pub fn release(out: &mut Publication, observed: &Observed, tables: &[&Table]) -> Result<(), Stop> {
    let is_steady = |table: &Table| table.is_smoothed() || table.person_years() >= SMALL_PERSON_YEARS;
    let known = tables.iter().copied().filter(|table| table.area != UNKNOWN && table.life.is_ok());
    let (released, withheld): (Vec<&Table>, Vec<&Table>) = known.partition(|table| is_steady(table));
    if released.is_empty() {
        return Err(Stop::Refused(
            "every table rests on under 5,000 person-years, so --protect would leave none; pool more years".into(),
        ));
    }
    if !withheld.is_empty() {
        out.warn(format!(
            "life_tables_protected.csv leaves out {} tables of under 5,000 person-years that are not smoothed",
            withheld.len()
        ));
    }
    let telling = released.iter().filter(|table| !table.is_smoothed() && table.has_rare_deaths).count();
    if telling > 0 {
        out.warn(format!(
            "{telling} tables for release are not smoothed and have an age with one death or two, which can be worked out from e(x) and a published population"
        ));
    }
    let intervals = released.iter().flat_map(|table| table.rows().iter().filter_map(|row| table.interval(row)));
    let below_zero = intervals.filter(|[lower, _]| *lower < 0.0).count();
    if below_zero > 0 {
        out.warn(format!("{below_zero} intervals for release reach below 0, as their oldest ages have too few deaths; pool more years, or lower --open-age"));
    }
    let rows = released.iter().flat_map(|table| {
        table.rows().iter().map(|at| {
            let expectancy = table.rounded(at);
            let [lower, upper] = ends(expectancy.interval);
            Vec::from_iter(key(table).into_iter().chain(row![
                at.age,
                expectancy.years,
                lower,
                upper,
                table.period.name()
            ]))
        })
    });
    let mut page = Report::default();
    report::expectancies(&mut page, observed, &released, &out.place_names);
    let heading = ResultTable::new("life_tables_protected", "area,settlement,sex,age,ex,ex_lower,ex_upper,period");
    out.protected_table(heading, rows, Release { report: page, notice: NOTICE })
}

/// Of the last period.
pub fn say_expectancies(out: &mut Publication, observed: &Observed, tables: &[&Table]) {
    let age = observed.first_age;
    let areas = by_area(&latest(tables));
    let is_smoothed = tables.iter().any(|table| table.is_smoothed());
    let beside = match () {
        () if observed.basis.is_rates() => "",
        () if is_smoothed => ", smoothed, with its 95% interval and the raw figure",
        () => ", with its 95% interval",
    };
    out.say(format!("Life expectancy at {}{}{beside}", first_age(age), for_period(areas[0][0].period)));
    let sexes: Vec<&str> = areas[0].iter().map(|table| table.sex_name()).collect();
    let width = areas.iter().take(AREAS_SHOWN).map(|tables| tables[0].area.chars().count()).fold(4, usize::max).min(40);
    let cell_width = if is_smoothed { 25 } else { 19 };
    let line = |area: &str, cells: Vec<String>| {
        format!("{area:<width$.40}{}", cells.iter().map(|cell| format!("  {cell:<cell_width$}")).collect::<String>())
    };
    out.say(line("area", sexes.iter().map(|sex| sex.to_string()).collect()).trim_end());
    for area in areas.iter().take(AREAS_SHOWN) {
        let cell = |sex: &&str| {
            let table = area.iter().find(|table| table.sex_name() == *sex)?;
            let raw = table.raw_expectancy().filter(|_| table.is_smoothed()).map(|raw| format!(" {raw:.2}"));
            Some(table.at(age)?.words('-') + &raw.unwrap_or_default())
        };
        let cells = sexes.iter().map(|sex| cell(sex).unwrap_or("left out".into()));
        out.say(line(area[0].area, cells.collect()).trim_end());
    }
    if areas.len() > AREAS_SHOWN {
        out.say(format!("… and {} more areas in summary.csv", areas.len() - AREAS_SHOWN));
    }
    if areas[0][0].period.years != observed.whole.years {
        out.say("The earlier periods are in summary.csv.");
    }
    out.say(format!("Person-years are {}.", observed.basis.words()));
    for table in areas[0].iter().filter(|table| table.area == ALL_AREAS) {
        table.rows().iter().take(1).for_each(|first| out.figure(&format!("e{age}_{}", table.sex_name()), first.e));
    }
    out.figure("tables", tables.iter().filter(|table| table.life.is_ok()).count() as f64);
}
