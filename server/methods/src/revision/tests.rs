use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::states::{CAME, FIRST_YEAR, HERE, HOME_MIX, LEFT, STATES, only};
use super::*;
use crate::{Date, Override, Path, Reset, Sex};

const YEARS: usize = 4;
/// They take two words, and only the first few and the last are ever delivered.
const SIGNS: usize = 34;

fn shape() -> Shape {
    let is_shown = |year: usize, sign: usize| sign < 3 || sign == 33 && year != 1;
    Shape::new(&Vec::from_iter((0..YEARS).map(|year| (0..SIGNS).map(|sign| is_shown(year, sign)).collect())))
}

/// Persons with any signs, some of whom come late, are born, die, or have events.
fn drawn(persons: usize) -> Histories {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut histories = Histories::absent((0..persons).map(|person| Start::ALL[person % 4]).collect(), &shape());
    histories.signs.iter_mut().for_each(|word| *word = random.random());
    for person in 0..persons {
        let first = random.random_range(0..8_usize).saturating_sub(5);
        let age = random.random_range(0..70);
        for year in first..random.random_range(3..8).min(YEARS) {
            let mut lived = Person::new(Sex::Male, Date::new(1999 - age, 1, 1).unwrap());
            lived.facts.set(Facts::BIRTH_EVENT, year == first && person % 7 == 0);
            lived.reset =
                [Reset::Emigration, Reset::Immigration].get(random.random_range(0..12)).copied().unwrap_or(Reset::None);
            histories.steps[year * persons + person] = Step::of(&lived, 2000 + year as i32);
        }
    }
    histories
}

fn expected(model: &Model, histories: &Histories, path: Path) -> (Counts, Vec<Belief>) {
    let mut counts = Counts::new(&model.shape);
    let mut beliefs = vec![Belief::default(); histories.steps.len()];
    let keep = |year: usize, person: usize, belief| beliefs[person * YEARS + year] = belief;
    Kernel::new(model, path).run(histories, &mut counts, keep);
    (counts, beliefs)
}

/// After one round, so that its parameters differ by band.
fn model(histories: &Histories) -> Model {
    let mut registered = Counts::new(&shape());
    registered.add_registered(&shape(), histories);
    let first = Model::first(&shape(), Baseline::Census, &registered);
    first.refitted(&expected(&first, histories, Path::Scalar).0)
}

/// Every sequence of states from the year before the first, with its chance. `unknown` is a year's sign that is left out.
fn paths(model: &Model, history: &Histories, unknown: Option<(usize, usize)>) -> Vec<(Vec<usize>, f64)> {
    let start = model.baseline.belief(history.starts[0]);
    let mut paths: Vec<(Vec<usize>, f64)> = (0..STATES).map(|state| (vec![state], start[state])).collect();
    for (year, &step) in history.steps.iter().enumerate() {
        let of_signs = |state: usize| {
            let known = (0..=SIGNS).filter(|&sign| shape().is_delivered(year, sign) && Some((year, sign)) != unknown);
            let of_sign = |sign: usize| {
                let [before, now] =
                    [year, year + 1].map(|plane| history.signs[2 * plane + sign / 32] >> (sign % 32) & 1 == 1);
                let chance = model.chance(year > 0, step.band(), sign, before)[state];
                if now { chance } else { 1.0 - chance }
            };
            let is_ruled_out = step == step.ending(!HERE.contains(&state));
            if is_ruled_out { 0.0 } else { known.map(of_sign).product() }
        };
        let of_signs: [f64; STATES] = std::array::from_fn(of_signs);
        let chance = |from: usize, to: usize| match step {
            Step::ABSENT => only(from)[to],
            _ if step.is_lived() => model.moves(step.band())[from][to] * of_signs[to],
            _ if step == step.ending(false) => only(LEFT)[to],
            _ => HOME_MIX[to],
        };
        let longer =
            |(path, so_far): &(Vec<usize>, f64), to| ([&path[..], &[to]].concat(), so_far * chance(path[year], to));
        paths =
            paths.iter().flat_map(|path| (0..STATES).map(|to| longer(path, to))).filter(|path| path.1 > 0.0).collect();
    }
    let total: f64 = paths.iter().map(|path| path.1).sum();
    paths.into_iter().map(|(path, chance)| (path, chance / total)).collect()
}

