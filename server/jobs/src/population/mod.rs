//! What every population run shares: its record, its five tables, and what can be added to them.

mod countries;
mod explain;
mod explain_history;
mod export;
pub mod family;
mod format1;
mod letters;
mod protect;
mod report;
pub mod revision;
mod run;
mod singling;
mod tables;

use std::collections::BTreeMap;

pub use countries::{Countries, MigrantCountries, SOURCES as COUNTRY_SOURCES};
pub use explain::{Unexplained, explain};
pub use export::persons_format;
use export::{Export, PersonsFile};
use residex_engine::{Driver, Stop};
use residex_frame::Frame;
use residex_frame::persons::ShardedPersons;
use residex_frame::storage::Shards;
use residex_methods::tally::{Migrants, Tally};
use residex_proto::v1;
use residex_tables::page::grouped;
use residex_tables::write::PersonsFormat;
pub use run::{Counts, Method, Run};
pub use singling::singles_out;

use crate::protection::Protection;
use crate::publish::Publication;
use crate::request::Invalid;

residex_engine::stages!(pub STAGES: family::Exchange, family::Relocate, countries::CountMigrants, countries::Impute, Export, protect::CellKeys);

/// What either kind of run can add to its results.
pub struct Extras {
    persons: Option<PersonsFormat>,
    protection: Option<Protection>,
}

impl Extras {
    pub fn parse(with_persons: i32, protect: Option<&v1::Protection>) -> Result<Extras, Invalid> {
        Ok(Extras { persons: persons_format(with_persons)?, protection: protect.map(Protection::parse).transpose()? })
    }

    pub fn person_level_option(with_persons: i32) -> Option<&'static str> {
        (with_persons != 0).then_some("--with-persons")
    }
}

/// Checks the balance, gives migrants their countries, and adds the run to a publication. `destinations` has the
/// emigration to each partner country, if that is to be met.
pub fn publish(
    driver: &Driver,
    out: &mut Publication,
    mut run: Run,
    tally: &Tally,
    shards: Shards,
    extras: &Extras,
    destinations: &BTreeMap<String, f64>,
) -> Result<(), Stop> {
    run.singles_out |= singles_out(&tally.by_place, out.rows_of("persons"));
    check(out, &run, tally)?;
    let persons = |run: &Run| ShardedPersons {
        year: run.year,
        shards,
        frame: run.counts.state.clone(),
        places: run.places.count(),
    };
    let mut imputed = None;
    if let Some(mut countries) = run.countries.take() {
        let (state, found) = countries.impute(driver, persons(&run), destinations)?;
        run.counts.state = state;
        run.countries = Some(countries);
        imputed = Some(found);
    }
    if let Some(format) = extras.persons {
        out.stored_file(driver.run_one(&Export(vec![PersonsFile::of(&run, format, None)]))?);
    }
    out.place_names.learn(&run.places);
    if let Some(protection) = &extras.protection {
        run.protected = Some(protect::publish(protection, driver, out, &run, persons(&run))?);
    }
    tables::publish(out, tally, &run.places)?;
    summarise(out, tally);
    if let Some((imputed, countries)) = imputed.zip(run.countries.as_ref()) {
        imputed.publish(out, &countries.names)?;
    }
    report::write(&mut out.report, &run, tally);
    let objects = Frame::keep(driver.attempt, run.frames())?;
    out.product(&run, objects)
}

/// Adds runs whose migrants have their countries, each in the folder of its year.
pub fn publish_series(
    driver: &Driver,
    out: &mut Publication,
    mut runs: Vec<(Run, &Tally)>,
    persons: Option<PersonsFormat>,
) -> Result<(), Stop> {
    let files = runs.iter().filter_map(|(run, _)| Some(PersonsFile::of(run, persons?, Some(run.year))));
    driver.run(&Export(files.collect()))?.into_iter().for_each(|file| out.stored_file(file));
    let objects = Frame::keep(driver.attempt, runs.iter_mut().flat_map(|(run, _)| run.frames()))?;
    for (run, tally) in runs {
        check(out, &run, tally)?;
        out.year = Some(run.year);
        out.place_names.learn(&run.places);
        tables::publish(out, tally, &run.places)?;
        out.product(&run, objects.clone())?;
    }
    out.year = None;
    Ok(())
}

fn check(out: &mut Publication, run: &Run, tally: &Tally) -> Result<(), Stop> {
    if run.singles_out {
        out.treat_as_person_level("its places single persons out");
    }
    tally.verify(|place| &run.places.get(place).county).map_err(|imbalance| Stop::Defect(imbalance.to_string()))
}

fn summarise(out: &mut Publication, tally: &Tally) {
    let year = tally.year;
    let country = tally.country();
    let split = |flow: Migrants| format!("  ({} registered)", grouped(flow.registered));
    let lines = [
        ("start", format!("Population on 1 January {}", year - 1), country.start, String::new()),
        ("births", "  + births".into(), country.births, String::new()),
        ("deaths", "  - deaths".into(), country.deaths, String::new()),
        ("immigration", "  + immigration".into(), country.immigration.total(), split(country.immigration)),
        ("emigration", "  - emigration".into(), country.emigration.total(), split(country.emigration)),
        ("population", format!("Population on 1 January {year}"), country.end, String::new()),
    ];
    for (name, label, persons, remark) in lines {
        out.figure(name, persons as f64);
        out.say(format!("{label:<29}{:>12}{remark}", grouped(persons)));
    }
    out.figure("year", year.into());
    out.figure("on_hold", tally.on_hold as f64);
    if tally.on_hold > 0 {
        out.say(format!("{:<29}{:>12}", "On hold, with no known place", grouped(tally.on_hold)));
    }
}
