//! Writes a job's results and its manifest. Nobody sees them until the task commits.

use bytes::Bytes;
use residex_tables::write::{ResultTable, Workbook};
use serde_json::{Value, json};

use super::inputs::Ledger;
use super::outcome::{Outcome, Product, ResultFile};
use super::provenance;
use crate::engine::{Attempt, METHOD_VERSION, Stop};
use crate::report::{Context, Report};
use crate::store::Encoding;

/// The version of `manifest.json`.
const MANIFEST_FORMAT: u32 = 1;
const PROTECTED_TABLE: &str = "population_protected.csv";
const NOT_FOR_RELEASE: &str = "not for release";

pub struct Publication<'a> {
    attempt: &'a Attempt,
    ledger: Ledger,
    parameters: Value,
    outcome: Outcome,
    unwritten: Vec<(String, Bytes)>,
    inventory: Vec<String>,
    workbook: Option<Workbook>,
    /// Whether one of the tables may be released.
    protected: bool,
    pub report: Report,
}

impl<'a> Publication<'a> {
    /// `parameters` are as the job used them, defaults included.
    pub fn new(attempt: &'a Attempt, mut ledger: Ledger, parameters: Value) -> Publication<'a> {
        let outcome = Outcome { warnings: std::mem::take(&mut ledger.warnings), ..Outcome::default() };
        Publication {
            attempt,
            ledger,
            parameters,
            outcome,
            unwritten: Vec::new(),
            inventory: Vec::new(),
            workbook: super::spec_of(&attempt.job).is_ok_and(|spec| spec.xlsx).then(Workbook::default),
            protected: false,
            report: Report::default(),
        }
    }

    pub fn say(&mut self, line: impl Into<String>) {
        self.outcome.summary.push(line.into());
    }

    pub fn warn(&mut self, warning: impl Into<String>) {
        let warning = warning.into();
        if !self.outcome.warnings.contains(&warning) {
            self.outcome.warnings.push(warning);
        }
    }

    pub fn figure(&mut self, name: &str, value: f64) {
        if value.is_finite() {
            self.outcome.figures.insert(name.to_owned(), value);
        }
    }

    pub fn table(&mut self, table: &ResultTable) {
        let marked = self.protected.then(|| table.with_column("release", NOT_FOR_RELEASE));
        self.add_table(marked.as_ref().unwrap_or(table), NOT_FOR_RELEASE);
    }

    /// Comes before the other tables, which then say in every row that they are not the one to release.
    pub fn protected_table(&mut self, table: &ResultTable, parameters: Value) {
        (self.protected, self.parameters["protect"]) = (true, parameters);
        self.add_table(table, "");
    }

    fn add_table(&mut self, table: &ResultTable, notice: &str) {
        self.workbook.iter_mut().for_each(|workbook| workbook.add(table, notice));
        self.file(format!("{}.csv", table.name), table.to_csv());
    }

    fn file(&mut self, name: String, bytes: Vec<u8>) {
        let key = self.attempt.out_key(&name);
        let hash = blake3::hash(&bytes).to_string();
        self.stored_file(ResultFile { name, key: key.clone(), size: bytes.len() as u64, hash, person_level: false });
        self.unwritten.push((key, bytes.into()));
    }

    /// Adds a file that a stage has written.
    pub fn stored_file(&mut self, file: ResultFile) {
        self.inventory.push(file.key.clone());
        self.outcome.files.push(file);
    }

    /// `objects` are those that the product refers to.
    pub fn product<P: Product>(&mut self, product: &P, objects: impl IntoIterator<Item = String>) -> Result<(), Stop> {
        let key = self.attempt.out_key(P::NAME);
        self.unwritten.push((key.clone(), Encoding::Json.seal(product)?.into()));
        self.inventory.extend(objects.into_iter().chain([key.clone()]));
        self.outcome.products.insert(P::NAME.to_owned(), key);
        Ok(())
    }

    fn manifest(&self) -> Value {
        let inputs = self.ledger.files.iter().map(|(file, rows)| {
            json!({"role": file.role, "name": file.name, "hash": file.hash, "options": file.options, "rows": rows})
        });
        let outputs =
            self.outcome.files.iter().map(|file| json!({"name": file.name, "hash": file.hash, "bytes": file.size, "protected": file.name == PROTECTED_TABLE}));
        json!({
            "format": MANIFEST_FORMAT,
            "job_id": self.attempt.job.id(),
            "kind": super::spec_of(&self.attempt.job).map_or("unknown", |spec| spec.kind_name()),
            "program_version": env!("CARGO_PKG_VERSION"),
            "method_version": METHOD_VERSION,
            "hash_function": "blake3",
            "parameters": self.parameters,
            "builds_on": self.attempt.job.submission.builds_on,
            "inputs": inputs.collect::<Vec<_>>(),
            "outputs": outputs.collect::<Vec<_>>(),
            "figures": self.outcome.figures,
            "warnings": self.outcome.warnings,
        })
    }

    /// The workbook and the report, which describe the tables before them.
    fn present(&mut self) -> Result<(), Stop> {
        let mut notice = "Not for release: these figures are not protected against disclosure.".to_owned();
        if self.protected {
            notice += &format!(" Only {PROTECTED_TABLE} is.");
            self.say(format!("{PROTECTED_TABLE} is protected. The other results are {NOT_FOR_RELEASE}."));
        }
        let manifest = self.manifest();
        if let Some(workbook) = self.workbook.take() {
            let bytes = workbook.finish(&provenance::sheet(&self.report.title, &notice, &manifest));
            self.file(
                "results.xlsx".into(),
                bytes.map_err(|cause| Stop::Refused(format!("{cause}; leave out --xlsx")))?,
            );
        }
        let provenance = provenance::sections(&manifest);
        let page = self.report.page(&Context { notice: &notice, warnings: &self.outcome.warnings, provenance });
        self.file("report.html".into(), page.into_bytes());
        Ok(())
    }

    pub fn finish(mut self) -> Result<Outcome, Stop> {
        self.present()?;
        self.file("manifest.json".into(), format!("{:#}\n", self.manifest()).into_bytes());
        self.outcome.inventory = self.attempt.out_key("inventory");
        self.unwritten.push((self.outcome.inventory.clone(), Encoding::Json.seal(&self.inventory)?.into()));
        let is_earlier = |key: &String| !key.is_empty() && self.unwritten.iter().all(|(new, _)| new != key);
        let earlier: Vec<String> = self.inventory.into_iter().filter(is_earlier).collect();
        self.attempt.store.commit(&self.unwritten, &earlier)?;
        Ok(self.outcome)
    }
}
