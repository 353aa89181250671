//! The forward and backward pass on one core, on each path.

use std::time::Instant;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use residex_methods::Path;
use residex_methods::revision::{Baseline, Counts, Histories, Kernel, Model, Shape, Start, Step};

const BUCKETS: usize = 200;
const PERSONS_IN_A_BUCKET: usize = 1500;
const YEARS: usize = 8;
const SIGNS: usize = 27;
const REPEATS: usize = 9;

fn bucket(random: &mut ChaCha8Rng, shape: &Shape) -> Histories {
    let mut histories = Histories::absent(vec![Start::Counted; PERSONS_IN_A_BUCKET], shape);
    for person in 0..PERSONS_IN_A_BUCKET {
        let age = random.random_range(0..80);
        for year in 0..YEARS {
            histories.steps[year * PERSONS_IN_A_BUCKET + person] = Step::at_age(age + year as u32);
            // A few signs are common and most are rare, for about four a person. Everyone is registered.
            let shown = (0..SIGNS as u32).filter(|&sign| random.random_ratio(5, 7 + 3 * sign));
            *histories.word_mut(year + 1, person) = shown.fold(1 << SIGNS, |word, sign| word | 1 << sign);
        }
    }
    histories
}

fn main() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let shape = Shape::new(&vec![vec![true; SIGNS]; YEARS]);
    let buckets: Vec<Histories> = (0..BUCKETS).map(|_| bucket(&mut random, &shape)).collect();
    let mut registered = Counts::new(&shape);
    buckets.iter().for_each(|histories| registered.add_registered(&shape, histories));
    let model = Model::first(&shape, Baseline::Census, &registered);

    let mut of_scalar = None;
    for path in Path::available() {
        let mut counts = Counts::new(&shape);
        let mut times = [(); REPEATS].map(|()| {
            let started = Instant::now();
            let mut kernel = Kernel::new(&model, path);
            buckets.iter().for_each(|histories| kernel.run(histories, &mut counts, |_, _, _| {}));
            started.elapsed()
        });
        times.sort();
        assert!(*of_scalar.get_or_insert(counts.clone()) == counts, "the {} path differs", path.name());
        let time = times[REPEATS / 2].as_nanos() as f64 / (BUCKETS * PERSONS_IN_A_BUCKET * YEARS) as f64;
        println!("  {:<62}{time:>10.3} ns a person and year", format!("the revision's pass, {}", path.name()));
    }
}
