//! The forward and backward pass. It is written once, for any [`Vector`], so all paths give the same bits.

use std::ops::Range;

use super::counts::Counts;
use super::histories::{Histories, Shape, Start, Step};
#[cfg(target_arch = "x86_64")]
use super::lanes::x86::{Avx2, Avx512};
use super::lanes::{Lanes, Scalar, Vector};
use super::model::Model;
use super::states::{BANDS, Belief, ByState, HERE, HOME_MIX, LEFT, STATES, mixed, only};
use crate::Path;

/// So many persons go through each year together. Their steps do not wait for one another, and fit the nearest cache.
const ABREAST: usize = 24;
/// Sums in floating point become whole units after so many persons.
const SUMMED_AT_ONCE: usize = 100 * ABREAST;
/// No state is less likely than this, beside the likeliest, before or after a year's signs. That keeps every product in
/// the range of a float.
const LEAST: f32 = 1e-12;
const LEAST_POWER_OF_2: f32 = -40.0;

/// A model, prepared for many persons.
pub struct Kernel<'m> {
    model: &'m Model,
    path: Path,
    /// At the shape's positions: the moves from each state, the log-likelihood of showing no sign in either year, and
    /// what each sign adds to that. Logarithms are to base 2.
    table: Vec<Lanes>,
    /// By band, the moves into each state.
    arrivals: Vec<Lanes>,
    starts: [Lanes; 4],
    /// Both by where the year is known to end.
    allowed: [Lanes; 3],
    newborn: [Lanes; 3],
    scratch: Scratch,
}

/// What is held between the two directions, for each year and each of the persons abreast.
struct Scratch {
    /// Given the years so far. It starts with the year before the first.
    beliefs: Vec<[Lanes; ABREAST]>,
    /// A year's likelihood, over its chance given the years before.
    evidence: Vec<[Lanes; ABREAST]>,
    /// At the shape's positions. Moves are still to be multiplied by their chances.
    sums: Vec<Lanes>,
}

fn table(model: &Model) -> Vec<Lanes> {
    let shape = &model.shape;
    let mut table = vec![Lanes::default(); shape.positions()];
    for band in 0..BANDS {
        let logs = |is_later, sign, seen| model.likelihood(is_later, band, sign, seen).map(libm::log2);
        (0..STATES).for_each(|from| table[Shape::moves(band, from)] = model.moves(band)[from].into());
        for year in 0..shape.years() {
            let delivered = (0..shape.signs).filter(|&sign| shape.is_delivered(year, sign));
            let unseen: Vec<(f64, ByState)> = delivered.map(|sign| (1.0, logs(year > 0, sign, [false; 2]))).collect();
            table[Shape::everyone(year, band)] = mixed(&unseen).into();
        }
        for (is_later, sign) in (0..shape.signs).flat_map(|sign| [(false, sign), (true, sign)]) {
            for seen @ [now, before] in [[true, false], [false, true], [true, true]] {
                let added = mixed(&[(1.0, logs(is_later, sign, seen)), (-1.0, logs(is_later, sign, [false; 2]))]);
                table[shape.first_sign(is_later, band) + Shape::after_first(sign, now, before)] = added.into();
            }
        }
    }
    table
}

/// For powers from -126 to 0, within two units of the last place.
#[inline(always)]
fn exp2<V: Vector>(power: V) -> V {
    /// Adding it leaves the nearest whole number in the low bits.
    const ROUNDER: f32 = 12_582_912.0;
    /// Taylor's, from the sixth power of ln 2 down.
    const TERMS: [f32; 6] =
        [1.540_353e-4, 1.333_355_8e-3, 9.618_129e-3, 5.550_411e-2, 0.240_226_5, std::f32::consts::LN_2];
    let rounded = power.add(V::splat(ROUNDER));
    let fraction = power.add(rounded.add(V::splat(-ROUNDER)).mul(V::splat(-1.0)));
    let mut series = V::splat(TERMS[0]);
    for &term in &TERMS[1..] {
        series = series.mul(fraction).add(V::splat(term));
    }
    series.mul(fraction).add(V::splat(1.0)).shift_exponent(rounded)
}

