//! What the checks' findings mean for a job: a failure, warnings, a table and a section of the report.

use residex_engine::Stop;
use residex_frame::link::LinkedRegister;
use residex_methods::checks::{Check, Finding, NO_LAST_YEAR, Suspect, Verdict};
use residex_proto::v1::{self, DeliveryCheck};
use residex_tables::page;
use residex_tables::register::Table;
use residex_tables::row;
use residex_tables::write::ResultTable;

use crate::ledger::failure_of;
use crate::publish::Publication;
use crate::request::{Invalid, choice};

/// The most findings of one check, and the most files, that a message lists.
const LISTED: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Skipped,
    Passed,
    Warning,
    Waived,
    Failed,
}

impl Outcome {
    fn name(self) -> &'static str {
        ["skipped", "passed", "warning", "waived", "failed"][self as usize]
    }
}

/// What the user has said of the checks.
pub struct Policy {
    pub accept: Vec<Check>,
    pub strict: bool,
}

/// One row of `checks.csv`.
struct Row {
    finding: Finding,
    file: String,
    outcome: Outcome,
}

/// Findings that let the job go on.
pub struct Checked {
    rows: Vec<Row>,
    /// Those that `--accept` names although they raised nothing.
    needless: Vec<Check>,
}

fn shortened(mut items: Vec<String>, separator: &str) -> String {
    let more = items.len().saturating_sub(LISTED);
    items.truncate(LISTED);
    items.extend((more > 0).then(|| format!("and {more} more")));
    items.join(separator)
}

fn file(suspect: &Suspect, register: &LinkedRegister) -> String {
    let is_meant = |table: Table| match suspect {
        Suspect::Persons => table == Table::Persons,
        Suspect::Previous => table == Table::Previous,
        Suspect::Signs => table.holds_signs(),
        Suspect::Events => table == Table::Events,
        Suspect::PersonsOrEvents => matches!(table, Table::Persons | Table::Events),
        Suspect::File(_) | Suspect::Any => false,
    };
    let meant = register.accounts.iter().filter(|account| is_meant(account.table));
    match suspect {
        Suspect::File(name) => name.clone(),
        _ => shortened(meant.map(|account| account.origin.name()).collect(), ", "),
    }
}

/// The rows of one check and file that have the same outcome.
struct Story<'a>(&'a [&'a Row]);

impl Story<'_> {
    fn check(&self) -> &'static str {
        self.0[0].finding.check.name()
    }

    fn saw(&self) -> String {
        let saw = |row: &&Row| format!("{} (expected: {})", row.finding.observed, row.finding.expected);
        shortened(self.0.iter().map(saw).collect(), "; ")
    }

    fn remedy(&self) -> String {
        let files = match (self.0[0].file.as_str(), &self.0[0].finding.suspect) {
            ("", Suspect::Events) => "that --events is given",
            ("", _) => "the inputs",
            (files, _) => files,
        };
        let first = self.0[0].finding.remedy.clone().unwrap_or_else(|| format!("check {files}"));
        format!("{first}, or give --accept {} if that is right", self.check())
    }
}

fn stories<T>(rows: &[Row], is_told: impl Fn(&Row) -> bool, tell: impl Fn(Story) -> T) -> Vec<T> {
    let told: Vec<&Row> = rows.iter().filter(|row| is_told(row)).collect();
    told.chunk_by(|a, b| (a.finding.check, &a.file) == (b.finding.check, &b.file)).map(Story).map(tell).collect()
}

impl Policy {
    pub fn parse(job: &v1::Recalculate) -> Result<Policy, Invalid> {
        let check = |&value: &i32| {
            let name = choice::<DeliveryCheck>("accept", value)?.name();
            let check = Check::ALL.iter().find(|check| check.name() == name);
            check.copied().ok_or_else(|| Invalid::new("accept", "must name a check"))
        };
        Ok(Policy { accept: job.accept.iter().map(check).collect::<Result<_, _>>()?, strict: job.strict })
    }

    fn outcome(&self, finding: &Finding) -> Outcome {
        match finding.verdict {
            Verdict::Skipped => Outcome::Skipped,
            Verdict::Passed => Outcome::Passed,
            _ if self.accept.contains(&finding.check) => Outcome::Waived,
            Verdict::Unusual if !self.strict => Outcome::Warning,
            Verdict::Unusual | Verdict::Mistake => Outcome::Failed,
        }
    }

