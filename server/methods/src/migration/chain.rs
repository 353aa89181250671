//! `EM(x) = EM(x-1) × k(x)`, where `k` is the change in what the partner countries count.

use std::collections::BTreeMap;

/// Under this coverage, the partners say little about the whole.
pub const LOW_COVERAGE: f64 = 0.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Report {
    pub value: f64,
    /// A break in series: the value cannot be compared with the year before.
    pub is_break: bool,
}

/// One country's series. A missing year is absent, not zero.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Partner {
    pub reports: BTreeMap<i32, Report>,
    /// Set for a series that shows change only: our own estimate of emigration to the country in the base year.
    pub trend_base: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link {
    pub year: i32,
    pub partners: usize,
    pub coverage: f64,
    pub k: f64,
    pub emigration: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Chain {
    pub links: Vec<Link>,
    /// The last year's, rounded half up.
    pub emigration: u32,
    /// The last year's emigration to each partner that reports it, scaled down if they exceed the total.
    pub destinations: BTreeMap<String, f64>,
    /// What the partners counted in the last year, before any scaling.
    pub reported: f64,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum ChainError {
    #[error("the trend series of {0} has no value above 0 in the base year {1}")]
    TrendWithoutBase(String, i32),
    #[error("the file does not reach {0}: its last year is {1}")]
    EndsEarly(i32, i32),
    #[error("no partner reports both {before} and {0} without a break, so the link into {0} cannot be made", before = .0 - 1)]
    NoPartners(i32),
    #[error("the partners that report both {before} and {0} count nobody in {before}, so the link into {0} cannot be made", before = .0 - 1)]
    NobodyCounted(i32),
    #[error("the chain grows past any possible total")]
    Overflow,
}

impl Chain {
    /// # Errors
    ///
    /// A link cannot be made, or a trend series cannot be scaled.
    pub fn new(
        partners: &BTreeMap<String, Partner>,
        base_year: i32,
        base: f64,
        through: i32,
    ) -> Result<Chain, ChainError> {
        let mut scaled = Vec::new();
        for (country, partner) in partners {
            let in_base_year = partner.reports.get(&base_year).map(|report| report.value).filter(|value| *value > 0.0);
            let scale = match partner.trend_base {
                None => (1.0, 1.0),
                Some(base) => {
                    (base, in_base_year.ok_or_else(|| ChainError::TrendWithoutBase(country.clone(), base_year))?)
                }
            };
            scaled.push((country, partner, move |report: &Report| scale.0 * report.value / scale.1));
        }
        let last = partners.values().filter_map(|partner| partner.reports.keys().last()).max();
        let (mut links, mut emigration) = (Vec::new(), base);
        for year in base_year + 1..=through {
            let matched = scaled.iter().filter_map(|(_, partner, emigrants)| {
                let now = partner.reports.get(&year).filter(|report| !report.is_break)?;
                Some((emigrants(partner.reports.get(&(year - 1))?), emigrants(now)))
            });
            let (partners, before, now) =
                matched.fold((0, 0.0, 0.0), |sums, (before, now)| (sums.0 + 1, sums.1 + before, sums.2 + now));
            match last {
                Some(&last) if last < year => return Err(ChainError::EndsEarly(through, last)),
                _ if partners == 0 => return Err(ChainError::NoPartners(year)),
                _ if before == 0.0 || emigration == 0.0 => return Err(ChainError::NobodyCounted(year)),
                _ => {}
            }
            let coverage = before / emigration;
            emigration = emigration * now / before;
            links.push(Link { year, partners, coverage, k: now / before, emigration });
        }

        // A true half must not be lost to the last bit of a long product.
        let emigration = u32::try_from((emigration + 0.5 + 1e-9) as u64).map_err(|_| ChainError::Overflow)?;
        let reports = scaled.iter().filter_map(|(country, partner, emigrants)| {
            Some(((*country).clone(), emigrants(partner.reports.get(&through)?)))
        });
        let mut destinations: BTreeMap<String, f64> = reports.collect();
        let reported: f64 = destinations.values().sum();
        if reported > f64::from(emigration) {
            destinations.values_mut().for_each(|emigrants| *emigrants *= f64::from(emigration) / reported);
        }
        Ok(Chain { links, emigration, destinations, reported })
    }

    /// Emigration to countries that do not report the last year.
    pub fn elsewhere(&self) -> f64 {
        (f64::from(self.emigration) - self.reported).max(0.0)
    }
}
