//! `--protect` and its limits, for tables of counts.

use clap::Args;
use residex::v1;

#[derive(Args)]
pub struct Protect {
    /// Also give the table perturbed by the cell key method, and a folder release/ that may be published
    #[arg(long)]
    protect: bool,

    /// The most that a protected count can change [default: 2]
    #[arg(long, value_name = "N", requires = "protect")]
    protect_largest_change: Option<u32>,

    /// The variance of that change [default: 1.08]
    #[arg(long, value_name = "V", requires = "protect")]
    protect_variance: Option<f64>,

    /// The smallest count above 0 that is published [default: 2]
    #[arg(long, value_name = "N", requires = "protect")]
    protect_smallest_count: Option<u32>,
}

impl Protect {
    pub fn protection(&self) -> Option<v1::Protection> {
        self.protect.then_some(v1::Protection {
            largest_change: self.protect_largest_change,
            variance: self.protect_variance,
            smallest_count: self.protect_smallest_count,
        })
    }
}
