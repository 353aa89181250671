//! Writes a job's results and its manifest. Nobody sees them until the task commits.

use bytes::Bytes;
use residex_tables::write::ResultTable;
use serde_json::{Value, json};

use super::inputs::Ledger;
use super::outcome::{Outcome, Product, ResultFile};
use crate::engine::{Attempt, METHOD_VERSION, Stop};
use crate::store::Encoding;

/// The version of `manifest.json`.
const MANIFEST_FORMAT: u32 = 1;

/// A count as people read it: `1,315,944`.
pub fn grouped(count: impl TryInto<i64>) -> String {
    let count: i64 = count.try_into().unwrap_or(i64::MAX);
    let digits = count.unsigned_abs().to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    format!("{}{}", if count < 0 { "-" } else { "" }, groups.join(","))
}

pub struct Publication<'a> {
    attempt: &'a Attempt,
    ledger: Ledger,
    parameters: Value,
    outcome: Outcome,
    unwritten: Vec<(String, Bytes)>,
    inventory: Vec<String>,
}

impl<'a> Publication<'a> {
    /// `parameters` are as the job used them, defaults included.
    pub fn new(attempt: &'a Attempt, mut ledger: Ledger, parameters: Value) -> Publication<'a> {
        let outcome = Outcome { warnings: std::mem::take(&mut ledger.warnings), ..Outcome::default() };
        Publication { attempt, ledger, parameters, outcome, unwritten: Vec::new(), inventory: Vec::new() }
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
            self.outcome.files.iter().map(|file| json!({"name": file.name, "hash": file.hash, "bytes": file.size}));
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

    pub fn finish(mut self) -> Result<Outcome, Stop> {
        self.file("manifest.json".into(), format!("{:#}\n", self.manifest()).into_bytes());
        self.outcome.inventory = self.attempt.out_key("inventory");
        self.unwritten.push((self.outcome.inventory.clone(), Encoding::Json.seal(&self.inventory)?.into()));
        self.attempt.store.put_all(&self.unwritten)?;
        Ok(self.outcome)
    }
}
