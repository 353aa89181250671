//! What a revised run keeps of its revision: the model, and everyone's history. The names of these columns are part of a
//! stored format.

use residex_engine::store::{BlockingStore, StoreError};
use residex_frame::Frame;
use residex_frame::storage::{Batch, BatchWriter, Column, Position};
use residex_methods::logit::Threshold;
use residex_methods::revision::{Histories, Model, Start, Step};
use serde::{Deserialize, Serialize};

const STARTS: Column<Start> = Column::new("start");
const STEPS: Column<Step> = Column::new("steps");
const SIGNS: Column<u32> = Column::new("signs");
pub const HISTORY_COLUMNS: [&str; 3] = [STARTS.name, STEPS.name, SIGNS.name];
/// In a revised run: where each person's history stands.
pub const HISTORY: Column<Position> = Column::new("history");

/// It is stored in runs' records, and must stay readable.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Revision {
    pub first_year: i32,
    /// The model's signs, but for being registered.
    pub signs: Vec<String>,
    pub model: Model,
    pub histories: Frame,
    /// Of this year's groups.
    pub thresholds: Vec<Threshold>,
}

impl Revision {
    pub fn history(&self, store: &BlockingStore, at: Position) -> Result<Histories, StoreError> {
        let bucket = at.bucket().index();
        let batch = self.histories.read(store, bucket..bucket + 1, &HISTORY_COLUMNS)?.next_bucket()?;
        Ok(read_histories(&batch).only(at.row()))
    }
}

pub fn write_histories(batch: &mut BatchWriter, histories: &Histories) {
    batch.add(STARTS.of(&histories.starts));
    batch.add(STEPS.of(&histories.steps));
    batch.add(SIGNS.of(&histories.signs));
}

pub fn read_histories(batch: &Batch) -> Histories {
    Histories {
        starts: batch.values(&STARTS).into(),
        steps: batch.values(&STEPS).into(),
        signs: batch.values(&SIGNS).into(),
    }
}
