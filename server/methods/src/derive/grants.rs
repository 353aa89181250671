//! Which rules each person meets, from all of their rows.

use serde::{Deserialize, Serialize};

use super::aggregate::{Groups, Measure};
use super::calendar::{Calendar, Span};
use super::condition::{Condition, Truth, Vector};
use super::number::Overflow;
use super::program::{Effect, Program, Test};
use crate::{Sign, SignSets};

/// The rows of one source that touch the year and meet some `where`. They are all that their persons have.
#[derive(Default)]
pub struct MatchedRows<'a> {
    /// The number of each row's person.
    pub persons: Vec<u32>,
    pub spans: Vec<Span>,
    /// For each row, the words that have a bit for each filter that it meets.
    pub filters: Vec<u32>,
    pub measures: Vec<Measure<'a>>,
}

/// The arithmetic of the rule in this position has left the range that is exact.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RuleOverflow(pub usize);

/// How many rows and persons meet each rule. Those of any split of the persons merge to the same whole.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RuleCounts {
    /// By rule: the rows that meet its `where`.
    pub rows: Vec<u64>,
    pub persons: Vec<u64>,
    /// By sign: the persons to whom it is given as a sign.
    pub showing: Vec<u64>,
    pub with_a_sign: u64,
    pub with_an_override: u64,
    /// Persons whom one rule makes resident, and another not resident.
    pub contradicted: u64,
}

impl RuleCounts {
    pub fn new(program: &Program) -> RuleCounts {
        let by_rule = vec![0; program.rules.len()];
        let showing = vec![0; program.signs()];
        RuleCounts {
            rows: by_rule.clone(),
            persons: by_rule,
            showing,
            with_a_sign: 0,
            with_an_override: 0,
            contradicted: 0,
        }
    }

    pub fn merge(&mut self, other: &RuleCounts) {
        for (sums, parts) in
            [(&mut self.rows, &other.rows), (&mut self.persons, &other.persons), (&mut self.showing, &other.showing)]
        {
            sums.iter_mut().zip(parts).for_each(|(sum, part)| *sum += part);
        }
        self.with_a_sign += other.with_a_sign;
        self.with_an_override += other.with_an_override;
        self.contradicted += other.contradicted;
    }
}

/// A person who meets a rule, and the [last day](Span::last_day) of their rows for it.
type Grant = (u32, u16);

/// The persons who meet some rule.
pub struct Grants {
    /// Their numbers, in order.
    pub persons: Vec<usize>,
    /// For each of them, a bit for each rule.
    pub rules: SignSets,
    /// For each of those bits, person by person: the [last day](Span::last_day) that its rows touch.
    pub last_days: Vec<u16>,
}

impl MatchedRows<'_> {
    /// For each filter, the rows that meet it.
    fn by_filter(&self, filters: usize) -> Vec<Vec<(u32, u32)>> {
        let mut lists = Vec::from_iter((0..filters).map(|_| Vec::with_capacity(self.persons.len() * 4 / filters)));
        for ((row, words), &person) in (0..).zip(self.filters.chunks(filters.div_ceil(32).max(1))).zip(&self.persons) {
            for (first, mut word) in (0..).step_by(32).zip(words.iter().copied()) {
                while word != 0 {
                    lists[first + word.trailing_zeros() as usize].push((row, person));
                    word &= word - 1;
                }
            }
        }
        lists
    }
}

/// Replaces each row's person by the number of a group, and returns each group's person.
fn number_groups(rows: &mut [(u32, u32)], persons: usize) -> Vec<u32> {
    let mut groups = vec![u32::MAX; persons];
    let mut members = Vec::new();
    for (_, person) in rows {
        let group = &mut groups[*person as usize];
        if *group == u32::MAX {
            *group = members.len() as u32;
            members.push(*person);
        }
        *person = *group;
    }
    members
}

/// Those for whom a condition holds.
fn holding(condition: &Condition, inputs: &[Vector], all: impl Iterator<Item = Grant>) -> Result<Vec<Grant>, Overflow> {
    let mut grants: Vec<Grant> = all.collect();
    if *condition == Condition::Constant(Truth::True) {
        return Ok(grants);
    }
    // Each is written, and then kept or overwritten, since a branch here could not be foreseen.
    let mut kept = 0;
    for (at, truth) in condition.evaluate(inputs, grants.len())?.into_iter().enumerate() {
        grants[kept] = grants[at];
        kept += usize::from(truth == Truth::True);
    }
    grants.truncate(kept);
    Ok(grants)
}

impl Program {
    /// Applies every rule to so many persons, whose rows are given source by source.
    ///
    /// # Errors
    ///
    /// A rule's arithmetic leaves the range that is exact.
    pub fn apply(
        &self,
        sources: &[MatchedRows],
        persons: usize,
        calendar: &Calendar,
        counts: &mut RuleCounts,
    ) -> Result<Grants, RuleOverflow> {
        let mut by_rule = vec![Vec::new(); self.rules.len()];
        for (source, rows) in sources.iter().enumerate() {
            self.apply_to_rows(source, rows, persons, calendar, &mut by_rule, counts)?;
        }
        self.apply_to_signs(persons, &mut by_rule, counts)?;
        self.count(&by_rule, persons, counts);
        Ok(Grants::of(&by_rule, persons))
    }

