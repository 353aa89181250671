//! Deaths and person-years from population runs.

use std::collections::BTreeMap;

use residex_methods::Sex;
use residex_methods::tally::{Balance, Cells};
use residex_tables::aggregate::{Part, Series, Stratum};

use super::{Basis, Observed, Period, years_in};
use crate::ledger::Ledger;
use crate::outcome::Earlier;
use crate::population::{Run, singles_out};
use residex_engine::{Attempt, Stop};
use residex_frame::link::UNKNOWN;

fn series(run: &Run, cells: &Cells, weight: f64) -> Vec<Series> {
    let of_place =
        run.places.iter().flat_map(|place| Sex::BOTH.map(|sex| (place, sex))).map(|((place, info), sex)| Series {
            stratum: Stratum {
                area: if info.county == UNKNOWN { Part::Unknown } else { Part::Is(info.county.as_str().into()) },
                settlement: info.settlement.clone().map_or(Part::Unknown, Part::Is),
                sex: Part::Is(sex),
            },
            year: Some(run.year - 1),
            line: 0,
            ages: cells
                .of(place)
                .filter(|(group, _)| group.sex() == sex)
                .map(|(group, count)| (group.age(), weight * f64::from(count)))
                .collect(),
            open_age: residex_methods::Group::OLDEST,
            is_inside: false,
            rows: Vec::new(),
        });
    of_place.filter(|series| !series.ages.is_empty()).collect()
}

fn counties_single_out(run: &Run) -> bool {
    let mut counties = BTreeMap::<&str, Balance>::new();
    for (place, info) in run.places.iter() {
        let residents = |cells: &Cells| cells.of(place).map(|(_, persons)| u64::from(persons)).sum::<u64>();
        let county = counties.entry(&info.county).or_default();
        county.start += residents(&run.counts.start);
        county.end += residents(&run.counts.end);
    }
    // Where the places do, a few counties that do are enough.
    singles_out(&Vec::from_iter(counties.into_values()), run.singles_out.then_some(0))
}

pub fn observe(attempt: &Attempt, jobs: &[String], period: &Period, ledger: &mut Ledger) -> Result<Observed, Stop> {
    let mut runs = BTreeMap::new();
    for id in jobs {
        let run = Earlier::<Run>::load(attempt, "from", id)?;
        let year = run.product.year;
        if counties_single_out(&run.product) {
            return Err(Stop::Refused(format!(
                "the counties of job {id} single out most of its persons; check its places"
            )));
        }
        if runs.insert(year - 1, run).is_some() {
            return Err(Stop::Refused(format!(
                "--from has two runs for {year}, whose deaths would count twice; keep one"
            )));
        }
    }
    let years = years_in(period, &runs.keys().copied().collect())?;
    let (mut deaths, mut person_years) = (Vec::new(), Vec::new());
    for Earlier { product: run, warnings } in years.iter().map(|year| &runs[year]) {
        deaths.extend(series(run, &run.counts.deaths, 1.0));
        person_years.extend([&run.counts.start, &run.counts.end].into_iter().flat_map(|cells| series(run, cells, 0.5)));
        ledger.warnings.extend(warnings.iter().map(|warning| format!("the run for {}: {warning}", run.year)));
    }
    let basis = Basis::Counts { kind: None, words: "the mean of each run's population at its start and end".into() };
    Ok(Observed { deaths, person_years, years: years.into_iter().collect(), first_age: 0, basis })
}
