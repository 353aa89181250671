//! Whether residents have stopped showing signs, all over or in one range of ids, place or age band.

use super::share::{is_beyond_chance, percent};
use super::traces::ages_of;
use super::{Check, Delivery, Finding, Share, Suspect, Verdict};

/// How far the share of residents with no sign may rise in a year.
const RISE: f64 = 0.04;
/// With no last year: how many more may be silent than if signs were independent. Some persons avoid every register,
/// and a baseline holds some who have left.
const QUIET: f64 = 0.1;
/// A run of silent ids is at least this long, since a family may have neighbouring ids and leave together.
const SHORTEST_RUN: u64 = 40;
/// Ids may follow age and sex, and then some ranges are this many times as silent as the whole.
const QUIETEST_RANGE: f64 = 5.0;

/// A group has fallen silent when half of those who would usually show a sign do not.
fn limit(usual: f64) -> f64 {
    usual + (1.0 - usual) / 2.0
}

pub(super) fn is_worth_keeping(silent: Share) -> bool {
    silent.all >= 10 && silent.fraction() > 0.2
}

/// A place or an age band, and the share of it that would usually be silent.
struct Group {
    name: String,
    silent: Share,
    usual: f64,
}

impl Group {
    fn has_fallen_silent(&self) -> bool {
        self.silent.exceeds(limit(self.usual), self.usual)
    }
}

/// One finding for each group that has fallen silent, or else for the one with the most unusual silence.
fn of_groups(check: Check, groups: impl Iterator<Item = Group>) -> Vec<Finding> {
    let (mut shown, others): (Vec<Group>, Vec<Group>) =
        groups.filter(|group| group.silent.all > 0).partition(Group::has_fallen_silent);
    if shown.is_empty() {
        let excess = |group: &Group| (group.silent.fraction() - group.usual) * (group.silent.all as f64).sqrt();
        shown.extend(others.into_iter().max_by(|a, b| excess(a).total_cmp(&excess(b))));
    }
    let found = |group: Group| {
        let observed = format!("{} residents of {} show no sign", group.silent, group.name);
        let expected = format!("at most {}", percent(limit(group.usual)));
        check.found(Suspect::Signs, observed, expected, Verdict::unusual_if(group.has_fallen_silent()))
    };
    if shown.is_empty() {
        vec![check.skipped(Suspect::Signs, "no resident is in one")]
    } else {
        shown.into_iter().map(found).collect()
    }
}

impl Delivery<'_> {
    pub(super) fn silences(&self) -> Vec<Finding> {
        let silent: Share = self.traces.silent_by_age.iter().copied().sum();
        let mut findings = vec![self.silent_persons(silent), self.silent_ids(silent.fraction())];
        findings.extend(self.silent_places(silent.fraction()));
        findings.extend(self.places_without_deaths());
        findings.extend(self.silent_ages());
        findings
    }

    fn last_years_ages(&self) -> &[Share] {
        self.last_year.as_ref().map_or(&[], |last_year| &last_year.silent_by_age)
    }

    fn silent_persons(&self, silent: Share) -> Finding {
        let before: Share = self.last_years_ages().iter().copied().sum();
        let (usual, limit, reason) = if before.all > 0 {
            (before.fraction(), before.fraction() + RISE, format!(", as last year had {}", percent(before.fraction())))
        } else {
            let without = |&shown: &u64| 1.0 - shown as f64 / self.traces.covered.max(1) as f64;
            let by_chance: f64 = self.signs.shown.values().map(without).product();
            (by_chance, by_chance + QUIET, String::new())
        };
        let expected = format!("at most {}{reason}", percent(limit.min(1.0)));
        let verdict = Verdict::unusual_if(silent.exceeds(limit, usual));
        Check::SilentPersons.found(Suspect::Signs, format!("{silent} residents show no sign"), expected, verdict)
    }

    fn silent_ids(&self, silent: f64) -> Finding {
        let Share { some: run, all: sampled } = self.silent_ids;
        let in_a_quiet_range = (QUIETEST_RANGE * silent).min(limit(silent)).max(f64::MIN_POSITIVE);
        // The longest run among so many starts by chance less than once in a million times.
        let by_chance = (libm::log(sampled.max(1) as f64) + super::share::BEYOND_CHANCE) / -libm::log(in_a_quiet_range);
        let longest = (by_chance as u64).clamp(SHORTEST_RUN, sampled.max(SHORTEST_RUN));
        let observed = format!("in order of id, {} sampled residents in a row show no sign", self.silent_ids);
        Check::SilentIds.found(
            Suspect::Signs,
            observed,
            format!("at most {longest}"),
            Verdict::unusual_if(run > longest),
        )
    }

    fn silent_places(&self, silent: f64) -> Vec<Finding> {
        let before = |code: &str| self.last_year.as_ref()?.silent_by_place.get(code).copied();
        let groups = self.places.iter().map(|place| Group {
            name: format!("the place `{}`", place.code),
            silent: place.silent,
            usual: before(place.code).map_or(silent, |before| before.fraction().max(silent)),
        });
        of_groups(Check::SilentPlace, groups)
    }

    /// A young town may have half the country's death rate.
    fn places_without_deaths(&self) -> impl Iterator<Item = Finding> {
        let rate = self.flows.deaths as f64 / self.start.max(1) as f64;
        let silent = self
            .places
            .iter()
            .filter(move |place| place.deaths == 0 && is_beyond_chance(0, rate * place.start as f64 / 2.0));
        silent.map(move |place| {
            let observed = format!("the place `{}` has no deaths", place.code);
            let expected = format!("about {:.0}, at the country's rate", rate * place.start as f64);
            Check::SilentPlace.found(Suspect::Events, observed, expected, Verdict::Unusual)
        })
    }

    fn silent_ages(&self) -> Vec<Finding> {
        let bands = &self.traces.silent_by_age;
        let mut fractions: Vec<f64> = bands.iter().filter(|band| band.all > 0).map(|band| band.fraction()).collect();
        fractions.sort_by(f64::total_cmp);
        let middle = fractions.get(fractions.len() / 2).copied().unwrap_or(0.0);
        let groups = bands.iter().enumerate().map(|(band, &silent)| {
            let before = self.last_years_ages().get(band).filter(|before| before.all > 0);
            // A newborn has had half a year to show a sign.
            let with_no_last_year = if band == 0 { limit(middle) } else { middle };
            Group { name: ages_of(band), silent, usual: before.map_or(with_no_last_year, |before| before.fraction()) }
        });
        // In next year's signs, this year's dead have none. Some deliveries always leave them out.
        let dead_before =
            self.last_year.as_ref().map(|last_year| last_year.silent_dead).filter(|before| before.all >= 50);
        let dead = |before: Share| Group {
            name: "any age who died".into(),
            silent: self.traces.silent_dead,
            usual: before.fraction(),
        };
        of_groups(Check::SilentAge, groups.chain(dead_before.map(dead)))
    }
}