    fn apply_to_rows(
        &self,
        own_source: usize,
        matched: &MatchedRows,
        persons: usize,
        calendar: &Calendar,
        by_rule: &mut [Vec<Grant>],
        counts: &mut RuleCounts,
    ) -> Result<(), RuleOverflow> {
        let filters = &self.sources[own_source].filters;
        for (own_filter, mut rows) in matched.by_filter(filters.len()).into_iter().enumerate() {
            let members = number_groups(&mut rows, persons);
            let groups = Groups { rows: &rows, count: members.len() };
            let last_days = groups.fold(&matched.spans, 0, |last, span| *last = span.last_day().max(*last));
            let aggregates = filters[own_filter].aggregates.iter();
            let inputs: Result<Vec<Vector>, Overflow> = aggregates
                .map(|aggregate| aggregate.of(&groups, &matched.spans, &matched.measures, calendar))
                .collect();
            for (at, rule) in self.rules.iter().enumerate() {
                if let Test::Rows { source, filter, having } = &rule.test
                    && (*source, *filter) == (own_source, own_filter)
                {
                    let candidates = members.iter().copied().zip(last_days.iter().copied());
                    let inputs = inputs.as_ref().map_err(|_| RuleOverflow(at))?;
                    by_rule[at] = holding(having, inputs, candidates).map_err(|_| RuleOverflow(at))?;
                    counts.rows[at] += rows.len() as u64;
                }
            }
        }
        Ok(())
    }

    fn apply_to_signs(
        &self,
        persons: usize,
        by_rule: &mut [Vec<Grant>],
        counts: &mut RuleCounts,
    ) -> Result<(), RuleOverflow> {
        let Some(last) = self.rules.iter().rposition(|rule| matches!(rule.test, Test::Signs(_))) else { return Ok(()) };
        let mut signs = vec![Vector::Truths(vec![Truth::False; persons]); self.signs()];
        let mut has_a_row = vec![false; persons];
        for (at, rule) in self.rules[..=last].iter().enumerate() {
            if let Test::Signs(condition) = &rule.test {
                let everyone = (0..persons as u32).map(|person| (person, 0));
                by_rule[at] = holding(condition, &signs, everyone).map_err(|_| RuleOverflow(at))?;
                by_rule[at].retain(|&(person, _)| has_a_row[person as usize]);
                counts.rows[at] += by_rule[at].len() as u64;
            }
            let Vector::Truths(shows) = &mut signs[rule.sign] else { unreachable!("signs are true or false") };
            for &(person, _) in &by_rule[at] {
                shows[person as usize] = Truth::True;
                has_a_row[person as usize] = true;
            }
        }
        Ok(())
    }

    fn count(&self, by_rule: &[Vec<Grant>], persons: usize, counts: &mut RuleCounts) {
        let mut signs = SignSets::new(persons, self.signs());
        let mut effects = vec![0_u8; persons];
        for (at, (rule, grants)) in self.rules.iter().zip(by_rule).enumerate() {
            counts.persons[at] += grants.len() as u64;
            let sign = Sign(rule.sign as u16);
            for person in grants.iter().map(|&(person, _)| person as usize) {
                effects[person] |= 1 << rule.effect as u8;
                if rule.effect == Effect::Sign && !signs.contains(person, sign) {
                    signs.insert(person, sign);
                    counts.showing[rule.sign] += 1;
                }
            }
        }
        for bits in effects {
            let has = |effect: Effect| bits >> effect as u8 & 1 == 1;
            counts.with_a_sign += u64::from(has(Effect::Sign));
            counts.with_an_override +=
                u64::from(has(Effect::Resident) || has(Effect::NonResident) || has(Effect::RaiseGroup));
            counts.contradicted += u64::from(has(Effect::Resident) && has(Effect::NonResident));
        }
    }
}

impl Grants {
    fn of(by_rule: &[Vec<Grant>], everyone: usize) -> Grants {
        let mut rules = SignSets::new(everyone, by_rule.len());
        let mut rules_met = vec![0; everyone];
        for (rule, grants) in (0..).map(Sign).zip(by_rule) {
            for &(person, _) in grants {
                rules.insert(person as usize, rule);
                rules_met[person as usize] += 1;
            }
        }
        let persons: Vec<usize> = (0..everyone).filter(|&person| rules_met[person] > 0).collect();
        let mut next = Vec::with_capacity(everyone);
        let mut all = 0;
        for count in rules_met {
            next.push(all);
            all += count;
        }
        let mut last_days = vec![0; all];
        for &(person, day) in by_rule.iter().flatten() {
            last_days[next[person as usize]] = day;
            next[person as usize] += 1;
        }
        Grants { rules: rules.select(&persons), persons, last_days }
    }
}
