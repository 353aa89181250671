//! Reads and links a job's person-level tables, and enters all that became of their rows in its ledger.

mod relatives;
mod sources;

use residex_engine::store::Encoding;
use residex_engine::{Driver, Stop};
use residex_frame::derivation::Derivation;
use residex_frame::link::{HouseholdNeeds, LinkedRegister, Nationals, OfParents, PlaceTable, Register, TruthCounts};
use residex_frame::source::{Delivery, File, RememberedDead, Source, SourceAccount, ingest};
use residex_methods::family::Address;
use residex_proto::v1::SignsFile;
use residex_tables::Wanted;
use residex_tables::register::Table;

use crate::inputs;
use crate::ledger::{Entry, Ledger};
use crate::outcome::{Earlier, Product};
use crate::request::Invalid;

pub fn delivery(file: File, table: Table) -> Delivery {
    Delivery { file, table, sign: None }
}

/// A run has a bit for each rule of each derive job.
const MOST_DERIVE_JOBS: usize = 16;

impl Product for Derivation {
    const NAME: &'static str = "signs";
    const MADE_BY: &'static str = "a derive job";
    const ENCODING: Encoding = Encoding::JsonOfFormat3;
}

/// The files of signs, and the derive jobs.
pub fn parse_signs(given: &[SignsFile]) -> Result<(Vec<Delivery>, Vec<String>), Invalid> {
    let (mut files, mut jobs) = (Vec::new(), Vec::new());
    for signs in given {
        let sign = Some(signs.sign.clone()).filter(|name| !name.trim().is_empty());
        let table = if sign.is_some() { Table::NamedSign } else { Table::Signs };
        match &signs.job {
            None => files.push(Delivery { file: inputs::required_file("signs", &signs.file)?, table, sign }),
            Some(_) if signs.file.is_some() || sign.is_some() => {
                return Err(Invalid::new("signs", "takes a derive job alone, with no file and no NAME="));
            }
            Some(job) => jobs.push(job.clone()),
        }
    }
    match (given.len(), jobs.len()) {
        (0, _) => Err(Invalid::new("signs", "is required")),
        (_, 0..=MOST_DERIVE_JOBS) => Ok((files, jobs)),
        _ => Err(Invalid::new("signs", format!("takes at most {MOST_DERIVE_JOBS} derive jobs"))),
    }
}

/// The files about one year's persons.
#[derive(Clone, Default)]
pub struct Deliveries {
    pub year: i32,
    pub shards: u32,
    /// Persons come first.
    pub tables: Vec<Delivery>,
    /// The derive jobs that give signs.
    pub derived: Vec<String>,
    pub places: Option<File>,
    pub needs: HouseholdNeeds,
    pub attributes: Vec<String>,
    pub blocked: Option<(Vec<Address>, Nationals)>,
}

impl Deliveries {
    /// Goes on past faults in rows, which are left in the ledger, so that one run reports them all.
    pub fn link(
        &self,
        driver: &Driver,
        previous_run: Option<(Source, RememberedDead)>,
        of_parents: OfParents,
        ledger: &mut Ledger,
    ) -> Result<LinkedRegister, Stop> {
        let (linked, found) = driver.checkpoint("register", || {
            let mut found = Ledger { problems: ledger.problems.clone(), ..Ledger::default() };
            let derived = self.load_derived(driver, &mut found)?;
            let sources = ingest(driver, &self.wanted())?;
            let places = self.read_places(driver, &mut found)?;
            let mut sources = sources.map_err(|problems| found.fail_with(problems))?;
            let (previous, dead) = previous_run.unzip();
            sources.extend(derived.into_iter().chain(previous));
            let register = Register {
                year: self.year,
                shards: self.shards,
                sources,
                dead,
                places,
                of_parents,
                needs: self.needs,
                attributes: self.attributes.clone(),
                blocked: self.blocked.clone(),
            };
            let linked = register.link(driver)?.map_err(|problems| found.fail_with(problems))?;
            Ok((linked, found))
        })?;
        // What was found starts with the faults that were known.
        ledger.problems = Default::default();
        ledger.merge(found);
        self.record(&linked, ledger);
        Ok(linked)
    }

