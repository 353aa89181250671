//! Any count of one run or a series, by any dimensions.

mod report;
mod table;

use std::collections::{BTreeMap, BTreeSet};

use residex_engine::{Attempt, Driver, Runner, Stop};
use residex_frame::source::File;
use residex_methods::protection::Cell;
use residex_proto::v1;
use residex_tables::cell::dimension_name;
use residex_tables::notes::listed;
use residex_tables::page::{Report, grouped};
use serde_json::json;
use table::Table;

use crate::counting::{Count, Counting, Dimension, Recode};
use crate::inputs::optional_file;
use crate::kind::Kind;
use crate::ledger::Ledger;
use crate::outcome::{Earlier, Product};
use crate::population::Run;
use crate::protection::{ALL, NOTICE, Protection, SecretId};
use crate::publish::{Publication, Release};
use crate::request::{Invalid, choice};
use crate::years::{gaps, spans};

const MOST_DIMENSIONS: usize = 8;

/// The runs, and the table to make of them.
pub struct Tabulate {
    runs: Vec<String>,
    count: Count,
    by: Vec<String>,
    recode: Option<File>,
    protection: Option<Protection>,
    shards: u32,
}

impl Kind for Tabulate {
    type Message = v1::Tabulate;
    const STAGES: &'static [Runner] = &[];
    const BUILDS_ON: &'static [(&'static str, &'static str)] = &[("run", Run::NAME)];
    const MAKES: &'static [&'static str] = &[];

    fn person_level_option(_: &v1::Tabulate) -> Option<&'static str> {
        None
    }

    fn parse(job: &v1::Tabulate, shards: u32) -> Result<Tabulate, Invalid> {
        let count = match choice("count", job.count)? {
            v1::Count::Unspecified => return Err(Invalid::new("count", "is required")),
            v1::Count::Population => Count::Population,
            v1::Count::Births => Count::Births,
            v1::Count::Deaths => Count::Deaths,
            v1::Count::Immigration => Count::Immigration,
            v1::Count::Emigration => Count::Emigration,
            v1::Count::Moves => Count::Moves,
            v1::Count::Balance => Count::Balance,
        };
        if job.runs.is_empty() {
            return Err(Invalid::new("run", "is required"));
        }
        // Every table has the year.
        let by: Vec<String> = job.by.iter().map(|name| dimension_name(name)).filter(|name| name != "year").collect();
        if by.len() > MOST_DIMENSIONS {
            return Err(Invalid::new(
                "by",
                format!("takes at most {MOST_DIMENSIONS} dimensions, as more make too many cells"),
            ));
        }
        if BTreeSet::from_iter(&by).len() < by.len() || by.iter().any(String::is_empty) {
            return Err(Invalid::new("by", "has a dimension twice, or an empty one"));
        }
        Ok(Tabulate {
            runs: job.runs.clone(),
            count,
            by,
            recode: optional_file("recode", &job.recode)?,
            protection: job.protect.as_ref().map(Protection::parse).transpose()?,
            shards,
        })
    }

    fn run<'a>(&self, driver: &Driver<'a>) -> Result<Publication<'a>, Stop> {
        let attempt = driver.attempt;
        let mut ledger = Ledger::default();
        let series = self.series(attempt, &mut ledger)?;
        let runs: Vec<&Run> = series.values().collect();
        let mut recode = Recode::read(attempt, self.recode.as_ref(), &mut ledger)?;
        let resolve = |name: &String| Dimension::resolve(name, self.count, &runs, &mut recode, &mut ledger);
        let dimensions = self.by.iter().map(resolve).collect::<Result<Vec<_>, _>>()?;
        recode.record(&mut ledger);
        ledger.check()?;
        let secret = self.protection.as_ref().map(|_| secret_for(attempt, &dimensions)).transpose()?;
        let counting = Counting { count: self.count, runs, dimensions: &dimensions, shards: self.shards, secret };
        let years: Vec<i32> = series.keys().copied().collect();
        let table = Table { count: self.count, dimensions: &dimensions, years: &years, cubes: counting.cubes(driver)? };

        let mut out =
            Publication::new(attempt, ledger, json!({"count": self.count.name(), "by": self.by, "years": years}));
        series.values().for_each(|run| out.place_names.learn(&run.places));
        if let Some(dimension) = dimensions.iter().find(|dimension| dimension.singles_out) {
            out.treat_as_person_level(&format!("the labels of {} single persons out", dimension.name));
        }
        let totals = table.totals();
        if let Some((protection, secret)) = self.protection.as_ref().zip(counting.secret.as_ref()) {
            protection.declare(attempt, &mut out, secret, series.values().flat_map(|run| &run.protected))?;
            let shown = |cell| protection.perturb(cell);
            let margins = table.with_margins()?;
            let mut report = Report::default();
            report::write(&mut report, &margins, &totals, &shown, &out.place_names);
            out.protected_table(
                margins.heading("table_protected"),
                margins.rows(&shown),
                Release { report, notice: NOTICE },
            )?;
        }
        let exact = |cell: Cell| cell.count.into();
        report::write(&mut out.report, &table, &totals, &exact, &out.place_names);
        out.long_table(table.heading("table"), table.rows(&exact))?;
        summarise(&mut out, &table, &totals);
        Ok(out)
    }
}

