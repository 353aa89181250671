//! Moves borderline migrants until each group's flows meet their targets. Statuses change, and scores do not.

use serde::{Deserialize, Serialize};

use crate::flows::{Flows, Migration};
use crate::migration::{Direction, Target};
use crate::{Facts, Group, Override, Person, Rank, Score, Status, Ties};

/// How many flows calibration aims at: each group's emigration and immigration.
pub const FLOWS: usize = 2 * Group::COUNT;

/// The position of one group's one flow among [`FLOWS`].
pub fn flow_index(group: Group, direction: Direction) -> usize {
    2 * group.index() + direction as usize
}

/// The flow in which someone is an unregistered migrant with no override and no blocked address.
#[inline]
pub fn candidate(person: &Person) -> Option<Direction> {
    let is_settled = person.overridden != Override::None || person.facts.has(Facts::BLOCKED | Facts::RAISED_GROUP);
    if person.was_resident() == person.is_resident() || is_settled {
        return None;
    }
    match Flows::of(person) {
        Flows { emigration: Some(Migration::Unregistered), .. } => Some(Direction::Emigration),
        Flows { immigration: Some(Migration::Unregistered), .. } => Some(Direction::Immigration),
        _ => None,
    }
}

/// One group's one flow, before calibration.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Goal {
    pub direction: Direction,
    /// The lowest score of a resident, in billionths: `c`, or just above `S`.
    pub cut: i64,
    pub initial: u64,
    pub target: Target,
}

/// Who moves in one group's one flow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Adjustment {
    /// In billionths.
    pub alpha: i64,
    pub moved: u64,
    /// The rank of the last one moved.
    pub last: Option<Rank>,
}

impl Goal {
    /// How far a candidate's score is from not being a migrant's, in billionths.
    pub fn gap(direction: Direction, cut: i64, score: Score) -> i64 {
        match direction {
            Direction::Emigration => cut - score.billionths(),
            Direction::Immigration => score.billionths() - cut + 1,
        }
        .max(1)
    }

    pub fn adjust(&self, ties: Ties, mut candidates: Vec<Rank>) -> Adjustment {
        candidates.sort_unstable();
        if self.direction == Direction::Immigration {
            candidates.reverse();
        }
        let gap = |at: usize| Goal::gap(self.direction, self.cut, candidates[at].score);
        let moved = match ties {
            Ties::Split => candidates.len().min(self.initial.saturating_sub(self.target.whole) as usize),
            Ties::Published => {
                let whole_ties = (0..=candidates.len())
                    .filter(|&moved| moved == 0 || moved == candidates.len() || gap(moved - 1) < gap(moved));
                whole_ties.min_by_key(|&moved| self.target.scaled_distance(self.initial - moved as u64)).unwrap_or(0)
            }
        };
        let last = moved.checked_sub(1);
        Adjustment { alpha: last.map_or(0, gap), moved: moved as u64, last: last.map(|at| candidates[at]) }
    }
}

impl Adjustment {
    /// Moves a [`candidate`] in this flow, if their rank is among those to move. `hash` is their id's.
    pub fn apply(&self, direction: Direction, person: &mut Person, hash: u64) {
        let Some(last) = self.last else { return };
        let rank = Rank { score: person.score, hash };
        person.status = match direction {
            Direction::Emigration if rank <= last => Status::Resident,
            Direction::Immigration if rank >= last => Status::NonResident,
            _ => return,
        };
        person.facts.set(Facts::CALIBRATED, true);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::migration::targets;
    use crate::tally::Migrants;

    /// Five unregistered emigrants with scores 0.6, 0.5, 0.5, 0.5 and 0.1, under a threshold of 0.7.
    fn adjust(ties: Ties, total: u64) -> (u64, i64) {
        let target = targets(total, &[Migrants { registered: 0, unregistered: 5 }]).0[0];
        let goal = Goal { direction: Direction::Emigration, cut: 700_000_000, initial: 5, target };
        let ranks =
            (0..).zip([5, 1, 5, 6, 5]).map(|(hash, tenths)| Rank { score: Score::clamped(tenths * 100_000_000), hash });
        let adjustment = goal.adjust(ties, ranks.collect());
        (adjustment.moved, adjustment.alpha / 100_000_000)
    }

    #[test]
    fn split_divides_a_tie_and_published_takes_the_nearer_side() {
        assert_eq!([9, 5, 3, 2, 0].map(|total| adjust(Ties::Split, total)), [(0, 0), (0, 0), (2, 2), (3, 2), (5, 6)]);
        assert_eq!(
            [9, 5, 3, 2, 0].map(|total| adjust(Ties::Published, total)),
            [(0, 0), (0, 0), (1, 1), (4, 2), (5, 6)]
        );
    }
}
