//! What a job's parameters refer to, whatever its kind. The code that walks each message is generated from it.

use crate::v1::job_spec::Kind;
use crate::v1::{self, FileOrJob, InputFile, JobSpec, PlanStep, file_or_job, input_file};

include!(concat!(env!("OUT_DIR"), "/references.rs"));

/// One kind of job, as the API describes it.
#[derive(Clone, Copy, Debug)]
pub struct JobKind {
    /// The subcommand that submits it.
    pub name: &'static str,
    /// The number of its field in [`JobSpec`].
    pub field: u32,
    /// The flags that can give it a file, and those that can give it a job. A plan's steps are not counted.
    pub files: &'static [&'static str],
    pub jobs: &'static [&'static str],
}

/// The files and jobs that a spec names, each with the name of the flag that gives it.
#[derive(Default)]
pub struct References<'a> {
    pub files: Vec<(&'static str, &'a mut InputFile)>,
    pub jobs: Vec<(&'static str, &'a mut String)>,
}

/// A field that can hold files or jobs.
trait Refers {
    fn refer<'a>(&'a mut self, flag: &'static str, found: &mut References<'a>);
}

impl Refers for InputFile {
    fn refer<'a>(&'a mut self, flag: &'static str, found: &mut References<'a>) {
        found.files.push((flag, self));
    }
}

impl Refers for String {
    fn refer<'a>(&'a mut self, flag: &'static str, found: &mut References<'a>) {
        found.jobs.push((flag, self));
    }
}

impl Refers for FileOrJob {
    fn refer<'a>(&'a mut self, flag: &'static str, found: &mut References<'a>) {
        match &mut self.source {
            Some(file_or_job::Source::File(file)) => file.refer(flag, found),
            Some(file_or_job::Source::Job(job)) => job.refer(flag, found),
            None => {}
        }
    }
}

impl<T: Refers> Refers for Option<T> {
    fn refer<'a>(&'a mut self, flag: &'static str, found: &mut References<'a>) {
        self.iter_mut().for_each(|value| value.refer(flag, found));
    }
}

impl<T: Refers> Refers for Vec<T> {
    fn refer<'a>(&'a mut self, flag: &'static str, found: &mut References<'a>) {
        self.iter_mut().for_each(|value| value.refer(flag, found));
    }
}

impl InputFile {
    /// The hash of the bytes that a job reads, once they are on the server.
    pub fn content_hash(&self) -> &str {
        if let Some(input_file::Source::Hash(hash)) = &self.source { hash } else { &self.pinned_hash }
    }
}

impl v1::DeliveryCheck {
    pub fn all() -> impl Iterator<Item = v1::DeliveryCheck> {
        (1..).map_while(|number| v1::DeliveryCheck::try_from(number).ok())
    }

    /// As `--accept` and the results write it.
    pub fn name(self) -> String {
        self.as_str_name().trim_start_matches("DELIVERY_CHECK_").to_lowercase().replace('_', "-")
    }
}

impl PlanStep {
    /// `2016/final`, or the name alone if the step has no year. It is also the step's folder of results.
    pub fn label(&self) -> String {
        if self.year == 0 { self.name.clone() } else { format!("{}/{}", self.year, self.name) }
    }
}

impl JobSpec {
    /// A plan's steps. Other jobs have none.
    pub fn steps(&self) -> &[PlanStep] {
        if let Some(Kind::Plan(plan)) = &self.kind { &plan.steps } else { &[] }
    }

    /// Waives delivery checks in this job, or in each of a plan's steps that has them.
    pub fn accept(&mut self, checks: &[i32]) {
        match &mut self.kind {
            Some(Kind::Recalculate(job)) => job.accept.extend(checks),
            Some(Kind::Plan(plan)) => {
                plan.steps.iter_mut().flat_map(|step| &mut step.spec).for_each(|spec| spec.accept(checks))
            }
            _ => {}
        }
    }

    /// The subcommand that submits this kind of job.
    pub fn kind_name(&self) -> &'static str {
        self.kind.as_ref().map_or("unknown", name_of)
    }

    pub fn references(&mut self) -> References<'_> {
        let mut found = References::default();
        self.refer("", &mut found);
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn flags_follow_from_the_messages() {
        let flags =
            |name| KINDS.iter().find(|kind| kind.name == name).map(|kind| (kind.files.join(" "), kind.jobs.join(" ")));
        let of_a_run = "blocked-addresses events id-changes model overrides persons places previous signs weights";
        assert_eq!(flags("recalculate"), Some((of_a_run.into(), "model previous signs".into())));
        assert_eq!(flags("life-tables"), Some(("deaths population undercount".into(), "from".into())));
        assert_eq!(flags("derive"), Some(("rules source".into(), "previous".into())));
        assert_eq!(flags("migration"), Some(("mirror".into(), "run".into())));
    }
}
