//! Counts everyone once, in tables whose areas, settlements or sexes include their own totals.

use std::collections::{BTreeMap, BTreeSet};

use residex_methods::life::{group_of, start_of};

use super::country::{is_country, is_union};
use super::labels::Part;
use super::nesting::{self, Comparison, Label, Nest};
use super::series::{Series, about_equal, are_single_years};
use super::stratum::Stratum;
use super::table::Table;
use crate::notes::{each_of, listed, option};
use crate::{Fault, cell};

/// How an area is known in both tables.
fn worn(area: &str) -> String {
    cell::worn(area).into_owned()
}

/// One measure's named areas, with their counts.
pub(super) struct Areas {
    labels: Vec<Label>,
    /// Where each label stands, by its worn form.
    positions: BTreeMap<String, usize>,
    nests: Vec<Nest>,
}

impl Areas {
    pub fn of(table: &Table, all: &[Series]) -> Areas {
        let mut labels = table.columns.position("area").map(|at| Label::all_of(&table.long, at)).unwrap_or_default();
        labels.iter_mut().for_each(|label| label.text = cell::code(label.text.as_bytes()).into_owned());
        let positions: BTreeMap<String, usize> = labels.iter().map(|label| label.text.clone()).zip(0..).collect();
        let open_age = all.iter().map(|series| series.open_age).min().unwrap_or(0);
        let has_single_years = |series: &Series| are_single_years(series.ages.iter().map(|(age, _)| *age));
        let is_mixed = all.iter().any(|series| series.ages.len() > 15 && !has_single_years(series));
        let mut numbers = BTreeMap::new();
        let mut cells = BTreeMap::<(usize, u32), f64>::new();
        for series in all {
            // Those of unknown area are a part of the country too.
            let name = if series.stratum.area == Part::Unknown {
                table.text("area", series.rows[0])
            } else {
                Some(series.stratum.area_name())
            };
            let Some(&label) = name.and_then(|name| positions.get(name)).filter(|_| series.stratum.area != Part::Total)
            else {
                continue;
            };
            for &(age, count) in &series.ages {
                let age = (if is_mixed { start_of(group_of(age)) } else { age }).min(open_age);
                let next = numbers.len() as u32;
                let number = *numbers
                    .entry((series.stratum.settlement.clone(), series.stratum.sex, series.year, age))
                    .or_insert(next);
                *cells.entry((label, number)).or_default() += count;
            }
        }
        cells.into_iter().for_each(|((label, number), count)| labels[label].cells.push((number, count)));
        labels.retain(|label| !label.cells.is_empty());
        let positions = labels.iter().map(|label| worn(&label.text)).zip(0..).collect();
        Areas { nests: nesting::nests(&labels), positions, labels }
    }

    /// Whether these counts show that a total which another table's suggest is a coincidence.
    fn refutes(&self, other: &Areas, nest: &Nest) -> bool {
        let own = |label: usize| self.positions.get(&worn(&other.labels[label].text)).copied();
        let parts = nest.parts.iter().map(|&part| own(part)).collect::<Option<Vec<usize>>>();
        let compared =
            own(nest.whole).zip(parts).map(|(whole, parts)| Comparison::of(&self.labels, whole, &parts, 1.0, false));
        nest.is_complete
            && compared.is_some_and(|comparison| comparison.differs_by().is_finite() && comparison.differs_by() > 0.02)
    }
}

/// What the tables of a job have shown of their areas.
#[derive(Default)]
pub(super) struct Levels {
    /// Each total, with its parts.
    totals: BTreeMap<String, BTreeSet<String>>,
    /// Each area that lies inside another which is not the sum of its parts, with that other.
    inside: BTreeMap<String, String>,
}

impl Levels {
    pub fn of(measures: &[Areas]) -> Levels {
        let mut levels = Levels::default();
        for areas in measures {
            let name = |label: usize| worn(&areas.labels[label].text);
            for nest in areas.nests.iter().filter(|nest| !measures.iter().any(|other| other.refutes(areas, nest))) {
                let held = nesting::inside(&areas.nests, nest.whole).into_iter().map(name);
                match nest.is_complete {
                    true => levels.totals.entry(name(nest.whole)).or_default().extend(held),
                    false => levels.inside.extend(held.map(|part| (part, name(nest.whole)))),
                }
            }
        }
        levels
    }

