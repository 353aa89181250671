//! Gives migrants with no recorded country those of similar migrants, the *donors*.
//!
//! Only counts are needed to decide how many of each cell's recipients go to each country. Who does is settled by the
//! order of their ids' hashes.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Group;
use crate::apportion::apportion;
use crate::migration::Direction;

/// A cell with fewer donors is widened.
const FEWEST_DONORS: u64 = 10;
const RAKING_ROUNDS: usize = 200;
/// Lets raking reach a partner that none of a cell's donors went to.
const SEED: f64 = 1e-6;

/// Persons by the number of their country.
pub type ByCountry = BTreeMap<u32, u64>;

/// What makes migrants alike: their flow, attributes, sex and age group. A cell is a start of it, so the last goes first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Likeness(Vec<u32>);

impl Likeness {
    pub fn new(direction: Direction, attributes: impl Iterator<Item = u32>, group: Group) -> Likeness {
        Likeness(
            [direction as u32].into_iter().chain(attributes).chain([group.sex() as u32, group.age() / 5]).collect(),
        )
    }

    fn is_of(&self, direction: Direction) -> bool {
        self.0[0] == direction as u32
    }

    /// From itself to the whole flow.
    fn ever_wider(&self) -> impl Iterator<Item = Likeness> {
        (1..=self.0.len()).rev().map(|length| Likeness(self.0[..length].to_vec()))
    }
}

/// Some persons' migrants, counted. Those of any split of the persons merge to the same whole.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Migrants {
    donors: BTreeMap<Likeness, ByCountry>,
    pub recipients: BTreeMap<Likeness, u64>,
}

fn add_to(sum: &mut ByCountry, part: &ByCountry) {
    part.iter().for_each(|(&country, persons)| *sum.entry(country).or_default() += persons);
}

impl Migrants {
    /// `country` is 0 where none is recorded.
    pub fn count(&mut self, likeness: Likeness, country: u32) {
        match country {
            0 => *self.recipients.entry(likeness).or_default() += 1,
            _ => *self.donors.entry(likeness).or_default().entry(country).or_default() += 1,
        }
    }

    pub fn merge(&mut self, other: &Migrants) {
        other.donors.iter().for_each(|(like, part)| add_to(self.donors.entry(like.clone()).or_default(), part));
        other.recipients.iter().for_each(|(like, part)| *self.recipients.entry(like.clone()).or_default() += part);
    }

    pub fn recorded(&self, direction: Direction) -> ByCountry {
        let mut all = ByCountry::new();
        self.donors.iter().filter(|(like, _)| like.is_of(direction)).for_each(|(_, part)| add_to(&mut all, part));
        all
    }

    pub fn unrecorded(&self, direction: Direction) -> u64 {
        self.recipients.iter().filter(|(like, _)| like.is_of(direction)).map(|(_, persons)| persons).sum()
    }

    /// Each cell's donors, and how many recipients have no narrower cell. A flow with no donors has no cell.
    fn cells(&self) -> BTreeMap<Likeness, (ByCountry, u64)> {
        let mut pooled = BTreeMap::<Likeness, ByCountry>::new();
        for (likeness, donors) in &self.donors {
            likeness.ever_wider().for_each(|cell| add_to(pooled.entry(cell).or_default(), donors));
        }
        pooled.retain(|cell, donors| cell.0.len() == 1 || donors.values().sum::<u64>() >= FEWEST_DONORS);
        let mut cells = BTreeMap::new();
        for (likeness, recipients) in &self.recipients {
            if let Some((cell, donors)) = likeness.ever_wider().find_map(|cell| pooled.get_key_value(&cell)) {
                cells.entry(cell.clone()).or_insert_with(|| (donors.clone(), 0)).1 += recipients;
            }
        }
        cells
    }

    /// Divides each cell's recipients in its donors' proportions, or for emigrants, so as to meet `destinations`.
    pub fn divide(&self, destinations: Option<&Destinations>) -> Division {
        let mut division = BTreeMap::new();
        let mut raked = Vec::new();
        for (cell, (donors, recipients)) in self.cells() {
            if destinations.is_some() && cell.is_of(Direction::Emigration) {
                raked.push((cell, (donors, recipients)));
            } else {
                let shares = apportion(recipients, &Vec::from_iter(donors.values().copied()));
                division.insert(cell, donors.into_keys().zip(shares).collect());
            }
        }
        if let Some(destinations) = destinations {
            let (cells, counts): (Vec<_>, Vec<_>) = raked.into_iter().unzip();
            division.extend(cells.into_iter().zip(destinations.rake(&counts, &self.recorded(Direction::Emigration))));
        }
        Division(division)
    }
}

/// How many emigrants each partner country is to have in all.
pub struct Destinations {
    pub partners: ByCountry,
    /// The country of those who are left over, if every donor went to a partner.
    pub other: u32,
}

