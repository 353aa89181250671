//! Finds the parts of a total wherever they stand, by linear algebra.
//!
//! Labels come in order of size. One whose counts are not a combination of those before it is kept, by Gram and
//! Schmidt's method. If they are one, and every coefficient is 0 or 1, it is their total. That needs more cells than
//! there are parts.

use super::Label;

/// More cells than this are added onto each other, which keeps every sum true and bounds the work.
const MOST_DIMENSIONS: usize = 400;
/// A label that lies this close to the others' span, as a share of its length, is tried as their combination.
const NEAR: f64 = 1e-3;

/// A kept label: what is new in it as a unit vector, and its coordinates along those up to its own.
struct Member {
    label: usize,
    direction: Vec<f64>,
    coordinates: Vec<f64>,
}

/// The labels that have been kept.
pub(super) struct Span {
    dimensions: usize,
    members: Vec<Member>,
}

fn dot(one: &[f64], other: &[f64]) -> f64 {
    one.iter().zip(other).map(|(a, b)| a * b).sum()
}

impl Span {
    pub fn new(labels: &[Label]) -> Span {
        let cells = labels.iter().flat_map(Label::counts).map(|(cell, _)| cell + 1).max().unwrap_or(1);
        Span { dimensions: cells.min(MOST_DIMENSIONS), members: Vec::new() }
    }

    /// Keeps the label if it is independent. Returns the labels that it seems to be the sum of.
    pub fn add_or_express(&mut self, number: usize, label: &Label) -> Option<Vec<usize>> {
        if self.members.len() == self.dimensions {
            return None;
        }
        let mut rest = vec![0.0; self.dimensions];
        label.counts().for_each(|(cell, count)| rest[cell % self.dimensions] += count);
        let length = dot(&rest, &rest).sqrt();
        let mut coordinates = Vec::new();
        for Member { direction, .. } in &self.members {
            let along = dot(&rest, direction);
            rest.iter_mut().zip(direction).for_each(|(rest, direction)| *rest -= along * direction);
            coordinates.push(along);
        }
        let distance = dot(&rest, &rest).sqrt();
        let parts = (distance <= NEAR * length).then(|| self.parts(coordinates.clone())).flatten();
        if distance > 1e-9 * length {
            coordinates.push(distance);
            let direction = rest.iter().map(|value| value / distance).collect();
            self.members.push(Member { label: number, direction, coordinates });
        }
        parts
    }

    /// For the label that came last, once it has proved to be a total.
    pub fn forget(&mut self, label: usize) {
        self.members.pop_if(|last| last.label == label);
    }

    /// Solves from the last member back, and rounds each coefficient as it goes.
    fn parts(&self, mut coordinates: Vec<f64>) -> Option<Vec<usize>> {
        let mut parts = Vec::new();
        for (at, member) in self.members.iter().enumerate().rev() {
            let coefficient = (coordinates[at] / member.coordinates[at]).round();
            if coefficient == 1.0 {
                coordinates.iter_mut().zip(&member.coordinates).for_each(|(rest, own)| *rest -= own);
                parts.push(member.label);
            } else if coefficient != 0.0 {
                return None;
            }
        }
        Some(parts)
    }
}
