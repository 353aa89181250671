//! Writes a job's results and its manifest. Nobody sees them until the task commits.

mod manifest;
mod place_names;
mod provenance;
mod release;
mod result_writer;

use std::collections::BTreeSet;

use bytes::Bytes;
pub use place_names::PlaceNames;
pub use release::Release;
use residex_engine::{Attempt, Stop};
use residex_proto::v1::JobSpec;
use residex_proto::v1::job_spec::Kind;
use residex_proto::{split_year, with_year};
use residex_tables::page::{Context, Report};
use residex_tables::write::{self, ResultTable, Workbook, push_line};
pub use result_writer::ResultWriter;
use serde_json::Value;

use crate::ledger::Ledger;
use crate::outcome::{Outcome, Product, RELEASE, ResultFile, spec_of};

/// The version of `manifest.json`.
const MANIFEST_FORMAT: u32 = 1;
const NOT_FOR_RELEASE: &str = "not for release";

/// A result's name, in the folder of its year if it is one of a series.
pub fn in_folder(year: Option<i32>, name: &str) -> String {
    year.map_or(name.into(), |year| format!("{year}/{name}"))
}

/// A job's results, while they are being put together.
pub struct Publication<'a> {
    attempt: &'a Attempt,
    spec: JobSpec,
    ledger: Ledger,
    parameters: Value,
    outcome: Outcome,
    unwritten: Vec<(String, Bytes)>,
    /// Every object that belongs to the outcome.
    inventory: BTreeSet<String>,
    workbook: Option<Workbook>,
    /// The name of the file that may be released, if there is one.
    protected: Option<String>,
    /// Every file but the manifest is personal data.
    is_person_level: bool,
    /// In a series: the year whose folder takes the tables, and whose products are given.
    pub year: Option<i32>,
    pub report: Report,
    pub place_names: PlaceNames,
}

