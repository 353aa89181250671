//! Fits the logistic classifier's model.

mod by_source;
mod choice;
mod report;
mod search;
mod stages;

use choice::Choice;
use residex_engine::{Driver, Runner, Stop};
use residex_frame::Frame;
use residex_frame::derivation::Derivation;
use residex_frame::link::{Attribute, TruthCounts, TruthJoin};
use residex_frame::persons::ShardedPersons;
use residex_frame::source::File;
use residex_methods::logit::fit::{self, Estimate, Unfittable};
use residex_methods::logit::{Design, Model, Variable};
use residex_proto::v1;
use residex_tables::file::Input;
use residex_tables::page::grouped;
use residex_tables::register::Table;
use residex_tables::row;
use residex_tables::write::{ResultTable, Value};
use serde::{Deserialize, Serialize};
use serde_json::json;
use stages::{Profile, Sample};

use crate::attributes;
use crate::inputs::{optional_file, required_file};
use crate::kind::Kind;
use crate::ledger::Ledger;
use crate::model::Vocabulary;
use crate::outcome::Product;
use crate::publish::Publication;
use crate::register::{self, Deliveries, delivery, read_truth, record_truth};
use crate::request::{self, Invalid};

/// The register, the truth, and the variables to explain it by.
pub struct Fit {
    deliveries: Deliveries,
    truth: File,
    choice: Choice,
    attributes: attributes::Request,
    by_source: bool,
}

/// All that the steps of a fit start from.
#[derive(Serialize, Deserialize)]
struct Problem {
    sample: ShardedPersons,
    outcomes: [u64; 2],
    variables: Vec<Variable>,
    design: Design,
    /// With `--by-source`: each source, and the variables up to it.
    sources: Vec<(String, Vec<bool>)>,
    ledger: Ledger,
}

impl Kind for Fit {
    type Message = v1::Fit;
    const STAGES: &'static [Runner] = stages::STAGES;
    const BUILDS_ON: &'static [(&'static str, &'static str)] = &[("signs", Derivation::NAME)];
    const MAKES: &'static [&'static str] = &[Model::NAME];

    fn person_level_option(_: &v1::Fit) -> Option<&'static str> {
        None
    }

    fn parse(job: &v1::Fit, shards: u32) -> Result<Fit, Invalid> {
        let v1::Fit { year, persons, signs, truth, events, places, variables, exclude, attributes, by_source } = job;
        let year = request::year("year", *year)?;
        let mut tables = vec![delivery(required_file("persons", persons)?, Table::Persons)];
        let (signs, derived) = register::parse_signs(signs)?;
        tables.extend(signs);
        let truth = required_file("truth", truth)?;
        tables.extend(optional_file("events", events)?.map(|file| delivery(file, Table::Events)));
        let deliveries = Deliveries {
            year,
            shards,
            tables,
            derived,
            places: optional_file("places", places)?,
            ..Deliveries::default()
        };
        Ok(Fit {
            deliveries,
            truth,
            by_source: *by_source,
            attributes: attributes::Request::parse(attributes, &[], None)?,
            choice: Choice::parse(variables, exclude, attributes)?,
        })
    }

    fn run<'a>(&self, driver: &Driver<'a>) -> Result<Publication<'a>, Stop> {
        let Problem { sample, outcomes, variables, design, sources, ledger } =
            driver.checkpoint("problem", || self.problem(driver))?;
        let refused = |model: &[bool], cause: Unfittable| {
            let own = variables.iter().zip(model).filter(|(_, has)| **has).map(|(variable, _)| variable.clone());
            Stop::Refused(explain(&cause, &Vec::from_iter(own), outcomes))
        };
        let mut models = Vec::from_iter(sources.iter().map(|(_, model)| model.clone()));
        models.extend(sources.is_empty().then(|| vec![true; variables.len()]));
        let fits = search::fit_all(driver, (&sample, &design), outcomes, &models, refused)?;
        let fitted = fits.last().ok_or_else(|| Stop::Defect("no model was fitted".into()))?;

        let names: Vec<String> = variables.iter().map(Variable::to_string).collect();
        let parameters = json!({"year": sample.year, "shards": sample.shards.count(), "variables": names});
        let mut out = Publication::new(driver.attempt, ledger, parameters);
        publish(&mut out, &variables, fitted)?;
        report::fit(&mut out.report, sample.year, &variables, fitted);
        if self.by_source {
            by_source::publish(&mut out, &sources, &fits)?;
        }
        Ok(out)
    }
}

