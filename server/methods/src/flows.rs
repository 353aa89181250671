//! How one person enters and leaves the population during the year.

use serde::{Deserialize, Serialize};

use crate::{Facts, Override, Person, Place, Reset};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Direction {
    Emigration = 0,
    Immigration = 1,
}

impl Direction {
    pub const BOTH: [Direction; 2] = [Direction::Emigration, Direction::Immigration];

    pub fn name(self) -> &'static str {
        match self {
            Direction::Emigration => "emigration",
            Direction::Immigration => "immigration",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Migration {
    Registered,
    Unregistered,
}

/// A person can have two flows: someone who arrives and dies is an immigration and a death.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flows {
    pub birth: bool,
    pub death: bool,
    pub immigration: Option<Migration>,
    pub emigration: Option<Migration>,
}

impl Flows {
    #[inline]
    pub fn of(person: &Person) -> Flows {
        let has = |fact| person.facts.has(fact);
        let (was, is) = (person.was_resident(), person.is_resident());
        let (was_registered, is_registered) = (has(Facts::REGISTERED_AT_START), has(Facts::REGISTERED_AT_END));
        let birth = has(Facts::BIRTH_EVENT) && !was;
        let inside = was || birth;
        let death =
            person.died() && inside || has(Facts::DEATH_AT_HOME) && (was_registered || has(Facts::IMMIGRATION_EVENT));
        let kind = |registered| if registered { Migration::Registered } else { Migration::Unregistered };
        let immigration = (!inside && (is || death))
            .then(|| kind(has(Facts::IMMIGRATION_EVENT) || !was_registered && is_registered || death));
        let emigration = (inside && !is && !person.died()).then(|| {
            kind(has(Facts::EMIGRATION_EVENT | Facts::OUTSIDE_FRAME) || was_registered && !is_registered || birth)
        });
        Flows { birth, death, immigration, emigration }
    }

    /// Nobody is both an immigrant and an emigrant.
    #[inline]
    pub fn migration(self) -> Option<(Direction, Migration)> {
        let arrival = self.immigration.map(|migration| (Direction::Immigration, migration));
        arrival.or(self.emigration.map(|migration| (Direction::Emigration, migration)))
    }
}

/// The place that a person's death or emigration belongs to.
#[inline]
pub fn place_of_exit(person: &Person) -> Place {
    if person.was_resident() { person.start_place } else { person.end_place }
}

/// Whether someone is a newborn of whom nothing firmer than a score is known, so that the mother's status can stand in.
pub fn may_follow_mother(person: &Person) -> bool {
    let is_known_to_be_away =
        person.reset == Reset::Emigration || person.facts.has(Facts::OUTSIDE_FRAME | Facts::BLOCKED);
    Flows::of(person).birth && !person.died() && person.overridden == Override::None && !is_known_to_be_away
}
