//! `residex run`. A step's keys are its command's flags, so the command's own parser reads them.

use std::path::{Path, PathBuf};

use clap::{Args, Command, FromArgMatches, Subcommand};
use residex::Error;
use residex::v1::{self, JobSpec, PlanStep, job_spec};
use residex_proto::{FIRING_YEAR, fill_year};
use toml::{Table, Value};

use super::job::Submission;
use super::kinds::Kind;
use super::life_tables::period;
use super::recalculate::Accept;
use super::{Problem, Session};

/// Flags that concern the plan as a whole.
const NOT_FOR_STEPS: [&str; 4] = ["out", "detach", "idempotency-key", "help"];
/// Flags whose values are years, and so cannot keep `{year}` for a schedule to fill in.
const YEAR_FLAGS: [&str; 4] = ["year", "through", "base-year", "period"];

#[derive(Args)]
pub struct Run {
    /// A TOML file of steps
    #[arg(value_name = "PLAN.toml")]
    plan: PathBuf,

    /// The year to run it for
    #[arg(long, conflicts_with = "years", value_parser = clap::value_parser!(i32).range(1000..3000))]
    year: Option<i32>,

    /// Run it year after year
    #[arg(long, value_name = "FIRST-LAST", value_parser = period)]
    years: Option<v1::Period>,

    /// Stands in for the first year's previous
    #[arg(long, value_name = "FILE|JOB")]
    baseline: Option<String>,

    /// Let every step take its name from an earlier job
    #[arg(long)]
    replace: bool,

    /// Give every step's tables as a workbook too
    #[arg(long)]
    xlsx: bool,

    #[command(flatten)]
    accept: Accept,

    #[command(flatten)]
    submission: Submission,
}

impl Run {
    pub async fn run(&self, session: &mut Session) -> Result<(), Problem> {
        let plan = PlanFile::read(&self.plan)?;
        let years =
            self.years.map(|years| (years.first..=years.last).take(500).map(Some).collect()).unwrap_or(vec![self.year]);
        let mut steps = Vec::new();
        for (at, year) in years.into_iter().enumerate() {
            steps.extend(plan.steps(year, self.baseline.as_deref().filter(|_| at == 0))?);
        }
        for step in &mut steps {
            step.replace |= self.replace;
            step.spec.iter_mut().for_each(|spec| spec.xlsx |= self.xlsx);
        }
        let mut plan = spec(steps);
        plan.accept(&self.accept.numbers());
        self.submission.submit(plan, self.submission.request(), session).await
    }
}

pub fn spec(steps: Vec<PlanStep>) -> JobSpec {
    JobSpec { kind: Some(job_spec::Kind::Plan(v1::Plan { steps })), ..JobSpec::default() }
}

pub struct PlanFile {
    path: PathBuf,
    steps: Table,
}

impl PlanFile {
    pub fn read(path: &Path) -> Result<PlanFile, Problem> {
        let text =
            std::fs::read_to_string(path).map_err(|cause| Error::File { action: "read", path: path.into(), cause })?;
        let faulty = |cause: String| Problem::Faulty(format!("{}: {}", path.display(), cause.trim_end()));
        let mut plan: Table =
            text.trim_start_matches('\u{feff}').parse().map_err(|error: toml::de::Error| faulty(error.to_string()))?;
        match (plan.remove("steps"), plan.keys().next()) {
            (_, Some(key)) => Err(faulty(format!("unknown key `{key}`; a plan has only [steps.NAME] tables"))),
            (Some(Value::Table(steps)), None) if !steps.is_empty() => Ok(PlanFile { path: path.into(), steps }),
            _ => Err(faulty("there are no steps; add a [steps.NAME] table".into())),
        }
    }

    /// The steps for one year, or with [`FIRING_YEAR`], for a schedule.
    pub fn steps(&self, year: Option<i32>, baseline: Option<&str>) -> Result<Vec<PlanStep>, Problem> {
        let step = |(name, keys): (&String, &Value)| {
            self.step(name, keys, year, baseline)
                .map_err(|cause| Problem::Faulty(format!("{}, step {name}: {cause}", self.path.display())))
        };
        self.steps.iter().map(step).collect()
    }

