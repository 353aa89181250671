//! Applies rules to the matched rows of sources, one bucket of persons at a time.

mod gather;
mod stage;

use residex_engine::{Driver, Stop};
use residex_methods::derive::{Program, RuleCounts, RuleOverflow};
pub use stage::{ApplyRules, LAST_DAYS};

use crate::Frame;
use crate::source::Source;
use crate::storage::Shards;

/// What rules make of their sources.
pub struct Derived {
    pub shards: Shards,
    pub persons: Frame,
    /// The [`LAST_DAYS`] of the same persons, if they were asked for.
    pub last_days: Frame,
    pub counts: RuleCounts,
    /// For each file, in order: its used rows that are the same as an earlier one of its source.
    pub repeated: Vec<u64>,
}

/// A program, and what it is applied to.
pub struct Deriving<'a> {
    pub program: &'a Program,
    pub reference_year: i32,
    /// 0 follows the size of the data.
    pub shards: u32,
    /// Each file, and which of the program's sources it is.
    pub files: Vec<(usize, &'a Source)>,
    pub with_last_days: bool,
}

impl Deriving<'_> {
    pub fn run(self, driver: &Driver) -> Result<Result<Derived, RuleOverflow>, Stop> {
        let Deriving { program, reference_year, shards, files, with_last_days } = self;
        let shards = Shards::choose(shards, files.iter().map(|(_, file)| file.stored.bytes()).sum());
        let repeated = vec![0; files.len()];
        let files = files.into_iter().map(|(source, file)| Ok((source, file.rows().regrouped(driver)?)));
        let files = files.collect::<Result<_, Stop>>()?;
        let stage = ApplyRules { program: program.clone(), reference_year, shards, files, with_last_days };
        let (persons, last_days) = Default::default();
        let mut all = Derived { shards, persons, last_days, counts: RuleCounts::new(program), repeated };
        for shard in driver.run(&stage)? {
            let shard = match shard {
                Ok(shard) => shard,
                Err(overflow) => return Ok(Err(overflow)),
            };
            all.persons.append(shard.persons);
            all.last_days.append(shard.last_days);
            all.counts.merge(&shard.counts);
            all.repeated.iter_mut().zip(shard.repeated).for_each(|(sum, part)| *sum += part);
        }
        Ok(Ok(all))
    }
}
