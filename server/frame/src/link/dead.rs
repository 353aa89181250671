//! The dead stay dead: each run hands on who has died, and leaves out those whom `persons` still lists.

use residex_methods::events::{DatedEvent, YEARS_DEATHS_ARE_KEPT};
use residex_methods::{Date, Event, Person};
use residex_tables::{IdVec, PersonId};

use crate::columns::of_sources::{EVENT, EVENT_DATE};
use crate::columns::{COUNTED_IN, DEATH_DATE, PERSON_ID};
use crate::source::SourceBatch;
use crate::{LayerWriter, Roster};

/// One death that an earlier run counted.
#[derive(Clone, Copy)]
struct Death {
    date: Date,
    /// That run's year.
    counted_in: u16,
}

/// Those of one bucket who died before the reference year.
pub(super) struct Dead<'b> {
    roster: Roster<'b>,
    /// `None` once it is undone, or too long ago.
    deaths: Vec<Option<Death>>,
}

impl<'b> Dead<'b> {
    pub fn of(remembered: &'b [SourceBatch], events: &[SourceBatch], year: i32) -> Dead<'b> {
        let mut roster = Roster::with_room(remembered.iter().map(|source| source.batch.rows).sum());
        let mut deaths = Vec::new();
        for SourceBatch { batch, .. } in remembered {
            let facts = batch.values(&DEATH_DATE).iter().zip(batch.values(&COUNTED_IN));
            for (id, (&date, &counted_in)) in batch.ids(&PERSON_ID).iter().zip(facts) {
                let is_kept = year <= i32::from(counted_in) + YEARS_DEATHS_ARE_KEPT;
                if is_kept && roster.add(id) == deaths.len() {
                    deaths.push(Some(Death { date, counted_in }));
                }
            }
        }
        for SourceBatch { batch, .. } in events {
            let cancellations =
                batch.values(&EVENT).iter().enumerate().filter(|(_, event)| **event == Event::DeathCancelled);
            for (row, &event) in cancellations {
                let undoing = DatedEvent { event, date: batch.values(&EVENT_DATE)[row], country: 0 };
                if let Some(person) = roster.find(batch.ids(&PERSON_ID).get(row)).filter(|_| undoing.counts(year)) {
                    deaths[person].take_if(|death| undoing.cancels(death.date));
                }
            }
        }
        Dead { roster, deaths }
    }

    fn death_of(&self, id: PersonId) -> Option<Death> {
        if self.deaths.is_empty() { None } else { self.deaths[self.roster.find(id)?] }
    }

    pub fn has(&self, id: PersonId) -> bool {
        self.death_of(id).is_some()
    }

    /// Someone who was born after the death was counted has only been given the same id.
    #[inline]
    pub fn is(&self, id: PersonId, person: &Person) -> bool {
        self.death_of(id).is_some_and(|death| person.birth.year() < death.counted_in.into())
    }

    /// Writes those who are still to be remembered, and with them the covered persons who have died.
    pub fn hand_on(&self, covered: &Roster, persons: &[Person], year: i32, layer: &mut LayerWriter) {
        let earlier = self.deaths.iter().enumerate().filter_map(|(at, death)| Some((self.roster.id(at), (*death)?)));
        let died = persons.iter().enumerate().filter(|(_, person)| person.died());
        let died = died.map(|(at, person)| (covered.id(at), Death { date: person.death, counted_in: year as u16 }));
        let all = Vec::from_iter(earlier.filter(|&(id, _)| covered.find(id).is_none()).chain(died));
        layer.push(all.len(), |batch| {
            batch.add(PERSON_ID.of(IdVec::from_iter(all.iter().map(|&(id, _)| id)).as_slice()));
            batch.values(&DEATH_DATE, all.iter().map(|(_, death)| death.date));
            batch.values(&COUNTED_IN, all.iter().map(|(_, death)| death.counted_in));
        });
    }
}
