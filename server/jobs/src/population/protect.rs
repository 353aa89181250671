//! The population table that may be released.

use std::collections::BTreeMap;

use residex_engine::{Attempt, Driver, Stage, Stop};
use residex_frame::columns::{KEY_ID, PERSON_ID};
use residex_frame::link::PlaceInfo;
use residex_frame::persons::ShardedPersons;
use residex_methods::protection::Cell;
use residex_methods::tally::{Cells, cell};
use residex_methods::{Group, Place, Sex};
use residex_tables::page::{self, Report, Rows, grouped, pyramid};
use residex_tables::row;
use residex_tables::write::{ResultTable, Value};
use serde::{Deserialize, Serialize};

use super::report::MOST_PLACES;
use super::run::Run;
use super::tables::by_county;
use crate::protection::{ALL, NOTICE, Protected, Protection, SecretId};
use crate::publish::{Publication, Release};

pub fn publish(
    protection: &Protection,
    driver: &Driver,
    out: &mut Publication,
    run: &Run,
    persons: ShardedPersons,
) -> Result<Protected, Stop> {
    let stage = CellKeys { persons, secret: SecretId::of(driver.attempt)? };
    let nobody = Cells(Cells::counter(run.places.count()).finish());
    let places = driver.fold(&stage, nobody, |whole, part| whole.0.merge(&part.0))?;
    let protected = protection.declare(driver.attempt, out, &stage.secret, run.protected.iter())?;
    let margins = Margins::of(&places, run);
    let rows =
        margins.areas().flat_map(|(area, cells, number)| rows(protection, run.year, area, cells.of(number).collect()));
    let heading = ResultTable::new("population_protected", "year,county,place,sex,age,population,level");
    let release = Release { report: page_for_release(protection, run, &margins), notice: NOTICE };
    out.protected_table(heading, rows, release).map(|()| protected)
}

fn total(cells: impl Iterator<Item = (Group, Cell)>) -> Cell {
    let mut total = Cell::default();
    cells.for_each(|(_, cell)| total += cell);
    total
}

/// One area's rows. Each total is perturbed as a cell of its own, so that its noise is no larger than any other's.
fn rows<'a>(
    protection: &Protection,
    year: i32,
    [county, place, level]: [&'a str; 3],
    groups: Vec<(Group, Cell)>,
) -> Vec<[Value<'a>; 7]> {
    let mut cells = vec![(ALL, Value::from(ALL), total(groups.iter().copied()))];
    for of_sex in groups.chunk_by(|a, b| a.0.sex() == b.0.sex()) {
        let sex = of_sex[0].0.sex().name();
        cells.push((sex, ALL.into(), total(of_sex.iter().copied())));
        cells.extend(of_sex.iter().map(|&(group, cell)| (sex, group.age().into(), cell)));
    }
    let perturbed = cells.into_iter().map(|(sex, age, cell)| (sex, age, protection.perturb(cell)));
    let shown = perturbed.filter(|(_, _, count)| *count > 0);
    shown.map(|(sex, age, count)| row![year, county, place, sex, age, count, level]).collect()
}