impl Tabulate {
    /// The runs by the year of their rows.
    fn series(&self, attempt: &Attempt, ledger: &mut Ledger) -> Result<BTreeMap<i32, Run>, Stop> {
        let mut series = BTreeMap::new();
        for id in &self.runs {
            let Earlier { product: run, warnings } = Earlier::<Run>::load(attempt, "run", id)?;
            let year = run.year;
            let of_run = |warning| if self.runs.len() > 1 { format!("the run for {year}: {warning}") } else { warning };
            ledger.warnings.extend(warnings.into_iter().map(of_run));
            if series.insert(self.count.year_of(&run), run).is_some() {
                return Err(Stop::Refused(format!(
                    "--run has two runs for {year}; keep one, or use `residex compare`"
                )));
            }
        }
        let missing = gaps(&Vec::from_iter(series.values().map(|run| run.year)));
        ledger.warnings.extend(
            (!missing.is_empty()).then(|| format!("there is a gap in the years: no run is for {}", spans(&missing))),
        );
        for (before, run) in
            series.values().zip(series.values().skip(1)).filter(|(before, run)| before.year + 1 == run.year)
        {
            let start: u64 = run.counts.flows.iter().map(|group| group.start).sum();
            ledger.warnings.extend((start != before.residents()).then(|| {
                format!(
                    "there is a break in the series: the run for {} ends with {} residents, but the next starts with {}",
                    before.year,
                    grouped(before.residents()),
                    grouped(start)
                )
            }));
        }
        if self.by.iter().any(|name| ["place", "from_place", "to_place"].contains(&name.as_str())) {
            ledger.warnings.extend(series.values().zip(series.values().skip(1)).find_map(respelt_places));
        }
        Ok(series)
    }
}

fn respelt_places((before, run): (&Run, &Run)) -> Option<String> {
    let [old, new] = before.places.respelt_in(&run.places)?.map(|code| listed([code]));
    Some(format!(
        "the place {old} of the run for {} is {new} in the next, so it has two labels; run both with one places table",
        before.year
    ))
}

fn secret_for(attempt: &Attempt, dimensions: &[Dimension]) -> Result<SecretId, Stop> {
    match dimensions.iter().find(|dimension| dimension.labels.iter().any(|label| label == ALL)) {
        Some(Dimension { name, .. }) => Err(Stop::Refused(format!(
            "{name} has the label `{ALL}`, which a protected table keeps for its margins; give it another with --recode"
        ))),
        None => SecretId::of(attempt),
    }
}

fn summarise(out: &mut Publication, table: &Table, totals: &[table::Totals]) {
    out.say(out.report.title.clone());
    let measures = table.count.measures();
    for (year, totals) in table.years.iter().zip(totals) {
        let figures = measures
            .iter()
            .zip(&totals.all)
            .map(|(name, cell)| format!("{} {}", grouped(cell.count), name.replace('_', " ")));
        out.say(format!("  {year}: {}", figures.collect::<Vec<_>>().join(", ")));
    }
    if let Some((last, [measure])) = totals.last().map(|last| (last, measures)) {
        out.figure(measure, last.all[0].count.into());
    }
    for (number, dimension) in table.dimensions.iter().enumerate() {
        let is_filled = |at: usize| totals.iter().any(|year| year.of(number, at).iter().any(|cell| cell.count > 0));
        let labels = dimension
            .labels
            .iter()
            .enumerate()
            .filter(|&(at, label)| dimension.ungrouped.contains(label) && is_filled(at));
        let labels = listed(labels.map(|(_, label)| if dimension.singles_out { "…" } else { label }));
        if !labels.is_empty() {
            let name = &dimension.name;
            out.warn(format!("--recode has no group for {labels} of {name}, so they stay as they are; a row with the value * takes the rest"));
        }
    }
    match table.count {
        Count::Balance => out.say("Moves are all changes from one row to another, those of an attribute too."),
        Count::Moves => out.say("Moves between the places of one area count too."),
        _ => {}
    }
}
