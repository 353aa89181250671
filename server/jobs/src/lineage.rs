//! Says so when a job builds on one whose name has since gone to another.

use residex_engine::Attempt;
use residex_queue::Replacement;

/// `None` if nothing that the job builds on has been replaced.
pub fn replacements(attempt: &Attempt) -> Option<String> {
    let Replacement { job, name, by } = attempt.replaced_inputs.first()?;
    let through = if attempt.job.submission.builds_on.contains(job) { "" } else { ", through others," };
    let more = match attempt.replaced_inputs.len() - 1 {
        0 => String::new(),
        others => format!(", and on {others} more such jobs"),
    };
    Some(format!(
        "this job is outdated: it builds{through} on job {job}, which job {by} has replaced as `{name}`{more}"
    ))
}