impl Destinations {
    /// `cells` has each one's donors and its number of recipients.
    fn rake(&self, cells: &[(ByCountry, u64)], recorded: &ByCountry) -> Vec<ByCountry> {
        let rows: Vec<u64> = cells.iter().map(|(_, recipients)| *recipients).collect();
        let recipients: u64 = rows.iter().sum();
        let lacking = |(country, figure): (&u32, &u64)| figure.saturating_sub(*recorded.get(country).unwrap_or(&0));
        let needs: Vec<u64> = self.partners.iter().map(lacking).collect();
        let mut columns = apportion(recipients.min(needs.iter().sum()), &needs);
        let elsewhere = recipients - columns.iter().sum::<u64>();

        let partners = self.partners.len();
        let mut countries: Vec<u32> = self.partners.keys().copied().collect();
        countries.extend(recorded.keys().filter(|country| !self.partners.contains_key(country)));
        if countries.len() == partners {
            countries.push(self.other);
        }
        let seeded = |(donors, _): &(ByCountry, u64)| {
            countries.iter().map(|country| donors.get(country).map_or(SEED, |&persons| persons as f64)).collect()
        };
        let mut table: Vec<Vec<f64>> = cells.iter().map(seeded).collect();
        let factor = |wanted: u64, sum: f64| if sum > 0.0 { wanted as f64 / sum } else { 0.0 };
        for _ in 0..RAKING_ROUNDS {
            for (row, &wanted) in table.iter_mut().zip(&rows) {
                let factor = factor(wanted, row.iter().sum());
                row.iter_mut().for_each(|value| *value *= factor);
            }
            let sums = column_sums(&table, countries.len());
            let mut factors: Vec<f64> = columns.iter().zip(&sums).map(|(&wanted, &sum)| factor(wanted, sum)).collect();
            factors.resize(countries.len(), factor(elsewhere, sums[partners..].iter().sum()));
            table.iter_mut().for_each(|row| row.iter_mut().zip(&factors).for_each(|(value, factor)| *value *= factor));
        }
        let sums = column_sums(&table, countries.len());
        columns.extend(apportion(elsewhere, &Vec::from_iter(sums[partners..].iter().map(|sum| (sum * 1e6) as u64))));
        let whole = rounded(&table, rows, columns);
        whole.into_iter().map(|row| countries.iter().copied().zip(row).collect()).collect()
    }
}

fn column_sums(table: &[Vec<f64>], columns: usize) -> Vec<f64> {
    (0..columns).map(|column| table.iter().map(|row| row[column]).sum()).collect()
}

/// Whole numbers near a table's that have exactly these sums, which add up to the same.
fn rounded(table: &[Vec<f64>], mut rows: Vec<u64>, mut columns: Vec<u64>) -> Vec<Vec<u64>> {
    let width = columns.len();
    let mut whole = vec![vec![0; width]; rows.len()];
    let mut cells: Vec<(usize, usize)> = (0..rows.len()).flat_map(|row| (0..width).map(move |at| (row, at))).collect();
    cells.sort_by(|a, b| table[b.0][b.1].fract().total_cmp(&table[a.0][a.1].fract()));
    // The whole parts, then one more by largest remainder, and then whatever the sums still lack.
    let passes: [fn(f64) -> u64; 3] = [|value| value as u64, |_| 1, |_| u64::MAX];
    for most in passes {
        for &(row, column) in &cells {
            let given = most(table[row][column]).min(rows[row]).min(columns[column]);
            whole[row][column] += given;
            rows[row] -= given;
            columns[column] -= given;
        }
    }
    whole
}

/// How many of each cell's recipients go to each country.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Division(BTreeMap<Likeness, ByCountry>);

/// How many of each cell's recipients have had their turn.
pub type Turns = BTreeMap<Likeness, u64>;

impl Division {
    fn cell_of(&self, likeness: &Likeness) -> Option<(&Likeness, &ByCountry)> {
        likeness.ever_wider().find_map(|cell| self.0.get_key_value(&cell))
    }

    /// Lets some recipients have their turns, without asking for their countries.
    pub fn pass(&self, turns: &mut Turns, migrants: &Migrants) {
        for (likeness, recipients) in &migrants.recipients {
            self.cell_of(likeness)
                .into_iter()
                .for_each(|(cell, _)| *turns.entry(cell.clone()).or_default() += recipients);
        }
    }

    /// The country of the next recipient, or 0 if the flow has no donors.
    pub fn next(&self, turns: &mut Turns, likeness: &Likeness) -> u32 {
        let Some((cell, shares)) = self.cell_of(likeness) else { return 0 };
        let turn = turns.entry(cell.clone()).or_default();
        *turn += 1;
        let mut so_far = 0;
        let reaches = |(_, persons): &(&u32, &u64)| {
            so_far += **persons;
            so_far >= *turn
        };
        shares.iter().find(reaches).map_or(0, |(&country, _)| country)
    }

