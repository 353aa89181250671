//! What a truth with weights says of the whole population.

use residex_engine::Stop;
use residex_methods::evaluation::Confusion;
use residex_methods::survey::Survey;
use residex_tables::page::grouped;
use residex_tables::row;
use residex_tables::write::{ResultTable, Value};

use crate::publish::Publication;

/// With fewer errors in the sample, their sum is far from normal.
const FEWEST_ERRORS: u64 = 10;

fn whole(persons: f64) -> String {
    grouped(persons.round() as i64)
}

/// The run has so many residents, and so many persons in all.
pub fn publish(out: &mut Publication, survey: &Survey, residents: u64, persons: u64) -> Result<(), Stop> {
    if survey.unweighted > 0 {
        out.warn(format!(
            "the true population is not estimated, as {} persons have no weight of 1 or more; give each the number of persons that they stand for",
            grouped(survey.unweighted)
        ));
        return Ok(());
    }
    let represented = survey.represented();
    if (represented.persons - persons as f64).abs() > (0.1 * persons as f64).max(4.0 * represented.standard_error) {
        out.warn(format!(
            "the weights add up to {}, but the run has {} persons, resident or not; the estimate corrects only for those whom the \
             sample stands for, so check its frame, and that no weight has a separator of thousands",
            whole(represented.persons),
            grouped(persons)
        ));
    }
    let estimate = survey.true_population(residents);
    if survey.errors < FEWEST_ERRORS && represented.standard_error > 0.0 {
        out.warn(format!(
            "the run errs on only {} persons of the sample, so the interval is too narrow to trust",
            survey.errors
        ));
    }
    let [lower, upper] = estimate.interval();
    let mut table = ResultTable::new("estimate", "population,true_population,standard_error,lower,upper");
    let figures = [estimate.persons, estimate.standard_error, lower, upper].map(|persons| Value::Fixed(persons, 1));
    table.push(row![residents].into_iter().chain(figures));
    out.table(&table)?;
    out.figure("true_population", estimate.persons);
    out.figure("true_population_lower", lower);
    out.figure("true_population_upper", upper);
    let interval = format!("{} to {}", whole(lower), whole(upper));
    out.say(format!(
        "By the weights, the true population is {} (95% interval {interval}). The run has {}.",
        whole(estimate.persons),
        grouped(residents)
    ));
    out.report.headline(format!("True population ({interval})"), whole(estimate.persons));
    Ok(())
}

/// A survey of households is no sample of the run's persons: it misses those abroad, and finds some whom the run lacks.
pub fn warn_of_frame(out: &mut Publication, sample: &Confusion, uncovered_residents: u64) {
    if sample.only_run + sample.neither == 0 {
        out.warn(
            "the sample has only residents, so it cannot show whom the run counts wrongly, and the true population may be lower; draw it from all the run's persons",
        );
    }
    if uncovered_residents > 0 {
        out.warn(format!(
            "the true population leaves out those whom {} residents of the sample stand for, since the run does not cover them",
            grouped(uncovered_residents)
        ));
    }
}
