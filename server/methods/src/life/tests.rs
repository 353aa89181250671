use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;

/// A stationary county with Gompertz-Makeham mortality, and its expected deaths.
fn county(person_years: f64) -> Experience {
    let (mut county, mut alive) = (Experience::default(), 1.0);
    for age in 0..110 {
        let hazard = if age == 0 { 0.004 } else { 0.0003 + 0.00004 * libm::exp(0.095 * (f64::from(age) + 0.5)) };
        county.person_years[group_of(age)] += alive * person_years / 75.0;
        county.deaths[group_of(age)] += alive * person_years / 75.0 * hazard;
        alive *= libm::exp(-hazard);
    }
    county
}

fn table(data: &Experience, closeout: Closeout) -> Result<LifeTable, NotComputable> {
    LifeTable::new(data, Some(Sex::Male), DEFAULT_OPEN_AGE, closeout)
}

fn poisson(random: &mut ChaCha8Rng, mean: f64) -> f64 {
    let mut time = 0.0;
    let arrives = |_: &u32| {
        time -= libm::log(1.0 - random.random::<f64>());
        time < mean
    };
    (0..).take_while(arrives).count() as f64
}

#[test]
fn the_interval_covers_the_truth_in_a_small_county() {
    const DRAWS: usize = 1000;
    // 5,000 men over six years, as on the island of Hiiumaa.
    let truth = county(30_000.0);
    for closeout in [Closeout::Makeham, Closeout::Constant] {
        let (true_e0, mut random) = (table(&truth, closeout).unwrap().rows[0].e, ChaCha8Rng::seed_from_u64(1));
        let covers = |_: &usize| {
            let mut drawn = truth;
            drawn.deaths.iter_mut().for_each(|deaths| *deaths = poisson(&mut random, *deaths));
            let [lower, upper] = table(&drawn, closeout).unwrap().rows[0].interval();
            (lower..=upper).contains(&true_e0)
        };
        let coverage = (0..DRAWS).filter(covers).count() as f64 / DRAWS as f64;
        println!("{} covers {coverage}", closeout.name());
        assert!((0.93..=0.98).contains(&coverage), "{} covers {coverage}", closeout.name());
    }
}

#[test]
fn standard_errors_match_finite_differences() {
    let data = county(1e6);
    for closeout in [Closeout::Makeham, Closeout::Constant] {
        let at_65 = |group: usize, change: f64| {
            let mut changed = data;
            changed.deaths[group] += change;
            table(&changed, closeout).unwrap().rows[group_of(65)]
        };
        let term = |group: usize| ((at_65(group, 1e-3).e - at_65(group, -1e-3).e) / 2e-3).powi(2) * data.deaths[group];
        let expected = (0..GROUPS).map(term).sum::<f64>().sqrt();
        assert!((at_65(0, 0.0).standard_error / expected - 1.0).abs() < 1e-5);
    }
}

#[test]
fn the_open_age_is_lowered_until_the_table_closes() {
    let mut data = county(4000.0);
    data.deaths[group_of(85)..].fill(0.0);
    let lowered = table(&data, Closeout::Constant).unwrap();
    assert!(lowered.notes.ends_with(&[Note::OpenAgeLowered { from: 90, to: 80 }, Note::Small]), "{:?}", lowered.notes);

    data.person_years[group_of(75)] = 0.0;
    assert_eq!(table(&data, Closeout::Constant).unwrap().open_age(), 75);
    data.deaths[group_of(65)..].fill(0.0);
    assert_eq!(table(&data, Closeout::Constant), Err(NotComputable::NoOldDeaths(65)));
    data.person_years[group_of(20)] = 0.0;
    assert_eq!(table(&data, Closeout::Makeham), Err(NotComputable::NoPersonYears(20)));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_table_that_comes_out_is_a_life_table(
        cells in prop::array::uniform24((0..6_u8, prop_oneof![1..20_u16, 1..3000_u16])),
        closeout in prop::sample::select(vec![Closeout::Makeham, Closeout::Constant]),
    ) {
        let data = Experience { deaths: cells.map(|cell| cell.0.into()), person_years: cells.map(|cell| cell.1.into()), ..Experience::default() };
        let table = table(&data, closeout);
        prop_assume!(table.is_ok());
        let rows = table.unwrap().rows;
        for (group, row) in rows.iter().enumerate() {
            prop_assert!((0.0..=1.0).contains(&row.q) && row.e > 0.0 && row.standard_error.is_finite(), "{row:?}");
            prop_assert!(group == rows.len() - 1 || row.a > 0.0 && row.a < width(group), "{row:?}");
            prop_assert!(group == rows.len() - 1 || (row.d / row.years_lived - row.m).abs() < 1e-9, "{row:?}");
        }
    }
}
