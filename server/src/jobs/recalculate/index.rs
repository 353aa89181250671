//! The residency index: weights from the whole frame, and then one pass over the persons.

use std::collections::BTreeMap;

use residex_methods::Weight;
use residex_methods::index::{self, Estimator, Parameters, Recursion};
use residex_proto::v1::{self, WeightsEstimator, residency_index};
use residex_tables::write::ResultTable;
use residex_tables::{Fault, row};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Prepared, Scored};
use crate::engine::{Attempt, Driver, Stage, Stop};
use crate::jobs::inputs::{File, Ledger};
use crate::jobs::population::{Counted, Method, Pass};
use crate::jobs::register::Frame;
use crate::jobs::request::{Invalid, choice, share};

enum Weights {
    Estimated(Estimator),
    Given(File),
}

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
            Some(residency_index::Weights::WeightsFile(file)) => Weights::Given(File::parse("weights", file)?),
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
            Weights::Given(file) => ledger.read(attempt, file, residex_tables::weights::read),
            Weights::Estimated(_) => Ok(BTreeMap::new()),
        };
        Ok(Index { request: self, given: ledger.problems.absorb(given)?.unwrap_or_default() })
    }
}

pub struct Index<'a> {
    request: &'a Request,
    given: BTreeMap<String, Weight>,
}

impl Index<'_> {
    /// A weight for each of the frame's signs.
    fn weights(&self, frame: &Frame, ledger: &mut Ledger) -> Result<Vec<Weight>, Stop> {
        let file = match &self.request.weights {
            Weights::Given(file) => file,
            Weights::Estimated(estimator) => {
                return frame.counts.weights(*estimator).map_err(|cause| {
                    Stop::Refused(format!(
                        "cannot estimate the signs' weights, as {cause}; give --weights simple, or a file of weights"
                    ))
                });
            }
        };
        for sign in frame.delivery.shown.keys().filter(|sign| !self.given.contains_key(*sign)) {
            let fault = Fault::new(format!("the sign `{sign}` has no weight"), "add a row for it, with 0 to ignore it");
            ledger.problems.add(&file.name, fault.in_column("sign"));
        }
        ledger.problems.check()?;
        let unseen: Vec<&str> =
            self.given.keys().filter(|sign| !frame.delivery.shown.contains_key(*sign)).map(String::as_str).collect();
        if !unseen.is_empty() {
            ledger.warnings.push(format!(
                "nobody shows these weighted signs, so a register may be missing: {}",
                unseen.join(", ")
            ));
        }
        Ok(frame.signs.iter().map(|sign| self.given.get(sign).copied().unwrap_or_default()).collect())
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

    fn score(&self, driver: &Driver, pass: Pass, frame: &Frame, ledger: &mut Ledger) -> Result<Scored, Stop> {
        let weights = self.weights(frame, ledger)?;
        let stage = ScoreIndex { pass, parameters: self.request.parameters, weights };
        let counted = stage.pass.gather(driver, &stage)?;
        if frame.counts.starts_from_baseline() {
            ledger.warnings.push(
                "previous is a 0/1 baseline, so this first run understates emigration: the index sees an unregistered \
                 departure a year or two late"
                    .into(),
            );
        }
        let mut table = ResultTable::new("weights", "sign,weight");
        for (sign, &weight) in
            frame.signs.iter().zip(&stage.weights).filter(|(sign, _)| frame.delivery.shown.contains_key(*sign))
        {
            table.push(row![sign.clone(), weight]);
        }
        Ok(Scored {
            counted,
            method: Method::Index { parameters: self.request.parameters, weights: stage.weights },
            table,
        })
    }
}

#[derive(Serialize, Deserialize)]
pub struct ScoreIndex {
    pass: Pass,
    parameters: Parameters,
    weights: Vec<Weight>,
}

impl Stage for ScoreIndex {
    const NAME: &'static str = "score";
    type Output = Counted;

    fn parts(&self) -> usize {
        self.pass.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Counted, Stop> {
        let recursion = Recursion::new(&self.parameters, &self.weights);
        self.pass.run(shard, attempt, |_, block| {
            index::recalculate(&recursion, self.parameters.threshold, &mut block.persons, &block.signs);
            Ok(())
        })
    }
}
