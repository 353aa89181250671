//! Pools the strata into every table that they make up.

use std::collections::{BTreeMap, BTreeSet};

use residex_methods::Sex;
use residex_methods::life::{Closeout, Experience, LifeTable, NotComputable, group_of};
use residex_tables::aggregate::{Part, Series, Stratum};

use super::Observed;

pub const ALL_AREAS: &str = "all";
pub const ALL_SETTLEMENTS: &str = "total";

pub struct Table {
    pub area: String,
    pub settlement: &'static str,
    /// `None` is both.
    pub sex: Option<Sex>,
    pub data: Experience,
    pub life: Result<LifeTable, NotComputable>,
}

impl Table {
    pub fn sex_name(&self) -> &'static str {
        self.sex.map_or("both", Sex::name)
    }
}

/// In the order of the result's rows.
pub fn tables(observed: &Observed, open_age: u32, closeout: Closeout) -> Vec<Table> {
    let mut strata = BTreeMap::<&Stratum, Experience>::new();
    for (all, are_deaths) in [(&observed.deaths, true), (&observed.person_years, false)] {
        for Series { stratum, ages, open_age, .. } in all {
            let data = strata.entry(stratum).or_default();
            data.open_age = data.open_age.min(*open_age);
            let counts = if are_deaths { &mut data.deaths } else { &mut data.person_years };
            ages.iter().for_each(|&(age, count)| counts[group_of(age)] += count);
        }
    }
    // Data on one sex say nothing of both.
    let sexes: BTreeSet<Part<Sex>> = strata.keys().map(|stratum| stratum.sex).collect();
    let has_both = sexes.len() > 1 || sexes.contains(&Part::Total);

    let mut pooled = BTreeMap::<(&str, &'static str, Option<Sex>), Experience>::new();
    for (stratum, data) in &strata {
        let settlements = [Some(ALL_SETTLEMENTS), stratum.settlement.known().map(|settlement| settlement.name())];
        let sexes = [has_both.then_some(None), stratum.sex.known().copied().map(Some)];
        for area in BTreeSet::from([ALL_AREAS, stratum.area_name()]) {
            for (settlement, sex) in settlements
                .into_iter()
                .flatten()
                .flat_map(|kind| sexes.into_iter().flatten().map(move |sex| (kind, sex)))
            {
                *pooled.entry((area, settlement, sex)).or_default() += data;
            }
        }
    }
    let table = |((area, settlement, sex), data): ((&str, _, _), _)| Table {
        area: area.to_owned(),
        settlement,
        sex,
        life: LifeTable::new(&data, sex, open_age, closeout),
        data,
    };
    pooled.into_iter().map(table).collect()
}
