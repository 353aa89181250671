//! `manifest.json`: what a job was given, and what it gave.

use residex_engine::METHOD_VERSION;
use residex_frame::source::Origin;
use serde_json::{Value, json};

use super::{MANIFEST_FORMAT, Publication};
use crate::ledger::Entry;
use crate::outcome::ResultFile;

impl Publication<'_> {
    pub(super) fn manifest(&self) -> Value {
        let entries = |of_files: bool| -> Vec<Value> {
            self.ledger
                .entries
                .iter()
                .filter(|entry| matches!(entry.origin, Origin::File(_)) == of_files)
                .map(input)
                .collect()
        };
        let output = |file: &ResultFile| {
            let protected =
                self.protected.as_ref() == Some(&file.name) && !self.is_person_level || file.is_for_release();
            json!({"name": file.name, "hash": file.hash, "bytes": file.size, "protected": protected})
        };
        json!({
            "format": MANIFEST_FORMAT,
            "job_id": self.attempt.job.id(),
            "kind": self.spec.kind_name(),
            "program_version": env!("CARGO_PKG_VERSION"),
            "method_version": METHOD_VERSION,
            "hash_function": "blake3",
            "parameters": self.parameters,
            "builds_on": self.attempt.job.submission.builds_on,
            "inputs": entries(true),
            "input_runs": entries(false),
            "outputs": self.outcome.files.iter().map(output).collect::<Vec<_>>(),
            "figures": self.outcome.figures,
            "warnings": self.outcome.warnings,
        })
    }
}

/// One input in the manifest.
pub(super) fn input(entry: &Entry) -> Value {
    let Entry { origin, rows, relatives, notes } = entry;
    let mut input = match origin {
        Origin::File(file) => json!({
            "role": file.role,
            "name": file.name,
            "hash": file.hash,
            "options": file.options,
            "format": notes.format,
            "header_line": notes.header_line,
            "columns": notes.columns.iter().map(|(name, role)| json!({"name": name, "role": role})).collect::<Vec<_>>(),
            "footnotes": notes.footnotes,
            "remarks": notes.remarks,
        }),
        Origin::Derived(job) => json!({"role": "signs", "name": origin.name(), "job_id": job}),
        Origin::Run(job) => json!({"role": "previous", "name": origin.name(), "job_id": job}),
    };
    // What the job wants of a file is no option of its user's.
    input.get_mut("options").and_then(Value::as_object_mut).map(|options| options.remove("wanted"));
    let [read, skipped] = entry.read_and_skipped();
    input["rows"] = json!({"read": read, "skipped": skipped, "unlinked": rows.unlinked});
    input["left_out"] = json!(entry.left_out());
    if rows.not_in_previous > 0 {
        input["not_in_previous"] = json!(rows.not_in_previous);
    }
    if !relatives.is_empty() {
        input["relatives"] = json!(relatives);
    }
    input
}
