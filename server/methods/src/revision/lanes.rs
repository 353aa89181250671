//! A number for each state, side by side in a register. Every kind of vector rounds exactly as the scalar one does, so
//! none may fuse a multiplication with an addition, or add in another order.

use bytemuck::{Pod, Zeroable};

use super::states::{ByState, STATES};

/// The states in memory, padded to a cache line. Nothing reads the padding.
#[repr(C, align(64))]
#[derive(Clone, Copy, Default, Pod, Zeroable)]
pub(super) struct Lanes {
    pub states: [f32; STATES],
    padding: [f32; 16 - STATES],
}

impl From<ByState> for Lanes {
    fn from(values: ByState) -> Lanes {
        Lanes { states: values.map(|value| value as f32), ..Lanes::default() }
    }
}

/// The operations of the kernel.
pub(super) trait Vector: Copy {
    fn splat(value: f32) -> Self;
    fn load(lanes: &Lanes) -> Self;
    fn store(self, lanes: &mut Lanes);
    fn add(self, other: Self) -> Self;
    fn mul(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    /// Adds the low bits of the other's mantissa to the exponent.
    fn shift_exponent(self, other: Self) -> Self;
    fn sum(self) -> f32;
    fn largest(self) -> f32;
}

#[inline(always)]
fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

#[inline(always)]
fn shifted(value: f32, by: f32) -> f32 {
    f32::from_bits(value.to_bits().wrapping_add(by.to_bits() << 23))
}

/// The twin of the vectors, for any processor.
#[derive(Clone, Copy)]
pub(super) struct Scalar([f32; STATES]);

impl Scalar {
    #[inline(always)]
    fn zip(self, other: Scalar, operation: impl Fn(f32, f32) -> f32) -> Scalar {
        Scalar(std::array::from_fn(|state| operation(self.0[state], other.0[state])))
    }

    /// In the order in which a register is halved.
    #[inline(always)]
    fn reduce(self, operation: impl Fn(f32, f32) -> f32) -> f32 {
        let halved = |at: usize| operation(self.0[at], self.0[at + 4]);
        let quartered = |at: usize| operation(halved(at), halved(at + 2));
        operation(operation(quartered(0), quartered(1)), self.0[8])
    }
}

/// Implements a trait with every function inlined, so that each takes the instructions of its caller.
macro_rules! inlined {
    (impl $trait:ident for $type:ty { $($function:item)+ }) => {
        impl $trait for $type {
            $(#[inline(always)] $function)+
        }
    };
}

inlined! {
    impl Vector for Scalar {
        fn splat(value: f32) -> Self { Scalar([value; STATES]) }
        fn load(lanes: &Lanes) -> Self { Scalar(lanes.states) }
        fn store(self, lanes: &mut Lanes) { lanes.states = self.0 }
        fn add(self, other: Self) -> Self { self.zip(other, |a, b| a + b) }
        fn mul(self, other: Self) -> Self { self.zip(other, |a, b| a * b) }
        fn max(self, other: Self) -> Self { self.zip(other, larger) }
        fn shift_exponent(self, other: Self) -> Self { self.zip(other, shifted) }
        fn sum(self) -> f32 { self.reduce(|a, b| a + b) }
        fn largest(self) -> f32 { self.reduce(larger) }
    }
}

/// SAFETY: the kernel uses each of these types only inside a function that is compiled for its instructions, and calls
/// that only where the processor has them.
#[cfg(target_arch = "x86_64")]
#[expect(unsafe_code, reason = "instructions that not all processors have")]
pub(super) mod x86 {
    use std::arch::x86_64::*;

    use bytemuck::{cast, cast_mut, cast_ref};

    use super::{Lanes, Vector, larger, shifted};

    /// Eight states in a register, and the ninth beside it.
    #[derive(Clone, Copy)]
    pub struct Avx2(__m256, f32);

    /// All states in one register.
    #[derive(Clone, Copy)]
    pub struct Avx512(__m512);

    macro_rules! reduce_eight {
        ($eight:expr, $operation:ident) => {{
            let halved = $operation(_mm256_castps256_ps128($eight), _mm256_extractf128_ps::<1>($eight));
            let quartered = $operation(halved, _mm_movehl_ps(halved, halved));
            _mm_cvtss_f32($operation(quartered, _mm_movehdup_ps(quartered)))
        }};
    }

    inlined! {
        impl Vector for Avx2 {
            fn splat(value: f32) -> Self { unsafe { Avx2(_mm256_set1_ps(value), value) } }
            fn load(lanes: &Lanes) -> Self { Avx2(cast_ref::<_, [__m256; 2]>(lanes)[0], lanes.states[8]) }
            fn store(self, lanes: &mut Lanes) {
                cast_mut::<_, [__m256; 2]>(lanes)[0] = self.0;
                lanes.states[8] = self.1;
            }
            fn add(self, other: Self) -> Self { unsafe { Avx2(_mm256_add_ps(self.0, other.0), self.1 + other.1) } }
            fn mul(self, other: Self) -> Self { unsafe { Avx2(_mm256_mul_ps(self.0, other.0), self.1 * other.1) } }
            fn max(self, other: Self) -> Self { unsafe { Avx2(_mm256_max_ps(self.0, other.0), larger(self.1, other.1)) } }
            fn shift_exponent(self, other: Self) -> Self {
                let bits = unsafe { _mm256_add_epi32(cast(self.0), _mm256_slli_epi32::<23>(cast(other.0))) };
                Avx2(cast(bits), shifted(self.1, other.1))
            }
            fn sum(self) -> f32 { unsafe { reduce_eight!(self.0, _mm_add_ps) + self.1 } }
            fn largest(self) -> f32 { unsafe { larger(reduce_eight!(self.0, _mm_max_ps), self.1) } }
        }
    }

    impl Avx512 {
        #[inline(always)]
        fn split(self) -> Avx2 {
            unsafe { Avx2(_mm512_castps512_ps256(self.0), _mm_cvtss_f32(_mm512_extractf32x4_ps::<2>(self.0))) }
        }
    }

    inlined! {
        impl Vector for Avx512 {
            fn splat(value: f32) -> Self { unsafe { Avx512(_mm512_set1_ps(value)) } }
            fn load(lanes: &Lanes) -> Self { Avx512(*cast_ref(lanes)) }
            fn store(self, lanes: &mut Lanes) { *cast_mut(lanes) = self.0 }
            fn add(self, other: Self) -> Self { unsafe { Avx512(_mm512_add_ps(self.0, other.0)) } }
            fn mul(self, other: Self) -> Self { unsafe { Avx512(_mm512_mul_ps(self.0, other.0)) } }
            fn max(self, other: Self) -> Self { unsafe { Avx512(_mm512_max_ps(self.0, other.0)) } }
            fn shift_exponent(self, other: Self) -> Self {
                Avx512(cast(unsafe { _mm512_add_epi32(cast(self.0), _mm512_slli_epi32::<23>(cast(other.0))) }))
            }
            fn sum(self) -> f32 { self.split().sum() }
            fn largest(self) -> f32 { self.split().largest() }
        }
    }
}
