use std::path::Path;

use clap::{Args, ValueEnum};
use residex::v1::job_spec::Kind;
use residex::v1::{self, DeliveryCheck, PersonsFormat, WeightsEstimator, recalculate, residency_index};

use super::Problem;
use super::files::{file, file_or_job, names_a_job, optional_file};
use super::kinds::Parameters;
use super::protect::Protect;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Method {
    /// Estonia's residency index
    Index,
    /// Latvia's logistic classifier
    Logit,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Ties {
    /// Divide them by rank, so that counts are met exactly
    Split,
    /// Keep them together, as the published method does
    Published,
}

pub fn ties(ties: Option<Ties>) -> i32 {
    match ties {
        None | Some(Ties::Split) => v1::Ties::Split.into(),
        Some(Ties::Published) => v1::Ties::Published.into(),
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum PlaceRule {
    /// The registered place, the census's, a minor's mother's, or last year's
    Register,
    /// That, and then corrected from relatives' addresses
    Family,
}

#[derive(Clone, Copy, ValueEnum)]
enum Newborns {
    /// Like anyone's
    Method,
    /// The mother's, where she is linked and alive
    Mother,
}

fn check(name: &str) -> Result<DeliveryCheck, String> {
    let names = || DeliveryCheck::all().map(DeliveryCheck::name).collect::<Vec<_>>().join(", ");
    DeliveryCheck::all().find(|check| check.name() == name).ok_or_else(|| format!("the checks are {}", names()))
}

#[derive(Args)]
pub struct Accept {
    /// Go on although this check of the delivery fails, such as vanished or sign-count
    #[arg(long, value_parser = check, value_name = "CHECK", num_args = 1.., value_delimiter = ',')]
    pub accept: Vec<DeliveryCheck>,
}

impl Accept {
    pub fn numbers(&self) -> Vec<i32> {
        self.accept.iter().copied().map(i32::from).collect()
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Csv,
    Parquet,
}

/// What both kinds of population run can add to their results.
#[derive(Args)]
pub struct Extras {
    #[command(flatten)]
    persons: WithPersons,

    #[command(flatten)]
    protect: Protect,
}

impl Extras {
    pub fn protection(&self) -> Option<v1::Protection> {
        self.protect.protection()
    }

    pub fn persons_format(&self) -> i32 {
        self.persons.format()
    }
}

#[derive(Args)]
pub struct WithPersons {
    /// Also give each person's score and status, which is personal data
    #[arg(long, value_enum, value_name = "FORMAT")]
    with_persons: Option<Format>,
}

impl WithPersons {
    pub fn format(&self) -> i32 {
        match self.with_persons {
            None => PersonsFormat::Unspecified,
            Some(Format::Csv) => PersonsFormat::Csv,
            Some(Format::Parquet) => PersonsFormat::Parquet,
        }
        .into()
    }
}

pub fn share(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|share| (0.0..=1.0).contains(share)).ok_or("give a number from 0 to 1")
}

/// `NAME=FILE` names a register's sign, unless a file has that very name.
pub fn signs(arguments: &[String]) -> Vec<v1::SignsFile> {
    let signs = |argument: &String| {
        let named =
            argument.split_once('=').filter(|(name, _)| !name.contains(['/', ':']) && !Path::new(argument).exists());
        let (sign, path) = named.unwrap_or(("", argument));
        let job = names_a_job(path).then(|| path.to_owned());
        v1::SignsFile { file: job.is_none().then(|| file(path)), sign: sign.into(), job }
    };
    arguments.iter().map(signs).collect()
}

#[derive(Args)]
pub struct Recalculate {
    /// The year whose 1 January the population is for
    #[arg(long)]
    year: i32,

    /// The population register at the end of the year before
    #[arg(long, value_name = "FILE")]
    persons: String,

    /// The state a year earlier: a baseline, job:ID or name:NAME
    #[arg(long, value_name = "FILE|JOB")]
    previous: String,

    /// Signs of life, or a derive job; NAME=FILE is the list of ids in one register
    #[arg(long, value_name = "FILE|JOB", required = true, num_args = 1..)]
    signs: Vec<String>,

    /// Births, deaths and registered migration
    #[arg(long, value_name = "FILE")]
    events: Option<String>,

    /// Each place's county
    #[arg(long, value_name = "FILE")]
    places: Option<String>,

    /// Statuses that the office sets itself
    #[arg(long, value_name = "FILE")]
    overrides: Option<String>,

    /// Persons' old and new ids
    #[arg(long, value_name = "FILE")]
    id_changes: Option<String>,

    /// How a person's place is found
    #[arg(long, value_enum, value_name = "RULE", default_value = "register")]
    place_rule: PlaceRule,

    /// Further columns of persons to keep, such as citizenship; those of a previous job are kept too
    #[arg(long, value_name = "COLUMN", num_args = 1.., value_delimiter = ',')]
    attributes: Vec<String>,

    /// What migrants must share to lend each other a country [default: citizenship, if the run has it]
    #[arg(long, value_name = "ATTRIBUTE", num_args = 1.., value_delimiter = ',')]
    impute_by: Vec<String>,

    /// Addresses at which only nationals can be resident
    #[arg(long, value_name = "FILE", requires = "national")]
    blocked_addresses: Option<String>,

    /// Who is a national, as in citizenship=LV
    #[arg(long, value_name = "ATTRIBUTE=LABEL", num_args = 1..)]
    national: Vec<String>,

    /// List the addresses of 20 or more registered persons, which is personal data
    #[arg(long)]
    large_addresses: bool,

    /// How a newborn's status is found
    #[arg(long, value_enum, value_name = "RULE", default_value = "method")]
    newborns: Newborns,

    /// How residency is decided
    #[arg(long, value_enum, default_value = "index")]
    method: Method,

    /// log-ratio, ratio, simple, or a file of weights [default: log-ratio]
    #[arg(long, value_name = "KIND|FILE")]
    weights: Option<String>,

    /// The share of last year's score that is kept [default: 0.8]
    #[arg(long, value_name = "D", value_parser = share)]
    stability: Option<f64>,

    /// What one unit of signs adds to the score [default: 0.2]
    #[arg(long, value_name = "G", value_parser = share)]
    sign_rate: Option<f64>,

    /// The lowest score of a resident [default: 0.7]
    #[arg(long, value_name = "C", value_parser = share)]
    threshold: Option<f64>,

    /// For logit: a table of coefficients, or a fit job
    #[arg(long, value_name = "FILE|JOB", required_if_eq("method", "logit"))]
    model: Option<String>,

    /// For logit: the coefficients are for the plain 0/1 variables, and have no mean and sd
    #[arg(long)]
    raw_coefficients: bool,

    /// For logit: what happens to equal scores at a threshold [default: split]
    #[arg(long, value_enum)]
    ties: Option<Ties>,

    #[command(flatten)]
    accept: Accept,

    /// Fail also on the checks that would only warn
    #[arg(long)]
    strict: bool,

    #[command(flatten)]
    extras: Extras,
}

impl Recalculate {
    fn logit(&self) -> Result<recalculate::Method, Problem> {
        if self.weights.is_some() || self.stability.or(self.sign_rate).or(self.threshold).is_some() {
            return Err(Problem::Usage(
                "--weights, --stability, --sign-rate and --threshold are for --method index".into(),
            ));
        }
        let model = self.model.as_deref().and_then(file_or_job);
        Ok(recalculate::Method::Logit(v1::LogisticClassifier {
            model,
            raw_coefficients: self.raw_coefficients,
            ties: ties(self.ties),
        }))
    }

    fn index(&self) -> Result<recalculate::Method, Problem> {
        if self.model.is_some() || self.raw_coefficients || self.ties.is_some() {
            return Err(Problem::Usage("--model, --raw-coefficients and --ties are for --method logit".into()));
        }
        let estimator = |estimator: WeightsEstimator| residency_index::Weights::Estimator(estimator.into());
        let weights = self.weights.as_deref().map(|weights| match weights {
            "log-ratio" => estimator(WeightsEstimator::LogRatio),
            "ratio" => estimator(WeightsEstimator::Ratio),
            "simple" => estimator(WeightsEstimator::Simple),
            path => residency_index::Weights::WeightsFile(file(path)),
        });
        let Recalculate { stability, sign_rate, threshold, .. } = *self;
        Ok(recalculate::Method::Index(v1::ResidencyIndex { stability, sign_rate, threshold, weights }))
    }
}

impl Parameters for Recalculate {
    fn kind(&self) -> Result<Kind, Problem> {
        Ok(Kind::Recalculate(v1::Recalculate {
            year: self.year,
            persons: Some(file(&self.persons)),
            previous: file_or_job(&self.previous),
            signs: signs(&self.signs),
            events: optional_file(&self.events),
            places: optional_file(&self.places),
            overrides: optional_file(&self.overrides),
            id_changes: optional_file(&self.id_changes),
            place_rule: match self.place_rule {
                PlaceRule::Register => v1::PlaceRule::Register.into(),
                PlaceRule::Family => v1::PlaceRule::Family.into(),
            },
            method: Some(match self.method {
                Method::Index => self.index()?,
                Method::Logit => self.logit()?,
            }),
            accept: self.accept.numbers(),
            strict: self.strict,
            attributes: self.attributes.clone(),
            impute_by: self.impute_by.clone(),
            blocked_addresses: optional_file(&self.blocked_addresses),
            national: self.national.clone(),
            large_addresses: self.large_addresses,
            newborns: match self.newborns {
                Newborns::Method => v1::Newborns::Unspecified.into(),
                Newborns::Mother => v1::Newborns::Mother.into(),
            },
            with_persons: self.extras.persons_format(),
            protect: self.extras.protection(),
        }))
    }
}