    /// Drops the series that are totals of others, and marks those that lie inside another.
    pub fn apply(&self, table: &mut Table, all: &mut Vec<Series>, areas: &Areas) {
        let present: BTreeSet<String> = all.iter().map(|series| worn(series.stratum.area_name())).collect();
        let has_members = all.iter().any(|series| series.stratum.area.known().is_some_and(|area| !is_union(area)));
        let mut totals = BTreeSet::new();
        let mut inside = BTreeSet::new();
        all.retain_mut(|series| {
            let Some(area) = series.stratum.area.known().cloned() else { return true };
            series.is_inside = self.inside.get(&worn(&area)).is_some_and(|whole| present.contains(whole));
            inside.extend(series.is_inside.then(|| area.clone()));
            let has_parts = self.totals.get(&worn(&area)).is_some_and(|parts| !parts.is_disjoint(&present));
            let is_total = has_parts || is_union(&area) && has_members;
            totals.extend(is_total.then_some(area));
            !is_total
        });
        if let Some(first) = totals.first() {
            let own_table = option("where", &format!("area={first}"));
            let in_none = |area: &&str| self.totals.values().all(|parts| !parts.contains(&worn(area)));
            let outside: BTreeSet<&str> = all
                .iter()
                .filter(|series| !series.is_inside)
                .filter_map(|series| Some(&**series.stratum.area.known()?))
                .filter(in_none)
                .collect();
            if !outside.is_empty() && !self.totals.is_empty() {
                table.warn(format!("{} is in no total of the table, and is added to `all`; if it lies inside another area, choose areas with --where", each_of(outside)));
            }
            let totals = each_of(totals.iter().map(|area| &**area));
            table.warn(format!("{totals} is the sum of other areas, so it is read as their total and left out; {own_table} gives its own table"));
        }
        if !inside.is_empty() {
            let by_code = inside.iter().find(|area| nesting::is_nuts(area));
            let renamed = by_code.map(|code| option("map", &format!("area:{code}=area-{code}")));
            let remedy = renamed.map(|map| format!("; if its code only looks so, give {map}")).unwrap_or_default();
            let inside = each_of(inside.iter().map(|area| &**area));
            table.remark(format!("{inside} lies inside another area, and is not added to `all` again{remedy}"));
        }
        if totals.is_empty() && inside.is_empty() {
            warn_of_a_likely_total(table, areas);
        }
        drop_named_totals(table, all);
    }
}

/// A country beside only some of its regions is no sum of them, but it outweighs them in every cell.
fn warn_of_a_likely_total(table: &mut Table, Areas { labels, .. }: &Areas) {
    let Some(largest) = (0..labels.len()).max_by(|&a, &b| labels[a].size().total_cmp(&labels[b].size())) else {
        return;
    };
    let others: Vec<usize> = (0..labels.len()).filter(|&label| label != largest).collect();
    let has_total = table.column("area").is_some_and(|areas| areas.labels().any(super::labels::is_total));
    // Of two areas one is always the larger, so its name must speak too.
    let is_only_country = (0..labels.len()).all(|label| is_country(&labels[label].text) == (label == largest));
    let is_telling = others.len() > 1 || others.len() == 1 && is_only_country;
    if is_telling && !has_total && Comparison::of(labels, largest, &others, 1.0, false).holds_the_parts() {
        let largest = listed([labels[largest].text.as_str()]);
        table.warn(format!("{largest} is larger than all other areas together; if it holds them, `all` counts them twice, so choose areas with --where"));
    }
}

/// Drops each series that its label calls the total of others along one dimension.
fn drop_named_totals(table: &mut Table, all: &mut Vec<Series>) {
    for (dimension, total_of) in Stratum::DIMENSIONS {
        let mut parts = BTreeMap::<_, f64>::new();
        let is_part = |series: &&Series| {
            total_of(&series.stratum) != series.stratum && !(series.is_inside && dimension == "area")
        };
        for series in all.iter().filter(is_part) {
            *parts.entry((total_of(&series.stratum), series.year)).or_default() += series.total();
        }
        let years_with_parts: BTreeSet<Option<i32>> = parts.keys().map(|(_, year)| *year).collect();
        let mut areas_fall_short = false;
        all.retain(|series| {
            let Series { stratum, year, line, .. } = series;
            let mut refuse = |cause: String| {
                let label = table.text(dimension, series.rows[0]).unwrap_or("total");
                let of_parts =
                    format!("add the missing parts, or take only the total with {}", table.choice(dimension, label));
                let remedy = match table.long.remedy_for_headings {
                    Some(of_headings) => format!("{of_headings}; if that is so already, {of_parts}"),
                    None => of_parts,
                };
                table.faults.push(Fault::new(cause, remedy).at(*line).in_column(dimension));
            };
            match parts.get(&(stratum.clone(), *year)) {
                None if dimension != "area" || parts.is_empty() || stratum.area != Part::Total => return true,
                None if !years_with_parts.contains(year) => {
                    refuse(format!("{} has only the total of all areas", year.unwrap_or(0)))
                }
                Some(&sum) if about_equal(series.total(), sum) => {}
                Some(sum) if dimension != "area" => {
                    refuse(format!("the total for {stratum} is {}, but its parts add up to {sum}", series.total()))
                }
                _ => areas_fall_short = true,
            }
            false
        });
        if areas_fall_short {
            table.warn("the areas do not add up to the table's total; the area `all` is the sum of the areas".into());
        }
    }
}
