use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::Sex;

const CLOSEOUTS: [Closeout; 3] = [Closeout::Makeham, Closeout::Constant, Closeout::Kannisto];

/// A stationary county with Gompertz-Makeham mortality, and its expected deaths.
fn county(person_years: f64) -> Experience {
    let (mut county, mut alive) = (Experience::default(), 1.0);
    for age in 0..110 {
        let hazard = if age == 0 { 0.004 } else { 0.0003 + 0.00004 * libm::exp(0.095 * (f64::from(age) + 0.5)) };
        county.person_years[age as usize] += alive * person_years / 75.0;
        county.deaths[age as usize] += alive * person_years / 75.0 * hazard;
        alive *= libm::exp(-hazard);
    }
    county
}

fn method(closeout: Closeout) -> Method {
    let ages = if closeout == Closeout::Kannisto { Ages::Single } else { Ages::Abridged };
    Method { ages, open_age: DEFAULT_OPEN_AGE, closeout }
}

fn table(data: &Experience, closeout: Closeout) -> Result<LifeTable, NotComputable> {
    method(closeout).table(data, Some(Sex::Male))
}

fn drawn(random: &mut ChaCha8Rng, truth: &Experience) -> Experience {
    Experience { deaths: truth.deaths.map(|deaths| poisson(random, deaths)), ..*truth }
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
    for closeout in CLOSEOUTS {
        let (true_e0, mut random) = (table(&truth, closeout).unwrap().rows[0].e, ChaCha8Rng::seed_from_u64(1));
        let covers = |_: &usize| {
            let [lower, upper] = table(&drawn(&mut random, &truth), closeout).unwrap().rows[0].interval();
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
    for closeout in CLOSEOUTS {
        let at_65 = |group: usize, change: f64| {
            let mut changed = data;
            changed.deaths[group] += change;
            table(&changed, closeout).unwrap().rows.into_iter().find(|row| row.age == 65).unwrap()
        };
        let term = |group: usize| ((at_65(group, 1e-3).e - at_65(group, -1e-3).e) / 2e-3).powi(2) * data.deaths[group];
        let expected = (0..AGES - 1).map(term).sum::<f64>().sqrt();
        assert!((at_65(0, 0.0).standard_error / expected - 1.0).abs() < 1e-5);
    }
}

#[test]
fn the_open_age_is_lowered_until_the_table_closes() {
    let mut data = county(4000.0);
    data.deaths[85..].fill(0.0);
    let lowered = table(&data, Closeout::Constant).unwrap();
    assert!(lowered.notes.ends_with(&[Note::OpenAgeLowered { from: 90, to: 80 }, Note::Small]), "{:?}", lowered.notes);

    data.person_years[75..80].fill(0.0);
    assert_eq!(table(&data, Closeout::Constant).unwrap().open_age(), 75);
    data.deaths[65..].fill(0.0);
    assert_eq!(table(&data, Closeout::Constant), Err(NotComputable::NoOldDeaths(65)));
    data.person_years[20..25].fill(0.0);
    assert_eq!(table(&data, Closeout::Makeham), Err(NotComputable::NoPersonYears(20)));
}

#[test]
fn kannistos_fit_finds_a_logistic_curve_and_replaces_from_the_first_age_with_few_deaths() {
    let curve = |age: usize| 1.0 / (1.0 + libm::exp(2.9 - 0.12 * (age as f64 - 79.5)));
    let rates_replaced_from = |person_years: f64, open_age: u32| {
        let mut data = Experience { open_age, ..county(person_years) };
        (80..AGES).for_each(|age| data.deaths[age] = curve(age) * data.person_years[age]);
        let rows = table(&data, Closeout::Kannisto).unwrap().rows;
        assert!((80..AGES).all(|age| (rows[age].m / curve(age) - 1.0).abs() < 1e-8));
        assert!((rows[110].e * curve(110) - 1.0).abs() < 1e-8);
        // Now each observed rate is off the curve, and so tells where it is used.
        (80..AGES).for_each(|age| data.deaths[age] *= if age % 2 == 0 { 1.05 } else { 0.95 });
        let rows = table(&data, Closeout::Kannisto).unwrap().rows;
        let replaced = (0..AGES).find(|&age| rows[age].m != data.deaths[age] / data.person_years[age]).unwrap();
        (replaced, (80..AGES).find(|&age| data.deaths[age] <= 100.0).unwrap())
    };
    assert_eq!(rates_replaced_from(1e8, 100).0, 95);
    assert_eq!(rates_replaced_from(1e8, 88).0, 88);
    let (replaced, has_few) = rates_replaced_from(4e5, 100);
    assert!(replaced == has_few && (81..95).contains(&has_few), "{replaced} and {has_few}");
}

#[test]
fn rates_that_fall_with_age_or_end_early_get_the_constant_closeout() {
    let mut falling = county(1e6);
    (80..AGES).for_each(|age| falling.deaths[age] = falling.person_years[age] * 8.0 / age as f64);
    let mut deathless = county(1e6);
    deathless.deaths[80..].fill(0.0);
    for (data, open_age) in [(falling, 90), (deathless, 75), (Experience { open_age: 81, ..county(1e6) }, 81)] {
        let table = table(&data, Closeout::Kannisto).unwrap();
        assert_eq!(
            (table.closeout, table.open_age(), &table.notes[0]),
            (Closeout::Constant, open_age, &Note::KannistoFailed)
        );
    }
}

#[test]
fn infants_take_andreev_and_kingkades_factor() {
    let a0 = |m0: f64, sex| {
        let mut data = county(1e6);
        data.deaths[0] = m0 * data.person_years[0];
        method(Closeout::Kannisto).table(&data, sex).unwrap().rows[0].a
    };
    let cases = [
        (0.01, 0.129_335_5, 0.128_477_3),
        (0.02, 0.109_381, 0.124_287_8),
        (0.07, 0.256_534_7, 0.314_11),
        (0.1, 0.299_15, 0.314_11),
    ];
    for (m0, male, female) in cases {
        for (sex, expected) in [(Some(Sex::Male), male), (Some(Sex::Female), female), (None, (male + female) / 2.0)] {
            assert!((a0(m0, sex) - expected).abs() < 1e-9, "{m0} {sex:?}");
        }
    }
}

/// The smoothed tables of one draw from each area.
fn smoothed(random: &mut ChaCha8Rng, truths: &[Experience], closeout: Closeout) -> Vec<LifeTable> {
    let areas: Vec<Experience> = truths.iter().map(|truth| drawn(random, truth)).collect();
    let mut all = Experience::default();
    areas.iter().for_each(|area| all += area);
    let tables = smooth(method(closeout), &all, &Vec::from_iter(&areas), Some(Sex::Male)).unwrap();
    tables.into_iter().map(Option::unwrap).collect()
}

#[test]
fn a_large_county_that_truly_differs_keeps_nine_tenths_of_its_difference() {
    const DRAWS: usize = 10;
    let mut truths = vec![county(100_000.0); 15];
    truths[0] = county(500_000.0);
    truths[0].deaths.iter_mut().for_each(|deaths| *deaths *= 1.25);
    for closeout in CLOSEOUTS {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        let [unusual, usual] = [0, 1].map(|at| table(&truths[at], closeout).unwrap().rows[0].e);
        let difference = |_| {
            let tables = smoothed(&mut random, &truths, closeout);
            tables[1..].iter().map(|table| table.rows[0].e).sum::<f64>() / 14.0 - tables[0].rows[0].e
        };
        let kept = (0..DRAWS).map(difference).sum::<f64>() / DRAWS as f64 / (usual - unusual);
        println!("{} keeps {kept} of {}", closeout.name(), usual - unusual);
        assert!((0.9..1.1).contains(&kept), "{} keeps {kept}", closeout.name());
    }
}

#[test]
fn smoothed_intervals_cover_the_truth_where_small_areas_are_all_alike() {
    let truths = vec![county(8000.0); 15];
    let true_e0 = table(&truths[0], Closeout::Constant).unwrap().rows[0].e;
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let births: Vec<Row> =
        (0..60).flat_map(|_| smoothed(&mut random, &truths, Closeout::Constant)).map(|table| table.rows[0]).collect();
    let covered = births.iter().filter(|row| (row.e - true_e0).abs() <= 1.96 * row.standard_error).count();
    let raw_error = table(&truths[0], Closeout::Constant).unwrap().rows[0].standard_error;
    let squared_error = births.iter().map(|row| (row.e - true_e0).powi(2)).sum::<f64>() / births.len() as f64;
    assert!(covered * 100 >= births.len() * 93, "{covered} of {}", births.len());
    assert!(squared_error.sqrt() < 0.5 * raw_error, "{} against {raw_error}", squared_error.sqrt());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_table_that_comes_out_is_a_life_table(
        cells in prop::array::uniform24((0..6_u8, prop_oneof![1..20_u16, 1..3000_u16])),
        closeout in prop::sample::select(CLOSEOUTS.to_vec()),
    ) {
        let ages = method(closeout).ages;
        let width = |row| ages.width(row);
        let cells: [_; AGES] = std::array::from_fn(|age| cells[group_of(age as u32)]);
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
