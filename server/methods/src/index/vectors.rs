//! The recursion on x86-64's vectors. Sums of weights are looked up in tables that fit the registers.
//!
//! The rest is floating point, and exact all the same. When `d` and `g` have at most five decimals, every true value
//! is a whole number of 10⁻⁵ billionths. The computed one is within 10⁻⁶ of it, so adding half of that step before
//! truncating cannot round it the wrong way.

use std::arch::x86_64::*;

use bytemuck::cast;

use super::Parameters;
use crate::{MAX_SIGNS, Score, SignSets, Weight};

/// `d` and `g` must be multiples of this many billionths.
const RATE_STEP: i64 = 10_000;
const ROUNDING: f64 = 0.5 + 0.5e-5;
/// A lane has 32 bits, so the lowest bits of the weights are summed apart from the rest.
const LOW_BITS: u32 = 20;
const HIGH_UNIT: f64 = (1 << LOW_BITS) as f64;
const _: () = assert!(MAX_SIGNS << LOW_BITS <= 1 << 31, "the low parts of all weights must sum within 31 bits");
/// The vectors that share each load of a table.
const VECTORS: usize = 4;

/// The summed weights of each of the `COUNT` subsets of a few signs.
struct Subsets<const COUNT: usize> {
    high: [i32; COUNT],
    low: [i32; COUNT],
}

impl<const COUNT: usize> Subsets<COUNT> {
    /// The tables for each word of 32 signs.
    fn of_words(weights: &[Weight]) -> Vec<Vec<Self>> {
        weights.chunks(32).map(|word| word.chunks(COUNT.ilog2() as usize).map(Self::new).collect()).collect()
    }

    fn new(weights: &[Weight]) -> Self {
        let sums: [i64; COUNT] = std::array::from_fn(|subset| {
            let shown = weights.iter().enumerate().filter(|(sign, _)| subset >> sign & 1 == 1);
            shown.map(|(_, weight)| weight.billionths()).sum()
        });
        Subsets {
            high: sums.map(|sum| (sum >> LOW_BITS) as i32),
            low: sums.map(|sum| (sum & ((1 << LOW_BITS) - 1)) as i32),
        }
    }
}

/// `d`, `g` and the weights, prepared for vectors. Each function advances as many persons as fill its batches, and
/// returns their number.
pub(super) struct Vectors {
    stability: f64,
    sign_rate: f64,
    of_three_signs: Vec<Vec<Subsets<8>>>,
    of_five_signs: Vec<Vec<Subsets<32>>>,
}

impl Vectors {
    /// `None` where the result would not be exact.
    pub fn new(parameters: &Parameters, weights: &[Weight]) -> Option<Vectors> {
        let Parameters { stability, sign_rate, .. } = *parameters;
        let is_round = [stability, sign_rate].iter().all(|rate| rate.billionths() % RATE_STEP == 0);
        let largest_sum: i64 = weights.iter().map(|weight| weight.billionths().abs()).sum();
        (is_round && largest_sum < 1 << (30 + LOW_BITS)).then(|| Vectors {
            stability: stability.to_f64(),
            sign_rate: sign_rate.to_f64(),
            of_three_signs: Subsets::of_words(weights),
            of_five_signs: Subsets::of_words(weights),
        })
    }

