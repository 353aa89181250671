//! A tidy table in any disguise gives its own counts or a refusal, and never another figure.

use std::collections::BTreeMap;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{ByAge, Measure, Published, by_age};
use crate::file::Input;

const SEXES: [&str; 2] = ["male", "female"];

/// By sex and age, over all areas.
type Totals = BTreeMap<(String, u32), f64>;

fn read(text: String) -> Result<Totals, String> {
    let mut table = Published::deaths(&Input::from_bytes(text)).map_err(|error| error.to_string())?;
    let counts = table.counts(Measure::Deaths, None).map_err(|error| error.to_string())?;
    let ByAge { series, .. } =
        by_age(std::slice::from_mut(&mut table), &[(0, &counts)]).map_err(|(_, faults)| faults.to_string())?;
    let mut totals = Totals::new();
    for series in series[0].iter().filter(|series| !series.is_inside) {
        let sex = series.stratum.sex.known().map_or("total", |sex| sex.name());
        series.ages.iter().for_each(|&(age, count)| *totals.entry((sex.into(), age)).or_default() += count);
    }
    Ok(totals)
}

fn name(random: &mut ChaCha8Rng) -> String {
    (0..8).map(|_| char::from(*b"bcfghklvwxz".get(random.random_range(0..11)).unwrap())).collect()
}

/// Labels with the plain parts that each holds: every part, and perhaps levels above them and a total of all.
fn levels(random: &mut ChaCha8Rng, parts: usize) -> Vec<(String, Vec<usize>)> {
    let mut labels: Vec<(String, Vec<usize>)> = (0..parts).map(|part| (name(random), vec![part])).collect();
    let mut level: Vec<Vec<usize>> = (0..parts).map(|part| vec![part]).collect();
    while level.len() > 3 && random.random_bool(0.7) {
        level.shuffle(random);
        let size = random.random_range(2..5);
        let groups: Vec<&[Vec<usize>]> = level.chunks(size).collect();
        labels.extend(groups.iter().filter(|group| group.len() > 1).map(|group| (name(random), group.concat())));
        level = groups.iter().map(|group| group.concat()).collect();
    }
    if level.len() > 1 && random.random_bool(0.7) {
        labels.push((name(random), (0..parts).collect()));
    }
    labels
}

#[test]
fn totals_and_levels_under_any_names_and_in_any_order_change_nothing() {
    let ages: Vec<u32> = [0, 1].into_iter().chain((5..=90).step_by(5)).collect();
    let mut refused = 0;
    for seed in 0..60 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let [areas, causes] = [25, 6].map(|most| random.random_range(1..=most));
        let mut counts = BTreeMap::new();
        let mut expected = Totals::new();
        for (area, cause) in (0..areas).flat_map(|area| (0..causes).map(move |cause| (area, cause))) {
            let size = random.random_range(3..200);
            for (sex, &age) in (0..2).flat_map(|sex| ages.iter().map(move |age| (sex, age))) {
                let count = random.random_range(0..size + age);
                counts.insert((area, cause, sex, age), count);
                *expected.entry((SEXES[sex].into(), age)).or_default() += f64::from(count);
            }
        }
        let [areas, causes] = [areas, causes].map(|parts| levels(random, parts));
        let mut sexes = vec![(SEXES[0].to_owned(), vec![0]), (SEXES[1].to_owned(), vec![1])];
        sexes.extend(random.random_bool(0.5).then(|| (name(random), vec![0, 1])));
        let mut rows = Vec::new();
        for ((area, its_areas), (cause, its_causes)) in
            areas.iter().flat_map(|area| causes.iter().map(move |cause| (area, cause)))
        {
            for ((sex, its_sexes), &age) in sexes.iter().flat_map(|sex| ages.iter().map(move |age| (sex, age))) {
                let cells = its_areas.iter().flat_map(|&area| its_causes.iter().map(move |&cause| (area, cause)));
                let count: u32 = cells
                    .flat_map(|(area, cause)| its_sexes.iter().map(move |&sex| (area, cause, sex, age)))
                    .map(|cell| counts[&cell])
                    .sum();
                rows.push(format!("{area},{cause},{sex},{age},{count}\n"));
            }
        }
        rows.shuffle(random);
        match read(format!("area,{},sex,age,deaths\n{}", name(random), rows.concat())) {
            Ok(totals) => assert_eq!(totals, expected, "seed {seed}"),
            Err(_) => refused += 1,
        }
    }
    assert!(refused < 10, "{refused} of the tables were refused");
}

/// Areas with so many deaths at each age, times a number that differs by age and sex.
fn of_areas(areas: &[(&str, u32)]) -> f64 {
    let cells = SEXES.iter().zip(1..).flat_map(|(sex, more)| [0, 1, 5, 10, 15].map(|age| (sex, age, 10 * more + age)));
    let rows = cells.flat_map(|(sex, age, times)| {
        areas.iter().map(move |(area, deaths)| format!("{area},{sex},{age},{}\n", deaths * times))
    });
    read(format!("area,sex,age,deaths\n{}", rows.collect::<String>())).unwrap()[&("male".to_owned(), 0)] / 10.0
}

#[test]
fn codes_and_indentation_show_levels_that_are_not_complete() {
    assert_eq!(of_areas(&[("EE", 70), ("EE0", 70), ("EE001", 31), ("FI1", 52)]), 122.0);
    assert_eq!(of_areas(&[("North", 70), ("  Town", 31), ("South", 52), ("  Village", 5)]), 122.0);
    assert_eq!(of_areas(&[("EU27_2020", 900), ("EE", 70), ("FI", 52)]), 122.0);
    // Neither plain numbers nor labels that are aligned to the right are levels.
    assert_eq!(of_areas(&[("1", 70), ("10", 31), ("11", 17)]), 118.0);
    assert_eq!(of_areas(&[("North", 70), (" East", 31)]), 101.0);
    assert_eq!(of_areas(&[("One twin", 70), ("The other", 70)]), 140.0);
}

#[test]
fn a_total_that_is_spelt_otherwise_in_one_row_is_not_added_to_its_parts() {
    let rows = [0, 1, 5, 10, 15].map(|age| {
        let total = if age == 0 { "<b>Total</b>" } else { "Total" };
        format!("male,{age},{total},7\nmale,{age},cancer,2\nmale,{age},other,5\n")
    });
    let totals = read(format!("sex,age,cause,deaths\n{}", rows.concat())).unwrap();
    assert_eq!(Vec::from_iter(totals.into_values()), [7.0; 5]);
}
