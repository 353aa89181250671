//! The year in a plan, a schedule or a reference.

use crate::v1::job_spec::Kind;
use crate::v1::{JobSpec, input_file, migration};

/// In a schedule, a field that holds a year has this for the year of the firing, and one less for the year before.
pub const FIRING_YEAR: i32 = 5000;

/// Replaces `{year}`, `{year-1}` and the like. Other braces stay.
///
/// ```
/// assert_eq!(residex_proto::fill_year("{year}/final-{year-1}{x}", 2016), "2016/final-2015{x}");
/// ```
pub fn fill_year(text: &str, year: i32) -> String {
    let mut parts = text.split("{year");
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |filled, part| {
        let offset = |(offset, rest): (&str, _)| match offset.chars().next() {
            None => Some((0, rest)),
            Some('+' | '-') => offset.parse::<i16>().ok().map(|offset| (offset, rest)),
            Some(_) => None,
        };
        match part.split_once('}').and_then(offset) {
            Some((offset, rest)) => format!("{filled}{}{rest}", year.saturating_add(offset.into())),
            None => format!("{filled}{{year{part}"),
        }
    })
}

/// Parts a reference to a job from the year of a revision that it may end with.
///
/// ```
/// assert_eq!(residex_proto::split_year("name:revised@2018"), ("name:revised", Some(2018)));
/// assert_eq!(residex_proto::split_year("name:me@home"), ("name:me@home", None));
/// ```
pub fn split_year(reference: &str) -> (&str, Option<i32>) {
    let is_year = |year: &str| year.len() == 4 && year.bytes().all(|byte| byte.is_ascii_digit());
    let parts = reference.rsplit_once('@').filter(|(_, year)| is_year(year));
    parts.map_or((reference, None), |(job, year)| (job, year.parse().ok()))
}

/// The inverse of [`split_year`].
pub fn with_year(job: impl std::fmt::Display, year: Option<i32>) -> String {
    year.map_or(job.to_string(), |year| format!("{job}@{year}"))
}

impl JobSpec {
    /// The year that its own parameters name. For a plan, it is the last.
    pub fn year(&self) -> Option<i32> {
        match self.kind.as_ref()? {
            Kind::Recalculate(job) => Some(job.year),
            Kind::Fit(job) => Some(job.year),
            Kind::Derive(job) => Some(job.year),
            Kind::LifeTables(job) => job.period.map(|period| period.last),
            Kind::Migration(job) => match job.subject {
                Some(migration::Subject::Through(year)) => Some(year),
                _ => None,
            },
            Kind::Plan(plan) => plan.steps.iter().map(|step| step.year).max().filter(|&year| year != 0),
            Kind::Calibrate(_)
            | Kind::Evaluate(_)
            | Kind::Inspect(_)
            | Kind::Tabulate(_)
            | Kind::Compare(_)
            | Kind::Revise(_) => None,
        }
    }

    /// Turns a schedule's template into the spec for one year.
    pub fn fill_year(&mut self, year: i32) {
        let text = |text: &mut String| *text = fill_year(text, year);
        let number = |field: &mut i32| {
            if field.abs_diff(FIRING_YEAR) <= 1000 {
                *field = year.saturating_add(*field - FIRING_YEAR);
            }
        };
        match &mut self.kind {
            Some(Kind::Recalculate(job)) => number(&mut job.year),
            Some(Kind::Fit(job)) => number(&mut job.year),
            Some(Kind::Derive(job)) => number(&mut job.year),
            Some(
                Kind::LifeTables(crate::v1::LifeTables { period, .. })
                | Kind::Inspect(crate::v1::Inspect { period, .. }),
            ) => period.iter_mut().flat_map(|period| [&mut period.first, &mut period.last]).for_each(number),
            Some(Kind::Migration(job)) => {
                if let Some(migration::Subject::Through(through)) = &mut job.subject {
                    number(through);
                }
                if let Some(migration::Anchor::Mirror(mirror)) = &mut job.anchor {
                    number(&mut mirror.base_year);
                }
            }
            Some(Kind::Plan(plan)) => {
                for step in &mut plan.steps {
                    number(&mut step.year);
                    text(&mut step.job_name);
                    step.spec.iter_mut().for_each(|spec| spec.fill_year(year));
                }
            }
            Some(Kind::Calibrate(_) | Kind::Evaluate(_) | Kind::Tabulate(_) | Kind::Compare(_) | Kind::Revise(_))
            | None => {}
        }
        let references = self.references();
        references.jobs.into_iter().for_each(|(_, job)| text(job));
        for (_, file) in references.files {
            text(&mut file.name);
            if let Some(input_file::Source::InboxPath(path) | input_file::Source::DatabaseTable(path)) =
                &mut file.source
            {
                text(path);
            }
        }
    }
}
