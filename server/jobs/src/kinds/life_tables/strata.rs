//! Pools the strata into every table that they make up.

use std::collections::{BTreeMap, BTreeSet};

use residex_methods::Sex;
use residex_methods::life::{Closeout, Experience, LifeTable, NotComputable, Note, Row, group_of};
use residex_tables::aggregate::{Part, Series, Stratum};

use super::Observed;

pub const ALL_AREAS: &str = "all";
pub const ALL_SETTLEMENTS: &str = "total";

pub struct Table {
    pub area: String,
    pub settlement: String,
    /// `None` is both.
    pub sex: Option<Sex>,
    pub data: Experience,
    pub life: Result<LifeTable, NotComputable>,
    /// It is made from counts, and not from rates alone.
    pub has_counts: bool,
}

impl Table {
    pub fn interval(&self, row: &Row) -> Option<[f64; 2]> {
        self.has_counts.then(|| row.interval())
    }

    pub fn sex_name(&self) -> &'static str {
        self.sex.map_or("both", Sex::name)
    }
}

/// In the order of the result's rows.
pub fn tables(observed: &Observed, open_age: u32, closeout: Closeout) -> Vec<Table> {
    let mut strata = BTreeMap::<&Stratum, Experience>::new();
    let mut inside = BTreeSet::new();
    for (all, are_deaths) in [(&observed.deaths, true), (&observed.person_years, false)] {
        for Series { stratum, ages, open_age, is_inside, .. } in all {
            inside.extend(is_inside.then_some(stratum));
            let data = strata.entry(stratum).or_default();
            data.first_age = observed.first_age;
            data.open_age = data.open_age.min(*open_age);
            let counts = if are_deaths { &mut data.deaths } else { &mut data.person_years };
            ages.iter().for_each(|&(age, count)| counts[group_of(age)] += count);
        }
    }
    // Data on one sex say nothing of both.
    let sexes: BTreeSet<Part<Sex>> = strata.keys().map(|stratum| stratum.sex).collect();
    let has_both = sexes.len() > 1 || sexes.contains(&Part::Total);

    let mut pooled = BTreeMap::<(&str, &str, Option<Sex>), Experience>::new();
    for (stratum, data) in &strata {
        let own_settlement = stratum.settlement.known().map(|settlement| settlement.name());
        if observed.basis.is_rates() {
            pooled.insert(
                (stratum.area_name(), own_settlement.unwrap_or(ALL_SETTLEMENTS), stratum.sex.known().copied()),
                *data,
            );
            continue;
        }
        let settlements = [Some(ALL_SETTLEMENTS), own_settlement];
        let sexes = [has_both.then_some(None), stratum.sex.known().copied().map(Some)];
        let areas = [(!inside.contains(stratum)).then_some(ALL_AREAS), Some(stratum.area_name())];
        for area in areas.into_iter().flatten().collect::<BTreeSet<_>>() {
            for settlement in settlements.into_iter().flatten() {
                sexes.into_iter().flatten().for_each(|sex| *pooled.entry((area, settlement, sex)).or_default() += data);
            }
        }
    }
    let table = |((area, settlement, sex), data): ((&str, &str, _), _)| {
        let mut life = LifeTable::new(&data, sex, open_age, closeout);
        life.iter_mut().for_each(|life| life.notes.retain(|note| !observed.basis.is_rates() || *note != Note::Small));
        Table {
            area: area.to_owned(),
            settlement: settlement.to_owned(),
            sex,
            life,
            data,
            has_counts: !observed.basis.is_rates(),
        }
    };
    pooled.into_iter().map(table).collect()
}
