//! The console's pages.

mod job;
mod jobs;
mod parts;
mod series;
mod service;

pub use job::job;
pub use jobs::jobs;
pub use series::series;
pub use service::{schedules, workers};
