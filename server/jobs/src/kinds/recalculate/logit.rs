//! The logistic classifier: score, find each group's threshold across the shards, and classify.

use residex_engine::{Attempt, Driver, Stage, Stop};
use residex_frame::columns::{PERSON_ID, fields};
use residex_frame::link::{LinkedRegister, OfParents};
use residex_frame::persons::{Settled, ShardedPersons};
use residex_frame::storage::BucketFile;
use residex_methods::logit::{self, Indicator, Model, Scorer, Threshold, Variable};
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
use crate::model::{self, Vocabulary};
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
    fn variables(&self) -> impl Iterator<Item = &Variable> {
        self.model.terms.iter().map(|term| &term.variable)
    }

    /// Names the variables that may not mean in this register what they meant in the fit.
    fn warnings(&self, register: &LinkedRegister) -> Vec<String> {
        let shown = register.shown();
        let variables = || self.variables();
        let vocabulary = Vocabulary::of(register);
        let is_unseen = |variable: &Variable| matches!(variable, Variable::Sign(sign) | Variable::Parent(sign) if !shown.contains_key(sign));
        let is_nowhere = |variable: &Variable| vocabulary.indicator(variable) == Indicator::Places(Vec::new());
        let is_nobodys = |variable: &Variable| vocabulary.indicator(variable) == Indicator::Label(None);
        let hides_a_sign = |variable: &Variable| {
            let name = variable.to_string();
            let can_mean_it = matches!(variable, Variable::Attribute(..));
            shown.contains_key(&name)
                && !can_mean_it
                && !variables().any(|other| *other == Variable::Sign(name.clone()))
        };
        let told = |holds: &dyn Fn(&Variable) -> bool, finding: &str| {
            let names: Vec<String> = variables().filter(|variable| holds(variable)).map(Variable::to_string).collect();
            (!names.is_empty()).then(|| format!("{finding}: {}", names.join(", ")))
        };
        let findings = [
            told(&is_unseen, "nobody shows these signs of the model, so a register may be missing"),
            told(&is_nowhere, "no place fits these variables of the model"),
            told(&is_nobodys, "nobody has these labels of the model, so their codes may have changed"),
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
        OfParents::These(model::of_parents(self.variables()))
    }

    fn attributes(&self) -> Vec<String> {
        let name =
            |variable: &Variable| if let Variable::Attribute(name, _) = variable { Some(name.clone()) } else { None };
        self.variables().filter_map(name).collect()
    }

    fn describe(&self, parameters: &mut Value) {
        parameters["method"] = "logit".into();
        parameters["raw_coefficients"] = self.request.raw.into();
        parameters["ties"] = self.request.ties.name().into();
    }

    fn score(&self, driver: &Driver, register: &LinkedRegister, ledger: &mut Ledger) -> Result<Scored, Stop> {
        let ties = self.request.ties;
        let scorer = Scorer::new(&self.model, Vocabulary::of(register).design(self.variables()));
        let scoring = ScoreLogit { persons: register.persons.clone(), scorer };
        let thresholds = driver.checkpoint("thresholds", || {
            let (files, raised): (Vec<BucketFile>, Vec<Vec<i64>>) = driver.run(&scoring)?.into_iter().unzip();
            let raised = (0..Group::COUNT).map(|group| raised.iter().map(|of_shard| of_shard[group]).sum()).collect();
            Ok(driver.run(&Thresholds { ranks: RankLists::of(driver, files)?, raised })?.concat())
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
    /// The ranks, and what `raise_group` adds to each group's sum.
    type Output = (BucketFile, Vec<i64>);

    fn parts(&self) -> usize {
        self.persons.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Self::Output, Stop> {
        let year = self.persons.year;
        let mut ranks = RankWriter::<{ Group::COUNT }>::default();
        let mut raised = vec![0; Group::COUNT];
        let columns = [model::feature_columns(self.scorer.design()), vec![PERSON_ID.name]].concat();
        self.persons.for_each_block(shard, attempt, &columns, |block| {
            let features = model::features(&block, self.scorer.design());
            for (row, (person, id)) in block.persons.iter().zip(block.ids().iter()).enumerate() {
                if let Some(score) = self.scorer.score(person, &features, row, year) {
                    let group = person.group(year).index();
                    ranks.push(group, Rank { score, hash: id.hash() });
                    raised[group] += logit::raise(person, score);
                }
            }
            Ok(())
        })?;
        Ok((ranks.store(attempt)?, raised))
    }
}

/// Finds each group's exact boundary, with a part for each range of groups.
#[derive(Serialize, Deserialize)]
pub struct Thresholds {
    ranks: RankLists<{ Group::COUNT }>,
    raised: Vec<i64>,
}

impl Stage for Thresholds {
    const NAME: &'static str = "thresholds";
    type Output = Vec<Threshold>;

    fn parts(&self) -> usize {
        self.ranks.parts()
    }

    fn run(&self, part: usize, attempt: &Attempt) -> Result<Vec<Threshold>, Stop> {
        self.ranks.map(part, attempt, |group, frame| Threshold::of(frame, self.raised[group]))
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
            let features = model::features(block, scorer.design());
            for (row, (person, id)) in block.with_ids().enumerate() {
                let score = scorer.score(person, &features, row, persons.year);
                self.thresholds[person.group(persons.year).index()].classify(self.ties, person, id.hash(), score);
            }
            Ok(())
        })
    }
}
