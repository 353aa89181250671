//! The recursion over columns of persons. Both paths give the exactly rounded result, so they give the same bits.

use super::Parameters;
use crate::decimal::BILLION;
use crate::{MAX_SIGNS, Score, SignSets, Weight};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Path {
    Scalar,
    /// AVX2. On a processor without it, the scalar path runs instead.
    Vector,
}

impl Path {
    pub fn fastest() -> Path {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            return Path::Vector;
        }
        Path::Scalar
    }

    pub fn name(self) -> &'static str {
        match self {
            Path::Scalar => "scalar",
            Path::Vector => "avx2",
        }
    }
}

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

/// The vector path has 32 bits a person, so it sums each weight's lowest bits apart from the rest.
const LOW_BITS: u32 = 20;
const _: () = assert!(MAX_SIGNS << LOW_BITS <= 1 << 31, "the low parts of all weights must sum within 31 bits");

/// The summed weights of every subset of three signs. Each part fills one register, where a look-up reads no memory.
#[cfg_attr(not(target_arch = "x86_64"), expect(dead_code, reason = "only the vector path reads it"))]
struct Triple {
    high: [i32; 8],
    low: [i32; 8],
}

impl Triple {
    fn new(weights: &[Weight]) -> Triple {
        let sums: [i64; 8] = std::array::from_fn(|subset| {
            let shown = weights.iter().enumerate().filter(|(sign, _)| subset >> sign & 1 == 1);
            shown.map(|(_, weight)| weight.billionths()).sum()
        });
        Triple {
            high: sums.map(|sum| (sum >> LOW_BITS) as i32),
            low: sums.map(|sum| (sum & ((1 << LOW_BITS) - 1)) as i32),
        }
    }
}

/// `d`, `g` and the weights, prepared for many persons.
pub struct Recursion {
    stability: i64,
    sign_rate: i64,
    /// These two have an entry for each 32 signs.
    sums: Vec<Sums>,
    triples: Vec<Vec<Triple>>,
    /// The largest size that a person's sum of weights can have, in billionths.
    largest_sum: i64,
}