#[test]
fn beliefs_and_counts_equal_sums_over_all_paths() {
    let histories = drawn(60);
    let model = model(&histories);
    let (counts, beliefs) = expected(&model, &histories, Path::fastest());
    let mut moves = vec![[[0.0; STATES]; STATES]; BANDS];
    let mut showing = [[0.0; STATES]; 2];
    for person in 0..histories.persons() {
        let history = histories.only(person);
        let paths = paths(&model, &history, None);
        for (year, step) in history.steps.iter().enumerate().filter(|(_, step)| **step != Step::ABSENT) {
            let [now, before] = history.shows(&shape(), year, 0, 1);
            let mut states = [0.0; STATES];
            for (path, chance) in &paths {
                states[path[year + 1]] += chance;
                if step.is_lived() {
                    moves[step.band()][path[year]][path[year + 1]] += chance;
                }
                if step.is_lived() && year > 0 && step.band() == 4 && !before {
                    showing[0][path[year + 1]] += chance * f64::from(now);
                    showing[1][path[year + 1]] += chance;
                }
            }
            let found = beliefs[person * YEARS + year].0.map(f64::from);
            assert!((0..STATES).all(|state| (found[state] - states[state]).abs() < 1e-5), "{found:?} {states:?}");
        }
    }
    let is_near =
        |found: [f64; STATES], summed: [f64; STATES]| (0..STATES).all(|at| (found[at] - summed[at]).abs() < 1e-3);
    assert!(
        (0..BANDS).all(|band| (0..STATES).all(|from| is_near(counts.at(Shape::moves(band, from)), moves[band][from])))
    );
    let found = counts.showing(&shape(), true, 4, 1, false);
    assert!(is_near(found[0], showing[0]) && is_near(found[1], showing[1]) && showing[0].iter().sum::<f64>() > 3.0);
}

#[test]
fn an_influence_is_what_leaving_the_sign_out_changes() {
    let histories = drawn(60);
    let model = model(&histories);
    let uncertain = (0..60).map(|person| histories.only(person)).filter(|history| !history.steps[2].is_certain());
    let mut compared = 0;
    for history in uncertain.take(5) {
        let log_odds = |unknown| {
            let paths = paths(&model, &history, unknown);
            let chance = |is_here| {
                paths.iter().filter(|path| HERE.contains(&path.0[3]) == is_here).map(|path| path.1).sum::<f64>()
            };
            libm::log(chance(true) / chance(false))
        };
        for Influence { year, sign, log_odds: moved, .. } in influences(&model, &history, 2).into_iter().take(4) {
            assert!((log_odds(None) - log_odds(Some((year, sign))) - moved).abs() < 1e-4);
            compared += 1;
        }
    }
    assert_eq!(compared, 20);
}

#[test]
fn every_path_gives_the_same_bits() {
    let histories = drawn(5003);
    let model = model(&histories);
    let scalar = expected(&model, &histories, Path::Scalar);
    assert!(Path::available().all(|path| expected(&model, &histories, path) == scalar));
}

#[test]
fn early_returns_are_capped_and_every_row_of_moves_adds_up_to_one() {
    let mut histories = drawn(2000);
    for (at, step) in histories.steps.iter_mut().enumerate() {
        *step = Step::at_age(25).ending(at / 2000 % 2 == 1);
    }
    let model = model(&histories);
    assert_eq!(model.moves(2)[LEFT][CAME], 0.15);
    assert!((model.moves(2)[LEFT][FIRST_YEAR] - 0.85).abs() < 1e-12);
    assert!((0..BANDS).flat_map(|band| model.moves(band)).all(|row| (row.iter().sum::<f64>() - 1.0).abs() < 1e-12));
}

#[test]
fn an_override_beats_a_blocked_address_which_beats_an_arrival() {
    let mut person = Person::new(Sex::Male, Date::new(1990, 1, 1).unwrap());
    let at_25 = Step::at_age(25);
    assert_eq!(Step::of(&person, 2016), at_25);
    person.reset = Reset::Immigration;
    assert_eq!(Step::of(&person, 2016), at_25.ending(true));
    person.facts.set(Facts::BLOCKED, true);
    assert_eq!(Step::of(&person, 2016), at_25.ruled_out());
    person.overridden = Override::Resident;
    assert_eq!(Step::of(&person, 2016), at_25.ending(true));
    person.death = Date::new(2015, 1, 1).unwrap();
    assert_eq!(Step::of(&person, 2016), Step::ABSENT);
}
