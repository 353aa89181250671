//! Counts runs' persons and flows by any dimensions, shard by shard.

mod dimension;
mod recode;
mod stage;

pub use dimension::{Dimension, is_built_in};
pub use recode::Recode;
use residex_engine::{Driver, Stop};
use residex_frame::storage::Shards;
use residex_methods::cube::Cube;
use residex_methods::protection::Cell;
use residex_tables::page::grouped;
use serde::{Deserialize, Serialize};
use stage::{CountPersons, RunToCount};

use crate::population::Run;
use crate::protection::SecretId;

residex_engine::stages!(pub STAGES: CountPersons);

/// The cells that a table may have in each year, empty ones included, and the rows that it may fill.
const MOST_CELLS: u64 = 100_000_000;
pub const MOST_ROWS: usize = 5_000_000;

/// What a table counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Count {
    Population,
    Births,
    Deaths,
    Immigration,
    Emigration,
    Moves,
    /// A person who is in one cell at the start and in another at the end moves between them.
    Balance,
}

impl Count {
    pub fn name(self) -> &'static str {
        ["population", "births", "deaths", "immigration", "emigration", "moves", "balance"][self as usize]
    }

    /// The names of the figures in each cell.
    pub fn measures(self) -> &'static [&'static str] {
        match self {
            Count::Balance => {
                &["start", "births", "deaths", "immigration", "emigration", "moves_in", "moves_out", "end"]
            }
            _ => &["persons"],
        }
    }

    /// The year of a run's rows: a flow belongs to the calendar year before the run's 1 January.
    pub fn year_of(self, run: &Run) -> i32 {
        if self == Count::Population { run.year } else { run.year - 1 }
    }
}

/// A table that is yet to be counted.
pub struct Counting<'a> {
    pub count: Count,
    pub runs: Vec<&'a Run>,
    pub dimensions: &'a [Dimension],
    /// 0 follows the size of the data.
    pub shards: u32,
    /// To sum the persons' keys too.
    pub secret: Option<SecretId>,
}

pub fn too_many_rows() -> Stop {
    let most = grouped(MOST_ROWS);
    Stop::Refused(format!(
        "the table would have over {most} filled cells; leave out a dimension, or group one with --recode"
    ))
}

impl Counting<'_> {
    /// For each dimension its number of labels, and then the number of measures.
    fn sizes(&self) -> Result<Vec<u32>, Stop> {
        let sizes = self.dimensions.iter().map(|dimension| dimension.labels.len() as u32);
        let sizes: Vec<u32> = sizes.chain([self.count.measures().len() as u32]).collect();
        let possible = dimension::possible_cells(self.dimensions);
        // A margin adds a label to each.
        let can_be_numbered =
            sizes.iter().try_fold(1_u64, |cells, &size| cells.checked_mul(u64::from(size) + 1)).is_some();
        if possible <= MOST_CELLS && can_be_numbered {
            return Ok(sizes);
        }
        let each =
            self.dimensions.iter().map(|dimension| format!("{} {}", dimension.name, grouped(dimension.labels.len())));
        Err(Stop::Refused(format!(
            "the table would have too many cells ({}), past the limit of {}; leave out a dimension, or group one with --recode",
            each.collect::<Vec<_>>().join(" × "),
            grouped(MOST_CELLS)
        )))
    }

    /// A cube for each run. Its last dimension is the measure.
    pub fn cubes(&self, driver: &Driver) -> Result<Vec<Cube<Cell>>, Stop> {
        let sizes = self.sizes()?;
        let mut stage = CountPersons { count: self.count, sizes, secret: self.secret.clone(), runs: Vec::new() };
        for (number, run) in self.runs.iter().enumerate() {
            let axes: Vec<_> = self.dimensions.iter().map(|dimension| dimension.axes[number].clone()).collect();
            let frame = run.counts.state.clone();
            let shards = Shards::choose(self.shards, frame.bytes_of(&stage.columns(&axes)));
            stage.runs.push(RunToCount { year: run.year, frame, shards, axes });
        }
        let filled = |cubes: &[Cube<Cell>]| cubes.iter().map(Cube::filled).sum::<usize>();
        let cubes = driver.fold(&stage, vec![Cube::empty(&stage.sizes); self.runs.len()], |cubes, (run, part)| {
            if filled(cubes) <= MOST_ROWS {
                cubes[run].merge(&part);
            }
        })?;
        if filled(&cubes) <= MOST_ROWS { Ok(cubes) } else { Err(too_many_rows()) }
    }
}
