//! Says how files would be read. It runs no method, and shows no cell of a person-level file.

use std::collections::BTreeSet;

use residex_engine::{Attempt, Driver, Runner, Stop};
use residex_frame::source::{File, RowAccount, ingest};
use residex_proto::v1;
use residex_tables::aggregate::{Counts, Part, Published, Undercount, by_age, read_mirror};
use residex_tables::file::{Input, Whole};
use residex_tables::register::Table;
use residex_tables::write::{ResultTable, Value};
use residex_tables::{ReadError, SourcePlan, addresses, model, places, recode, row, rules, weights};
use serde_json::json;

use crate::inputs::parse_file;
use crate::kind::Kind;
use crate::ledger::Ledger;
use crate::publish::Publication;
use crate::register::{delivery, record_alone};
use crate::request::{Invalid, period};

/// How a kind of table is read.
#[derive(Clone, Copy)]
enum Reader {
    OfPersons(Table),
    Small(fn(&Input) -> Result<Whole<()>, ReadError>),
    Counts(fn(&Input) -> Result<Published, ReadError>),
    Mirror,
}

fn account<T>(Whole { rows, notes, .. }: Whole<T>) -> Whole<()> {
    Whole { content: (), rows, notes }
}

const TABLES: [(&str, Reader); 18] = [
    ("persons", Reader::OfPersons(Table::Persons)),
    ("previous", Reader::OfPersons(Table::Previous)),
    ("signs", Reader::OfPersons(Table::Signs)),
    ("events", Reader::OfPersons(Table::Events)),
    ("overrides", Reader::OfPersons(Table::Overrides)),
    ("id-changes", Reader::OfPersons(Table::IdChanges)),
    ("truth", Reader::OfPersons(Table::Truth)),
    ("source", Reader::OfPersons(Table::Source)),
    ("rules", Reader::Small(|input| rules::read(input).map(account))),
    ("places", Reader::Small(|input| places::read(input).map(account))),
    ("weights", Reader::Small(|input| weights::read(input).map(account))),
    ("model", Reader::Small(|input| model::read(input, false).or_else(|_| model::read(input, true)).map(account))),
    ("undercount", Reader::Small(|input| Undercount::read(input).map(account))),
    ("blocked-addresses", Reader::Small(|input| addresses::read(input).map(account))),
    ("recode", Reader::Small(|input| recode::read(input).map(account))),
    ("deaths", Reader::Counts(Published::deaths)),
    ("population", Reader::Counts(Published::population)),
    ("mirror", Reader::Mirror),
];

/// Some files, and what they are to be read as.
pub struct Inspect {
    table: &'static str,
    reader: Reader,
    files: Vec<File>,
    years: Option<BTreeSet<i32>>,
    country: Option<String>,
}

