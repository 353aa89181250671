//! Checks the rules against the sources' headers, before any row is read.

use residex_engine::{Attempt, Stop};
use residex_frame::source::{Delivery, File};
use residex_methods::derive::SourceProgram;
use residex_tables::SourcePlan;
use residex_tables::file::Whole;
use residex_tables::register::{Table, source_header};
use residex_tables::rules::{self, Compiled, ParsedRule, WrittenRule};
use serde::{Deserialize, Serialize};

use crate::ledger::{Ledger, faulty};
use crate::register::delivery;

/// The files that rules know by one name.
pub struct NamedSource {
    pub name: String,
    pub files: Vec<File>,
    /// Every row is of the reference year.
    pub undated: bool,
}

impl NamedSource {
    /// One of its files, to be read for a program. `names` tell its header from a title.
    fn planned(&self, file: &File, year: i32, mut names: Vec<String>, program: SourceProgram) -> File {
        names.sort();
        names.dedup();
        let mut file = file.clone();
        file.options.wanted.source =
            Some(SourcePlan { source: self.name.clone(), year: year - 1, undated: self.undated, names, program });
        file
    }
}

/// Rules that can be run.
#[derive(Serialize, Deserialize)]
pub struct Prepared {
    pub rules: Vec<WrittenRule>,
    pub compiled: Compiled,
    pub ledger: Ledger,
}

impl Prepared {
    pub fn of(attempt: &Attempt, rules_file: &File, sources: &[NamedSource], year: i32) -> Result<Prepared, Stop> {
        let mut ledger = Ledger::default();
        let parsed = ledger.read(attempt, rules_file, rules::read)?;
        let mut headers = Vec::new();
        for source in sources {
            let own = parsed.iter().filter(|rule| rule.written.source == source.name);
            let names = Vec::from_iter(own.flat_map(ParsedRule::columns));
            let mut of_files = Vec::new();
            for file in &source.files {
                if names.is_empty() {
                    let notes = Default::default();
                    ledger.record_whole(file, Whole { content: (), rows: 0, notes });
                    ledger
                        .warnings
                        .push(format!("{}: no rule has the source {}, so it was not read", file.name, source.name));
                    continue;
                }
                let input = source.planned(file, year, names.clone(), SourceProgram::default()).open(attempt)?;
                of_files.extend(ledger.unless_faulty(file, source_header(&input, &file.name))?);
            }
            headers.push((source.name.clone(), of_files));
        }
        ledger.check_faults()?;
        let compiled = rules::compile(&parsed, &headers).map_err(|faults| faulty(rules_file, faults))?;
        ledger.warnings.extend(compiled.warnings.iter().map(|warning| format!("{}, {warning}", rules_file.name)));
        Ok(Prepared { rules: parsed.into_iter().map(|rule| rule.written).collect(), compiled, ledger })
    }
}

/// Each file that some rule reads, and the position of its source.
pub fn deliveries(sources: &[NamedSource], compiled: &Compiled, year: i32) -> Vec<(usize, Delivery)> {
    let mut deliveries = Vec::new();
    for (at, (source, program)) in sources.iter().zip(&compiled.program.sources).enumerate() {
        let columns = program.person_columns.iter().chain(program.fields.iter().map(|field| &field.column));
        let names = Vec::from_iter(columns.cloned());
        let files = source.files.iter().filter(|_| !program.filters.is_empty());
        let planned = files.map(|file| source.planned(file, year, names.clone(), program.clone()));
        deliveries.extend(planned.map(|file| (at, delivery(file, Table::Source))));
    }
    deliveries
}
