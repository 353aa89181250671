//! A run against a census or survey.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Confusion {
    pub both_resident: u64,
    pub only_run: u64,
    pub only_truth: u64,
    pub neither: u64,
}

impl Confusion {
    pub fn count(&mut self, in_run: bool, in_truth: bool) {
        *match (in_run, in_truth) {
            (true, true) => &mut self.both_resident,
            (true, false) => &mut self.only_run,
            (false, true) => &mut self.only_truth,
            (false, false) => &mut self.neither,
        } += 1;
    }

    pub fn persons(&self) -> u64 {
        self.both_resident + self.only_run + self.only_truth + self.neither
    }

    /// The share of true residents whom the run does not count.
    pub fn share_left_out(&self) -> Option<f64> {
        share(self.only_truth, self.both_resident)
    }

    /// The share of true non-residents whom the run counts.
    pub fn share_taken_in(&self) -> Option<f64> {
        share(self.only_run, self.neither)
    }
}

fn share(wrong: u64, right: u64) -> Option<f64> {
    (wrong + right > 0).then(|| wrong as f64 / (wrong + right) as f64)
}

impl AddAssign for Confusion {
    fn add_assign(&mut self, other: Confusion) {
        self.both_resident += other.both_resident;
        self.only_run += other.only_run;
        self.only_truth += other.only_truth;
        self.neither += other.neither;
    }
}
