//! What a job's parameters refer to, whatever its kind.

use crate::v1::job_spec::Kind;
use crate::v1::{
    InputFile, JobSpec, PlanStep, file_or_job, input_file, life_tables, migration, recalculate, residency_index,
};

/// The files and jobs that a spec names, each with the name of the flag that gives it.
#[derive(Default)]
pub struct References<'a> {
    pub files: Vec<(&'static str, &'a mut InputFile)>,
    pub jobs: Vec<(&'static str, &'a mut String)>,
}

impl<'a> References<'a> {
    fn files(&mut self, role: &'static str, files: impl IntoIterator<Item = &'a mut InputFile>) {
        self.files.extend(files.into_iter().map(|file| (role, file)));
    }

    fn either(&mut self, role: &'static str, input: &'a mut Option<crate::v1::FileOrJob>) {
        match input.as_mut().and_then(|input| input.source.as_mut()) {
            Some(file_or_job::Source::File(file)) => self.files.push((role, file)),
            Some(file_or_job::Source::Job(job)) => self.jobs.push((role, job)),
            None => {}
        }
    }
}

impl InputFile {
    /// The hash of the bytes that a job reads, once they are on the server.
    pub fn content_hash(&self) -> &str {
        if let Some(input_file::Source::Hash(hash)) = &self.source { hash } else { &self.pinned_hash }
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
    /// The subcommand that submits this kind of job.
    pub fn kind_name(&self) -> &'static str {
        match &self.kind {
            Some(Kind::Recalculate(_)) => "recalculate",
            Some(Kind::LifeTables(_)) => "life-tables",
            Some(Kind::Migration(_)) => "migration",
            Some(Kind::Calibrate(_)) => "calibrate",
            Some(Kind::Fit(_)) => "fit",
            Some(Kind::Evaluate(_)) => "evaluate",
            Some(Kind::Plan(_)) => "plan",
            None => "unknown",
        }
    }

    pub fn references(&mut self) -> References<'_> {
        let mut found = References::default();
        match &mut self.kind {
            Some(Kind::Recalculate(job)) => {
                found.files("persons", &mut job.persons);
                found.either("previous", &mut job.previous);
                found.files("signs", job.signs.iter_mut().flat_map(|signs| &mut signs.file));
                found.files("events", &mut job.events);
                found.files("places", &mut job.places);
                found.files("overrides", &mut job.overrides);
                found.files("id-changes", &mut job.id_changes);
                match &mut job.method {
                    Some(recalculate::Method::Index(index)) => {
                        if let Some(residency_index::Weights::WeightsFile(file)) = &mut index.weights {
                            found.files("weights", [file]);
                        }
                    }
                    Some(recalculate::Method::Logit(logit)) => found.either("model", &mut logit.model),
                    None => {}
                }
            }
            Some(Kind::Migration(job)) => {
                if let Some(migration::Subject::Run(run)) = &mut job.subject {
                    found.jobs.push(("run", run));
                }
                if let Some(migration::Anchor::Mirror(mirror)) = &mut job.anchor {
                    found.files("mirror", &mut mirror.file);
                }
            }
            Some(Kind::Plan(plan)) => {
                for of_step in plan.steps.iter_mut().flat_map(|step| &mut step.spec).map(JobSpec::references) {
                    found.files.extend(of_step.files);
                    found.jobs.extend(of_step.jobs);
                }
            }
            Some(Kind::Calibrate(job)) => found.jobs.push(("migration", &mut job.migration)),
            Some(Kind::Fit(job)) => {
                found.files("persons", &mut job.persons);
                found.files("signs", job.signs.iter_mut().flat_map(|signs| &mut signs.file));
                found.files("truth", &mut job.truth);
                found.files("events", &mut job.events);
                found.files("places", &mut job.places);
            }
            Some(Kind::Evaluate(job)) => {
                found.jobs.push(("run", &mut job.run));
                found.files("truth", &mut job.truth);
            }
            Some(Kind::LifeTables(job)) => {
                found.files("deaths", &mut job.deaths);
                found.files("population", &mut job.population);
                found.jobs.extend(job.runs.iter_mut().map(|run| ("from", run)));
                if let Some(life_tables::Undercount::UndercountFile(file)) = &mut job.undercount {
                    found.files("undercount", [file]);
                }
            }
            None => {}
        }
        found
    }
}
