//! Tables of counts, as statistics offices publish them: deaths, populations and mirror statistics.
//!
//! Every row and column is accounted for, in these steps:
//!
//! 1. `shape` turns any layout into a `long` table, with one count a row.
//! 2. `table` gives the columns their roles, and applies the user's options.
//! 3. `further` settles the columns that have no role: it finds their totals, adds up parts and refuses the rest.
//! 4. `series` and `areas` do the same for ages, sexes and areas, so that everyone is counted once.

mod age;
mod areas;
mod country;
mod counts;
mod further;
mod keys;
mod labels;
mod long;
mod mirror;
mod nature;
mod nesting;
mod published;
mod series;
mod shape;
mod stratum;
mod table;
#[cfg(test)]
mod tests;
mod undercount;
mod units;

pub use age::Age;
pub use country::{country, is_no_country, iso_code};
pub use counts::{Count, Counts, Measure};
pub use labels::Part;
pub use mirror::read_mirror;
pub use published::{ByAge, Published, by_age};
pub use series::Series;
pub use stratum::Stratum;
pub use undercount::Undercount;
