//! Tables of counts, as statistics offices publish them: deaths, populations and mirror statistics.

mod age;
mod counts;
mod labels;
mod mirror;
mod reshape;
mod series;
mod undercount;

pub use age::Age;
pub use counts::{Count, Counts, Measure, Stratum, read_deaths, read_population};
pub use labels::Part;
pub use mirror::read_mirror;
pub use series::Series;
pub use undercount::Undercount;