    #[target_feature(enable = "avx2,fma")]
    pub fn advance_avx2(&self, scores: &mut [Score], signs: &SignSets) -> usize {
        const PERSONS: usize = 8 * VECTORS;
        let columns: Vec<_> = signs.columns().map(|words| words.as_chunks::<PERSONS>().0).collect();
        let next = |previous: __m128i, high: __m128i, low: __m128i| {
            let sum = _mm256_fmadd_pd(_mm256_cvtepi32_pd(high), _mm256_set1_pd(HIGH_UNIT), _mm256_cvtepi32_pd(low));
            let added = _mm256_fmadd_pd(sum, _mm256_set1_pd(self.sign_rate), _mm256_set1_pd(ROUNDING));
            let value = _mm256_fmadd_pd(_mm256_cvtepi32_pd(previous), _mm256_set1_pd(self.stability), added);
            // A value below the range of 32 bits converts to the lowest of that range.
            _mm_max_epi32(_mm256_cvttpd_epi32(_mm256_min_pd(value, _mm256_set1_pd(1e9))), _mm_setzero_si128())
        };
        let (batches, _) = scores.as_chunks_mut::<PERSONS>();
        for (number, scores) in batches.iter_mut().enumerate() {
            let mut high = [_mm256_setzero_si256(); VECTORS];
            let mut low = high;
            for (tables, words) in self.of_three_signs.iter().zip(&columns) {
                let mut words: [__m256i; VECTORS] = cast(words[number]);
                for table in tables {
                    for at in 0..VECTORS {
                        high[at] = _mm256_add_epi32(high[at], _mm256_permutevar8x32_epi32(cast(table.high), words[at]));
                        low[at] = _mm256_add_epi32(low[at], _mm256_permutevar8x32_epi32(cast(table.low), words[at]));
                        words[at] = _mm256_srli_epi32::<3>(words[at]);
                    }
                }
            }
            let halves: [[__m128i; 2 * VECTORS]; 2] = cast([high, low]);
            for (at, scores) in scores.as_chunks_mut::<4>().0.iter_mut().enumerate() {
                *scores = cast(next(cast(*scores), halves[0][at], halves[1][at]));
            }
        }
        batches.len() * PERSONS
    }

    #[target_feature(enable = "avx512f")]
    pub fn advance_avx512(&self, scores: &mut [Score], signs: &SignSets) -> usize {
        const PERSONS: usize = 16 * VECTORS;
        let columns: Vec<_> = signs.columns().map(|words| words.as_chunks::<PERSONS>().0).collect();
        let look_up = |table: [i32; 32], words: __m512i| {
            let [first, second]: [__m512i; 2] = cast(table);
            _mm512_permutex2var_epi32(first, words, second)
        };
        let next = |previous: __m256i, high: __m256i, low: __m256i| {
            let sum = _mm512_fmadd_pd(_mm512_cvtepi32_pd(high), _mm512_set1_pd(HIGH_UNIT), _mm512_cvtepi32_pd(low));
            let added = _mm512_fmadd_pd(sum, _mm512_set1_pd(self.sign_rate), _mm512_set1_pd(ROUNDING));
            let value = _mm512_fmadd_pd(_mm512_cvtepi32_pd(previous), _mm512_set1_pd(self.stability), added);
            _mm256_max_epi32(_mm512_cvttpd_epi32(_mm512_min_pd(value, _mm512_set1_pd(1e9))), _mm256_setzero_si256())
        };
        let (batches, _) = scores.as_chunks_mut::<PERSONS>();
        for (number, scores) in batches.iter_mut().enumerate() {
            let mut high = [_mm512_setzero_si512(); VECTORS];
            let mut low = high;
            for (tables, words) in self.of_five_signs.iter().zip(&columns) {
                let mut words: [__m512i; VECTORS] = cast(words[number]);
                for table in tables {
                    for at in 0..VECTORS {
                        high[at] = _mm512_add_epi32(high[at], look_up(table.high, words[at]));
                        low[at] = _mm512_add_epi32(low[at], look_up(table.low, words[at]));
                        words[at] = _mm512_srli_epi32::<5>(words[at]);
                    }
                }
            }
            let halves: [[__m256i; 2 * VECTORS]; 2] = cast([high, low]);
            for (at, scores) in scores.as_chunks_mut::<8>().0.iter_mut().enumerate() {
                *scores = cast(next(cast(*scores), halves[0][at], halves[1][at]));
            }
        }
        batches.len() * PERSONS
    }
}
