//! The population table that may be released. A person's key follows them through changes of id, so the same persons
//! always get the same noise.

use residex_engine::{Attempt, Driver, Stage, Stop};
use residex_frame::columns::{KEY_ID, PERSON_ID};
use residex_frame::link::PlaceInfo;
use residex_frame::persons::ShardedPersons;
use residex_methods::protection::{Cell, Noise, NoiseTable};
use residex_methods::tally::{Cells, cell};
use residex_methods::{Group, Place};
use residex_proto::v1;
use residex_tables::write::{ResultTable, Value};
use residex_tables::{PersonId, row};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::run::Run;
use super::tables::by_county;
use crate::publish::Publication;
use crate::request::Invalid;

const LARGEST_LIMIT: u32 = 10;
const ALL: &str = "all";

/// Limits of the noise that can be kept.
pub struct Protection {
    noise: Noise,
    table: NoiseTable,
}

impl Protection {
    pub fn parse(given: &v1::Protection) -> Result<Protection, Invalid> {
        let default = Noise::default();
        let noise = Noise {
            largest_change: given.largest_change.unwrap_or(default.largest_change),
            variance: given.variance.unwrap_or(default.variance),
            smallest_count: given.smallest_count.unwrap_or(default.smallest_count),
        };
        let in_range = |limit: u32| (1..=LARGEST_LIMIT).contains(&limit);
        if !(in_range(noise.largest_change) && in_range(noise.smallest_count) && noise.variance >= 0.1) {
            let limits = format!("a largest change and a smallest count from 1 to {LARGEST_LIMIT}");
            return Err(Invalid::new("protect", format!("needs {limits}, and a variance of at least 0.1")));
        }
        let table = NoiseTable::new(noise).map_err(|cause| {
            Invalid::new("protect", format!("is impossible, as {cause}; allow a larger change or another variance"))
        })?;
        Ok(Protection { noise, table })
    }

    pub fn publish(
        &self,
        driver: &Driver,
        out: &mut Publication,
        run: &Run,
        persons: ShardedPersons,
    ) -> Result<(), Stop> {
        let stage = CellKeys { persons, secret_id: PersonKeys::of(driver.attempt)?.secret_id() };
        let nobody = Cells(Cells::counter(run.places.count()).finish());
        let places = driver.fold(&stage, nobody, |whole, part| whole.0.merge(&part.0))?;
        let Noise { largest_change, variance, smallest_count } = self.noise;
        let parameters = json!({
            "largest_change": largest_change,
            "variance": variance,
            "smallest_count": smallest_count,
            "secret_id": stage.secret_id,
        });
        let margins = Margins::of(&places, run);
        let rows =
            margins.areas().flat_map(|(area, cells, number)| self.rows(run.year, area, cells.of(number).collect()));
        let heading = ResultTable::new("population_protected", "year,county,place,sex,age,population,level");
        out.protected_table(heading, rows, parameters)
    }

    /// One area's rows. Each total is perturbed as a cell of its own, so that its noise is no larger than any other's.
    fn rows<'a>(
        &self,
        year: i32,
        [county, place, level]: [&'a str; 3],
        groups: Vec<(Group, Cell)>,
    ) -> Vec<[Value<'a>; 7]> {
        let total = |groups: &[(Group, Cell)]| {
            let mut total = Cell::default();
            groups.iter().for_each(|&(_, cell)| total += cell);
            total
        };
        let mut cells = vec![(ALL, Value::from(ALL), total(&groups))];
        for of_sex in groups.chunk_by(|a, b| a.0.sex() == b.0.sex()) {
            let sex = of_sex[0].0.sex().name();
            cells.push((sex, ALL.into(), total(of_sex)));
            cells.extend(of_sex.iter().map(|&(group, cell)| (sex, group.age().into(), cell)));
        }
        let perturbed = cells.into_iter().map(|(sex, age, cell)| (sex, age, self.table.perturb(cell)));
        // A row of 0 would show that someone is there.
        let shown = perturbed.filter(|(_, _, count)| *count > 0);
        shown.map(|(sex, age, count)| row![year, county, place, sex, age, count, level]).collect()
    }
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

/// Gives each id a number that nobody can work out without the secret.
struct PersonKeys([u8; 32]);

impl PersonKeys {
    fn of(attempt: &Attempt) -> Result<PersonKeys, Stop> {
        let secret = match &attempt.settings.secret {
            Some(secret) => secret.clone(),
            None => attempt.store.wait(|store| store.protect_secret())?,
        };
        Ok(PersonKeys(blake3::derive_key("residex 2026-12 person keys", secret.as_bytes())))
    }

    /// Tells secrets apart, and gives nothing of them away.
    fn secret_id(&self) -> String {
        blake3::Hash::from_bytes(blake3::derive_key("residex 2026-12 secret id", &self.0)).to_hex()[..8].to_owned()
    }

    fn key(&self, id: PersonId) -> u32 {
        let [a, b, c, d, ..] = *id.with_text(|text| blake3::keyed_hash(&self.0, text)).as_bytes();
        u32::from_le_bytes([a, b, c, d])
    }
}

/// Counts the residents and sums their keys, with a part for each shard.
#[derive(Serialize, Deserialize)]
pub struct CellKeys {
    persons: ShardedPersons,
    secret_id: String,
}

impl Stage for CellKeys {
    const NAME: &'static str = "protect";
    type Output = Cells<Cell>;

    fn parts(&self) -> usize {
        self.persons.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Cells<Cell>, Stop> {
        let keys = PersonKeys::of(attempt)?;
        if keys.secret_id() != self.secret_id {
            return Err(Stop::Refused("the workers differ in --protect-secret; give them all the same one".into()));
        }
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
