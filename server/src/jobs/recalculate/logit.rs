//! The logistic classifier: score, find each group's threshold across the shards, and classify.

use residex_methods::logit::{Design, Indicator, Model, Scorer, Threshold, Variable};
use residex_methods::{Group, Rank, Ties};
use residex_proto::v1;
use residex_tables::row;
use residex_tables::write::ResultTable;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Prepared, Scored};
use crate::engine::{Attempt, Driver, Stage, Stop};
use crate::jobs::inputs::{FileOrJob, Ledger};
use crate::jobs::outcome::Earlier;
use crate::jobs::population::{Counted, Method, Pass};
use crate::jobs::ranking::{self, RankLists, RankWriter};
use crate::jobs::register::{Frame, OfParents};
use crate::jobs::request::Invalid;
use crate::jobs::variables;
use crate::report::grouped;
use crate::shards::BucketFile;

pub struct Request {
    model: FileOrJob,
    raw: bool,
    ties: Ties,
}

impl Request {
    pub fn parse(logit: &v1::LogisticClassifier) -> Result<Request, Invalid> {
        Ok(Request {
            model: FileOrJob::parse("model", &logit.model)?,
            raw: logit.raw_coefficients,
            ties: ranking::ties(logit.ties)?,
        })
    }

    pub fn prepare(&self, attempt: &Attempt, ledger: &mut Ledger) -> Result<Logit<'_>, Stop> {
        let model = match &self.model {
            FileOrJob::File(file) => {
                ledger.read(attempt, file, |input| residex_tables::model::read(input, self.raw))?
            }
            FileOrJob::Job(id) => Earlier::<Model>::load(attempt, "model", id)?.product,
        };
        Ok(Logit { request: self, model })
    }
}

pub struct Logit<'a> {
    request: &'a Request,
    model: Model,
}

impl Logit<'_> {
    fn scorer(&self, frame: &Frame, ledger: &mut Ledger) -> Scorer {
        let (mut indicators, mut unseen, mut nowhere) = (Vec::new(), Vec::new(), Vec::new());
        for variable in self.model.terms.iter().map(|term| &term.variable) {
            let indicator = variables::indicator(variable, &frame.signs, &frame.places);
            match (variable, &indicator) {
                (Variable::Sign(sign) | Variable::Parent(sign), _) if !frame.delivery.shown.contains_key(sign) => {
                    unseen.push(variable.to_string())
                }
                (_, Indicator::Places(places)) if places.is_empty() => nowhere.push(variable.to_string()),
                _ => {}
            }
            indicators.push(indicator);
        }
        let findings = [
            (unseen, "nobody shows these signs of the model, so a register may be missing"),
            (nowhere, "no place fits these variables of the model"),
        ];
        let found = findings.iter().filter(|(names, _)| !names.is_empty());
        ledger.warnings.extend(found.map(|(names, finding)| format!("{finding}: {}", names.join(", "))));
        Scorer::new(&self.model, Design::new(&indicators, frame.places.count(), frame.signs.len()))
    }
}

impl Prepared for Logit<'_> {
    fn of_parents(&self) -> OfParents {
        OfParents::These(variables::of_parents(self.model.terms.iter().map(|term| &term.variable)))
    }

    fn describe(&self, parameters: &mut Value) {
        parameters["method"] = "logit".into();
        parameters["raw_coefficients"] = self.request.raw.into();
        parameters["ties"] = self.request.ties.name().into();
    }

    fn score(&self, driver: &Driver, pass: Pass, frame: &Frame, ledger: &mut Ledger) -> Result<Scored, Stop> {
        let (scoring, ties) = (ScoreLogit { pass, scorer: self.scorer(frame, ledger) }, self.request.ties);
        let thresholds = driver.run(&Thresholds(RankLists(driver.run(&scoring)?)))?.concat();
        let stage = Classify { scoring, ties, thresholds };
        let counted = stage.scoring.pass.gather(driver, &stage)?;

        let mut table = ResultTable::new("thresholds", "sex,age,frame,expected,threshold");
        for (group, at) in Group::all().zip(&stage.thresholds).filter(|(_, threshold)| threshold.frame > 0) {
            table.push(row![group.sex(), group.age(), at.frame, at.expected, at.score()]);
        }
        let (expected, above) =
            stage.thresholds.iter().fold((0, 0), |sums, at| (sums.0 + at.expected, sums.1 + at.above));
        if ties == Ties::Published && above < expected {
            let (short, expected) = (expected - above, grouped(expected));
            ledger.warnings.push(format!(
                "--ties published falls {short} short of the {expected} residents that the scores add up to"
            ));
        }
        Ok(Scored {
            counted,
            method: Method::Logit { model: self.model.clone(), ties, thresholds: stage.thresholds },
            table,
        })
    }
}

#[derive(Serialize, Deserialize)]
pub struct ScoreLogit {
    pass: Pass,
    scorer: Scorer,
}

impl Stage for ScoreLogit {
    const NAME: &'static str = "probabilities";
    type Output = BucketFile;

    fn parts(&self) -> usize {
        self.pass.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<BucketFile, Stop> {
        let (year, mut ranks) = (self.pass.year, RankWriter::<{ Group::COUNT }>::new());
        self.pass.persons.for_each(attempt, self.pass.shards.buckets(shard), |_, block| {
            for (row, (person, id)) in block.persons.iter().zip(block.ids.iter()).enumerate() {
                if let Some(score) = self.scorer.score(person, &block.signs, row, year) {
                    ranks.push(person.group(year).index(), Rank::of(score, id));
                }
            }
            Ok(())
        })?;
        ranks.finish(attempt)
    }
}

#[derive(Serialize, Deserialize)]
pub struct Thresholds(RankLists<{ Group::COUNT }>);

impl Stage for Thresholds {
    const NAME: &'static str = "thresholds";
    type Output = Vec<Threshold>;

    fn parts(&self) -> usize {
        self.0.parts()
    }

    fn run(&self, part: usize, attempt: &Attempt) -> Result<Vec<Threshold>, Stop> {
        self.0.map(part, attempt, |_, frame| Threshold::of(frame))
    }
}

/// Scores again, which is cheaper than storing the scores in between.
#[derive(Serialize, Deserialize)]
pub struct Classify {
    scoring: ScoreLogit,
    ties: Ties,
    thresholds: Vec<Threshold>,
}

impl Stage for Classify {
    const NAME: &'static str = "classify";
    type Output = Counted;

    fn parts(&self) -> usize {
        self.scoring.parts()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Counted, Stop> {
        let ScoreLogit { pass, scorer } = &self.scoring;
        pass.run(shard, attempt, |_, block| {
            for (row, (person, id)) in block.persons.iter_mut().zip(block.ids.iter()).enumerate() {
                let score = scorer.score(person, &block.signs, row, pass.year);
                self.thresholds[person.group(pass.year).index()].classify(self.ties, person, id, score);
            }
            Ok(())
        })
    }
}
