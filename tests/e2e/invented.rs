//! Small random registers in which every rare combination is common.

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use residex_tests::Cluster;

/// Each table's file name, header and rows.
pub struct Invented {
    random: ChaCha8Rng,
    tables: Vec<(&'static str, &'static str, Vec<String>)>,
}

const PERSONS: usize = 300;

impl Invented {
    pub fn new(seed: u64) -> Invented {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let [mut persons, mut previous, mut signs, mut events, mut overrides] = [const { Vec::new() }; 5];
        for id in 0..PERSONS {
            let relatives = [(); 3].map(|()| random.random_range(0..PERSONS * 4 / 3));
            let mut pick = |choices: &str| {
                choices.split(' ').collect::<Vec<_>>().choose(&mut random).unwrap().trim_start_matches('_').to_owned()
            };
            let who =
                format!("p{id},{},{}-06-15", pick("M F"), pick("1904 1950 1985 1985 1990 1998 2000 2010 2015 2016"));
            let places = "0784 0198 0795 0446 _ _";
            if pick("y y y y y n") == "y" {
                let [mother, father, spouse] = relatives.map(|relative| format!("p{relative}"));
                let home = format!("{},{},{}", pick("h1 h2 h3 _"), pick("0 0 0 0 0 1"), pick("LV LV NA _"));
                persons.push(format!(
                    "{who},{},{},{},{mother},{father},{spouse},{home}",
                    pick("1 1 1 0"),
                    pick(places),
                    pick(places)
                ));
            }
            if pick("y y y y n") == "y" {
                let status = format!("{},{}", pick("resident resident non_resident on_hold _"), pick("LV RU _"));
                previous.push(format!(
                    "{who},{},{},{},{status}",
                    pick("1 1 0"),
                    pick(places),
                    pick("0 0.1 0.625 0.7 0.875 1 1")
                ));
            }
            for _ in 0..3 {
                signs.push(format!("p{id},{}", pick("health health work school pension licence permit")));
                if pick("y n n n n n n") == "y" {
                    let event = pick("birth death death_abroad immigration emigration");
                    events.push(format!(
                        "p{id},{event},{},{}",
                        pick("2014-12-31 2015-01-01 2015-07-01 2015-07-01 2016-01-01"),
                        pick("DE FI _")
                    ));
                }
            }
            if pick("y n n n n n n n n n") == "y" {
                overrides.push(format!("p{id},{}", pick("resident non_resident")));
            }
        }
        let tables = vec![
            (
                "persons.csv",
                "person_id,sex,birth_date,registered,place,census_place,mother_id,father_id,spouse_id,address,institution,citizenship",
                persons,
            ),
            ("previous.csv", "person_id,sex,birth_date,registered,place,score,status,citizenship", previous),
            ("signs.csv", "person_id,sign", signs),
            ("events.csv", "person_id,event,date,country", events),
            ("overrides.csv", "person_id,status", overrides),
        ];
        Invented { random, tables }
    }

    /// Writes the tables over the example's, with their rows in a new order.
    pub fn write_shuffled(&mut self, cluster: &Cluster) {
        for (name, header, rows) in &mut self.tables {
            rows.shuffle(&mut self.random);
            cluster.write(name, format!("{header}\n{}\n", rows.join("\n")));
        }
    }
}

/// Eight seeded cases, which is what real processes can do in a few seconds.
pub fn cases() -> proptest::test_runner::TestRunner {
    use proptest::test_runner::{Config, RngSeed, TestRunner};
    TestRunner::new(Config {
        cases: 8,
        max_shrink_iters: 0,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })
}
