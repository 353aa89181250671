//! Pools the strata into every table that they make up, and smooths those across areas.

use std::collections::{BTreeMap, BTreeSet};

use residex_engine::Stop;
use residex_frame::link::UNKNOWN;
use residex_methods::Sex;
use residex_methods::life::{AGES, Experience, FEWEST_AREAS, Method, smooth};
use residex_tables::aggregate::{Part, Series, Stratum};

use super::observed::{Observed, Period};
use super::table::{ALL_AREAS, ALL_SETTLEMENTS, Smoothing, Table};

/// An area, a settlement, and a sex or both.
type Key<'a> = (&'a str, &'a str, Option<Sex>);

/// The experience behind each of one period's tables.
pub struct Pooled<'a> {
    period: &'a Period,
    tables: BTreeMap<Key<'a>, Experience>,
}

fn strata<'a>(observed: &'a Observed, period: &Period) -> BTreeMap<&'a Stratum, Experience> {
    let mut strata = BTreeMap::<&Stratum, Experience>::new();
    let deaths = observed.deaths.iter().filter(|series| period.has_deaths_of(series)).map(|series| (series, None));
    let lived = observed.population.iter().filter_map(|series| Some((series, Some(period.weights.get(&series.year)?))));
    for (Series { stratum, ages, open_age, .. }, weight) in deaths.chain(lived) {
        let data = strata.entry(stratum).or_default();
        data.first_age = observed.first_age;
        data.is_rates = observed.basis.is_rates();
        data.open_age = data.open_age.min(*open_age);
        let counts = if weight.is_some() { &mut data.person_years } else { &mut data.deaths };
        ages.iter().for_each(|&(age, count)| counts[(age as usize).min(AGES - 1)] += count * weight.unwrap_or(&1.0));
    }
    strata
}

impl<'a> Pooled<'a> {
    pub fn new(observed: &'a Observed, period: &'a Period) -> Pooled<'a> {
        let strata = strata(observed, period);
        let all = observed.deaths.iter().chain(&observed.population);
        let inside: BTreeSet<&Stratum> = all.filter(|series| series.is_inside).map(|series| &series.stratum).collect();
        // Data on one sex say nothing of both.
        let sexes: BTreeSet<Part<Sex>> = strata.keys().map(|stratum| stratum.sex).collect();
        let has_both = sexes.len() > 1 || sexes.contains(&Part::Total);

        let mut tables = BTreeMap::<Key, Experience>::new();
        for (stratum, data) in strata {
            let own_settlement = stratum.settlement.known().map(|settlement| settlement.name());
            let own_sex = stratum.sex.known().copied();
            if data.is_rates {
                tables.insert((stratum.area_name(), own_settlement.unwrap_or(ALL_SETTLEMENTS), own_sex), data);
                continue;
            }
            let settlements = [Some(ALL_SETTLEMENTS), own_settlement];
            let sexes = [has_both.then_some(None), own_sex.map(Some)];
            let areas = [(!inside.contains(stratum)).then_some(ALL_AREAS), Some(stratum.area_name())];
            for area in areas.into_iter().flatten().collect::<BTreeSet<_>>() {
                for settlement in settlements.into_iter().flatten() {
                    for sex in sexes.into_iter().flatten() {
                        *tables.entry((area, settlement, sex)).or_default() += &data;
                    }
                }
            }
        }
        Pooled { period, tables }
    }

    pub fn count(&self) -> usize {
        self.tables.len()
    }

    /// In the order of their keys.
    pub fn tables(&self, method: Method) -> Vec<Table<'a>> {
        let table = |(&(area, settlement, sex), data): (&Key<'a>, &Experience)| Table {
            area,
            settlement,
            sex,
            period: self.period,
            counts: (!data.is_rates).then(|| [&data.deaths, &data.person_years].map(|counts| counts.iter().sum())),
            data_open_age: data.open_age,
            has_rare_deaths: method.deaths_by_row(data).iter().any(|deaths| (0.5..2.5).contains(deaths)),
            life: method.table(data, sex),
            smoothing: Smoothing::None,
        };
        self.tables.iter().map(table).collect()
    }

    /// The same, with each area's smoothed where that can be done.
    pub fn smoothed_tables(&self, method: Method) -> Result<Vec<Table<'a>>, Stop> {
        let mut tables = self.tables(method);
        let mut alike = BTreeMap::<(&str, Option<Sex>), Vec<(&mut Table, &Experience)>>::new();
        for (table, data) in tables.iter_mut().zip(self.tables.values()).filter(|(table, _)| table.area != ALL_AREAS) {
            let all = self.tables.get(&(ALL_AREAS, table.settlement, table.sex));
            match all {
                _ if table.area == UNKNOWN => table.smoothing = Smoothing::NotDone("it is no area"),
                _ if table.person_years() <= 0.0 => table.smoothing = Smoothing::NotDone("it has no person-years"),
                Some(all) if data.open_age >= all.open_age => {
                    alike.entry((table.settlement, table.sex)).or_default().push((table, data));
                }
                _ => table.smoothing = Smoothing::NotDone("its ages are not those of all areas together"),
            }
        }
        let most = alike.values().map(Vec::len).max().unwrap_or(0);
        if most < FEWEST_AREAS {
            return Err(Stop::Refused(format!(
                "--smooth needs at least {FEWEST_AREAS} areas to learn how they differ, and there are {most}; leave it out"
            )));
        }
        for ((settlement, sex), areas) in alike {
            let data: Vec<&Experience> = areas.iter().map(|(_, data)| *data).collect();
            let smoothed = match data.len() >= FEWEST_AREAS {
                true => smooth(method, &self.tables[&(ALL_AREAS, settlement, sex)], &data, sex)
                    .map_err(|_| "all areas together have no such table"),
                false => Err("under ten areas have such a table"),
            };
            let mut smoothed = smoothed.map(Vec::into_iter);
            for (table, _) in areas {
                let life = smoothed.as_mut().map_err(|reason| *reason);
                match life.and_then(|lives| lives.next().flatten().ok_or("its smoothed rates give no table")) {
                    Ok(life) => table.take_smoothed(life),
                    Err(reason) => table.smoothing = Smoothing::NotDone(reason),
                }
            }
        }
        Ok(tables)
    }
}
