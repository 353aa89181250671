//! Tells when a table by area is in truth a list of persons, as it is when each has a place of their own.

use residex_methods::tally::Balance;

/// An area with no more residents than this points to them.
const FEW: u64 = 2;
/// With fewer such persons, a run is a small example.
const LEAST: u64 = 10;

/// Whether most of the residents at the start or the end, or most of the `listed` persons of a delivery, live in areas
/// that single them out.
pub fn singles_out(areas: &[Balance], listed: Option<u64>) -> bool {
    let holds_at = |residents: fn(&Balance) -> u64| {
        let alone: u64 = areas.iter().map(residents).filter(|&residents| residents <= FEW).sum();
        let all: u64 = areas.iter().map(residents).sum();
        alone >= LEAST && alone * 2 > all.min(listed.unwrap_or(all))
    };
    holds_at(|area| area.start) || holds_at(|area| area.end)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn areas(single: usize, in_a_town: u64) -> Vec<Balance> {
        [1].repeat(single).into_iter().chain([in_a_town]).map(|end| Balance { end, ..Balance::default() }).collect()
    }

    #[test]
    fn most_of_the_run_or_of_its_delivery_must_stand_alone() {
        assert!(singles_out(&areas(100, 99), None) && !singles_out(&areas(100, 100), None));
        assert!(singles_out(&areas(100, 10_000), Some(199)) && !singles_out(&areas(9, 0), Some(9)));
    }
}
