//! Counts over any dimensions. Only cells that hold anyone take room, and cubes of any split of the persons merge to
//! the same whole.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

/// Up to this many cells are counted in place. More are gathered and sorted.
const MOST_DENSE_CELLS: u64 = 1 << 20;
/// The fewest gathered additions that are worth a sort.
const SHORTEST_SORT: usize = 1 << 16;

/// What a cell holds: a count, or a count with a sum of keys. The default is an empty cell.
pub trait Measure: Copy + Default + PartialEq + AddAssign {}

impl<M: Copy + Default + PartialEq + AddAssign> Measure for M {}

/// The cells that are not empty, in the order of their coordinates.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cube<M> {
    /// How many values each dimension has.
    sizes: Vec<u32>,
    /// Each cell's coordinates as the digits of one number, the first dimension being the most significant.
    positions: Vec<u64>,
    measures: Vec<M>,
}

/// Where a cell stands in its cube.
#[derive(Clone, Copy)]
pub struct Coordinates<'a> {
    sizes: &'a [u32],
    position: u64,
}

impl Coordinates<'_> {
    pub fn along(self, dimension: usize) -> u32 {
        (self.position / cell_count(&self.sizes[dimension + 1..]) % u64::from(self.sizes[dimension])) as u32
    }

    /// Writes its coordinate along each dimension.
    #[inline]
    pub fn fill(self, cell: &mut [u32]) {
        let mut rest = self.position;
        for (digit, &size) in cell.iter_mut().zip(self.sizes).rev() {
            *digit = (rest % u64::from(size)) as u32;
            rest /= u64::from(size);
        }
    }
}

fn cell_count(sizes: &[u32]) -> u64 {
    sizes.iter().map(|&size| u64::from(size)).product()
}

impl<M: Measure> Cube<M> {
    pub fn empty(sizes: &[u32]) -> Cube<M> {
        Cube { sizes: sizes.to_vec(), positions: Vec::new(), measures: Vec::new() }
    }

    pub fn iter(&self) -> impl Iterator<Item = (Coordinates<'_>, M)> {
        self.range(0..self.positions.len())
    }

    /// The cells that differ only in the last dimension: where the first stands, and each one's place along that.
    pub fn lines(&self) -> impl Iterator<Item = (Coordinates<'_>, impl Iterator<Item = (u32, M)>)> {
        let length = self.sizes.last().copied().map_or(1, u64::from);
        let mut start = 0;
        self.positions.chunk_by(move |a, b| length > 1 && a / length == b / length).map(move |line| {
            let measures = self.measures[start..].iter().copied();
            start += line.len();
            let along = line.iter().map(move |position| (position % length) as u32);
            (Coordinates { sizes: &self.sizes, position: line[0] }, along.zip(measures))
        })
    }

    pub fn sizes(&self) -> &[u32] {
        &self.sizes
    }

    /// How many cells are not empty.
    pub fn filled(&self) -> usize {
        self.positions.len()
    }

    /// The cells that have one value in the first dimension.
    pub fn slice(&self, first: u32) -> impl Iterator<Item = (Coordinates<'_>, M)> {
        let stride = cell_count(&self.sizes[1..]);
        let start_of = |value: u64| self.positions.partition_point(|&position| position < value * stride);
        self.range(start_of(first.into())..start_of(u64::from(first) + 1))
    }

    fn range(&self, cells: std::ops::Range<usize>) -> impl Iterator<Item = (Coordinates<'_>, M)> {
        cells.map(|at| (Coordinates { sizes: &self.sizes, position: self.positions[at] }, self.measures[at]))
    }

    /// The same persons in other cells, such as the margins of this cube.
    pub fn regrouped<const N: usize>(&self, sizes: [u32; N], new_cell: impl Fn(Coordinates) -> [u32; N]) -> Cube<M> {
        let mut counter = Counter::new(&sizes);
        self.iter().for_each(|(cell, measure)| counter.add(&new_cell(cell), measure));
        counter.finish()
    }

    /// With the sums over every choice of its first dimensions. Each of those gains a value, 0, for all its others.
    /// `None` if that fills more than `most` cells.
    pub fn with_margins(&self, dimensions: usize, most: usize) -> Option<Cube<M>> {
        let mut sizes = self.sizes.clone();
        sizes[..dimensions].iter_mut().for_each(|size| *size += 1);
        let mut whole = self.recoded(&sizes, |cell| cell[..dimensions].iter_mut().for_each(|value| *value += 1));
        for dimension in 0..dimensions {
            let margin = whole.recoded(&sizes, |cell| cell[dimension] = 0);
            (whole.filled() + margin.filled() <= most).then(|| whole.merge(&margin))?;
        }
        Some(whole)
    }

    /// `change` turns each cell into its new one.
    fn recoded(&self, sizes: &[u32], change: impl Fn(&mut [u32])) -> Cube<M> {
        let mut counter = Counter::new(sizes);
        let mut cell = vec![0; sizes.len()];
        for (coordinates, measure) in self.iter() {
            coordinates.fill(&mut cell);
            change(&mut cell);
            counter.add(&cell, measure);
        }
        counter.finish()
    }

    /// # Panics
    ///
    /// If the cubes differ in their dimensions.
    pub fn merge(&mut self, other: &Cube<M>) {
        assert_eq!(self.sizes, other.sizes, "only cubes of the same dimensions merge");
        self.absorb(other.positions.iter().copied().zip(other.measures.iter().copied()));
    }

