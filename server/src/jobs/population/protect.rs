//! The population table that may be released.

use std::collections::BTreeMap;

use residex_methods::protection::{Cell, KeyedCells, Noise, NoiseTable};
use residex_methods::{Group, Sex};
use residex_proto::v1;
use residex_tables::row;
use residex_tables::write::{ResultTable, Value};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Pass, Run};
use crate::engine::{Attempt, Driver, Stage, Stop};
use crate::jobs::publish::Publication;
use crate::jobs::request::Invalid;

const LARGEST_LIMIT: u32 = 10;
const ALL: &str = "all";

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

    pub fn publish(&self, driver: &Driver, out: &mut Publication, run: &Run, pass: &Pass) -> Result<(), Stop> {
        let pass = Pass { persons: run.persons(), ..pass.clone() };
        let stage = CellKeys { pass, secret_id: PersonKeys::of(driver.attempt)?.secret_id() };
        let cells = driver.fold(&stage, KeyedCells::new(run.places.count()), |whole, part| {
            part.iter().for_each(|(place, group, cell)| whole.add(place, group, cell));
        })?;
        let Noise { largest_change, variance, smallest_count } = self.noise;
        let parameters = json!({
            "largest_change": largest_change,
            "variance": variance,
            "smallest_count": smallest_count,
            "secret_id": stage.secret_id,
        });
        out.protected_table(&self.table(run, &cells), parameters);
        Ok(())
    }

    /// Each total is perturbed as a cell of its own, so that its noise is no larger than any other's.
    fn table<'a>(&self, run: &'a Run, cells: &KeyedCells) -> ResultTable<'a> {
        type Key<'a> = (Option<&'a str>, Option<&'a str>, Option<Sex>, Option<Group>);
        let mut rows = BTreeMap::<Key, Cell>::new();
        for (place, group, cell) in cells.iter() {
            let info = run.places.get(place);
            let (county, sex) = (Some(info.county.as_str()), Some(group.sex()));
            for (county, place) in [(None, None), (county, None), (county, Some(info.code.as_str()))] {
                for (sex, group) in [(None, None), (sex, None), (sex, Some(group))] {
                    *rows.entry((county, place, sex, group)).or_default() += cell;
                }
            }
        }
        let mut table = ResultTable::new("population_protected", "year,county,place,sex,age,population,level");
        for ((county, place, sex, group), cell) in rows {
            let level = place.map(|_| "place").or(county.map(|_| "county")).unwrap_or("country");
            let (sex, age) = (sex.map_or(ALL, Sex::name), group.map_or(Value::from(ALL), |group| group.age().into()));
            match self.table.perturb(cell) {
                // A row of 0 would show that someone is there.
                0 => {}
                count => {
                    table.push(row![run.year, county.unwrap_or(ALL), place.unwrap_or(ALL), sex, age, count, level])
                }
            }
        }
        table
    }
}

/// Gives each id a number that nobody can work out without the secret.
struct PersonKeys([u8; 32]);

impl PersonKeys {
    fn of(attempt: &Attempt) -> Result<PersonKeys, Stop> {
        let secret = match &attempt.protect_secret {
            Some(secret) => secret.clone(),
            None => attempt.store.wait(|store| store.protect_secret())?,
        };
        Ok(PersonKeys(blake3::derive_key("residex 2026-12 person keys", secret.as_bytes())))
    }

    /// Tells secrets apart, and gives nothing of them away.
    fn secret_id(&self) -> String {
        blake3::Hash::from_bytes(blake3::derive_key("residex 2026-12 secret id", &self.0)).to_hex()[..8].to_owned()
    }

    fn key(&self, id: &[u8]) -> u32 {
        let [a, b, c, d, ..] = *blake3::keyed_hash(&self.0, id).as_bytes();
        u32::from_le_bytes([a, b, c, d])
    }
}

#[derive(Serialize, Deserialize)]
pub struct CellKeys {
    pass: Pass,
    secret_id: String,
}

impl Stage for CellKeys {
    const NAME: &'static str = "protect";
    type Output = KeyedCells;

    fn parts(&self) -> usize {
        self.pass.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<KeyedCells, Stop> {
        let (keys, mut cells) = (PersonKeys::of(attempt)?, KeyedCells::new(self.pass.places));
        if keys.secret_id() != self.secret_id {
            return Err(Stop::Refused("the workers differ in --protect-secret; give them all the same one".into()));
        }
        self.pass.persons.for_each(attempt, self.pass.shards.buckets(shard), |_, block| {
            for (person, id) in block.persons.iter().zip(block.ids.iter()).filter(|(person, _)| person.is_resident()) {
                cells.add(person.end_place, person.group(self.pass.year), Cell { count: 1, key: keys.key(id) });
            }
            Ok(())
        })?;
        Ok(cells)
    }
}
