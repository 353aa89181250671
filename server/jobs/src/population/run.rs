//! The record of a population run that later jobs read. It is stored as JSON, and must stay readable.

use std::collections::{BTreeMap, BTreeSet};

use residex_engine::store::{BlockingStore, Encoding, StoreError, format_of, unseal};
use residex_frame::Frame;
use residex_frame::link::{Attribute, LinkedRegister, Places, SignNames, UNKNOWN};
use residex_frame::persons::Settled;
use residex_frame::source::{RememberedDead, Source};
use residex_methods::calibration::Adjustment;
use residex_methods::checks::{FlowTotals, Profile};
use residex_methods::logit::{Model, Threshold};
use residex_methods::tally::{Balance, Cells, Tally};
use residex_methods::{Group, Place, Ties, Weight, index};
use residex_tables::rules::WrittenRule;
use serde::{Deserialize, Serialize};

use super::countries::Countries;
use super::format1::Format1Run;
use super::revision::Revision;
use crate::outcome::Product;
use crate::protection::Protected;

/// How a run scored its persons.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    /// With a weight for each of the run's signs.
    Index {
        parameters: index::Parameters,
        weights: Vec<Weight>,
    },
    /// With a threshold for each group.
    Logit {
        model: Model,
        ties: Ties,
        thresholds: Vec<Threshold>,
    },
    Revision(Box<Revision>),
}

impl Method {
    /// The lowest score of a resident in a group, in billionths.
    pub fn cut(&self, group: Group) -> i64 {
        match self {
            Method::Index { parameters, .. } => parameters.threshold.billionths(),
            Method::Logit { thresholds, .. } => thresholds[group.index()].score().billionths() + 1,
            Method::Revision(revision) => revision.thresholds[group.index()].score().billionths() + 1,
        }
    }
}

/// One year's population.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Run {
    pub year: i32,
    pub method: Method,
    /// For each calibration that led here, what it did to each group's each flow.
    pub calibrations: Vec<Vec<Adjustment>>,
    pub signs: SignNames,
    /// How many persons show each sign.
    pub shown: BTreeMap<String, u64>,
    pub places: Places,
    pub counts: Counts,
    /// Its places point to single persons, so whatever shows them is person-level.
    #[serde(default)]
    pub singles_out: bool,
    #[serde(default)]
    pub attributes: Vec<Attribute>,
    #[serde(default)]
    pub countries: Option<Countries>,
    /// How it was protected, or else the last run before it that was.
    #[serde(default)]
    pub protected: Option<Protected>,
    /// How many persons a blocked address kept from being resident.
    #[serde(default)]
    pub blocked: u64,
    /// Those of the derive jobs that gave it signs.
    #[serde(default)]
    pub(super) rules: Vec<WrittenRule>,
    /// Who has died, in its year or before. A run of format 2 or earlier knows only the deaths among its own persons.
    #[serde(default)]
    pub(super) dead: Option<Frame>,
    /// Runs from before method version 3 have none.
    #[serde(default)]
    pub(super) profile: Option<Profile>,
}

/// The persons as the run left them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Counts {
    pub places_in_use: BTreeSet<Place>,
    pub state: Frame,
    /// Under the family rule: the same persons with the register's places, for calibration.
    pub before_family_rule: Option<Frame>,
    pub flows: Vec<Balance>,
    pub start: Cells,
    pub end: Cells,
    pub deaths: Cells,
}

impl Product for Run {
    const NAME: &'static str = "run";
    const MADE_BY: &'static str = "a population run (recalculate or calibrate, or one year of revise)";
    const ENCODING: Encoding = Encoding::JsonOfFormat3;

    fn load(store: &BlockingStore, key: &str) -> Result<Run, StoreError> {
        let sealed = store.wait(|store| store.get(key))?;
        if format_of(&sealed) == Some(1) {
            unseal::<Format1Run>(key, &sealed).map(Run::from)
        } else {
            unseal(key, &sealed)
        }
    }
}

impl Run {
    pub fn new(register: &LinkedRegister, method: Method, counts: Counts, profile: Profile) -> Run {
        Run {
            year: register.persons.year,
            method,
            calibrations: Vec::new(),
            signs: register.signs.clone(),
            shown: register.shown(),
            places: register.places.clone(),
            counts,
            singles_out: register.has_ids_as_places,
            attributes: register.attributes.clone(),
            countries: None,
            protected: None,
            blocked: register.blocked.persons,
            rules: register.derived.rules.clone(),
            dead: Some(register.dead.clone()),
            profile: Some(profile),
        }
    }

    /// What next year's checks compare with. Of a run that has none, only the flows are known.
    pub fn profile(&self) -> Profile {
        self.profile.clone().unwrap_or_else(|| {
            let mut country = Balance::default();
            self.counts.flows.iter().for_each(|group| country += *group);
            Profile { flows: FlowTotals::of(&country, None), runs: 1, ..Profile::default() }
        })
    }

    /// Takes over what last year's run knows of the labels and releases that it hands on.
    pub fn following(mut self, last_year: Option<&Run>) -> Run {
        let Some(last_year) = last_year else { return self };
        self.singles_out |= last_year.singles_out && self.places.count() * 2 > last_year.places.count();
        self.attributes
            .iter_mut()
            .zip(&last_year.attributes)
            .for_each(|(own, earlier)| own.singles_out |= earlier.singles_out);
        Run { protected: last_year.protected.clone(), ..self }
    }

    pub fn calibrated(mut self, adjustments: Vec<Adjustment>, counts: Counts) -> Run {
        self.calibrations.push(adjustments);
        Run { counts, ..self }
    }

    pub fn revised(self, revision: Revision, counts: Counts) -> Run {
        Run { method: Method::Revision(revision.into()), calibrations: Vec::new(), counts, ..self }
    }

    /// All that it refers to in the store.
    pub(super) fn frames(&mut self) -> impl Iterator<Item = &mut Frame> {
        let histories =
            if let Method::Revision(revision) = &mut self.method { Some(&mut revision.histories) } else { None };
        [&mut self.counts.state]
            .into_iter()
            .chain(&mut self.counts.before_family_rule)
            .chain(histories)
            .chain(&mut self.dead)
    }

    pub fn residents(&self) -> u64 {
        self.counts.flows.iter().map(|group| group.end).sum()
    }

    /// The run as next year's `previous`. A place where nobody lives need not be in that year's table.
    pub fn as_previous(&self, job: &str) -> (Source, RememberedDead) {
        let places = self.places.iter().skip(1);
        let codes =
            places.map(|(place, info)| if self.counts.places_in_use.contains(&place) { &info.code } else { UNKNOWN });
        let attributes: Vec<&[String]> = self.attributes.iter().map(|attribute| &attribute.labels[..]).collect();
        let dead = RememberedDead { frame: self.dead.as_ref().unwrap_or(&self.counts.state).clone(), year: self.year };
        (Source::of_run(job, self.counts.state.clone(), codes, &attributes), dead)
    }
}

impl Counts {
    pub fn of(settled: &Settled, before_family_rule: Option<Frame>) -> Counts {
        let Tally { by_group, start, end, deaths, .. } = &settled.tally;
        Counts {
            places_in_use: settled.places_in_use(),
            state: settled.frame.clone(),
            before_family_rule,
            flows: by_group.clone(),
            start: start.clone(),
            end: end.clone(),
            deaths: deaths.clone(),
        }
    }
}