impl Fit {
    fn problem(&self, driver: &Driver) -> Result<Problem, Stop> {
        let mut ledger = Ledger::default();
        let truth = read_truth(driver, &self.truth, &ledger)?;
        let attributes = self.attributes.names(None, &self.choice.attributes())?;
        let deliveries = Deliveries { attributes, ..self.deliveries.clone() };
        let mut register = deliveries.link(driver, None, self.choice.of_parents(), &mut ledger)?;
        self.attributes.drop_signs(&mut register, None);
        let ShardedPersons { year, places, .. } = register.persons;
        let join = TruthJoin::new(driver, &truth, register.persons.frame.clone(), self.deliveries.shards)?;
        let mut sample = ShardedPersons { year, shards: join.shards, frame: Frame::default(), places };
        let mut profile = Profile::new(places);
        let mut joined = TruthCounts::default();
        for (frame, of_shard, rows) in
            driver.run(&Sample { year, places, attributes: register.attributes.len(), join })?
        {
            sample.frame.append(frame);
            profile.merge(&of_shard);
            joined.merge(rows);
        }
        record_truth(truth, &joined, &mut ledger);
        ledger.check()?;
        attributes::check(&register, None, &mut ledger)?;
        if let Some(Attribute { name, .. }) = register.attributes.iter().find(|attribute| attribute.singles_out) {
            return Err(Stop::Refused(format!(
                "the labels of {name} single persons out, and a model would show them; check the column"
            )));
        }
        if register.has_ids_as_places {
            return Err(Stop::Refused("the places in persons are persons' ids; check its columns".into()));
        }

        let variables = self.choice.expand(&register, &profile)?;
        let design = Vocabulary::of(&register).design(&variables);
        let sources =
            if self.by_source { by_source::nested(&variables, &register.signs_by_source)? } else { Vec::new() };
        Ok(Problem { sample, outcomes: profile.outcomes, variables, design, sources, ledger })
    }
}

fn explain(cause: &Unfittable, variables: &[Variable], outcomes: [u64; 2]) -> String {
    let names =
        |numbers: &[usize]| numbers.iter().map(|&at| format!("`{}`", variables[at])).collect::<Vec<_>>().join(", ");
    let remedy = "leave out with --exclude, or join with other values";
    match cause {
        Unfittable::OneOutcome => format!(
            "the truth has {} residents and {} non-residents among the registered persons, and a fit needs both",
            outcomes[1], outcomes[0]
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

/// The job's model is what its `model.csv` reads as, so the two cannot score differently.
fn as_read_back(table: &ResultTable, variables: &[Variable]) -> Result<Model, Stop> {
    let read = residex_tables::model::read(&Input::from_bytes(table.to_csv()), false);
    let model = read.map_err(|faults| Stop::Refused(format!("model.csv could not be used: {faults}")))?.content;
    match variables.iter().find(|&variable| model.terms.iter().all(|term| term.variable != *variable)) {
        Some(lost) => {
            Err(Stop::Refused(format!("model.csv cannot hold the variable `{lost}`; give it a plainer name")))
        }
        None => Ok(model),
    }
}

fn publish(out: &mut Publication, variables: &[Variable], fitted: &fit::Fit) -> Result<(), Stop> {
    let mut table = ResultTable::new("model", "variable,coefficient,mean,sd,standard_error,p_value,odds_ratio");
    let mut push = |name: String, at: &Estimate, scaled: bool| {
        let [mean, sd] = [at.mean, at.sd].map(|value| scaled.then_some(value));
        table.push(row![name, at.coefficient, mean, sd, at.standard_error, at.p_value(), at.odds_ratio()]);
    };
    push("intercept".into(), &fitted.intercept, false);
    variables.iter().zip(&fitted.variables).for_each(|(variable, estimate)| push(variable.to_string(), estimate, true));
    out.table(&table)?;
    out.product(&as_read_back(&table, variables)?, [])?;
    let mut table = ResultTable::new("fit", "persons,minus_2ll,nagelkerke_r2");
    table.push(row![fitted.persons, Value::Fixed(fitted.minus_2ll, 6), Value::Fixed(fitted.nagelkerke_r2, 6)]);
    out.table(&table)?;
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
