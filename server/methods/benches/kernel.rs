//! The recursion on one core, beside a plain loop over set bits and a pass that only streams the same columns.

use std::hint::black_box;
use std::time::Instant;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use residex_methods::index::{Parameters, Recursion};
use residex_methods::{Path, Score, Sign, SignSets, Weight};

const PERSONS: usize = 15_000_000;
const SIGNS: u16 = 27;
const REPEATS: usize = 9;
const BILLION: i64 = 1_000_000_000;

fn plain_loop(parameters: &Parameters, weights: &[Weight], scores: &mut [Score], words: &[u32]) {
    let (d, g) = (parameters.stability.billionths(), parameters.sign_rate.billionths());
    for (score, &word) in scores.iter_mut().zip(words) {
        let (mut left, mut sum) = (word, 0);
        while left != 0 {
            sum += weights[left.trailing_zeros() as usize].billionths();
            left &= left - 1;
        }
        *score = Score::clamped((d * score.billionths() + g * sum + BILLION / 2) / BILLION);
    }
}

fn stream(scores: &mut [Score], words: &[u32]) {
    bytemuck::cast_slice_mut::<Score, u32>(scores).iter_mut().zip(words).for_each(|(score, word)| *score ^= word);
}

/// The median time for a person in nanoseconds, and the scores.
fn measure(previous: &[Score], pass: impl Fn(&mut [Score])) -> (f64, Vec<Score>) {
    let mut scores = previous.to_vec();
    let mut times = [(); REPEATS].map(|()| {
        scores.copy_from_slice(previous);
        let started = Instant::now();
        pass(black_box(&mut scores));
        started.elapsed()
    });
    times.sort();
    (times[REPEATS / 2].as_nanos() as f64 / PERSONS as f64, scores)
}

fn main() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let weights: Vec<Weight> =
        (0..SIGNS).filter_map(|_| Weight::from_billionths(random.random_range(0..BILLION))).collect();
    let previous: Vec<Score> = (0..PERSONS).map(|_| Score::clamped(random.random_range(0..=BILLION))).collect();
    let mut signs = SignSets::new(PERSONS, weights.len());
    for row in 0..PERSONS {
        // A few signs are common and most are rare, for about four a person.
        let shown = (0..SIGNS).filter(|&sign| random.random_ratio(5, 7 + 3 * u32::from(sign)));
        shown.for_each(|sign| signs.insert(row, Sign(sign)));
    }
    let parameters = black_box(Parameters::default());
    let recursion = Recursion::new(&parameters, &weights);

    let (plain, expected) = measure(&previous, |scores| plain_loop(&parameters, &weights, scores, signs.words()));
    let (streaming, _) = measure(&previous, |scores| stream(scores, signs.words()));
    let shown = signs.words().iter().map(|word| f64::from(word.count_ones())).sum::<f64>() / PERSONS as f64;
    let report = |label: &str, value: f64, unit: &str| println!("  {label:<62}{value:>10.3} {unit}");
    report("signs shown", shown, "a person");
    report("a plain loop over set bits", plain, "ns a person");
    report("streaming the columns", streaming, "ns a person");
    for path in Path::available() {
        let (time, scores) = measure(&previous, |scores| recursion.advance(path, scores, &signs));
        assert!(scores == expected, "the {} path differs from the plain loop", path.name());
        report(&format!("the kernel, {}", path.name()), time, "ns a person");
        report("  plain loop / kernel", plain / time, "×");
        report("  kernel / streaming", time / streaming, "×");
    }
}
