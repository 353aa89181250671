//! Migrants' countries: the recorded ones, and for the rest those of similar migrants.

use std::collections::BTreeMap;

use residex_engine::{Attempt, Driver, Stage, Stop};
use residex_frame::columns::{IMPUTED_COUNTRY, PERSON_ID, attribute, recorded_country, start_attribute};
use residex_frame::link::{Attribute, UNKNOWN};
use residex_frame::persons::{Block, ShardedPersons};
use residex_frame::{Frame, LayerWriter};
use residex_methods::apportion;
use residex_methods::flows::{Direction, Flows};
use residex_methods::imputation::{ByCountry, Destinations, Division, Likeness, Migrants, Turns};
use residex_tables::page::grouped;
use residex_tables::row;
use residex_tables::write::ResultTable;
use serde::{Deserialize, Serialize};

use crate::charts::capitalised;
use crate::publish::Publication;

/// What [`MigrantCountries::of_row`] says of a country's source, by number.
pub const SOURCES: [&str; 3] = [UNKNOWN, "recorded", "imputed"];
/// Every country but the partners, where no donor tells which.
const OTHER: &str = "other";

/// The countries of a run whose events have any. It is stored in runs' records, and must stay readable.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Countries {
    pub names: Attribute,
    /// The positions of the attributes that donors must share.
    pub impute_by: Vec<usize>,
}

/// The columns of countries in one block. Without them, every country is unknown.
pub struct MigrantCountries {
    recorded: [Vec<u32>; 2],
    imputed: Vec<u32>,
}

impl MigrantCountries {
    pub fn columns() -> [&'static str; 3] {
        let [emigration, immigration] = Direction::BOTH.map(|direction| recorded_country(direction).name);
        [emigration, immigration, IMPUTED_COUNTRY.name]
    }

    pub fn of(block: &Block) -> MigrantCountries {
        let recorded = Direction::BOTH.map(|direction| block.columns.labels(&recorded_country(direction)));
        MigrantCountries { recorded, imputed: block.columns.labels(&IMPUTED_COUNTRY) }
    }

    /// A migrant's country, and its position among the [`SOURCES`].
    pub fn of_row(&self, row: usize, direction: Direction) -> (u32, usize) {
        match (self.recorded[direction as usize][row], self.imputed[row]) {
            (0, 0) => (0, 0),
            (0, imputed) => (imputed, 2),
            (recorded, _) => (recorded, 1),
        }
    }
}

/// What became of a run's migrants.
pub struct Imputed {
    migrants: Migrants,
    division: Division,
    /// The partners' figures, made whole.
    partners: Option<ByCountry>,
}

impl Countries {
    fn number(&mut self, country: &str) -> u32 {
        self.names.find(country).unwrap_or_else(|| {
            self.names.labels.push(country.to_owned());
            self.names.labels.len() as u32
        })
    }

    /// Figures that were scaled down to the total must not exceed it once they are whole.
    fn destinations(&mut self, figures: &BTreeMap<String, f64>) -> Destinations {
        let weights: Vec<u64> = figures.values().map(|figure| (figure * 1e6).round() as u64).collect();
        let whole = apportion(figures.values().sum::<f64>().round() as u64, &weights);
        let partners = figures.keys().map(|country| self.number(country)).zip(whole).collect();
        Destinations { partners, other: self.number(OTHER) }
    }

    /// Gives the persons with each migrant's country. `destinations` are the partners' figures, if they are to be met.
    pub fn impute(
        &mut self,
        driver: &Driver,
        persons: ShardedPersons,
        destinations: &BTreeMap<String, f64>,
    ) -> Result<(Frame, Imputed), Stop> {
        let destinations = (!destinations.is_empty()).then(|| self.destinations(destinations));
        let counting = CountMigrants { persons, impute_by: self.impute_by.clone() };
        let shards = driver.run(&counting)?;
        let mut migrants = Migrants::default();
        shards.iter().for_each(|shard| migrants.merge(shard));
        let division = migrants.divide(destinations.as_ref());
        // Shards are ranges of the hash, so a cell's recipients take their turns shard after shard.
        let mut so_far = Turns::new();
        let before = |shard: &Migrants| {
            let turns = so_far.clone();
            division.pass(&mut so_far, shard);
            turns
        };
        let turns = shards.iter().map(before).collect();
        let stage = Impute { counting, division, turns };
        let state = stage.counting.persons.frame.overlaid(driver.fold(&stage, Frame::default(), Frame::append)?);
        let partners = destinations.map(|destinations| destinations.partners);
        Ok((state, Imputed { migrants, division: stage.division, partners }))
    }
}

