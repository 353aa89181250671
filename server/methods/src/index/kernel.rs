//! The recursion over columns of persons. Both paths give the exactly rounded result, so they give the same bits.

use super::Parameters;
use crate::decimal::BILLION;
use crate::{Score, SignSets, Weight};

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

/// `d`, `g` and the weights, prepared for many persons.
pub struct Recursion {
    stability: i64,
    sign_rate: i64,
    sums: Vec<Sums>,
    /// The largest size that a person's sum of weights can have, in billionths.
    largest_sum: i64,
}

/// Everyone's word for 32 signs, with those signs' sums.
type Column<'a> = (&'a Sums, &'a [u32]);

impl Recursion {
    pub fn new(parameters: &Parameters, weights: &[Weight]) -> Recursion {
        Recursion {
            stability: parameters.stability.billionths(),
            sign_rate: parameters.sign_rate.billionths(),
            sums: weights.chunks(32).map(Sums::new).collect(),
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
        let columns: Vec<Column> = self.sums.iter().zip(signs.columns()).collect();
        let vector = path == Path::Vector && self.largest_sum < 1 << 51;
        let done = if vector { self.advance_vectors(scores, &columns) } else { 0 };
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
    fn advance_vectors(&self, scores: &mut [Score], columns: &[Column]) -> usize {
        if !is_x86_feature_detected!("avx2") {
            return 0;
        }
        // SAFETY: the processor has AVX2, which is all that the function requires.
        unsafe { avx2::advance(self.stability, self.sign_rate, scores, columns) }
    }

    #[cfg(not(target_arch = "x86_64"))]
    fn advance_vectors(&self, _scores: &mut [Score], _columns: &[Column]) -> usize {
        0
    }
}

/// AVX2 has no 64-bit multiplication or division. So floating point finds the result to within one billionth, and
/// the exact remainder, which is small enough to survive 32-bit wrapping arithmetic, settles the rounding.
#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    use super::{BILLION, Column, Score};

    /// 1.5 × 2⁵²: adding an integer under 2⁵¹ to its bits adds that integer to its value.
    const SHIFT: f64 = 6_755_399_441_055_744.0;

    #[target_feature(enable = "avx2")]
    pub(super) fn advance(stability: i64, sign_rate: i64, scores: &mut [Score], columns: &[Column]) -> usize {
        let (d, g) = (_mm256_set1_pd(stability as f64 / 1e9), _mm256_set1_pd(sign_rate as f64 / 1e9));
        let shift = _mm256_set1_pd(SHIFT);
        let estimate = |previous: __m128i, sums: __m256i| {
            let sums = _mm256_sub_pd(_mm256_castsi256_pd(_mm256_add_epi64(sums, _mm256_castpd_si256(shift))), shift);
            let value = _mm256_add_pd(_mm256_mul_pd(_mm256_cvtepi32_pd(previous), d), _mm256_mul_pd(sums, g));
            _mm256_cvttpd_epi32(_mm256_min_pd(_mm256_max_pd(value, _mm256_set1_pd(-2.0)), _mm256_set1_pd(1e9 + 2.0)))
        };
        let all = |value: i64| _mm256_set1_epi32(value as i32);
        let (vectors, _) = scores.as_chunks_mut::<8>();
        for (number, scores) in vectors.iter_mut().enumerate() {
            let previous: __m256i = cast(*scores);
            let (mut low, mut high) = (_mm256_setzero_si256(), _mm256_setzero_si256());
            for (sums, words) in columns {
                let [first, second]: [__m256i; 2] = cast(words.as_chunks::<8>().0[number].map(|word| sums.of(word)));
                (low, high) = (_mm256_add_epi64(low, first), _mm256_add_epi64(high, second));
            }
            let truncated = _mm256_set_m128i(
                estimate(_mm256_extracti128_si256::<1>(previous), high),
                estimate(_mm256_castsi256_si128(previous), low),
            );
            let low_halves = _mm256_shuffle_ps::<0b10_00_10_00>(cast(low), cast(high));
            let wrapped_sums = _mm256_permute4x64_epi64::<0b11_01_10_00>(cast(low_halves));
            let total = _mm256_add_epi32(
                _mm256_mullo_epi32(previous, all(stability)),
                _mm256_mullo_epi32(wrapped_sums, all(sign_rate)),
            );
            let remainder = _mm256_sub_epi32(total, _mm256_mullo_epi32(truncated, all(BILLION)));
            let rounded = _mm256_sub_epi32(truncated, _mm256_cmpgt_epi32(remainder, all(BILLION / 2 - 1)));
            *scores = cast(_mm256_min_epi32(_mm256_max_epi32(rounded, all(0)), all(BILLION)));
        }
        vectors.len() * 8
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