    /// # Errors
    ///
    /// A finding fails the job. Each check that does is a problem in the API.
    pub fn judge(&self, mut findings: Vec<Finding>, register: &LinkedRegister) -> Result<Checked, Stop> {
        findings.sort_by_key(|finding| finding.check);
        let row =
            |finding: Finding| Row { file: file(&finding.suspect, register), outcome: self.outcome(&finding), finding };
        let rows: Vec<Row> = findings.into_iter().map(row).collect();
        let problem = |story: Story| v1::Problem {
            check: story.check().into(),
            file: story.0[0].file.clone(),
            cause: story.saw(),
            remedy: story.remedy(),
            count: story.0.len() as u64,
            ..v1::Problem::default()
        };
        let mut problems = stories(&rows, |row| row.outcome == Outcome::Failed, problem);
        if problems.is_empty() {
            let is_needed =
                |check: &Check| rows.iter().any(|row| row.finding.check == *check && row.outcome == Outcome::Waived);
            let needless = self.accept.iter().copied().filter(|check| !is_needed(check)).collect();
            return Ok(Checked { rows, needless });
        }
        let failed = |problem: &v1::Problem| {
            format!("the delivery check {} failed: {}; {}", problem.check, problem.cause, problem.remedy)
        };
        // A job that fails has no warnings, and these are the likeliest cause.
        let is_slip = |row: &Row| row.finding.check == Check::Year && row.outcome == Outcome::Warning;
        let slips = stories(&rows, is_slip, problem);
        let asked = |slip: &v1::Problem| format!("is {} of the right year? {}", slip.file, slip.cause);
        let message = slips.iter().map(asked).chain(problems.iter().map(failed)).collect::<Vec<_>>().join("\n");
        problems.extend(slips);
        Err(failure_of(message, problems))
    }
}

impl Checked {
    pub fn warnings(&self) -> Vec<String> {
        let warned =
            |story: Story| format!("the delivery check {} found: {}; {}", story.check(), story.saw(), story.remedy());
        let waived = |story: Story| format!("the check {} was waived: {}", story.check(), story.saw());
        let with = |outcome: Outcome| move |row: &Row| row.outcome == outcome;
        [stories(&self.rows, with(Outcome::Warning), warned), stories(&self.rows, with(Outcome::Waived), waived)]
            .concat()
    }

    pub fn waived(&self) -> Vec<&'static str> {
        let mut names = stories(&self.rows, |row| row.outcome == Outcome::Waived, |story| story.check());
        names.dedup();
        names
    }

    pub fn publish(&self, out: &mut Publication) -> Result<(), Stop> {
        let mut table = ResultTable::new("checks", "check,file,observed,expected,outcome");
        for Row { finding, file, outcome } in &self.rows {
            table.push(row![finding.check.name(), &**file, &*finding.observed, &*finding.expected, outcome.name()]);
        }
        out.table(&table)?;
        let mut shown: Vec<&Row> = self.rows.iter().collect();
        let is_raised = |row: &Row| matches!(row.outcome, Outcome::Warning | Outcome::Waived);
        shown.sort_by_key(|row| !is_raised(row));
        let cells = shown.into_iter().map(|row @ Row { finding, file, outcome }| {
            (
                is_raised(row),
                [finding.check.name(), outcome.name(), &finding.observed, &finding.expected, file]
                    .map(str::to_owned)
                    .to_vec(),
            )
        });
        out.report.section(
            "Delivery checks",
            [page::text_table(&["Check", "Outcome", "Observed", "Expected", "File"], cells)],
        );
        if self.rows.iter().any(|row| row.finding.check == Check::SignCount && row.finding.observed == NO_LAST_YEAR) {
            out.say("Signs and flows were not checked against last year's, as --previous is a file.");
        }
        for check in &self.needless {
            out.say(format!("--accept {} had no effect, as that check raised nothing.", check.name()));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_api_names_every_check_and_no_other() {
        let mut in_api: Vec<String> = DeliveryCheck::all().map(DeliveryCheck::name).collect();
        let mut own: Vec<&str> = Check::ALL.iter().map(|check| check.name()).collect();
        in_api.sort();
        own.sort_unstable();
        assert_eq!(in_api, own);
    }
}
