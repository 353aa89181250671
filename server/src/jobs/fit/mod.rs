//! Fits the logistic classifier's model. Each step of Newton's method is a stage.

mod choice;
mod stages;

use choice::Choice;
use residex_methods::logit::fit::{self, Estimate, Fit, Sums, Unfittable};
use residex_methods::logit::{Design, Model, Term, Variable};
use residex_proto::v1;
use residex_tables::row;
use residex_tables::write::{ResultTable, Value, as_written};
use serde_json::json;
use stages::Profile;
pub use stages::{Sample, Step};

use super::inputs::{File, Ledger};
use super::outcome::Product;
use super::publish::Publication;
use super::register::{self, Joined, Persons, Register, Signs, Truth};
use super::request::{self, Invalid};
use super::{Runnable, variables};
use crate::engine::{Driver, Stop};
use crate::report::grouped;

impl Product for Model {
    const NAME: &'static str = "model";
    const MADE_BY: &'static str = "a fit job";
}

pub struct Request {
    year: i32,
    shards: u32,
    persons: File,
    signs: Vec<Signs>,
    truth: File,
    events: Option<File>,
    places: Option<File>,
    choice: Choice,
}

impl Request {
    pub fn parse(job: &v1::Fit, shards: u32) -> Result<Request, Invalid> {
        Ok(Request {
            year: request::year("year", job.year)?,
            shards,
            persons: File::required("persons", &job.persons)?,
            signs: register::parse_signs(&job.signs)?,
            truth: File::required("truth", &job.truth)?,
            events: File::optional("events", &job.events)?,
            places: File::optional("places", &job.places)?,
            choice: Choice::parse(&job.variables, &job.exclude)?,
        })
    }
}

impl Runnable for Request {
    fn run<'a>(&self, driver: &Driver<'a>) -> Result<Publication<'a>, Stop> {
        let (year, mut ledger) = (self.year, Ledger::default());
        let truth = Truth::read(driver, &self.truth, &mut ledger)?;
        let register = Register {
            events: self.events.as_ref(),
            places: self.places.as_ref(),
            of_parents: self.choice.of_parents(),
            ..Register::new(year, self.shards, &self.persons, &self.signs)
        };
        let frame = register.link(driver, &mut ledger)?;

        let sample =
            Sample { year, places: frame.places.count(), join: truth.join(frame.persons.clone(), self.shards) };
        let (mut persons, mut profile, mut joined) =
            (Persons::default(), Profile::new(sample.places), Joined::default());
        for (blocks, of_shard, rows) in driver.run(&sample)? {
            persons.blocks.push(blocks);
            profile.merge(&of_shard);
            joined.merge(rows);
        }
        truth.record(&joined, &mut ledger);
        ledger.check()?;

        let chosen = self.choice.expand(&frame, &profile)?;
        let indicators: Vec<_> =
            chosen.iter().map(|variable| variables::indicator(variable, &frame.signs, &frame.places)).collect();
        let design = Design::new(&indicators, frame.places.count(), frame.signs.len());
        let mut step = Step { year, shards: sample.join.shards, persons, design, coefficients: Vec::new() };
        let fitted = fit::fit(chosen.len(), profile.outcomes, |coefficients| {
            step.coefficients = coefficients.to_vec();
            driver.fold(&step, Sums::new(chosen.len()), |sums, part| sums.merge(&part))
        })?;
        let fitted = fitted.map_err(|cause| Stop::Refused(explain(&cause, &chosen, &profile)))?;

        let names: Vec<String> = chosen.iter().map(Variable::to_string).collect();
        let parameters = json!({"year": year, "shards": step.shards.count(), "variables": names});
        let mut out = Publication::new(driver.attempt, ledger, parameters);
        publish(&mut out, &chosen, &fitted)?;
        super::reports::model::fit(&mut out.report, year, &chosen, &fitted);
        Ok(out)
    }
}

fn explain(cause: &Unfittable, variables: &[Variable], profile: &Profile) -> String {
    let names =
        |numbers: &[usize]| numbers.iter().map(|&at| format!("`{}`", variables[at])).collect::<Vec<_>>().join(", ");
    let remedy = "leave out with --exclude, or join with other values";
    match cause {
        Unfittable::OneOutcome => format!(
            "the truth has {} residents and {} non-residents among the registered persons, and a fit needs both",
            profile.outcomes[1], profile.outcomes[0]
        ),
        Unfittable::Degenerate { constant, separating } => {
            let lines = [
                (constant, "constant variables, which are the same for everyone in the sample"),
                (separating, "separating variables, for which one value has only residents or only non-residents"),
            ];
            let found = lines.iter().filter(|(numbers, _)| !numbers.is_empty());
            found.map(|(numbers, kind)| format!("{kind}: {}; {remedy}", names(numbers))).collect::<Vec<_>>().join("\n")
        }
        Unfittable::Collinear(variable, others) => {
            format!(
                "the variable {} is collinear with {}; leave one of them out with --exclude",
                names(&[*variable]),
                names(others)
            )
        }
        Unfittable::Separating(together) => format!(
            "separating variables, which together single out only residents or only non-residents: {}; {remedy}. With `=*`, \
             look at the first value, which has no variable of its own",
            names(together)
        ),
        Unfittable::NotConverged => "the fit did not converge, so there is no model; try fewer variables".into(),
    }
}

fn publish(out: &mut Publication, variables: &[Variable], fitted: &Fit) -> Result<(), Stop> {
    let mut table = ResultTable::new("model", "variable,coefficient,mean,sd,standard_error,p_value,odds_ratio");
    let mut push = |name: String, at: &Estimate, scaled: bool| {
        let [mean, sd] = [at.mean, at.sd].map(|value| scaled.then_some(value));
        table.push(row![name, at.coefficient, mean, sd, at.standard_error, at.p_value(), at.odds_ratio()]);
    };
    push("intercept".into(), &fitted.intercept, false);
    variables.iter().zip(&fitted.variables).for_each(|(variable, estimate)| push(variable.to_string(), estimate, true));
    out.table(&table);
    let mut table = ResultTable::new("fit", "persons,minus_2ll,nagelkerke_r2");
    table.push(row![fitted.persons, Value::Fixed(fitted.minus_2ll, 6), Value::Fixed(fitted.nagelkerke_r2, 6)]);
    out.table(&table);

    // The job and its model.csv must score alike.
    let terms = variables.iter().zip(&fitted.variables).map(|(variable, at)| {
        let [coefficient, mean, sd] = [at.coefficient, at.mean, at.sd].map(as_written);
        Term { variable: variable.clone(), coefficient, mean, sd }
    });
    out.product(&Model::new(as_written(fitted.intercept.coefficient), terms.collect()), [])?;
    out.say(format!(
        "Fitted {} variables on {} persons in {} steps.",
        variables.len(),
        grouped(fitted.persons),
        fitted.steps
    ));
    out.say(format!("-2LL is {:.1}, and Nagelkerke's R² is {:.3}.", fitted.minus_2ll, fitted.nagelkerke_r2));
    out.figure("persons", fitted.persons as f64);
    out.figure("minus_2ll", fitted.minus_2ll);
    out.figure("nagelkerke_r2", fitted.nagelkerke_r2);
    Ok(())
}