/// The sum of nine rows, each times its weight.
#[inline(always)]
fn weighted<V: Vector>(weights: &Lanes, rows: &[Lanes]) -> V {
    let rows = &rows[..STATES];
    // Three short chains of additions take less time than one long one.
    let mut thirds = [V::splat(0.0); 3];
    for state in 0..STATES {
        let term = V::splat(weights.states[state]).mul(V::load(&rows[state]));
        thirds[state % 3] = if state < 3 { term } else { thirds[state % 3].add(term) };
    }
    thirds[0].add(thirds[1]).add(thirds[2])
}

#[inline(always)]
fn add_to<V: Vector>(sum: &mut Lanes, part: V) {
    V::load(sum).add(part).store(sum);
}

impl<'m> Kernel<'m> {
    /// A path that the processor lacks runs as the scalar one.
    pub fn new(model: &'m Model, path: Path) -> Kernel<'m> {
        let into = |band: usize, to: usize| Lanes::from(model.moves(band).map(|from| from[to]));
        let ending = |is_here: bool| std::array::from_fn(|state| f64::from(HERE.contains(&state) == is_here));
        let by_year = vec![[Lanes::default(); ABREAST]; model.shape.years() + 1];
        let sums = vec![Lanes::default(); model.shape.positions()];
        Kernel {
            model,
            path: Path::available().find(|available| *available == path).unwrap_or(Path::Scalar),
            table: table(model),
            arrivals: (0..BANDS).flat_map(|band| (0..STATES).map(move |to| into(band, to))).collect(),
            starts: Start::ALL.map(|start| model.baseline.belief(start).into()),
            allowed: [[1.0; STATES], ending(true), ending(false)].map(Lanes::from),
            newborn: [HOME_MIX, HOME_MIX, only(LEFT)].map(Lanes::from),
            scratch: Scratch { beliefs: by_year.clone(), evidence: by_year, sums },
        }
    }

    /// Adds some persons' expected counts, and visits the belief about each in each year that they live to its end. The
    /// visitor gets the year and the person.
    #[cfg_attr(target_arch = "x86_64", expect(unsafe_code, reason = "instructions that not all processors have"))]
    pub fn run(&mut self, histories: &Histories, counts: &mut Counts, mut visit: impl FnMut(usize, usize, Belief)) {
        for first in (0..histories.persons()).step_by(SUMMED_AT_ONCE) {
            let persons = first..histories.persons().min(first + SUMMED_AT_ONCE);
            match self.path {
                // SAFETY: the path is available, so the processor has all that the function requires.
                #[cfg(target_arch = "x86_64")]
                Path::Avx2 => unsafe { self.pass_avx2(histories, persons, &mut visit) },
                // SAFETY: as above.
                #[cfg(target_arch = "x86_64")]
                Path::Avx512 => unsafe { self.pass_avx512(histories, persons, &mut visit) },
                _ => self.pass::<Scalar>(histories, persons, &mut visit),
            }
            self.hand_over(counts);
        }
    }

    fn hand_over(&mut self, counts: &mut Counts) {
        for (position, sums) in
            self.scratch.sums.iter_mut().enumerate().filter(|(_, sums)| sums.states != [0.0; STATES])
        {
            let mut persons = std::mem::take(sums).states.map(f64::from);
            if position < Shape::moves(BANDS, 0) {
                let chances = self.model.moves(position / STATES)[position % STATES];
                persons.iter_mut().zip(chances).for_each(|(persons, chance)| *persons *= chance);
            }
            counts.add(position, persons);
        }
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn pass_avx2(
        &mut self,
        histories: &Histories,
        persons: Range<usize>,
        visit: &mut impl FnMut(usize, usize, Belief),
    ) {
        self.pass::<Avx2>(histories, persons, visit);
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx512f")]
    fn pass_avx512(
        &mut self,
        histories: &Histories,
        persons: Range<usize>,
        visit: &mut impl FnMut(usize, usize, Belief),
    ) {
        self.pass::<Avx512>(histories, persons, visit);
    }

    #[inline(always)]
    fn pass<V: Vector>(
        &mut self,
        histories: &Histories,
        persons: Range<usize>,
        visit: &mut impl FnMut(usize, usize, Belief),
    ) {
        for first in persons.clone().step_by(ABREAST) {
            let abreast = first..persons.end.min(first + ABREAST);
            self.forward::<V>(histories, abreast.clone());
            self.backward::<V>(histories, abreast, visit);
        }
    }

    #[inline(always)]
    fn forward<V: Vector>(&mut self, histories: &Histories, persons: Range<usize>) {
        let shape = &self.model.shape;
        let Scratch { beliefs, evidence, .. } = &mut self.scratch;
        for (belief, &start) in beliefs[0].iter_mut().zip(&histories.starts[persons.clone()]) {
            *belief = self.starts[start as usize];
        }
        for year in 0..shape.years() {
            let steps = &histories.steps[year * histories.persons()..][persons.clone()];
            let evidence = &mut evidence[year];
            // The loop over a person's signs ends where the processor cannot foresee, so the long chains stay out of it.
            for ((logs, step), person) in evidence.iter_mut().zip(steps).zip(persons.clone()) {
                let of_signs = &self.table[shape.first_sign(year > 0, step.band())..];
                let mut sum = V::load(&self.table[Shape::everyone(year, step.band())]);
                histories.for_each_sign(
                    shape,
                    year,
                    person,
                    #[inline(always)]
                    |at| sum = sum.add(V::load(&of_signs[at])),
                );
                sum.store(logs);
            }
            for (at, &step) in steps.iter().enumerate() {
                let before = &beliefs[year][at];
                if !step.is_lived() {
                    beliefs[year + 1][at] = if step == Step::ABSENT { *before } else { self.newborn[step.end()] };
                    continue;
                }
                let logs = V::load(&evidence[at]);
                let relative = logs.add(V::splat(-logs.largest())).max(V::splat(LEAST_POWER_OF_2));
                let likelihood = exp2(relative).mul(V::load(&self.allowed[step.end()]));
                let prior = weighted::<V>(before, &self.table[Shape::moves(step.band(), 0)..]).add(V::splat(LEAST));
                let joint = prior.mul(likelihood);
                let scale = V::splat(1.0 / joint.sum());
                joint.mul(scale).store(&mut beliefs[year + 1][at]);
                likelihood.mul(scale).store(&mut evidence[at]);
            }
        }
    }

    #[inline(always)]
    fn backward<V: Vector>(
        &mut self,
        histories: &Histories,
        persons: Range<usize>,
        visit: &mut impl FnMut(usize, usize, Belief),
    ) {
        let shape = &self.model.shape;
        let Scratch { beliefs, evidence, sums } = &mut self.scratch;
        // For each state, the chance of the later years.
        let mut later = [Lanes::from([1.0; STATES]); ABREAST];
        let mut states = [Lanes::default(); ABREAST];
        for year in (0..shape.years()).rev() {
            let steps = &histories.steps[year * histories.persons()..][persons.clone()];
            for (at, &step) in steps.iter().enumerate().filter(|(_, step)| **step != Step::ABSENT) {
                V::load(&beliefs[year + 1][at]).mul(V::load(&later[at])).store(&mut states[at]);
                visit(year, persons.start + at, Belief(states[at].states));
                if step.is_lived() {
                    let moves = Shape::moves(step.band(), 0);
                    let ahead = V::load(&evidence[year][at]).mul(V::load(&later[at]));
                    for (sum, &from) in sums[moves..][..STATES].iter_mut().zip(&beliefs[year][at].states) {
                        add_to(sum, V::splat(from).mul(ahead));
                    }
                    ahead.store(&mut later[at]);
                    weighted::<V>(&later[at], &self.arrivals[moves..]).store(&mut later[at]);
                }
            }
            for ((state, step), person) in
                states.iter().zip(steps).zip(persons.clone()).filter(|((_, step), _)| step.is_lived())
            {
                let state = V::load(state);
                add_to(&mut sums[Shape::everyone(year, step.band())], state);
                let of_signs = &mut sums[shape.first_sign(year > 0, step.band())..];
                histories.for_each_sign(
                    shape,
                    year,
                    person,
                    #[inline(always)]
                    |at| add_to(&mut of_signs[at], state),
                );
            }
        }
    }

    /// One person's belief in each year. It is `None` where they are absent.
    pub fn beliefs(&mut self, history: &Histories) -> Vec<Option<Belief>> {
        let shape = &self.model.shape;
        let mut beliefs = vec![None; shape.years()];
        self.run(history, &mut Counts::new(shape), |year, _, belief| beliefs[year] = Some(belief));
        beliefs
    }
}
