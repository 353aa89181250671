//! Signs of life from raw deliveries, by a table of rules.

mod accounts;
mod export;
mod preparation;
mod report;

use std::collections::BTreeMap;

use accounts::FileAccount;
use export::ExportSigns;
use preparation::{NamedSource, Prepared};
use residex_engine::{Driver, Runner, Stop};
use residex_frame::Frame;
use residex_frame::derivation::Derivation;
use residex_frame::derive::{Derived, Deriving};
use residex_frame::source::{File, ingest};
use residex_methods::derive::{Effect, RuleOverflow};
use residex_proto::v1;
use residex_tables::Fault;
use residex_tables::cell::normal_name;
use residex_tables::rules::SIGNS_SOURCE;
use residex_tables::write::PersonsFormat;
use serde_json::json;

use crate::inputs::required_file;
use crate::kind::Kind;
use crate::ledger::faulty;
use crate::outcome::{Earlier, Product};
use crate::population::{Extras, persons_format};
use crate::publish::Publication;
use crate::request::{self, Invalid};

const MOST_FILES: usize = 256;

residex_engine::stages!(STAGES: ExportSigns);

/// A year's rules and sources.
pub struct Derive {
    year: i32,
    shards: u32,
    rules: File,
    sources: Vec<NamedSource>,
    previous: Option<String>,
    with_persons: Option<PersonsFormat>,
}

fn parse_sources(job: &v1::Derive) -> Result<Vec<NamedSource>, Invalid> {
    if !(1..=MOST_FILES).contains(&job.sources.len()) {
        return Err(Invalid::new("source", format!("must be given, and at most {MOST_FILES} times")));
    }
    let mut sources: Vec<NamedSource> = Vec::new();
    for given in &job.sources {
        let (name, file) = (normal_name(&given.name), required_file("source", &given.file)?);
        if name.is_empty() || name == SIGNS_SOURCE {
            return Err(Invalid::new(
                "source",
                format!("needs a name other than {SIGNS_SOURCE}; write it as NAME=FILE"),
            ));
        }
        match sources.iter_mut().find(|source| source.name == name) {
            Some(source)
                if source.files.iter().any(|known| {
                    !file.hash.is_empty() && (&known.hash, &known.options) == (&file.hash, &file.options)
                }) =>
            {
                return Err(Invalid::new(
                    "source",
                    format!("{name} has the same file twice, whose rows would count twice; give it once"),
                ));
            }
            Some(source) => source.files.push(file),
            None => sources.push(NamedSource { name, files: vec![file], undated: false }),
        }
    }
    for name in job.undated.iter().map(|name| normal_name(name)) {
        let source = sources.iter_mut().find(|source| source.name == name);
        source.ok_or_else(|| Invalid::new("undated", format!("names {name}, which is no source")))?.undated = true;
    }
    Ok(sources)
}

impl Kind for Derive {
    type Message = v1::Derive;
    const STAGES: &'static [Runner] = STAGES;
    const BUILDS_ON: &'static [(&'static str, &'static str)] = &[("previous", Derivation::NAME)];
    const MAKES: &'static [&'static str] = &[Derivation::NAME];

    fn person_level_option(message: &v1::Derive) -> Option<&'static str> {
        Extras::person_level_option(message.with_persons)
    }

    fn parse(job: &v1::Derive, shards: u32) -> Result<Derive, Invalid> {
        Ok(Derive {
            year: request::year("year", job.year)?,
            shards,
            rules: required_file("rules", &job.rules)?,
            sources: parse_sources(job)?,
            previous: job.previous.clone(),
            with_persons: persons_format(job.with_persons)?,
        })
    }

    fn run<'a>(&self, driver: &Driver<'a>) -> Result<Publication<'a>, Stop> {
        let attempt = driver.attempt;
        let last_year =
            self.previous.as_ref().map(|job| Earlier::<Derivation>::load(attempt, "previous", job)).transpose()?;
        let Prepared { rules, compiled, mut ledger } =
            driver.checkpoint("rules", || Prepared::of(attempt, &self.rules, &self.sources, self.year))?;
        let (of_sources, deliveries): (Vec<usize>, Vec<_>) =
            preparation::deliveries(&self.sources, &compiled, self.year).into_iter().unzip();
        let files = ingest(driver, &deliveries)?.map_err(|problems| ledger.fail_with(problems))?;
        let named = of_sources.iter().zip(&files).map(|(&source, file)| (self.sources[source].name.as_str(), file));
        let mut accounts =
            Vec::from_iter(named.map(|(source, file)| FileAccount::enter(source, file, self.year - 1, &mut ledger)));
        ledger.check()?;

        let files = of_sources.into_iter().zip(&files).collect();
        let with_last_days = self.with_persons.is_some();
        let deriving = Deriving {
            program: &compiled.program,
            reference_year: self.year - 1,
            shards: self.shards,
            files,
            with_last_days,
        };
        let Derived { shards, persons, last_days, counts, repeated } =
            deriving.run(driver)?.map_err(|RuleOverflow(rule)| {
                let fault =
                    Fault::new("its arithmetic has more digits than can be held exactly", "multiply fewer sums");
                faulty(&self.rules, fault.at(rules[rule].line).in_column("having"))
            })?;
        accounts.iter_mut().zip(repeated).for_each(|(account, rows)| account.enter_repeated(rows, &mut ledger));
        let exported = self.with_persons.map(|format| {
            driver.run_one(&ExportSigns::new(format, self.year - 1, &compiled, [persons.clone(), last_days]))
        });
        let exported = exported.transpose()?;

        let is_sign = |name: &String| rules.iter().any(|rule| rule.sign == *name && rule.effect == Effect::Sign);
        let signs = || compiled.signs.iter().enumerate().filter(|(_, name)| is_sign(name));
        let resting_on = |source| {
            signs().filter(|&(sign, _)| compiled.last_sources[sign] == source).map(|(_, name)| name.clone()).collect()
        };
        let mut derivation = Derivation {
            year: self.year,
            persons_by_rule: counts.persons.clone(),
            shown: BTreeMap::from_iter(signs().map(|(sign, name)| (name.clone(), counts.showing[sign]))),
            signs_by_source: compiled
                .used_sources
                .iter()
                .enumerate()
                .map(|(at, name)| (name.clone(), resting_on(at)))
                .collect(),
            months: accounts::months(&accounts),
            rules,
            persons,
        };
        let undated = Vec::from_iter(self.sources.iter().filter(|source| source.undated).map(|source| &source.name));
        let mut out =
            Publication::new(attempt, ledger, json!({"year": self.year, "shards": shards.count(), "undated": undated}));
        let objects = Frame::keep(attempt, [&mut derivation.persons])?;
        out.product(&derivation, objects)?;
        exported.into_iter().for_each(|file| out.stored_file(file));
        report::publish(
            &mut out,
            &self.rules,
            (&derivation, last_year.as_ref().map(|earlier| &earlier.product)),
            &counts,
            &accounts,
        )?;
        Ok(out)
    }
}
