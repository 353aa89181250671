//! A file and an earlier run are each one source: where it came from, its rows in buckets, and their account.
//!
//! Whatever is found about a source carries its [`SourceId`]. Nothing is matched to it by position.

mod account;
mod file;
mod ingest;
mod rows;
mod standing;

pub use account::{IdShapes, RowAccount, SourceAccount};
pub use file::{File, faults_apart};
pub use ingest::{Delivery, Parse, Split, ingest};
use residex_methods::derive::Effect;
use residex_tables::Faults;
use residex_tables::notes::Notes;
use residex_tables::register::{FileSummary, Label, LabelList, PieceNumbers, Table};
use residex_tables::rules::WrittenRule;
pub use rows::RememberedDead;
pub(crate) use rows::{SourceBatch, SourceRows, Stored};
use serde::{Deserialize, Serialize};
pub(crate) use standing::{RowAt, Standing};

use crate::Frame;
use crate::derivation::Derivation;

/// Tells one of a job's sources from the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum SourceId {
    /// The file that was delivered in this position.
    File(usize),
    PreviousRun,
    /// Those whom that run remembers as dead.
    Dead,
    /// The derive job in this position.
    Derived(usize),
}

/// What a source is to its user.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Origin {
    File(Box<File>),
    /// The id of the job, and for a revision `@` and the year.
    Run(String),
    /// The id of a derive job.
    Derived(String),
}

impl Origin {
    /// What messages call it.
    pub fn name(&self) -> String {
        match self {
            Origin::File(file) => file.name.clone(),
            Origin::Run(job) | Origin::Derived(job) => format!("job {job}"),
        }
    }

    /// The file's hash or the job's id, without which nothing that was made from it is kept.
    pub fn lifeline(&self) -> String {
        match self {
            Origin::File(file) => file.hash.clone(),
            Origin::Run(run) | Origin::Derived(run) => run.split('@').next().unwrap_or(run).to_owned(),
        }
    }
}

/// One table about persons, ready to be linked.
pub struct Source {
    pub(crate) id: SourceId,
    pub origin: Origin,
    /// Faults that are found before linking are added to its own.
    pub summary: FileSummary,
    /// The name that the user gave the one sign of a file of ids.
    pub(crate) given_sign: Option<String>,
    pub(crate) stored: Stored,
    /// The number that each of its labels has in this job: that of a place, a sign or an attribute's label.
    pub(crate) meanings: Vec<u32>,
    pub(crate) derivation: Option<Box<Derivation>>,
}

impl Source {
    /// A run's living persons, as next year's `previous`. `places` has the code of each of its places but the first,
    /// which is "unknown". `attributes` has the labels of each of its own, which come first among next year's.
    pub fn of_run<'a>(
        job: &str,
        frame: Frame,
        places: impl Iterator<Item = &'a str>,
        attributes: &[&[String]],
    ) -> Source {
        let label = |list, text: &str| Label { text: text.into(), list, rows: 1, ..Label::default() };
        let mut labels: Vec<Label> = places.map(|code| label(LabelList::Own, code)).collect();
        let mut labels_before = Vec::new();
        for (number, texts) in (0..).zip(attributes) {
            labels_before.push(labels.len() as u32);
            labels.extend(texts.iter().map(|text| label(LabelList::Attribute(number), text)));
        }
        let stored = Stored::Run { frame, labels_before };
        Source::of_job(SourceId::PreviousRun, Origin::Run(job.to_owned()), Table::Previous, labels, stored)
    }

    /// A derive job's persons, as signs. Each rule is a label, which has rows if it gives anyone a sign.
    pub fn of_derivation(position: usize, job: &str, derivation: Derivation) -> Source {
        let label = |(rule, &persons): (&WrittenRule, &u64)| Label {
            text: rule.sign.clone(),
            rows: if rule.effect == Effect::Sign { persons } else { 0 },
            list: LabelList::Own,
            ..Label::default()
        };
        let labels = derivation.rules.iter().zip(&derivation.persons_by_rule).map(label).collect();
        let (origin, stored) = (Origin::Derived(job.to_owned()), Stored::Derived(derivation.persons.clone()));
        let source = Source::of_job(SourceId::Derived(position), origin, Table::Signs, labels, stored);
        Source { derivation: Some(derivation.into()), ..source }
    }

    fn of_job(id: SourceId, origin: Origin, table: Table, labels: Vec<Label>, stored: Stored) -> Source {
        let meanings = vec![0; labels.len()];
        let summary = FileSummary {
            table,
            header: Vec::new(),
            columns: Vec::new(),
            ignored: Vec::new(),
            notes: Notes::default(),
            rows: 0,
            pieces: vec![PieceNumbers { first_line: 0, labels: (0..labels.len() as u32).collect() }],
            labels,
            years: Default::default(),
            months: Default::default(),
            unread_times: Vec::new(),
            fates: Default::default(),
            faults: Faults::default(),
        };
        Source { id, origin, summary, given_sign: None, stored, meanings, derivation: None }
    }

    pub fn table(&self) -> Table {
        self.summary.table
    }

    /// The labels in one list, each with its position among all.
    pub fn labels(&self, list: LabelList) -> impl Iterator<Item = (usize, &Label)> {
        self.summary.labels.iter().enumerate().filter(move |(_, label)| label.list == list)
    }

    /// Notes a fault of every row that has a label.
    pub(crate) fn blame_label(&mut self, label: usize, fault: residex_tables::Fault) {
        let Label { column, line, rows, .. } = self.summary.labels[label];
        self.summary.faults.push(match self.origin {
            Origin::File(_) => residex_tables::Fault {
                count: rows,
                ..fault.at(line).in_column(&self.summary.header[usize::from(column)])
            },
            Origin::Run(_) | Origin::Derived(_) => fault,
        });
    }
}