/// Every figure on it is a row of the protected table.
fn page_for_release(protection: &Protection, run: &Run, margins: &Margins) -> Report {
    let figures = |cells: &Cells<Cell>, number: Place| {
        let of =
            |sex: Option<Sex>| total(cells.of(number).filter(|(group, _)| sex.is_none_or(|sex| group.sex() == sex)));
        [None, Some(Sex::Female), Some(Sex::Male)].map(|sex| protection.perturb(of(sex)))
    };
    let mut report = Report::default();
    report.title = format!("Population on 1 January {}", run.year);
    for (label, persons) in ["Residents", "Female", "Male"].into_iter().zip(figures(&margins.country, Place(0))) {
        report.headline(label, grouped(persons));
    }
    let mut by_group = vec![0; Group::COUNT];
    margins.country.of(Place(0)).for_each(|(group, cell)| by_group[group.index()] = protection.perturb(cell));
    let with_places = run.places.count() <= MOST_PLACES;
    let mut counties = BTreeMap::new();
    let mut areas = Vec::new();
    for ([county, place, level], cells, number) in
        margins.areas().filter(|([.., level], ..)| with_places || *level != "place")
    {
        let figures = figures(cells, number);
        let name = if level == "place" { run.places.get(number).name().unwrap_or_default() } else { "" };
        if figures[0] > 0 {
            counties.extend((level == "county").then(|| (county.to_owned(), figures[0] as f64)));
            areas.push([vec![county.to_owned(), format!("{place} {name}")], figures.map(grouped).into()].concat());
        }
    }
    let charts =
        [pyramid(run.year, &[], &by_group)].into_iter().chain(Rows::ranked("Residents by county", counties).draw());
    report.section("Age, sex and county", charts);
    report.section("Areas", [page::keyed_table(&["County", "Place", "Residents", "Female", "Male"], 2, areas)]);
    report
}

/// The cells of every place, county and the country.
struct Margins<'a> {
    in_order: Vec<(Place, &'a PlaceInfo)>,
    places: &'a Cells<Cell>,
    counties: Cells<Cell>,
    country: Cells<Cell>,
}

impl<'a> Margins<'a> {
    fn of(places: &'a Cells<Cell>, run: &'a Run) -> Margins<'a> {
        let in_order = by_county(&run.places);
        let mut county_of = vec![0; run.places.count()];
        let mut counties = 0;
        for its_places in in_order.chunk_by(|a, b| a.1.county == b.1.county) {
            its_places.iter().for_each(|(place, _)| county_of[place.index()] = counties);
            counties += 1;
        }
        let margin = |areas: u32, area_of: &dyn Fn(u32) -> u32| {
            Cells(places.0.regrouped([areas, Group::COUNT as u32], |cell| [area_of(cell.along(0)), cell.along(1)]))
        };
        let counties = margin(counties, &|place| county_of[place as usize]);
        Margins { in_order, places, counties, country: margin(1, &|_| 0) }
    }

    /// Each area's county, place and level, and where its cells are: the country, then each county with its places.
    fn areas(&self) -> impl Iterator<Item = ([&str; 3], &Cells<Cell>, Place)> {
        let counties = (0..).zip(self.in_order.chunk_by(|a, b| a.1.county == b.1.county));
        let of_counties = counties.flat_map(move |(number, its_places)| {
            let county = its_places[0].1.county.as_str();
            let of_places =
                its_places.iter().map(move |&(place, info)| ([county, &info.code, "place"], self.places, place));
            [([county, ALL, "county"], &self.counties, Place(number))].into_iter().chain(of_places)
        });
        [([ALL, ALL, "country"], &self.country, Place(0))].into_iter().chain(of_counties)
    }
}

/// Counts the residents and sums their keys, with a part for each shard.
#[derive(Serialize, Deserialize)]
pub struct CellKeys {
    persons: ShardedPersons,
    secret: SecretId,
}

impl Stage for CellKeys {
    const NAME: &'static str = "protect";
    type Output = Cells<Cell>;

    fn parts(&self) -> usize {
        self.persons.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Cells<Cell>, Stop> {
        let keys = self.secret.keys(attempt)?;
        let mut counter = Cells::counter(self.persons.places);
        self.persons.for_each_block(shard, attempt, &[PERSON_ID.name, KEY_ID.name], |block| {
            for (person, id) in block.persons.iter().zip(block.key_ids()).filter(|(person, _)| person.is_resident()) {
                counter.add(
                    &cell(person.end_place, person.group(self.persons.year)),
                    Cell { count: 1, key: keys.key(id) },
                );
            }
            Ok(())
        })?;
        Ok(Cells(counter.finish()))
    }
}
