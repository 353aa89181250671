use clap::{Args, ValueEnum};
use residex::v1::job_spec::Kind;
use residex::v1::{self, Period, life_tables::Undercount};

use super::Problem;
use super::files::{file, optional_file};
use super::kinds::Parameters;

#[derive(Clone, Copy, ValueEnum)]
enum Closeout {
    /// Extrapolate the last six closed groups, as the UN does
    Makeham,
    /// One over the open group's death rate
    Constant,
    /// For single years: a logistic curve through the rates from age 80
    Kannisto,
}

#[derive(Clone, Copy, ValueEnum)]
enum Ages {
    /// 0, 1-4, 5-9 and so on, by the UN method
    Abridged,
    /// Single years, by the Human Mortality Database's protocol
    Single,
}

#[derive(Clone, Copy, ValueEnum)]
enum PopulationKind {
    /// One date in mid-period
    Census,
    /// Each year's mean
    Mean,
    /// 1 January of each year and of the next
    Stock,
    /// 31 December of each year and of the one before
    YearEnd,
}

pub fn period(text: &str) -> Result<Period, &'static str> {
    let (first, last) = text.split_once(['-', '–']).unwrap_or((text, text));
    let years = first.trim().parse().ok().zip(last.trim().parse().ok()).filter(|(first, last)| first <= last);
    years.map(|(first, last)| Period { first, last }).ok_or("give a year, or a range such as 1997-2002")
}

#[derive(Args)]
pub struct LifeTables {
    /// Deaths by sex and age, perhaps with person-years or population beside them
    #[arg(long, value_name = "FILE", required_unless_present = "from")]
    deaths: Option<String>,

    /// Population or person-years, if they are in a table of their own
    #[arg(long, value_name = "FILE")]
    population: Option<String>,

    /// How many years the deaths cover, if they carry no year
    #[arg(long, value_name = "N")]
    years: Option<f64>,

    /// Take deaths and population by county from these population runs
    #[arg(long, value_name = "JOB", num_args = 1.., conflicts_with_all = ["deaths", "population", "years", "population_kind"])]
    from: Vec<String>,

    /// The calendar years of deaths to pool [default: all]
    #[arg(long, value_name = "FIRST-LAST", value_parser = period)]
    period: Option<Period>,

    /// Where the last age group starts [default: 90, or the data's own if lower]
    #[arg(long, value_name = "AGE")]
    open_age: Option<u32>,

    /// How the last age group is closed [default: makeham, or kannisto for single years]
    #[arg(long, value_enum)]
    closeout: Option<Closeout>,

    /// The rows of each table
    #[arg(long, value_enum, default_value = "abridged")]
    ages: Ages,

    /// Let each area borrow from all, which steadies small ones
    #[arg(long)]
    smooth: bool,

    /// Give tables for every so many consecutive years
    #[arg(long, value_name = "YEARS")]
    window: Option<u32>,

    /// With --from: a level of geography or an attribute, in place of the county
    #[arg(long, value_name = "DIMENSION")]
    by: Option<String>,

    /// Also give life expectancies alone, and a folder release/ that may be published
    #[arg(long)]
    protect: bool,

    /// The share of the population that its count missed, or a table of shares
    #[arg(long, value_name = "SHARE|FILE", allow_negative_numbers = true)]
    undercount: Option<String>,

    /// What the population's rows are [default: what the tables' years imply]
    #[arg(long, value_enum, value_name = "KIND")]
    population_kind: Option<PopulationKind>,
}

impl Parameters for LifeTables {
    fn kind(&self) -> Result<Kind, Problem> {
        let undercount = |text: &str| {
            text.parse().map_or_else(|_| Undercount::UndercountFile(file(text)), Undercount::UndercountShare)
        };
        let closeout = match self.closeout {
            None => v1::Closeout::Unspecified,
            Some(Closeout::Makeham) => v1::Closeout::Makeham,
            Some(Closeout::Constant) => v1::Closeout::Constant,
            Some(Closeout::Kannisto) => v1::Closeout::Kannisto,
        };
        let ages = match self.ages {
            Ages::Abridged => v1::Ages::Abridged,
            Ages::Single => v1::Ages::Single,
        };
        let population_kind = match self.population_kind {
            None => v1::PopulationKind::Unspecified,
            Some(PopulationKind::Census) => v1::PopulationKind::Census,
            Some(PopulationKind::Mean) => v1::PopulationKind::Mean,
            Some(PopulationKind::Stock) => v1::PopulationKind::Stock,
            Some(PopulationKind::YearEnd) => v1::PopulationKind::YearEnd,
        };
        Ok(Kind::LifeTables(v1::LifeTables {
            deaths: optional_file(&self.deaths),
            population: optional_file(&self.population),
            years: self.years,
            runs: self.from.clone(),
            period: self.period,
            open_age: self.open_age,
            closeout: closeout.into(),
            undercount: self.undercount.as_deref().map(undercount),
            population_kind: population_kind.into(),
            ages: ages.into(),
            smooth: self.smooth,
            window: self.window,
            by: self.by.clone().unwrap_or_default(),
            protect: self.protect,
        }))
    }
}
