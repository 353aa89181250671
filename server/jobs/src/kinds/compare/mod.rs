//! Two population runs against each other: by place, sex and age, and person by person.

mod report;
mod statuses;

use std::collections::BTreeMap;

use residex_engine::{Driver, Runner, Stop};
use residex_methods::Group;
use residex_proto::v1;
use residex_tables::page::grouped;
use residex_tables::row;
use residex_tables::write::ResultTable;
use serde_json::json;
use statuses::{Changes, STATUSES, Statuses};

use crate::kind::Kind;
use crate::ledger::Ledger;
use crate::outcome::{Earlier, Product};
use crate::population::Run;
use crate::publish::Publication;
use crate::request::Invalid;

residex_engine::stages!(STAGES: Statuses);

/// The two runs.
pub struct Compare {
    run: String,
    with: String,
    shards: u32,
}

/// The residents of both runs, by county, place and group.
type Residents<'a> = BTreeMap<(&'a str, &'a str, Group), [u64; 2]>;

/// A place that both runs have has the code and the county that the first gives it.
fn residents(runs: [&Run; 2]) -> Residents<'_> {
    let first = &runs[0].places;
    let mut cells = Residents::new();
    for (side, run) in runs.into_iter().enumerate() {
        for ((place, own), same) in run.places.iter().zip(first.of_former(&run.places, None)) {
            let info = same.map_or(own, |same| first.get(same));
            for (group, persons) in run.counts.end.of(place) {
                cells.entry((&info.county, &info.code, group)).or_default()[side] += u64::from(persons);
            }
        }
    }
    cells
}

fn difference([run, with]: [u64; 2]) -> i64 {
    run as i64 - with as i64
}

impl Kind for Compare {
    type Message = v1::Compare;
    const STAGES: &'static [Runner] = STAGES;
    const BUILDS_ON: &'static [(&'static str, &'static str)] = &[("run", Run::NAME), ("with", Run::NAME)];
    const MAKES: &'static [&'static str] = &[];

    fn person_level_option(_: &v1::Compare) -> Option<&'static str> {
        None
    }

    fn parse(job: &v1::Compare, shards: u32) -> Result<Compare, Invalid> {
        Ok(Compare { run: job.run.clone(), with: job.with.clone(), shards })
    }

    fn run<'a>(&self, driver: &Driver<'a>) -> Result<Publication<'a>, Stop> {
        let run = Earlier::<Run>::load(driver.attempt, "run", &self.run)?.product;
        let with = Earlier::<Run>::load(driver.attempt, "with", &self.with)?.product;
        let changes = driver.fold(&Statuses::of(&run, &with, self.shards), Changes::default(), Changes::merge)?;

        let parameters = json!({"run": self.run, "with": self.with, "year": run.year, "with_year": with.year});
        let mut out = Publication::new(driver.attempt, Ledger::default(), parameters);
        [&with, &run].into_iter().for_each(|run| out.place_names.learn(&run.places));
        if run.singles_out || with.singles_out {
            out.treat_as_person_level("the places of a run single persons out");
        }
        let cells = residents([&run, &with]);
        let rows = cells.iter().map(|(&(county, place, group), &both)| {
            row![county, place, group.sex(), group.age(), both[0], both[1], difference(both)]
        });
        out.long_table(ResultTable::new("comparison", "county,place,sex,age,run,with,difference"), rows)?;
        let mut table = ResultTable::new("statuses", "sex,age,run,with,persons");
        for (&(group, [in_run, in_with]), &persons) in &changes.by_group {
            table.push(row![group.sex(), group.age(), STATUSES[in_run], STATUSES[in_with], persons]);
        }
        out.table(&table)?;
        self.summarise(&mut out, [&run, &with], &changes);
        report::write(&mut out.report, [&run, &with], &cells, &changes, &out.place_names);
        Ok(out)
    }
}

impl Compare {
    fn summarise(&self, out: &mut Publication, [run, with]: [&Run; 2], changes: &Changes) {
        let totals = [run.residents(), with.residents()];
        let lines = [
            ("run_population", format!("Residents in --run, for {}", run.year), totals[0] as i64),
            ("with_population", format!("Residents in --with, for {}", with.year), totals[1] as i64),
            ("difference", "Difference".into(), difference(totals)),
            ("only_run", "Resident in --run alone".into(), changes.resident_only_in(0) as i64),
            ("only_with", "Resident in --with alone".into(), changes.resident_only_in(1) as i64),
            ("changed_status", "In both, with another status".into(), changes.changed_status() as i64),
            ("changed_place", "Resident in both, in another place".into(), changes.changed_place as i64),
        ];
        for (name, label, persons) in lines {
            out.figure(name, persons as f64);
            out.say(format!("{label:<36}{:>12}", grouped(persons)));
        }
        if self.run == self.with {
            out.warn("--run and --with are the same job");
        }
        if run.year != with.year {
            out.warn(format!(
                "the runs are for {} and {}: each counts residents by their age in its own year, and someone whose id changed is absent from one",
                run.year, with.year
            ));
        }
        let (absent, all) = changes.absent_residents();
        if run.year == with.year && absent * 20 > all {
            out.warn(format!(
                "{} residents of one run are absent from the other; check that both use the same ids",
                grouped(absent)
            ));
        }
    }
}