impl Imputed {
    pub fn publish(&self, out: &mut Publication, countries: &Attribute) -> Result<(), Stop> {
        for direction in [Direction::Immigration, Direction::Emigration] {
            let name = direction.name();
            let recorded: u64 = self.migrants.recorded(direction).values().sum();
            let imputed: u64 = self.division.imputed(direction).values().sum();
            out.figure(&format!("{name}_countries_imputed"), imputed as f64);
            out.say(format!(
                "{}: {} countries recorded, {} imputed",
                capitalised(name),
                grouped(recorded),
                grouped(imputed)
            ));
            if self.migrants.unrecorded(direction) > imputed {
                out.warn(format!("no {name} has a recorded country to impute from, so its countries are unknown"));
            }
        }
        self.partners.iter().try_for_each(|partners| self.destinations(out, partners, countries))
    }

    fn destinations(&self, out: &mut Publication, partners: &ByCountry, countries: &Attribute) -> Result<(), Stop> {
        let sources = [self.migrants.recorded(Direction::Emigration), self.division.imputed(Direction::Emigration)];
        let by_name: BTreeMap<&str, _> =
            partners.iter().map(|(number, &target)| (countries.label(*number), (number, target))).collect();
        let mut table = ResultTable::new("destinations", "country,target,recorded,imputed,emigration");
        let mut misses = Vec::new();
        for (country, (number, target)) in by_name {
            let [recorded, imputed] = sources.each_ref().map(|source| source.get(number).copied().unwrap_or(0));
            table.push(row![country, target, recorded, imputed, recorded + imputed]);
            let cause = if recorded > target { "more are recorded" } else { "too few emigrants are left to impute" };
            let miss = || format!("{country} has {} for {}, as {cause}", grouped(recorded + imputed), grouped(target));
            misses.extend((recorded + imputed != target).then(miss));
        }
        if !misses.is_empty() {
            out.warn(format!("emigration misses these partners' figures: {}; see destinations.csv", misses.join("; ")));
        }
        out.table(&table)
    }
}

/// Counts donors and recipients, with a part for each shard.
#[derive(Serialize, Deserialize)]
pub struct CountMigrants {
    persons: ShardedPersons,
    impute_by: Vec<usize>,
}

impl CountMigrants {
    /// Visits each block with its migrants: their row, what they are like, and their recorded country.
    fn for_each_block(
        &self,
        shard: usize,
        attempt: &Attempt,
        mut visit: impl FnMut(&Block, Vec<(usize, Likeness, u32)>),
    ) -> Result<(), Stop> {
        let attributes = self.impute_by.iter().map(|&number| attribute(number).name);
        let further: Vec<&str> = attributes.chain(MigrantCountries::columns()).chain([PERSON_ID.name]).collect();
        self.persons.for_each_block(shard, attempt, &further, |block| {
            let countries = MigrantCountries::of(&block);
            // Emigrants have the attributes that they had at the start.
            let attributes = [start_attribute, attribute]
                .map(|column| Vec::from_iter(self.impute_by.iter().map(|&number| block.labels(&column(number)))));
            let migrants = block.persons.iter().enumerate().filter_map(|(row, person)| {
                let (direction, _) = Flows::of(person).migration()?;
                let labels = attributes[direction as usize].iter().map(|labels| labels[row]);
                let likeness = Likeness::new(direction, labels, person.group(self.persons.year));
                Some((row, likeness, countries.recorded[direction as usize][row]))
            });
            visit(&block, migrants.collect());
            Ok(())
        })
    }
}

impl Stage for CountMigrants {
    const NAME: &'static str = "migrants";
    type Output = Migrants;

    fn parts(&self) -> usize {
        self.persons.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Migrants, Stop> {
        let mut counted = Migrants::default();
        self.for_each_block(shard, attempt, |_, migrants| {
            migrants.into_iter().for_each(|(_, likeness, country)| counted.count(likeness, country));
        })?;
        Ok(counted)
    }
}

/// Stores each recipient's country, with a part for each shard.
#[derive(Serialize, Deserialize)]
pub struct Impute {
    counting: CountMigrants,
    division: Division,
    /// For each shard, those of the shards before it.
    turns: Vec<Turns>,
}

impl Stage for Impute {
    const NAME: &'static str = "impute";
    type Output = Frame;

    fn parts(&self) -> usize {
        self.counting.parts()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<Frame, Stop> {
        let key = attempt.out_key("countries");
        let mut layer = LayerWriter::new(&key, "", &self.counting.persons.shards.buckets(shard));
        let mut turns = self.turns[shard].clone();
        self.counting.for_each_block(shard, attempt, |block, mut migrants| {
            migrants.retain(|&(_, _, recorded)| recorded == 0);
            migrants.sort_by_cached_key(|&(row, ..)| (block.ids().get(row).hash(), block.ids().get(row)));
            let mut countries = vec![0; block.persons.len()];
            migrants.iter().for_each(|(row, likeness, _)| countries[*row] = self.division.next(&mut turns, likeness));
            layer.push(countries.len(), |batch| batch.add(IMPUTED_COUNTRY.of(&countries)));
        })?;
        Ok(Frame::store(&attempt.store, &key, vec![layer])?)
    }
}