impl<'a> Publication<'a> {
    /// `parameters` are as the job used them, defaults included.
    pub fn new(attempt: &'a Attempt, mut ledger: Ledger, parameters: Value) -> Publication<'a> {
        let spec = spec_of(&attempt.job).unwrap_or_default();
        ledger.warnings.extend(ledger.idle_options());
        // A run tells of it as one of its checks, a plan's steps do for their plan, and a chain tells once.
        let tells_itself = matches!(spec.kind, Some(Kind::Recalculate(_) | Kind::Plan(_)));
        let is_new = |outdated: &String| !tells_itself && !ledger.warnings.contains(outdated);
        let outdated = crate::lineage::replacements(attempt).filter(is_new);
        ledger.warnings.extend(outdated);
        Publication {
            attempt,
            workbook: spec.xlsx.then(Workbook::default),
            spec,
            outcome: Outcome { warnings: std::mem::take(&mut ledger.warnings), ..Outcome::default() },
            ledger,
            parameters,
            unwritten: Vec::new(),
            inventory: BTreeSet::new(),
            protected: None,
            is_person_level: false,
            year: None,
            report: Report::default(),
            place_names: PlaceNames::default(),
        }
    }

    pub fn job(&self) -> residex_queue::JobId {
        self.attempt.job.id()
    }

    pub fn say(&mut self, line: impl Into<String>) {
        self.outcome.summary.push(line.into());
    }

    /// Says the whole account of each file.
    pub fn say_accounts(&mut self) {
        for (file, entry) in self.ledger.files() {
            self.outcome.summary.push(file.name.clone());
            let facts = provenance::account(&manifest::input(entry)).into_iter();
            self.outcome.summary.extend(facts.map(|(name, value)| format!("  {name:<24} {value}")));
        }
    }

    pub fn warn(&mut self, warning: impl Into<String>) {
        let warning = warning.into();
        if !self.outcome.warnings.contains(&warning) {
            self.outcome.warnings.push(warning);
        }
    }

    /// How many rows the file of a flag had.
    pub fn rows_of(&self, flag: &str) -> Option<u64> {
        self.ledger.files().find(|(file, _)| file.role == flag).map(|(_, entry)| entry.rows.read)
    }

    pub fn treat_as_person_level(&mut self, reason: &str) {
        self.is_person_level = true;
        self.warn(format!("the results are person-level, and only an admin can download them, as {reason}"));
    }

    pub fn parameter(&mut self, name: &str, value: Value) {
        self.parameters[name] = value;
    }

    pub fn figure(&mut self, name: &str, value: f64) {
        if value.is_finite() {
            self.outcome.figures.insert(name.to_owned(), value);
        }
    }

    pub fn table(&mut self, table: &ResultTable) -> Result<(), Stop> {
        self.long_table(ResultTable::with_columns(table.name, table.columns.clone()), table.rows())
    }

    /// For a table whose rows are too many to hold. `heading` is the table without them.
    pub fn long_table<'v>(
        &mut self,
        heading: ResultTable<'v>,
        rows: impl Iterator<Item = impl AsRef<[write::Value<'v>]>>,
    ) -> Result<(), Stop> {
        let mark = self.protected.is_some().then_some(NOT_FOR_RELEASE);
        self.add_table(heading, rows, mark, NOT_FOR_RELEASE)
    }

    /// A table that only an admin may download, and that no workbook holds.
    pub fn person_level_table(&mut self, table: &ResultTable) -> Result<(), Stop> {
        self.file(&format!("{}.csv", table.name), table.to_csv())?;
        self.outcome.files.last_mut().into_iter().for_each(|file| file.person_level = true);
        Ok(())
    }

    /// `mark` fills a last column `release`, and `notice` heads each printed page of the workbook.
    fn add_table<'v>(
        &mut self,
        mut table: ResultTable<'v>,
        rows: impl Iterator<Item = impl AsRef<[write::Value<'v>]>>,
        mark: Option<&'static str>,
        notice: &str,
    ) -> Result<(), Stop> {
        table.columns.extend(mark.map(|_| "release".to_owned()));
        let mark = mark.map(write::Value::from);
        let name = in_folder(self.year, table.name);
        let mut csv = ResultWriter::new(self.attempt, format!("{name}.csv"));
        csv.buffer = table.to_csv();
        for row in rows {
            push_line(row.as_ref().iter().chain(&mark), &mut csv.buffer);
            csv.spill_if_full()?;
            if self.workbook.is_some() {
                table.push(row.as_ref().iter().chain(&mark).cloned());
            }
        }
        if let Some(workbook) = &mut self.workbook {
            workbook.add(&name.replace('/', " "), &self.place_names.added_to(table), notice);
        }
        self.add(csv)
    }

    fn file(&mut self, name: &str, bytes: Vec<u8>) -> Result<(), Stop> {
        let mut writer = ResultWriter::new(self.attempt, name.to_owned());
        writer.buffer = bytes;
        self.add(writer)
    }

    fn add(&mut self, writer: ResultWriter) -> Result<(), Stop> {
        let (file, bytes) = writer.finish()?;
        self.unwritten.extend(bytes.map(|bytes| (file.key.clone(), bytes)));
        self.stored_file(file);
        Ok(())
    }

    /// Adds a file that a stage has written.
    pub fn stored_file(&mut self, file: ResultFile) {
        self.inventory.insert(file.key.clone());
        self.outcome.files.push(file);
    }

    /// `objects` are those that the product refers to.
    pub fn product<P: Product>(&mut self, product: &P, objects: impl IntoIterator<Item = String>) -> Result<(), Stop> {
        let name = with_year(P::NAME, self.year);
        let key = self.attempt.out_key(&name.replace('@', "-"));
        self.unwritten.push((key.clone(), P::ENCODING.seal(product)?.into()));
        self.inventory.extend(objects.into_iter().chain([key.clone()]));
        self.outcome.products.insert(name, key);
        Ok(())
    }

    /// The workbook and the report, which describe the tables before them.
    fn present(&mut self) -> Result<(), Stop> {
        let remarks = self
            .ledger
            .files()
            .flat_map(|(file, entry)| entry.notes.remarks.iter().map(move |remark| format!("{}: {remark}", file.name)));
        self.outcome.summary.extend(remarks);
        let mut notice = "Not for release: these figures are not protected against disclosure.".to_owned();
        if let Some(table) = self.protected.clone().filter(|_| !self.is_person_level) {
            notice += &format!(" Only {table} and the folder {RELEASE} are.");
            self.say(format!(
                "{table} is protected, and so is all in {RELEASE}. The other results are {NOT_FOR_RELEASE}."
            ));
        }
        let manifest = self.manifest();
        if let Some(workbook) = self.workbook.take() {
            let bytes = workbook.finish(&provenance::sheet(&self.report.title, &notice, &manifest));
            self.file("results.xlsx", bytes.map_err(|cause| Stop::Refused(format!("{cause}; leave out --xlsx")))?)?;
        }
        let provenance = provenance::sections(&manifest);
        let page = self.report.page(&Context {
            notice: &notice,
            warnings: &self.outcome.warnings,
            provenance,
            is_for_release: false,
        });
        self.file("report.html", page.into_bytes())
    }

    /// Holds the job to its kind's declaration: it has read every file that it was given, and gives only what plans
    /// know it to give.
    fn check_declared(&mut self, products: &[&str]) -> Result<(), Stop> {
        if let Some(name) = self.outcome.products.keys().find(|name| !products.contains(&split_year(name).0)) {
            return Err(Stop::Defect(format!("the job gives a {name}, which its kind does not declare")));
        }
        let is_plan = !self.spec.steps().is_empty();
        for (role, given) in self.spec.references().files.into_iter().filter(|_| !is_plan) {
            if !self.ledger.files().any(|(file, _)| file.role == role && file.hash == given.content_hash()) {
                return Err(Stop::Defect(format!("the file for {role} was never read")));
            }
        }
        Ok(())
    }

    /// `products` are those that the job's kind declares.
    pub fn finish(mut self, products: &[&str]) -> Result<Outcome, Stop> {
        self.check_declared(products)?;
        self.present()?;
        self.outcome.files.iter_mut().for_each(|file| file.person_level |= self.is_person_level);
        self.file("manifest.json", format!("{:#}\n", self.manifest()).into_bytes())?;
        self.outcome.inventory = self.attempt.out_key("inventory");
        let inventory = residex_engine::store::Encoding::Json.seal(&self.inventory)?;
        self.unwritten.push((self.outcome.inventory.clone(), inventory.into()));
        let is_earlier = |key: &String| self.unwritten.iter().all(|(new, _)| new != key);
        let earlier: Vec<String> = self.inventory.into_iter().filter(is_earlier).collect();
        self.attempt.store.commit(&self.unwritten, &earlier)?;
        Ok(self.outcome)
    }
}