impl Recursion {
    pub fn new(parameters: &Parameters, weights: &[Weight]) -> Recursion {
        Recursion {
            stability: parameters.stability.billionths(),
            sign_rate: parameters.sign_rate.billionths(),
            sums: weights.chunks(32).map(Sums::new).collect(),
            triples: weights.chunks(32).map(|weights| weights.chunks(3).map(Triple::new).collect()).collect(),
            largest_sum: weights.iter().map(|weight| weight.billionths().abs()).sum(),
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
        let vector = path == Path::Vector && self.largest_sum < 1 << (30 + LOW_BITS);
        let done = if vector { self.advance_vectors(scores, signs) } else { 0 };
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
    #[expect(unsafe_code, reason = "calling a function that is compiled for AVX2")]
    fn advance_vectors(&self, scores: &mut [Score], signs: &SignSets) -> usize {
        if !is_x86_feature_detected!("avx2") {
            return 0;
        }
        // SAFETY: the processor has AVX2, which is all that the function requires.
        unsafe { avx2::advance(self, scores, signs) }
    }

    #[cfg(not(target_arch = "x86_64"))]
    fn advance_vectors(&self, _scores: &mut [Score], _signs: &SignSets) -> usize {
        0
    }
}

/// AVX2 has no 64-bit multiplication or division. So floating point finds the result to within one billionth, and
/// the exact remainder, which is small enough to survive 32-bit wrapping arithmetic, settles the rounding.
#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    use super::{BILLION, LOW_BITS, Recursion, Score, SignSets};

    /// The vectors of eight persons that share each load of a table.
    const VECTORS: usize = 4;
    const PERSONS: usize = 8 * VECTORS;

    #[target_feature(enable = "avx2")]
    pub(super) fn advance(recursion: &Recursion, scores: &mut [Score], signs: &SignSets) -> usize {
        let columns: Vec<_> = signs.columns().map(|words| words.as_chunks::<PERSONS>().0).collect();
        let (batches, _) = scores.as_chunks_mut::<PERSONS>();
        for (number, scores) in batches.iter_mut().enumerate() {
            let mut high = [_mm256_setzero_si256(); VECTORS];
            let mut low = high;
            for (triples, words) in recursion.triples.iter().zip(&columns) {
                let mut words: [__m256i; VECTORS] = cast(words[number]);
                for triple in triples {
                    for at in 0..VECTORS {
                        high[at] =
                            _mm256_add_epi32(high[at], _mm256_permutevar8x32_epi32(cast(triple.high), words[at]));
                        low[at] = _mm256_add_epi32(low[at], _mm256_permutevar8x32_epi32(cast(triple.low), words[at]));
                        words[at] = _mm256_srli_epi32::<3>(words[at]);
                    }
                }
            }
            for (at, scores) in scores.as_chunks_mut::<8>().0.iter_mut().enumerate() {
                *scores = cast(next_scores(recursion, cast(*scores), high[at], low[at]));
            }
        }
        batches.len() * PERSONS
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn next_scores(recursion: &Recursion, previous: __m256i, high: __m256i, low: __m256i) -> __m256i {
        let Recursion { stability, sign_rate, .. } = *recursion;
        let times = |values: __m256d, factor: f64| _mm256_mul_pd(values, _mm256_set1_pd(factor));
        let estimate = |halves: [__m128i; 3]| {
            let [previous, high, low] = halves.map(|half| _mm256_cvtepi32_pd(half));
            let sums = _mm256_add_pd(times(high, f64::from(1 << LOW_BITS)), low);
            let value = _mm256_add_pd(times(previous, stability as f64 / 1e9), times(sums, sign_rate as f64 / 1e9));
            _mm256_cvttpd_epi32(_mm256_min_pd(_mm256_max_pd(value, _mm256_set1_pd(-2.0)), _mm256_set1_pd(1e9 + 2.0)))
        };
        let truncated = _mm256_set_m128i(
            estimate([previous, high, low].map(|vector| _mm256_extracti128_si256::<1>(vector))),
            estimate([previous, high, low].map(|vector| _mm256_castsi256_si128(vector))),
        );
        let all = |value: i64| _mm256_set1_epi32(value as i32);
        let wrapped_sums = _mm256_add_epi32(_mm256_slli_epi32::<{ LOW_BITS as i32 }>(high), low);
        let total = _mm256_add_epi32(
            _mm256_mullo_epi32(previous, all(stability)),
            _mm256_mullo_epi32(wrapped_sums, all(sign_rate)),
        );
        let remainder = _mm256_sub_epi32(total, _mm256_mullo_epi32(truncated, all(BILLION)));
        let rounded = _mm256_sub_epi32(truncated, _mm256_cmpgt_epi32(remainder, all(BILLION / 2 - 1)));
        _mm256_min_epi32(_mm256_max_epi32(rounded, all(0)), all(BILLION))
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

    fn weights() -> impl Strategy<Value = Vec<Weight>> {
        prop::sample::select(vec![10, BILLION / 4, 3 * BILLION, 1000 * BILLION, Weight::LIMIT * BILLION]).prop_flat_map(
            |size| prop::collection::vec((-size..=size).prop_map(|w| Weight::from_billionths(w).unwrap()), 0..70),
        )
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(400) })]

        #[test]
        fn both_paths_give_the_exactly_rounded_formula(
            (stability, sign_rate) in (score(), score()),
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
            for path in [Path::Scalar, Path::Vector] {
                let mut scores: Vec<Score> = persons.iter().map(|person| person.0).collect();
                recursion.advance(path, &mut scores, &signs);
                prop_assert_eq!(&scores, &expected, "{:?}", path);
            }
        }
    }
}
