//! The settings of the store's protected jobs. Releases of the same cells with different noise can be averaged, so a
//! job warns where its own differ.

use residex_engine::Attempt;
use residex_engine::store::{BlockingStore, Encoding, StoreError, keys, optional};
use residex_methods::protection::Noise;
use residex_queue::Job;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::outcome::Outcome;

/// Marks a store whose jobs from before this record was kept have been entered.
const COMPLETE: &str = "complete";

/// How one job was protected. It is stored as JSON, and must stay readable.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Protected {
    #[serde(default)]
    job: String,
    largest_change: u32,
    variance: f64,
    smallest_count: u32,
    secret_id: String,
}

impl Protected {
    pub(super) fn new(
        job: String,
        Noise { largest_change, variance, smallest_count }: Noise,
        secret_id: String,
    ) -> Protected {
        Protected { job, largest_change, variance, smallest_count, secret_id }
    }

    pub(super) fn parameters(&self) -> Value {
        let Protected { largest_change, variance, smallest_count, secret_id, .. } = self;
        json!({"largest_change": largest_change, "variance": variance, "smallest_count": smallest_count, "secret_id": secret_id})
    }

    fn limits(&self) -> String {
        format!(
            "largest change {}, variance {}, smallest count {}",
            self.largest_change, self.variance, self.smallest_count
        )
    }

    pub(super) fn warnings(&self, earlier: &[Protected]) -> Vec<String> {
        const RISK: &str = "so the same persons get other noise, and releases of both can be averaged";
        let default = Protected::new(String::new(), Noise::default(), String::new());
        let is_weaker = self.largest_change < default.largest_change
            || self.variance < default.variance
            || self.smallest_count < default.smallest_count;
        // A store lists its objects in any order, and ids sort by time.
        let first =
            |differs: &dyn Fn(&&Protected) -> bool| earlier.iter().filter(differs).min_by_key(|other| &other.job);
        let other_secret = first(&|other| other.secret_id != self.secret_id);
        let other_limits = first(&|other| other.limits() != self.limits());
        let warnings = [
            other_secret.map(|other| format!("the secret of --protect differs from that of job {}, {RISK}", other.job)),
            other_limits.map(|other| {
                format!("the limits of --protect differ from those of job {} ({}), {RISK}", other.job, other.limits())
            }),
            is_weaker.then(|| format!("the limits of --protect are weaker than the defaults ({})", default.limits())),
        ];
        warnings.into_iter().flatten().collect()
    }
}

/// Enters a job, and returns the other protected ones that the store has.
pub(super) fn enter(attempt: &Attempt, own: &Protected) -> Result<Vec<Protected>, StoreError> {
    let store = &attempt.store;
    let exists = |key: String| Ok::<_, StoreError>(optional(store.wait(|store| store.head(&key)))?.is_some());
    if !exists(keys::protection(COMPLETE))? {
        for job in store.wait(|store| store.folders(keys::JOBS))? {
            if let Some(settings) = of_stored_job(store, &job)? {
                store.save(&keys::protection(&job), Encoding::Json, &Protected { job, ..settings })?;
            }
        }
        store.put(&keys::protection(COMPLETE), Vec::new())?;
    }
    store.save(&keys::protection(&own.job), Encoding::Json, own)?;
    let mut others = Vec::new();
    for object in store.wait(|store| store.list(keys::PROTECTIONS))? {
        let job = object.location.filename().filter(|job| *job != own.job).and_then(|job| job.parse().ok());
        match job {
            Some(job) if exists(keys::tombstone(job))? => store.delete_behind(object.location.to_string()),
            Some(_) => others.extend(readable(store.load(object.location.as_ref()))?),
            None => {}
        }
    }
    Ok(others)
}

/// What has gone or is damaged says nothing of an earlier release.
fn readable<T>(result: Result<T, StoreError>) -> Result<Option<T>, StoreError> {
    match result {
        Err(StoreError::Missing(_) | StoreError::Damaged(_) | StoreError::TooNew(_)) => Ok(None),
        other => other.map(Some),
    }
}

/// The settings in a job's manifest, if it has a protected table.
fn of_stored_job(store: &BlockingStore, job: &str) -> Result<Option<Protected>, StoreError> {
    let Ok(id) = job.parse() else { return Ok(None) };
    let record = readable(store.load::<Value>(&keys::record(id)))?;
    let outcome = record.and_then(|record| Outcome::of(&Job::decode(record.to_string().as_bytes()).ok()?).ok()?);
    let files = outcome.unwrap_or_default().files;
    let is_protected = files.iter().any(|file| file.name.ends_with("_protected.csv"));
    let Some(manifest) = files.iter().find(|file| file.name == "manifest.json" && is_protected) else {
        return Ok(None);
    };
    let manifest = readable(store.wait(|store| store.get(&manifest.key)))?.unwrap_or_default();
    let manifest: Value = serde_json::from_slice(&manifest).unwrap_or_default();
    Ok(serde_json::from_value(manifest["parameters"]["protect"].clone()).ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn warnings(noise: Noise, secret: &str) -> String {
        let earlier = Protected::new("7".into(), Noise::default(), "a".into());
        let told = Protected::new("8".into(), noise, secret.into()).warnings(&[earlier]);
        Vec::from_iter(told.iter().map(|warning| warning.split(' ').skip(1).take(5).collect::<Vec<_>>().join(" ")))
            .join("; ")
    }

    #[test]
    fn the_first_job_that_differs_is_named_in_whatever_order_they_are_found() {
        let job = |id: &str, secret: &str| Protected::new(id.into(), Noise::default(), secret.into());
        for earlier in [[job("1", "b"), job("2", "a"), job("3", "a")], [job("3", "a"), job("2", "a"), job("1", "b")]] {
            assert!(job("4", "b").warnings(&earlier)[0].contains("that of job 2,"));
        }
    }

    #[test]
    fn another_secret_other_limits_and_weaker_ones_are_each_told_of() {
        let default = Noise::default();
        assert_eq!(warnings(default, "a"), "");
        assert_eq!(warnings(default, "b"), "secret of --protect differs from");
        assert_eq!(warnings(Noise { largest_change: 3, ..default }, "a"), "limits of --protect differ from");
        for weaker in [Noise { variance: 1.0, ..default }, Noise { smallest_count: 1, ..default }] {
            assert!(warnings(weaker, "a").ends_with("; limits of --protect are weaker"));
        }
    }
}