    pub fn imputed(&self, direction: Direction) -> ByCountry {
        let mut all = ByCountry::new();
        self.0.iter().filter(|(cell, _)| cell.is_of(direction)).for_each(|(_, part)| add_to(&mut all, part));
        all.retain(|_, persons| *persons > 0);
        all
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::Sex::{self, Female, Male};

    fn like(citizenship: u32, sex: Sex, age: u32) -> Likeness {
        Likeness::new(Direction::Emigration, [citizenship].into_iter(), Group::new(sex, age))
    }

    fn counted(groups: &[(Likeness, u32, u64)]) -> Migrants {
        let mut migrants = Migrants::default();
        for (likeness, country, persons) in groups {
            (0..*persons).for_each(|_| migrants.count(likeness.clone(), *country));
        }
        migrants
    }

    #[test]
    fn a_cell_with_under_ten_donors_drops_age_then_sex_then_the_attribute() {
        let donors = [
            (like(1, Male, 20), 1, 10),
            (like(1, Male, 30), 2, 9),
            (like(1, Female, 30), 3, 9),
            (like(2, Male, 20), 4, 9),
        ];
        let imputed = |likeness, recipients| {
            let migrants = counted(&[&donors[..], &[(likeness, 0, recipients)]].concat());
            Vec::from_iter(migrants.divide(None).imputed(Direction::Emigration))
        };
        assert_eq!(imputed(like(1, Male, 24), 5), [(1, 5)]);
        assert_eq!(imputed(like(1, Male, 30), 19), [(1, 10), (2, 9)]);
        assert_eq!(imputed(like(1, Female, 30), 28), [(1, 10), (2, 9), (3, 9)]);
        assert_eq!(imputed(like(2, Male, 20), 3), [(1, 1), (2, 1), (3, 1)]);
    }

    #[test]
    fn recipients_take_turns_and_a_flow_without_donors_gets_nothing() {
        let arrival = Likeness::new(Direction::Immigration, [1].into_iter(), Group::new(Male, 20));
        let own = like(1, Male, 20);
        let division =
            counted(&[(own.clone(), 7, 2), (own.clone(), 3, 1), (own.clone(), 0, 3), (arrival.clone(), 0, 1)])
                .divide(None);
        let mut turns = Turns::new();
        assert_eq!([&own, &arrival, &own, &own].map(|likeness| division.next(&mut turns, likeness)), [3, 0, 7, 7]);
    }

    #[test]
    fn raking_keeps_the_donors_odds_ratio() {
        let [one, two] = [1, 2].map(|citizenship| like(citizenship, Male, 20));
        let donors = [(one.clone(), 1, 30), (one.clone(), 2, 10), (two.clone(), 1, 10), (two.clone(), 2, 30)];
        let migrants = counted(&[&donors[..], &[(one.clone(), 0, 1000), (two.clone(), 0, 1000)]].concat());
        let division = migrants.divide(Some(&Destinations { partners: [(1, 1440)].into(), other: 9 }));
        // With margins of 1,000 and 1,400, an odds ratio of 9 gives 900 and 500.
        assert_eq!([division.0[&one][&1], division.0[&two][&1]], [900, 500]);
    }

    #[test]
    fn reachable_destinations_are_met_exactly_and_every_recipient_gets_a_country() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for _ in 0..60 {
            let mut migrants = counted(&[(like(1, Male, 20), 1, 1)]);
            let highest = random.random_range(1..6);
            for _ in 0..random.random_range(1..600) {
                let likeness =
                    like(random.random_range(0..3), Sex::BOTH[random.random_range(0..2)], random.random_range(20..40));
                migrants.count(likeness, random.random_range(0..=highest) * random.random_range(0..2));
            }
            let partners: ByCountry = [1, 2, 8].map(|country| (country, random.random_range(0..120))).into();
            let recorded = migrants.recorded(Direction::Emigration);
            let needs =
                partners.iter().map(|(country, figure)| figure.saturating_sub(*recorded.get(country).unwrap_or(&0)));
            let needs: Vec<u64> = needs.collect();
            let division = migrants.divide(Some(&Destinations { partners: partners.clone(), other: 9 }));
            let imputed = division.imputed(Direction::Emigration);
            let recipients = migrants.unrecorded(Direction::Emigration);
            let reached: Vec<u64> = partners.keys().map(|country| *imputed.get(country).unwrap_or(&0)).collect();
            assert_eq!(imputed.values().sum::<u64>(), recipients);
            assert_eq!(reached.iter().sum::<u64>(), recipients.min(needs.iter().sum()));
            assert!(reached.iter().zip(&needs).all(|(reached, need)| reached <= need));
            assert!(
                migrants
                    .cells()
                    .iter()
                    .all(|(cell, (_, recipients))| division.0[cell].values().sum::<u64>() == *recipients)
            );
        }
    }
}
