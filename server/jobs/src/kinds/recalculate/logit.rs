//! The logistic classifier: score, find each group's threshold across the shards, and classify.

use residex_engine::{Attempt, Driver, Stage, Stop};
use residex_frame::columns::{PERSON_ID, SIGNS, fields};
use residex_frame::link::{LinkedRegister, OfParents};
use residex_frame::persons::{Settled, ShardedPersons};
use residex_frame::storage::BucketFile;
use residex_methods::logit::{Design, Indicator, Model, Scorer, Threshold, Variable};
use residex_methods::{Group, Rank, Ties};
use residex_proto::v1;
use residex_tables::page::grouped;
use residex_tables::row;
use residex_tables::write::ResultTable;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Prepared, Scored};
use crate::inputs::FileOrJob;
use crate::ledger::Ledger;
use crate::model;
use crate::outcome::Earlier;
use crate::population::Method;
use crate::ranking::{self, RankLists, RankWriter};
use crate::request::Invalid;

/// The options of the classifier.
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

/// The classifier with its model.
pub struct Logit<'a> {
    request: &'a Request,
    model: Model,
}

impl Logit<'_> {
    fn scorer(&self, register: &LinkedRegister) -> Scorer {
        let indicator =
            |term: &residex_methods::logit::Term| model::indicator(&term.variable, &register.signs, &register.places);
        let indicators: Vec<Indicator> = self.model.terms.iter().map(indicator).collect();
        Scorer::new(&self.model, Design::new(&indicators, register.places.count(), register.signs.count()))
    }

    /// Names the variables that may not mean in this register what they meant in the fit.
    fn warnings(&self, register: &LinkedRegister) -> Vec<String> {
        let shown = register.shown();
        let variables = || self.model.terms.iter().map(|term| &term.variable);
        let is_unseen = |variable: &Variable| matches!(variable, Variable::Sign(sign) | Variable::Parent(sign) if !shown.contains_key(sign));
        let is_nowhere = |variable: &Variable| {
            model::indicator(variable, &register.signs, &register.places) == Indicator::Places(Vec::new())
        };
        let hides_a_sign = |variable: &Variable| {
            let name = variable.to_string();
            shown.contains_key(&name) && !variables().any(|other| *other == Variable::Sign(name.clone()))
        };
        let told = |holds: &dyn Fn(&Variable) -> bool, finding: &str| {
            let names: Vec<String> = variables().filter(|variable| holds(variable)).map(Variable::to_string).collect();
            (!names.is_empty()).then(|| format!("{finding}: {}", names.join(", ")))
        };
        let findings = [
            told(&is_unseen, "nobody shows these signs of the model, so a register may be missing"),
            told(&is_nowhere, "no place fits these variables of the model"),
            told(
                &hides_a_sign,
                "these variables of the model do not mean the signs of the same name, which are written sign=NAME",
            ),
        ];
        findings.into_iter().flatten().collect()
    }
}

impl Prepared for Logit<'_> {
    fn of_parents(&self) -> OfParents {
        OfParents::These(model::of_parents(self.model.terms.iter().map(|term| &term.variable)))
    }

    fn describe(&self, parameters: &mut Value) {
        parameters["method"] = "logit".into();
        parameters["raw_coefficients"] = self.request.raw.into();
        parameters["ties"] = self.request.ties.name().into();
    }

    fn score(&self, driver: &Driver, register: &LinkedRegister, ledger: &mut Ledger) -> Result<Scored, Stop> {
        let ties = self.request.ties;
        let scoring = ScoreLogit { persons: register.persons.clone(), scorer: self.scorer(register) };
        let thresholds = driver.checkpoint("thresholds", || {
            Ok(driver.run(&Thresholds(RankLists::of(driver, driver.run(&scoring)?)?))?.concat())
        })?;
        let stage = Classify { scoring, ties, thresholds };
        let settled = register.persons.settled_by(driver, &stage)?;
        ledger.warnings.extend(self.warnings(register));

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
            settled,
            method: Method::Logit { model: self.model.clone(), ties, thresholds: stage.thresholds },
            table,
        })
    }
}

/// Files the rank of everyone in the model's frame under their group, with a part for each shard.
#[derive(Serialize, Deserialize)]
pub struct ScoreLogit {
    persons: ShardedPersons,
    scorer: Scorer,
}

impl Stage for ScoreLogit {
    const NAME: &'static str = "probabilities";
    type Output = BucketFile;

    fn parts(&self) -> usize {
        self.persons.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<BucketFile, Stop> {
        let year = self.persons.year;
        let mut ranks = RankWriter::<{ Group::COUNT }>::default();
        self.persons.for_each_block(shard, attempt, &[PERSON_ID.name, SIGNS.name], |block| {
            let signs = block.signs();
            for (row, (person, id)) in block.persons.iter().zip(block.ids().iter()).enumerate() {
                if let Some(score) = self.scorer.score(person, &signs, row, year) {
                    ranks.push(person.group(year).index(), Rank { score, hash: id.hash() });
                }
            }
            Ok(())
        })?;
        ranks.store(attempt)
    }
}

/// Finds each group's exact boundary, with a part for each range of groups.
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
    type Output = Settled;

    fn parts(&self) -> usize {
        self.scoring.parts()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Settled, Stop> {
        let ScoreLogit { persons, scorer } = &self.scoring;
        persons.settle(shard, attempt, &[fields::SCORE, fields::STATUS, fields::START_STATUS, fields::FACTS], |block| {
            let signs = block.signs();
            for (row, (person, id)) in block.with_ids().enumerate() {
                let score = scorer.score(person, &signs, row, persons.year);
                self.thresholds[person.group(persons.year).index()].classify(self.ties, person, id.hash(), score);
            }
            Ok(())
        })
    }
}