    fn step(&self, name: &str, keys: &Value, year: Option<i32>, baseline: Option<&str>) -> Result<PlanStep, String> {
        let mut keys: Table = keys
            .as_table()
            .ok_or("it is not a table")?
            .iter()
            .map(|(key, value)| (key.replace('_', "-"), value.clone()))
            .collect();
        let all = Kind::augment_subcommands(Command::new("plan"));
        let kind =
            keys.remove("kind").and_then(|kind| kind.as_str().map(|kind| kind.replace('_', "-"))).unwrap_or_default();
        let kinds = all
            .get_subcommands()
            .map(Command::get_name)
            .filter(|name| *name != "inspect")
            .collect::<Vec<_>>()
            .join(", ");
        let command = all
            .find_subcommand(&kind)
            .filter(|_| kind != "inspect")
            .ok_or(format!("its kind must be one of {kinds}"))?;
        let flag = |key: &str| {
            command.get_arguments().find(|flag| flag.get_long() == Some(key) && !NOT_FOR_STEPS.contains(&key))
        };
        if flag("year").is_some() {
            keys.entry("year").or_insert("{year}".into());
        }
        let has_own_previous =
            keys.get("previous").and_then(Value::as_str).is_some_and(|previous| previous.starts_with("step:"));
        // A derive job's previous is only for comparison, and the first year has none.
        if kind == "derive" && baseline.is_some() {
            keys.remove("previous");
        }
        let baseline = baseline.filter(|_| flag("previous").is_some() && !has_own_previous && kind != "derive");
        keys.extend(baseline.map(|baseline| ("previous".to_owned(), baseline.into())));

        let mut arguments = vec!["plan".to_owned(), kind.clone()];
        for (key, value) in &keys {
            let takes_value = flag(key)
                .ok_or(format!("unknown key `{key}`; see `residex {kind} --help`"))?
                .get_action()
                .takes_values();
            for value in value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice) {
                arguments.extend(match (value, takes_value) {
                    (Value::Boolean(set), false) => set.then(|| format!("--{key}")),
                    (Value::String(text), true) => Some(format!("--{key}={}", fill(key, text, year)?)),
                    (Value::Integer(_) | Value::Float(_), true) => Some(format!("--{key}={value}")),
                    _ => {
                        return Err(format!(
                            "`{key}` takes {}",
                            if takes_value { "text or a number" } else { "true or false" }
                        ));
                    }
                });
            }
        }
        let first_lines = |error: clap::Error| {
            error.to_string().split("\n\n").next().unwrap_or_default().trim_start_matches("error: ").to_owned()
        };
        let parsed = all
            .clone()
            .try_get_matches_from(arguments)
            .and_then(|matches| Kind::from_arg_matches(&matches))
            .map_err(first_lines)?;
        let (mut spec, options) = parsed.spec().map_err(|problem| problem.to_string())?;
        // The baseline comes from the command line, so its path is not relative to the plan.
        let of_plan =
            |role: &str, file: &v1::InputFile| file.source.is_none() && (role != "previous" || baseline.is_none());
        for (role, file) in spec.references().files.into_iter().filter(|(role, file)| of_plan(role, file)) {
            if fill_year(&file.name, 0) != file.name {
                return Err(format!(
                    "its {role} differs by year, so in a schedule it must be an inbox: path or a db: table"
                ));
            }
            file.name = self.path.with_file_name("").join(&file.name).display().to_string();
        }

        let v1::SubmitJobRequest { priority, deadline, .. } = options.submission.request();
        let (job_name, replace) = (options.name.clone().unwrap_or_default(), options.replace);
        Ok(PlanStep {
            name: name.into(),
            year: year.unwrap_or(0),
            spec: Some(spec),
            job_name,
            replace,
            priority,
            deadline,
        })
    }
}

fn fill(key: &str, text: &str, year: Option<i32>) -> Result<String, String> {
    let filled = fill_year(text, year.unwrap_or(0));
    match year {
        _ if filled.contains("{year") => {
            Err(format!("`{key}` has a placeholder that is not like {{year}} or {{year-1}}"))
        }
        None if filled != text => Err(format!("`{key}` needs a year; give --year or --years")),
        Some(FIRING_YEAR) if !YEAR_FLAGS.contains(&key) => Ok(text.into()),
        _ => Ok(filled),
    }
}
