//! The share of the population that a census missed.

use super::stratum::AREA;
use super::{Age, Part, Stratum};
use crate::columns::Schema;
use crate::file::{Grid, Input, Whole};
use crate::{Fault, Flaw, ReadError, cell};

#[derive(Clone, Debug)]
struct Rule {
    line: u64,
    /// A total matches every part.
    stratum: Stratum,
    age: Age,
    share: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Undercount(Vec<Rule>);

fn share(text: &[u8]) -> Result<f64, Flaw> {
    let share = text
        .strip_suffix(b"%")
        .map_or_else(|| cell::real(text), |percent| Ok(cell::real(percent.trim_ascii())? / 100.0))?;
    Some(share)
        .filter(|share| (0.0..1.0).contains(share))
        .ok_or(Flaw::new("not a share", "write a number from 0 to under 1, such as 0.02"))
}

impl Rule {
    fn covers(&self, stratum: &Stratum) -> bool {
        fn fits<T: PartialEq>(rule: &Part<T>, part: &Part<T>) -> bool {
            *rule == Part::Total || rule == part
        }
        let same_area = self.stratum.area == Part::Total
            || self.stratum.area_name().to_lowercase() == stratum.area_name().to_lowercase();
        same_area && fits(&self.stratum.settlement, &stratum.settlement) && fits(&self.stratum.sex, &stratum.sex)
    }

    /// How many dimensions the rule names.
    fn detail(&self) -> usize {
        let Stratum { area, settlement, sex } = &self.stratum;
        [*area != Part::Total, *settlement != Part::Total, *sex != Part::Total, self.age != Age::Total]
            .into_iter()
            .filter(|&named| named)
            .count()
    }
}

impl Undercount {
    pub fn uniform(share: f64) -> Undercount {
        let stratum = Stratum { area: Part::Total, settlement: Part::Total, sex: Part::Total };
        Undercount(vec![Rule { line: 0, stratum, age: Age::Total, share }])
    }

    /// # Errors
    ///
    /// A missing column or a bad cell.
    pub fn read(input: &Input) -> Result<Whole<Undercount>, ReadError> {
        let schema = Schema { required: &["share|undercount"], optional: &[AREA, "settlement", "sex", "age"] };
        let Whole { content, rows, notes } = Grid::entries(input, schema, |columns, cells| {
            let row = cells.row;
            let text = |name: &str| columns.position(name).map(|at| row.str(at));
            let stratum = Stratum::read(text, "total", |name, flaw| cells.refuse(columns.get(name), flaw));
            let age = cells.optional(columns.get("age"), |text| Age::parse(&cell::label(text)));
            let share = cells.required(columns.get("share"), share);
            Some(Rule { line: cells.row.line, stratum: stratum?, age: age?.unwrap_or(Age::Total), share: share? })
        })?;
        let mut rules: Vec<Rule> = content.into_iter().map(|(_, rule)| rule).collect();
        // A bare age reaches up to the next one of the same stratum.
        let starts = rules.clone();
        for rule in &mut rules {
            let Age::From(start) = rule.age else { continue };
            let later =
                starts.iter().filter(|other| other.stratum == rule.stratum).filter_map(|other| match other.age {
                    Age::From(next) | Age::Between(next, _) | Age::AndOver(next) => {
                        Some(next).filter(|next| *next > start)
                    }
                    _ => None,
                });
            rule.age = later.min().map_or(Age::AndOver(start), |end| Age::Between(start, end));
        }
        Ok(Whole { content: Undercount(rules), rows, notes })
    }

    /// Divides each count by one less the share of the most detailed row that covers it.
    ///
    /// # Errors
    ///
    /// Two such rows disagree, or a row covers nothing.
    pub fn correct(&self, population: &mut [super::Series]) -> Result<(), Fault> {
        let mut used = vec![false; self.0.len()];
        for series in population {
            let rules: Vec<(usize, &Rule)> =
                self.0.iter().enumerate().filter(|(_, rule)| rule.covers(&series.stratum)).collect();
            for (age, count) in &mut series.ages {
                let covering = || {
                    rules.iter().filter(|(_, rule)| match rule.age {
                        Age::Between(start, end) => (start..end).contains(age),
                        Age::AndOver(start) => start <= *age,
                        other => other == Age::Total,
                    })
                };
                covering().for_each(|&(at, _)| used[at] = true);
                let Some((_, best)) = covering().max_by_key(|(_, rule)| rule.detail()) else { continue };
                if let Some((_, rival)) =
                    covering().find(|(_, rule)| rule.detail() == best.detail() && rule.share != best.share)
                {
                    let cause = format!("line {} gives another share for {}, age {age}", rival.line, series.stratum);
                    return Err(Fault::new(cause, "make the rows agree, or add a more detailed one").at(best.line));
                }
                *count /= 1.0 - best.share;
            }
        }
        let unused = self.0.iter().zip(used).find(|(rule, used)| !used && rule.line > 0 && rule.share > 0.0);
        unused.map_or(Ok(()), |(rule, _)| {
            Err(Fault::new(
                "the row covers no row of the population",
                "use the population's own areas, sexes and age groups",
            )
            .at(rule.line))
        })
    }
}
