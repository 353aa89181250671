//! Traces runs back to the `recalculate` jobs that read their years' files, and requires that each of those started from
//! the one before.

use residex_engine::{Attempt, Stop};
use residex_proto::split_year;
use residex_proto::v1::job_spec::Kind;
use residex_proto::v1::{self, file_or_job, migration};

use crate::outcome::{Outcome, Product, spec_of};
use crate::population::Run;
use crate::years::{gaps, spans};

/// A run that the user has named, and the job that read its year's files.
pub struct Link {
    pub run: String,
    origin: String,
    pub deliveries: v1::Recalculate,
    /// The migration job that it was last calibrated to.
    pub migration: Option<String>,
}

impl Link {
    pub fn year(&self) -> i32 {
        self.deliveries.year
    }

    /// `None` if it started from a file.
    pub fn previous_job(&self) -> Option<&str> {
        match self.deliveries.previous.as_ref()?.source.as_ref()? {
            file_or_job::Source::Job(job) => Some(job),
            file_or_job::Source::File(_) => None,
        }
    }

    /// Follows calibrations, migration jobs and revisions back.
    pub fn of(attempt: &Attempt, reference: &str) -> Result<Link, Stop> {
        let (id, year) = split_year(reference);
        let deleted =
            || Stop::Refused(format!("a run in --from builds on job {id}, which has been deleted; run its year again"));
        let job = attempt.related.get(id).ok_or_else(deleted)?;
        let behind = match spec_of(job).map_err(|error| Stop::Defect(error.to_string()))?.kind {
            Some(Kind::Recalculate(deliveries)) => {
                Link { run: String::new(), origin: id.to_owned(), deliveries, migration: None }
            }
            Some(Kind::Calibrate(job)) => Link::of(attempt, &job.migration)?,
            Some(Kind::Migration(v1::Migration { subject: Some(migration::Subject::Run(run)), .. })) => {
                Link { migration: Some(id.to_owned()), ..Link::of(attempt, &run)? }
            }
            Some(Kind::Revise(job)) => {
                let mut links = job.runs.iter().filter_map(|run| Link::of(attempt, run).ok());
                links.find(|link| Some(link.year()) == year).ok_or_else(deleted)?
            }
            _ => return Err(Stop::Defect(format!("job {id} has no run behind it"))),
        };
        Ok(Link { run: reference.to_owned(), ..behind })
    }
}

/// The runs in the order of their years.
///
/// A run's calibration or revision may stand for it, since it has the same persons and signs. Where a run started from a
/// file, only its persons can tell whether that was the run before.
pub fn follow(attempt: &Attempt, runs: &[String]) -> Result<Vec<Link>, Stop> {
    let mut links = Vec::new();
    for run in runs {
        Outcome::with_product(attempt, "from", run, Run::NAME, Run::MADE_BY)?;
        links.push(Link::of(attempt, run)?);
    }
    links.sort_by_key(Link::year);
    if let Some(pair) = links.windows(2).find(|pair| pair[0].year() == pair[1].year()) {
        return Err(Stop::Refused(format!("--from has two runs for {}; keep one", pair[0].year())));
    }
    let missing = gaps(&Vec::from_iter(links.iter().map(Link::year)));
    if !missing.is_empty() {
        return Err(Stop::Refused(format!(
            "there is a gap in the years: --from has no run for {}; a revision needs consecutive years",
            spans(&missing)
        )));
    }
    for pair in links.windows(2) {
        let Some(previous) = pair[1].previous_job() else { continue };
        if !Link::of(attempt, previous).is_ok_and(|previous| previous.origin == pair[0].origin) {
            return Err(broken(
                pair[1].year(),
                &format!("started from job {previous}, and not from job {}", pair[0].run),
            ));
        }
    }
    Ok(links)
}

/// `cause` says what is wrong with the run for a year.
pub fn broken(year: i32, cause: &str) -> Stop {
    Stop::Refused(format!(
        "the runs do not form a chain: the run for {year} {cause}; give runs of which each is the next one's --previous"
    ))
}
