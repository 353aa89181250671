//! The residency index: weights from the whole register, and then one pass over the persons.

use std::collections::BTreeMap;

use residex_engine::{Attempt, Driver, Stage, Stop};
use residex_frame::columns::fields;
use residex_frame::link::LinkedRegister;
use residex_frame::persons::{Settled, ShardedPersons};
use residex_frame::source::File;
use residex_methods::Weight;
use residex_methods::index::{self, Estimator, Parameters, Recursion};
use residex_proto::v1::{self, WeightsEstimator, residency_index};
use residex_tables::write::ResultTable;
use residex_tables::{Fault, row};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Prepared, Scored};
use crate::inputs::parse_file;
use crate::ledger::Ledger;
use crate::population::Method;
use crate::request::{Invalid, choice, share};

enum Weights {
    Estimated(Estimator),
    Given(Box<File>),
}

/// The options of the index.
pub struct Request {
    parameters: Parameters,
    weights: Weights,
}

impl Request {
    pub fn parse(index: &v1::ResidencyIndex) -> Result<Request, Invalid> {
        let default = Parameters::default();
        let parameters = Parameters {
            stability: share("stability", index.stability, default.stability)?,
            sign_rate: share("sign_rate", index.sign_rate, default.sign_rate)?,
            threshold: share("threshold", index.threshold, default.threshold)?,
        };
        let weights = match &index.weights {
            Some(residency_index::Weights::WeightsFile(file)) => Weights::Given(parse_file("weights", file)?.into()),
            Some(residency_index::Weights::Estimator(estimator)) => {
                Weights::Estimated(match choice("weights", *estimator)? {
                    WeightsEstimator::Unspecified | WeightsEstimator::LogRatio => Estimator::LogRatio,
                    WeightsEstimator::Ratio => Estimator::Ratio,
                    WeightsEstimator::Simple => Estimator::Simple,
                })
            }
            None => Weights::Estimated(Estimator::LogRatio),
        };
        Ok(Request { parameters, weights })
    }

    /// Faults in a weights file go to the ledger, to be reported with those of the other files.
    pub fn prepare(&self, attempt: &Attempt, ledger: &mut Ledger) -> Result<Index<'_>, Stop> {
        let given = match &self.weights {
            Weights::Given(file) => ledger.try_read(attempt, file, residex_tables::weights::read)?,
            Weights::Estimated(_) => None,
        };
        Ok(Index { request: self, given: given.unwrap_or_default() })
    }
}

/// The index with any weights that were given.
pub struct Index<'a> {
    request: &'a Request,
    given: BTreeMap<String, Weight>,
}

impl Index<'_> {
    /// A weight for each of the register's signs.
    fn weights(&self, register: &LinkedRegister, ledger: &mut Ledger) -> Result<Vec<Weight>, Stop> {
        let file = match &self.request.weights {
            Weights::Given(file) => file,
            Weights::Estimated(estimator) => {
                return register.sign_counts.weights(*estimator).map_err(|cause| {
                    Stop::Refused(format!(
                        "cannot estimate the signs' weights, as {cause}; give --weights simple, or a file of weights"
                    ))
                });
            }
        };
        let shown = register.shown();
        for sign in shown.keys().filter(|sign| !self.given.contains_key(*sign)) {
            let fault = Fault::new(format!("the sign `{sign}` has no weight"), "add a row for it, with 0 to ignore it");
            ledger.problems.add(&file.name, fault.in_column("sign"));
        }
        ledger.check_faults()?;
        let unseen: Vec<&str> =
            self.given.keys().filter(|sign| !shown.contains_key(*sign)).map(String::as_str).collect();
        if !unseen.is_empty() {
            ledger.warnings.push(format!(
                "nobody shows these weighted signs, so a register may be missing: {}",
                unseen.join(", ")
            ));
        }
        Ok(register.signs.own().iter().map(|sign| self.given.get(sign).copied().unwrap_or_default()).collect())
    }
}

impl Prepared for Index<'_> {
    fn describe(&self, parameters: &mut Value) {
        parameters["method"] = "index".into();
        parameters["stability"] = self.request.parameters.stability.to_f64().into();
        parameters["sign_rate"] = self.request.parameters.sign_rate.to_f64().into();
        parameters["threshold"] = self.request.parameters.threshold.to_f64().into();
        parameters["weights"] = match self.request.weights {
            Weights::Estimated(Estimator::LogRatio) => "log-ratio",
            Weights::Estimated(Estimator::Ratio) => "ratio",
            Weights::Estimated(Estimator::Simple) => "simple",
            Weights::Given(_) => "file",
        }
        .into();
    }

    fn score(&self, driver: &Driver, register: &LinkedRegister, ledger: &mut Ledger) -> Result<Scored, Stop> {
        let weights = self.weights(register, ledger)?;
        let stage = ScoreIndex { persons: register.persons.clone(), parameters: self.request.parameters, weights };
        let settled = stage.persons.settled_by(driver, &stage)?;
        if register.sign_counts.starts_from_baseline() {
            ledger.warnings.push(
                "previous is a 0/1 baseline, so this first run understates emigration: the index sees an unregistered \
                 departure a year or two late"
                    .into(),
            );
        }
        let shown = register.shown();
        let mut table = ResultTable::new("weights", "sign,weight");
        for (sign, &weight) in
            register.signs.own().iter().zip(&stage.weights).filter(|(sign, _)| shown.contains_key(*sign))
        {
            table.push(row![sign.clone(), weight]);
        }
        Ok(Scored {
            settled,
            method: Method::Index { parameters: self.request.parameters, weights: stage.weights },
            table,
        })
    }
}

/// Runs the kernel and counts, with a part for each shard.
#[derive(Serialize, Deserialize)]
pub struct ScoreIndex {
    persons: ShardedPersons,
    parameters: Parameters,
    weights: Vec<Weight>,
}

impl Stage for ScoreIndex {
    const NAME: &'static str = "score";
    type Output = Settled;

    fn parts(&self) -> usize {
        self.persons.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Settled, Stop> {
        let recursion = Recursion::new(&self.parameters, &self.weights);
        self.persons.settle(shard, attempt, &[fields::SCORE, fields::STATUS, fields::START_STATUS], |block| {
            let signs = block.signs();
            index::recalculate(&recursion, self.parameters.threshold, &mut block.persons, &signs);
            Ok(())
        })
    }
}