    /// `added` is in order of position, and may repeat one.
    fn absorb(&mut self, added: impl ExactSizeIterator<Item = (u64, M)>) {
        let most = self.positions.len() + added.len();
        let positions = std::mem::replace(&mut self.positions, Vec::with_capacity(most));
        let measures = std::mem::replace(&mut self.measures, Vec::with_capacity(most));
        let mut own = positions.into_iter().zip(measures).peekable();
        for (position, measure) in added {
            while let Some((earlier, held)) = own.next_if(|(known, _)| *known <= position) {
                self.push(earlier, held);
            }
            self.push(position, measure);
        }
        own.for_each(|(later, held)| self.push(later, held));
    }

    fn push(&mut self, position: u64, measure: M) {
        match self.measures.last_mut() {
            Some(last) if self.positions.last() == Some(&position) => *last += measure,
            _ if measure == M::default() => {}
            _ => {
                self.positions.push(position);
                self.measures.push(measure);
            }
        }
    }
}

/// A [`Cube`] that is being filled.
pub struct Counter<M> {
    cube: Cube<M>,
    /// Every cell of a small cube, and none of a large one.
    dense: Vec<M>,
    /// What has been added to a large cube since it was last sorted.
    gathered: Vec<(u64, M)>,
}

impl<M: Measure> Counter<M> {
    /// # Panics
    ///
    /// If the dimensions have 2⁶⁴ cells or more.
    pub fn new(sizes: &[u32]) -> Counter<M> {
        let cells = sizes.iter().try_fold(1_u64, |cells, &size| cells.checked_mul(size.into()));
        let cells = cells.expect("a cube has fewer than 2^64 cells");
        Counter {
            cube: Cube::empty(sizes),
            dense: vec![M::default(); if cells <= MOST_DENSE_CELLS { cells as usize } else { 0 }],
            gathered: Vec::new(),
        }
    }

    /// `cell` has a coordinate for each dimension, under its size.
    #[inline(always)]
    pub fn add(&mut self, cell: &[u32], measure: M) {
        let digits = cell.iter().zip(&self.cube.sizes[..cell.len()]);
        let position = digits.fold(0, |position, (&digit, &size)| position * u64::from(size) + u64::from(digit));
        self.add_at(position, measure);
    }

    /// The same for a cell whose coordinates are the digits of one number, the first being the most significant.
    #[inline(always)]
    pub fn add_at(&mut self, position: u64, measure: M) {
        match self.dense.get_mut(position as usize) {
            Some(held) => *held += measure,
            None => self.gather(position, measure),
        }
    }

    fn gather(&mut self, position: u64, measure: M) {
        self.gathered.push((position, measure));
        if self.gathered.len() >= SHORTEST_SORT.max(self.cube.positions.len()) {
            self.sort_in();
        }
    }

    fn sort_in(&mut self) {
        self.gathered.sort_unstable_by_key(|&(position, _)| position);
        self.cube.absorb(self.gathered.drain(..));
    }

    pub fn finish(mut self) -> Cube<M> {
        self.sort_in();
        for (position, &measure) in (0..).zip(&self.dense) {
            self.cube.push(position, measure);
        }
        self.cube
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::{RngExt, SeedableRng};

    use super::*;

    fn listed<'a>(cells: impl Iterator<Item = (Coordinates<'a>, u32)>) -> Vec<([u32; 3], u32)> {
        cells.map(|(cell, count)| ([0, 1, 2].map(|dimension| cell.along(dimension)), count)).collect()
    }

    #[test]
    fn small_and_large_cubes_of_any_split_equal_a_plain_count() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for sizes in [[7, 1, 30], [250_000, 202, 90_000]] {
            let mut plain = BTreeMap::<[u32; 3], u32>::new();
            let mut halves = [Counter::new(&sizes), Counter::new(&sizes)];
            for _ in 0..3 * SHORTEST_SORT {
                let cell = sizes.map(|size| size - 1 - random.random_range(0..size.min(40)));
                *plain.entry(cell).or_default() += 1;
                halves[random.random_range(0..2)].add(&cell, 1);
            }
            let [mut cube, other] = halves.map(Counter::finish);
            cube.merge(&other);
            assert_eq!(listed(cube.iter()), Vec::from_iter(plain.clone()));

            let last = sizes[0] - 1;
            plain.retain(|cell, _| cell[0] == last);
            assert_eq!(listed(cube.slice(last)), Vec::from_iter(plain.clone()));
            let margin = cube.regrouped([sizes[0]], |cell| [cell.along(0)]);
            assert_eq!(margin.slice(last).map(|(_, count)| count).collect::<Vec<_>>(), [plain.values().sum::<u32>()]);
        }
    }

    #[test]
    fn every_margin_is_the_sum_of_its_parts() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut counter = Counter::new(&[5, 7, 3]);
        let mut plain = BTreeMap::<[u32; 3], u32>::new();
        for _ in 0..60 {
            let [a, b, measure] = [5, 7, 3].map(|size| random.random_range(0..size));
            counter.add(&[a, b, measure], 1);
            for cell in [[a + 1, b + 1], [a + 1, 0], [0, b + 1], [0, 0]] {
                *plain.entry([cell[0], cell[1], measure]).or_default() += 1;
            }
        }
        let cube = counter.finish();
        assert_eq!(cube.with_margins(2, plain.len() - 1), None);
        assert_eq!(listed(cube.with_margins(2, plain.len()).unwrap().iter()), Vec::from_iter(plain));
    }
}
