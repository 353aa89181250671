//! Gives covered persons the signs and overrides of derive jobs, and keeps which rule gave each.

use residex_methods::checks::Months;
use residex_methods::derive::Effect;
use residex_methods::{GivenOverride, Override, Sign, SignSets};
use residex_tables::rules::WrittenRule;
use serde::{Deserialize, Serialize};

use super::listed::{Covered, TableRows};
use crate::columns::{PERSON_ID, RULES_BY_ROW};
use crate::derivation::set_bits;
use crate::source::Source;

/// What a register knows of its derive jobs, one after another.
#[derive(Default, Serialize, Deserialize)]
pub struct DerivedFacts {
    pub rules: Vec<WrittenRule>,
    /// The used rows of each month, for each source whose rows have one.
    pub months: Vec<(String, Months)>,
}

impl DerivedFacts {
    /// With the effect of each job's each rule.
    pub(super) fn of(sources: &[Source]) -> (DerivedFacts, Vec<Vec<Effect>>) {
        let derivations = || sources.iter().flat_map(|source| &source.derivation);
        let facts = DerivedFacts {
            rules: derivations().flat_map(|derivation| derivation.rules.clone()).collect(),
            months: derivations().flat_map(|derivation| derivation.months.clone()).collect(),
        };
        (facts, derivations().map(|derivation| derivation.rules.iter().map(|rule| rule.effect).collect()).collect())
    }
}

/// Of the rules that set a status, the first stands. `raise_group` yields to any of them.
pub(super) fn attach(
    table: TableRows,
    (effects, job): (&[Vec<Effect>], usize),
    covered: &mut Covered,
    signs: &mut SignSets,
) {
    let rules_before: usize = effects[..job].iter().map(Vec::len).sum();
    let effects = &effects[job];
    for source in table.batches {
        table.account.read += source.batch.rows as u64;
        let words = source.batch.values(&RULES_BY_ROW).chunks_exact(effects.len().div_ceil(32));
        for (id, words) in source.batch.ids(&PERSON_ID).iter().zip(words) {
            let Some(person) = table.account.link(&covered.roster, id) else { continue };
            let by_earlier_job = covered.persons[person].overridden;
            let mut is_overruled = false;
            for rule in set_bits(words) {
                covered.rules.insert(person, Sign((rules_before + rule) as u16));
                let given = match effects[rule] {
                    Effect::Sign => {
                        signs.insert(person, Sign(source.piece.labels[rule + 1] as u16));
                        continue;
                    }
                    Effect::Helper => continue,
                    Effect::Resident => GivenOverride::Resident,
                    Effect::NonResident => GivenOverride::NonResident,
                    Effect::RaiseGroup => GivenOverride::RaiseGroup,
                };
                is_overruled |= matches!(
                    (by_earlier_job, given),
                    (Override::Resident, GivenOverride::NonResident) | (Override::NonResident, GivenOverride::Resident)
                );
                if covered.persons[person].overridden == Override::None {
                    given.apply(&mut covered.persons[person]);
                }
            }
            table.account.overruled += u64::from(is_overruled);
        }
    }
}
