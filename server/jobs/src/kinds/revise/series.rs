//! What the stages need to know of the runs. It is small, so that the job's many replays need not read their records.

use std::collections::BTreeSet;

use residex_engine::{Driver, Stop};
use residex_frame::link::{IdChanges, PlaceTable};
use residex_frame::persons::ShardedPersons;
use residex_frame::source::ingest;
use residex_frame::storage::Shards;
use residex_methods::Place;
use residex_methods::revision::Shape;
use residex_tables::register::Table;
use serde::{Deserialize, Serialize};

use super::chain::Link;
use crate::inputs::optional_file;
use crate::ledger::{Ledger, failure, faulty};
use crate::outcome::Earlier;
use crate::population::{Countries, Run};
use crate::register::delivery;

/// One of the runs.
#[derive(Clone, Serialize, Deserialize)]
pub struct Year {
    /// With the register's places, before any family rule.
    pub persons: ShardedPersons,
    pub has_family_rule: bool,
    /// The position among the series' signs of each that its persons show themselves.
    pub signs: Vec<Option<usize>>,
    /// From the ids of the year before to its own.
    pub id_changes: Option<IdChanges>,
    pub starts_from_file: bool,
    /// What each place of the year before is now, after any merger.
    pub former_places: Vec<Option<Place>>,
    pub countries: Option<Countries>,
}

/// The runs, in order.
#[derive(Clone, Serialize, Deserialize)]
pub struct Series {
    pub years: Vec<Year>,
    /// In order, without being registered.
    pub signs: Vec<String>,
    pub shape: Shape,
    /// The user's number of shards, or 0.
    pub shards: u32,
}

/// The changes that each run applied. The first one's lie before the series.
fn id_changes(driver: &Driver, links: &[Link]) -> Result<Vec<Option<IdChanges>>, Stop> {
    let mut files = vec![None];
    for link in &links[1..] {
        files.push(
            optional_file("id-changes", &link.deliveries.id_changes)
                .map_err(|cause| Stop::Defect(cause.to_string()))?,
        );
    }
    let deliveries: Vec<_> = files.iter().flatten().map(|file| delivery(file.clone(), Table::IdChanges)).collect();
    let mut sources = ingest(driver, &deliveries)?.map_err(|problems| failure(&problems))?.into_iter();
    let mut follow = |file| {
        let mut source = sources.next().ok_or_else(|| Stop::Defect("id changes were not read".into()))?;
        IdChanges::of(driver, &mut source)?.ok_or_else(|| faulty(file, source.summary.faults))
    };
    files.iter().map(|file| file.as_ref().map(&mut follow).transpose()).collect()
}

fn former_places(driver: &Driver, link: &Link, before: &Run, run: &Run) -> Result<Vec<Option<Place>>, Stop> {
    let file = optional_file("places", &link.deliveries.places).map_err(|cause| Stop::Defect(cause.to_string()))?;
    let read = |file| {
        let rows = Ledger::default().read(driver.attempt, &file, residex_tables::places::read)?;
        PlaceTable::new(&file.name, rows).map_err(|fault| faulty(&file, fault))
    };
    Ok(run.places.of_former(&before.places, file.map(read).transpose()?.as_ref()))
}

impl Series {
    pub fn read(driver: &Driver, links: &[Link], shards: u32) -> Result<Series, Stop> {
        let id_changes = id_changes(driver, links)?;
        let load = |link: &Link| Earlier::<Run>::load(driver.attempt, "from", &link.run).map(|run| run.product);
        let runs = links.iter().map(load).collect::<Result<Vec<Run>, _>>()?;
        let signs = Vec::from_iter(BTreeSet::from_iter(runs.iter().flat_map(|run| run.shown.keys().cloned())));
        let shown = |run: &Run| Vec::from_iter(signs.iter().map(|sign| run.shown.contains_key(sign)));
        let shape = Shape::new(&Vec::from_iter(runs.iter().map(shown)));
        let mut years = Vec::new();
        for (at, ((run, link), id_changes)) in runs.iter().zip(links).zip(id_changes).enumerate() {
            let frame = run.counts.before_family_rule.as_ref().unwrap_or(&run.counts.state).clone();
            // Each year's stages run one after another, so each should keep two workers busy.
            let shards = Shards::choose(shards, frame.bytes().saturating_mul(3).min(frame.bytes() + (24 << 20)));
            let before = at.checked_sub(1).map(|before| former_places(driver, link, &runs[before], run));
            years.push(Year {
                persons: ShardedPersons { year: run.year, shards, frame, places: run.places.count() },
                has_family_rule: run.counts.before_family_rule.is_some(),
                signs: run.signs.own().iter().map(|sign| signs.binary_search(sign).ok()).collect(),
                id_changes,
                starts_from_file: link.previous_job().is_none(),
                former_places: before.transpose()?.unwrap_or_default(),
                countries: run.countries.clone(),
            });
        }
        Ok(Series { years, signs, shape, shards })
    }

    pub fn persons(&self) -> impl Iterator<Item = &ShardedPersons> {
        self.years.iter().map(|year| &year.persons)
    }
}

/// The year and the shard of one part of a stage, whose years have so many parts each.
pub fn year_and_shard(parts: impl IntoIterator<Item = usize>, part: usize) -> Result<(usize, usize), Stop> {
    let mut all = parts.into_iter().enumerate().flat_map(|(year, shards)| (0..shards).map(move |shard| (year, shard)));
    all.nth(part).ok_or_else(|| Stop::Defect("no such shard".into()))
}
