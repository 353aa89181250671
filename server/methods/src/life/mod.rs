//! Life tables: abridged ones by the UN standard method (MORTPAK's LIFTB), and ones by single year by the Human Mortality
//! Database's protocol. Both are extended to small areas.

mod columns;
mod dual;
mod experience;
mod exposure;
mod kannisto;
mod makeham;
mod rates;
mod separation;
mod smoothing;
mod solve;
mod table;
#[cfg(test)]
mod tests;

pub use experience::{AGES, Ages, Experience, group_of, start_of};
pub use exposure::PopulationKind;
pub use rates::stationary;
pub use smoothing::{FEWEST_AREAS, smooth};
pub use solve::{DEFAULT_OPEN_AGE, Method, OPEN_AGES, SMALL_PERSON_YEARS};
pub use table::{Closeout, LifeTable, NotComputable, Note, Row};