    fn load_derived(&self, driver: &Driver, ledger: &mut Ledger) -> Result<Vec<Source>, Stop> {
        let mut sources = Vec::new();
        for (position, job) in self.derived.iter().enumerate() {
            let Earlier { product, warnings } = Earlier::<Derivation>::load(driver.attempt, "signs", job)?;
            if product.year != self.year {
                return Err(Stop::Refused(format!(
                    "--signs is job {job}, which was derived with --year {}, but this job is for {}; give both the same --year",
                    product.year, self.year
                )));
            }
            ledger
                .warnings
                .extend(warnings.into_iter().map(|warning| format!("when the signs were derived: {warning}")));
            sources.push(Source::of_derivation(position, job, product));
        }
        Ok(sources)
    }

    /// The tables, each with what the job wants of it.
    fn wanted(&self) -> Vec<Delivery> {
        let mut tables = self.tables.clone();
        for Delivery { file, table, .. } in
            tables.iter_mut().filter(|delivery| matches!(delivery.table, Table::Persons | Table::Previous))
        {
            let address_text = self.needs.address_texts && *table == Table::Persons;
            *file.options.wanted = Wanted { attributes: self.attributes.clone(), address_text, source: None };
        }
        tables
    }

    fn read_places(&self, driver: &Driver, ledger: &mut Ledger) -> Result<Option<PlaceTable>, Stop> {
        let Some(file) = &self.places else { return Ok(None) };
        let Some(rows) = ledger.try_read(driver.attempt, file, residex_tables::places::read)? else { return Ok(None) };
        Ok(PlaceTable::new(&file.name, rows).map_err(|fault| ledger.problems.add(&file.name, fault)).ok())
    }

    fn record(&self, linked: &LinkedRegister, ledger: &mut Ledger) {
        let persons = linked.account_of(Table::Persons);
        for account in &linked.accounts {
            let is_persons = account.table == Table::Persons;
            let relatives = if is_persons { relatives::counts(linked) } else { Default::default() };
            let notes = account.notes.clone();
            ledger.record(Entry { origin: account.origin.clone(), rows: account.rows.clone(), relatives, notes });
            // An old id should match last year's ids, and any other this year's.
            let to_match = if account.table == Table::IdChanges { linked.account_of(Table::Previous) } else { persons };
            ledger
                .warnings
                .extend(to_match.into_iter().flat_map(|other| sources::warnings(account, &other.rows.shapes)));
        }
        ledger.warnings.extend(sources::identity_warnings(&linked.accounts, &linked.identities));
        ledger.warnings.extend(
            persons.into_iter().flat_map(|persons| relatives::warnings(persons, linked, self.needs.family_rule)),
        );
    }
}

/// A census or survey, parsed.
pub fn read_truth(driver: &Driver, file: &File, ledger: &Ledger) -> Result<Source, Stop> {
    let sources =
        ingest(driver, &[delivery(file.clone(), Table::Truth)])?.map_err(|problems| ledger.fail_with(problems))?;
    sources.into_iter().next().ok_or_else(|| Stop::Defect("the truth was not read".into()))
}

pub fn record_truth(truth: Source, counts: &TruthCounts, ledger: &mut Ledger) {
    let account = truth.account(counts.rows.clone());
    record_alone(&account, ledger);
    ledger.warnings.extend(sources::warnings(&account, &counts.persons));
}

/// Enters a source that has no relatives to account for.
pub fn record_alone(account: &SourceAccount, ledger: &mut Ledger) {
    let SourceAccount { origin, rows, notes, .. } = account.clone();
    ledger.record(Entry { origin, rows, relatives: Default::default(), notes });
}
