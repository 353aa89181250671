//! The recursion over columns of persons. All paths give the exactly rounded result, so they give the same bits.

use super::Parameters;
#[cfg(target_arch = "x86_64")]
use super::vectors::Vectors;
use crate::decimal::BILLION;
use crate::{Path, Score, SignSets, Weight};

/// The summed weights of every subset of 32 signs, looked up 11 bits at a time.
struct Sums(Box<[[i64; 2048]; 3]>);

impl Sums {
    fn new(weights: &[Weight]) -> Sums {
        let mut tables = Box::new([[0; 2048]; 3]);
        for (table, weights) in tables.iter_mut().zip(weights.chunks(11)) {
            for subset in 1..2048_usize {
                let lowest = weights.get(subset.trailing_zeros() as usize).map_or(0, |weight| weight.billionths());
                table[subset] = table[subset & (subset - 1)] + lowest;
            }
        }
        Sums(tables)
    }

    #[inline(always)]
    fn of(&self, word: u32) -> i64 {
        let word = word as usize;
        self.0[0][word & 2047] + self.0[1][word >> 11 & 2047] + self.0[2][word >> 22]
    }
}

/// `d`, `g` and the weights, prepared for many persons.
pub struct Recursion {
    stability: i64,
    sign_rate: i64,
    sums: Vec<Sums>,
    #[cfg(target_arch = "x86_64")]
    vectors: Option<Vectors>,
}

impl Recursion {
    pub fn new(parameters: &Parameters, weights: &[Weight]) -> Recursion {
        Recursion {
            stability: parameters.stability.billionths(),
            sign_rate: parameters.sign_rate.billionths(),
            sums: weights.chunks(32).map(Sums::new).collect(),
            #[cfg(target_arch = "x86_64")]
            vectors: Vectors::new(parameters, weights),
        }
    }

    /// Replaces each previous score by `clamp(d × previous + g × X, 0, 1)`, rounded half up.
    ///
    /// # Panics
    ///
    /// If `signs` is not for as many persons as `scores`.
    pub fn advance(&self, path: Path, scores: &mut [Score], signs: &SignSets) {
        assert_eq!(scores.len(), signs.persons(), "each person has one score and one set of signs");
        let columns: Vec<(&Sums, &[u32])> = self.sums.iter().zip(signs.columns()).collect();
        let done = self.advance_vectors(path, scores, signs);
        for (row, score) in scores.iter_mut().enumerate().skip(done) {
            *score = self.advance_one(*score, columns.iter().map(|(sums, words)| sums.of(words[row])).sum());
        }
    }

    #[inline]
    fn advance_one(&self, previous: Score, sum: i64) -> Score {
        // Saturation only happens far outside 0 to 1, where the clamp decides anyway.
        let total =
            self.sign_rate.saturating_mul(sum).saturating_add(self.stability * previous.billionths() + BILLION / 2);
        Score::clamped(total / BILLION)
    }

    /// Advances as many persons as fill whole vectors, and returns their number.
    #[cfg(target_arch = "x86_64")]
    #[expect(unsafe_code, reason = "calling functions that are compiled for instructions that not all processors have")]
    fn advance_vectors(&self, path: Path, scores: &mut [Score], signs: &SignSets) -> usize {
        match (&self.vectors, Path::available().find(|available| *available == path)) {
            // SAFETY: the path is available, so the processor has all that the function requires.
            (Some(vectors), Some(Path::Avx2)) => unsafe { vectors.advance_avx2(scores, signs) },
            // SAFETY: as above.
            (Some(vectors), Some(Path::Avx512)) => unsafe { vectors.advance_avx512(scores, signs) },
            _ => 0,
        }
    }

    #[cfg(not(target_arch = "x86_64"))]
    fn advance_vectors(&self, _path: Path, _scores: &mut [Score], _signs: &SignSets) -> usize {
        0
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::Sign;

    /// Round values put many results exactly on a half, where a wrong rounding would show.
    fn score() -> impl Strategy<Value = Score> {
        prop_oneof![0..=BILLION, (0..=10_i64).prop_map(|tenths| tenths * BILLION / 10), 0..4_i64]
            .prop_map(Score::clamped)
    }

    /// Mostly with the few decimals that the vector paths take.
    fn rate() -> impl Strategy<Value = Score> {
        let with_decimals = |units: i64| (0..=units).prop_map(move |count| Score::clamped(count * (BILLION / units)));
        prop_oneof![1 => score(), 2 => with_decimals(10), 2 => with_decimals(100_000)]
    }

    fn weights() -> impl Strategy<Value = Vec<Weight>> {
        prop::sample::select(vec![10, BILLION / 4, 3 * BILLION, 1000 * BILLION, Weight::LIMIT * BILLION]).prop_flat_map(
            |size| prop::collection::vec((-size..=size).prop_map(|w| Weight::from_billionths(w).unwrap()), 0..70),
        )
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(400) })]

        #[test]
        fn all_paths_give_the_exactly_rounded_formula(
            (stability, sign_rate) in (rate(), rate()),
            weights in weights(),
            persons in prop::collection::vec((score(), any::<u128>(), any::<u128>()), 0..600),
        ) {
            let mut signs = SignSets::new(persons.len(), weights.len());
            let mut expected = Vec::new();
            for (row, (previous, some, others)) in persons.iter().enumerate() {
                let mut total = i128::from(stability.billionths() * previous.billionths());
                for (sign, weight) in weights.iter().enumerate().filter(|(sign, _)| (some & others) >> sign & 1 == 1) {
                    signs.insert(row, Sign(sign as u16));
                    total += i128::from(sign_rate.billionths()) * i128::from(weight.billionths());
                }
                expected.push(Score::clamped((total + 500_000_000).div_euclid(1_000_000_000).clamp(0, 1 << 40) as i64));
            }
            let recursion = Recursion::new(&Parameters { stability, sign_rate, ..Parameters::default() }, &weights);
            for path in Path::available() {
                let mut scores: Vec<Score> = persons.iter().map(|person| person.0).collect();
                recursion.advance(path, &mut scores, &signs);
                prop_assert_eq!(&scores, &expected, "{:?}", path);
            }
        }
    }

    #[test]
    fn the_closest_values_on_either_side_of_a_half_round_apart() {
        // With d = 0.99999, a previous score that ends in 50,000 gives a half, and the next gives 0.00001 less.
        let parameters = Parameters { stability: Score::clamped(999_990_000), ..Parameters::default() };
        let recursion = Recursion::new(&parameters, &[Weight::ONE]);
        for path in Path::available() {
            let mut scores = [999_950_000, 999_950_001].map(Score::clamped).repeat(64);
            recursion.advance(path, &mut scores, &SignSets::new(128, 1));
            assert_eq!(scores, [Score::clamped(999_940_001); 128], "{path:?}");
        }
    }
}