impl Kind for Inspect {
    type Message = v1::Inspect;
    const STAGES: &'static [Runner] = &[];
    const BUILDS_ON: &'static [(&'static str, &'static str)] = &[];
    const MAKES: &'static [&'static str] = &[];

    fn person_level_option(_: &v1::Inspect) -> Option<&'static str> {
        None
    }

    fn parse(job: &v1::Inspect, _shards: u32) -> Result<Inspect, Invalid> {
        let unknown = || Invalid::new("table", format!("must be one of {}", TABLES.map(|(name, _)| name).join(", ")));
        let (table, reader) =
            TABLES.into_iter().find(|(name, _)| *name == job.table.replace('_', "-")).ok_or_else(unknown)?;
        if job.files.is_empty() {
            return Err(Invalid::new("files", "is required"));
        }
        if job.period.is_some() && !matches!(reader, Reader::Counts(_)) {
            return Err(Invalid::new("period", "is for deaths and population"));
        }
        if !job.country.is_empty() && !matches!(reader, Reader::Mirror) {
            return Err(Invalid::new("country", "is for mirror"));
        }
        Ok(Inspect {
            table,
            reader,
            files: job.files.iter().map(|file| parse_file("files", file)).collect::<Result<_, _>>()?,
            years: period(job.period)?.map(BTreeSet::from_iter),
            country: Some(job.country.clone()).filter(|country| !country.is_empty()),
        })
    }

    fn run<'a>(&self, driver: &Driver<'a>) -> Result<Publication<'a>, Stop> {
        let attempt = driver.attempt;
        let mut ledger = Ledger::default();
        let mut counts = None;
        let mut reports = None;
        match self.reader {
            Reader::OfPersons(table) => {
                let mut deliveries: Vec<_> = self.files.iter().map(|file| delivery(file.clone(), table)).collect();
                // With no rules, only a source's time is read.
                let no_rules = SourcePlan {
                    source: "source".into(),
                    year: 2000,
                    names: vec!["person_id".into()],
                    ..SourcePlan::default()
                };
                let plan = Some(no_rules).filter(|_| table == Table::Source);
                deliveries.iter_mut().for_each(|delivery| delivery.file.options.wanted.source.clone_from(&plan));
                for source in ingest(driver, &deliveries)?.map_err(|problems| ledger.fail_with(problems))? {
                    record_alone(&source.account(RowAccount::default()), &mut ledger);
                }
            }
            Reader::Small(read) => {
                self.files.iter().try_for_each(|file| ledger.try_read(attempt, file, read).map(drop))?
            }
            Reader::Counts(open) => counts = Some(self.counts(attempt, open, &mut ledger)?),
            Reader::Mirror => reports = Some(self.reports(attempt, &mut ledger)?),
        }
        ledger.check()?;
        let mut out = Publication::new(
            attempt,
            ledger,
            json!({"table": self.table, "years": self.years, "country": self.country}),
        );
        out.report.title = format!("Files of {}", self.table);
        out.say_accounts();
        if let Some(counts) = &counts {
            let heading = ResultTable::new("counts", "file,measure,area,settlement,sex,year,age,value");
            out.long_table(heading, counts.iter().flat_map(|(file, counts)| rows_of(file, counts)))?;
        }
        reports.iter().try_for_each(|reports| out.table(reports))?;
        Ok(out)
    }
}

impl Inspect {
    fn counts(
        &self,
        attempt: &Attempt,
        open: fn(&Input) -> Result<Published, ReadError>,
        ledger: &mut Ledger,
    ) -> Result<Vec<(&File, Counts)>, Stop> {
        let mut read = Vec::new();
        for file in &self.files {
            let Some(mut table) = ledger.unless_faulty(file, open(&file.open(attempt)?))? else { continue };
            let measures = table.measures().to_vec().into_iter();
            let all = measures.map(|measure| table.counts(measure, self.years.as_ref())).collect();
            let Some(all): Option<Vec<Counts>> = ledger.unless_faulty(file, all)? else { continue };
            // Counts that make no life table have been read all the same.
            if let Err((_, faults)) =
                by_age(std::slice::from_mut(&mut table), &Vec::from_iter(all.iter().map(|counts| (0, counts))))
            {
                ledger.warnings.extend(
                    faults.iter().take(3).map(|fault| format!("a life table would fail on {}, {fault}", file.name)),
                );
                all.iter().for_each(|counts| table.take_as_used(counts));
            }
            ledger.record_whole(file, table.close());
            read.extend(all.into_iter().map(|counts| (file, counts)));
        }
        Ok(read)
    }

    fn reports(&self, attempt: &Attempt, ledger: &mut Ledger) -> Result<ResultTable<'static>, Stop> {
        let mut result = ResultTable::new("counts", "file,country,year,value,flag");
        for file in &self.files {
            let partners = ledger.try_read(attempt, file, |input| read_mirror(input, self.country.as_deref()))?;
            for (country, partner) in partners.into_iter().flatten() {
                for (year, report) in partner.reports {
                    result.push(row![
                        file.name.clone(),
                        country.clone(),
                        year,
                        report.value,
                        if report.is_break { "b" } else { "" }
                    ]);
                }
            }
        }
        Ok(result)
    }
}

fn rows_of<'a>(file: &'a File, counts: &'a Counts) -> impl Iterator<Item = [Value<'a>; 8]> {
    counts.rows.iter().map(|count| {
        row![
            file.name.as_str(),
            counts.measure.column(),
            count.stratum.area_name(),
            name_of(&count.stratum.settlement, |settlement| settlement.name()),
            name_of(&count.stratum.sex, |sex| sex.name()),
            count.year,
            count.age.to_string(),
            count.value
        ]
    })
}

fn name_of<T>(part: &Part<T>, name: impl Fn(&T) -> &str) -> &str {
    match part {
        Part::Total => "total",
        Part::Unknown => "unknown",
        Part::Is(part) => name(part),
    }
}
