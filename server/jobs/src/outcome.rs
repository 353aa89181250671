//! What a job that succeeded leaves in its record. It is stored as JSON, and must stay readable.

use std::collections::BTreeMap;

use prost::Message;
use residex_engine::store::{BlockingStore, Encoding, StoreError};
use residex_engine::{Attempt, Stop};
use residex_proto::v1::JobSpec;
use residex_proto::{split_year, with_year};
use residex_queue::{Job, Opaque, State};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub fn spec_of(job: &Job) -> Result<JobSpec, prost::DecodeError> {
    JobSpec::decode(&job.submission.spec.0[..])
}

/// The year that a job is about. A record of an earlier release has it only if its own parameters do.
pub fn year_of(job: &Job) -> Option<i32> {
    job.submission.year.or_else(|| spec_of(job).ok()?.year())
}

/// The folder of the results that may be released.
pub const RELEASE: &str = "release/";

/// One file that can be downloaded.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ResultFile {
    pub name: String,
    pub key: String,
    pub size: u64,
    pub hash: String,
    pub person_level: bool,
}

impl ResultFile {
    pub fn is_for_release(&self) -> bool {
        self.name.starts_with(RELEASE) && !self.person_level
    }
}

/// All that a job gave.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Outcome {
    pub summary: Vec<String>,
    pub figures: BTreeMap<String, f64>,
    pub warnings: Vec<String>,
    pub files: Vec<ResultFile>,
    /// The key of what later jobs can build on, by its [`Product::NAME`]. In a series, `@` and the year follow.
    pub products: BTreeMap<String, String>,
    /// The key of the list of every object that belongs to the outcome.
    pub inventory: String,
}

/// Something that one job makes for others to build on.
pub trait Product: Serialize + DeserializeOwned {
    const NAME: &'static str;
    /// The jobs that make it, as users would say.
    const MADE_BY: &'static str;
    const ENCODING: Encoding = Encoding::Json;

    /// Reads it in any format that a release has stored.
    fn load(store: &BlockingStore, key: &str) -> Result<Self, StoreError> {
        store.load(key)
    }
}

impl Outcome {
    pub fn of(job: &Job) -> Result<Option<Outcome>, serde_json::Error> {
        match &job.state {
            State::Succeeded(outcome) => serde_json::from_slice(&outcome.0).map(Some),
            _ => Ok(None),
        }
    }

    /// The key of a product, or else what the job is, as the end of a sentence.
    pub(crate) fn product(&self, name: &str, year: Option<i32>) -> Result<&str, Option<String>> {
        let years = self.products.keys().map(|key| split_year(key)).filter(|(own, _)| *own == name);
        let years: Vec<Option<i32>> = years.map(|(_, year)| year).collect();
        self.products.get(&with_year(name, year)).map(String::as_str).ok_or_else(|| match years[..] {
            [Some(first), .., Some(last)] => Some(format!(
                "is a revision of {first} to {last}; end the reference with one of those years, as in @{last}"
            )),
            [None] => Some("is no revision; leave out the @ and the year".into()),
            _ => None,
        })
    }

    /// An earlier job's outcome, with the key of one of its products. `flag` is the parameter that named the job.
    pub(crate) fn with_product(
        attempt: &Attempt,
        flag: &str,
        reference: &str,
        name: &str,
        made_by: &str,
    ) -> Result<(Outcome, String), Stop> {
        let (id, year) = split_year(reference);
        let deleted = || Stop::Refused(format!("--{flag} names job {id}, which has been deleted"));
        let job = attempt.related.get(id).ok_or_else(deleted)?;
        let outcome = Outcome::of(job).map_err(|error| Stop::Defect(error.to_string()))?.unwrap_or_default();
        let key = outcome.product(name, year).map(String::from).map_err(|what| {
            let kind = spec_of(job).map_or("unknown", |spec| spec.kind_name());
            let what = what.unwrap_or_else(|| format!("is a {kind} job that gives none"));
            Stop::Refused(format!("--{flag} needs {made_by}, but job {id} {what}"))
        })?;
        Ok((outcome, key))
    }

    pub fn encode(&self) -> Result<Opaque, Stop> {
        serde_json::to_vec(self).map(Opaque).map_err(|error| Stop::Defect(error.to_string()))
    }
}

const BEFORE_REVISION: &str = "before revision, the run for ";

/// A run's warning, as a revision passes it on.
pub(crate) fn before_revision(year: i32, warning: String) -> String {
    if warning.starts_with(BEFORE_REVISION) { warning } else { format!("{BEFORE_REVISION}{year}: {warning}") }
}

/// An earlier job's product, and its warnings. One year of a revision lacks those of the other years' runs.
pub struct Earlier<P> {
    pub product: P,
    pub warnings: Vec<String>,
}

impl<P: Product> Earlier<P> {
    /// `flag` is the parameter that named the job.
    pub fn load(attempt: &Attempt, flag: &str, reference: &str) -> Result<Earlier<P>, Stop> {
        let (outcome, key) = Outcome::with_product(attempt, flag, reference, P::NAME, P::MADE_BY)?;
        let mut warnings = outcome.warnings;
        if let (_, Some(year)) = split_year(reference) {
            let is_own = |rest: &str| rest.starts_with(&year.to_string());
            warnings.retain(|warning| warning.strip_prefix(BEFORE_REVISION).is_none_or(is_own));
        }
        Ok(Earlier { product: P::load(&attempt.store, &key)?, warnings })
    }
}
