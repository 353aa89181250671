//! Who a run covers in one bucket: everyone in `persons` or `previous` who was born before the run's year.

use std::collections::BTreeSet;
use std::ops::AddAssign;

use residex_methods::family::Address;
use residex_methods::{Date, Facts, Person, Sex, SignSets};
use residex_tables::register::ATTRIBUTE_COLUMNS;
use residex_tables::{IdSlice, PersonId};
use serde::{Deserialize, Serialize};

use super::attributes::PersonLabels;
use super::dead::Dead;
use super::listing::{Listing, Row, person};
use super::plan::LinkPlan;
use crate::Roster;
use crate::source::{RowAccount, RowAt, SourceBatch, SourceId, SourceRows, Standing};

/// One source's rows in one bucket, and the account to enter them in.
pub(super) struct TableRows<'b, 'a> {
    pub rows: &'a SourceRows,
    pub batches: &'b [SourceBatch<'b>],
    pub account: &'a mut RowAccount,
}

/// How well the rows that share an id agree on who that is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identities {
    /// Persons who are in both `persons` and `previous`.
    pub in_both: u64,
    /// Those of them whose sex or birth date differs there, although no id change is involved.
    pub corrected: u64,
    /// Residents at the start, by a stated status, whose sex or year of birth is not the one in `previous`.
    pub residents_regrouped: u64,
    /// Persons to whom an id change joins a row with another sex or birth date.
    pub at_odds: u64,
    /// For each attribute, the persons whose label in `persons` is another than in `previous`.
    pub relabelled: [u64; ATTRIBUTE_COLUMNS.len()],
}

impl AddAssign for Identities {
    fn add_assign(&mut self, other: Identities) {
        self.in_both += other.in_both;
        self.corrected += other.corrected;
        self.residents_regrouped += other.residents_regrouped;
        self.at_odds += other.at_odds;
        self.relabelled.iter_mut().zip(other.relabelled).for_each(|(sum, part)| *sum += part);
    }
}

/// The covered persons of one bucket, by their numbers in the roster.
pub(super) struct Covered<'b> {
    pub roster: Roster<'b>,
    pub persons: Vec<Person>,
    /// Where a person's key does not come from their present id. Empty if that holds for nobody.
    pub key_ids: Vec<PersonId<'b>>,
    pub attributes: Vec<PersonLabels>,
    /// By direction, each person's recorded country. Empty if no event has one.
    pub countries: [Vec<u32>; 2],
    /// A bit for each rule of the derive jobs.
    pub rules: SignSets,
    listings: Vec<Listing<'b>>,
    /// Each person's row in `persons`.
    rows: Vec<Option<RowAt>>,
}

/// One of the two tables, with the row that stands for each person.
struct ListedTable<'b> {
    listings: Vec<Listing<'b>>,
    standing: Standing,
}

impl<'b> ListedTable<'b> {
    fn new(batches: &'b [SourceBatch], account: &mut RowAccount, roster: &mut Roster<'b>, most: usize) -> Self {
        account.read += batches.iter().map(|source| source.batch.rows as u64).sum::<u64>();
        let standing = Standing::find(batches, most, account, |id, account| {
            account.shapes.count(id);
            Some(roster.add(id))
        });
        ListedTable { listings: batches.iter().map(Listing::of).collect(), standing }
    }

    #[inline(always)]
    fn row(&self, person: usize) -> Option<Row<'_, 'b>> {
        self.standing.of(person).map(|at| Row::of(&self.listings, at))
    }

    fn replaced(&self) -> impl Iterator<Item = (usize, Row<'_, 'b>)> {
        self.standing.replaced.iter().map(|&(person, at)| (person, Row::of(&self.listings, at)))
    }

    fn has(&self, ids: impl Fn(&Listing<'b>) -> IdSlice<'b>) -> bool {
        self.listings.iter().any(|listing| !ids(listing).words.is_empty())
    }
}

impl<'b> Covered<'b> {
    pub fn list(
        plan: &LinkPlan,
        persons: TableRows<'b, '_>,
        previous: Option<&mut TableRows<'b, '_>>,
        dead: &Dead,
        identities: &mut Identities,
    ) -> Covered<'b> {
        let year = plan.year;
        let mut no_account = RowAccount::default();
        let is_run = previous.as_ref().is_some_and(|table| table.rows.id == SourceId::PreviousRun);
        let (earlier_batches, earlier_account) =
            previous.map_or((&[][..], &mut no_account), |table| (table.batches, &mut *table.account));
        let most = persons.batches.iter().chain(earlier_batches).map(|source| source.batch.rows).sum();
        let mut roster = Roster::with_room(most);
        let now = ListedTable::new(persons.batches, persons.account, &mut roster, most);
        let before = ListedTable::new(earlier_batches, earlier_account, &mut roster, most);

        let mut all: Vec<Person> =
            (0..roster.count()).map(|number| person(now.row(number), before.row(number))).collect();
        compare_years(&now, &before, year, identities);
        if now.has(|listing| listing.former_ids) || before.has(|listing| listing.former_ids) {
            identities.at_odds += compare_joined([(&now, persons.account), (&before, earlier_account)]);
        }
        earlier_account.residents_replaced += before.replaced().filter(|(_, row)| row.says_resident()).count() as u64;
        let mut key_ids = key_ids(&before, all.len(), is_run);
        let mut rows: Vec<Option<RowAt>> = (0..all.len()).map(|number| now.standing.of(number)).collect();
        let with_attributes = if plan.attributes > 0 { all.len() } else { 0 };
        let mut earlier_rows: Vec<Option<RowAt>> =
            (0..with_attributes).map(|number| before.standing.of(number)).collect();

        let is_born = |number: usize| all[number].birth.year() < year;
        let is_dead =
            |number: usize| !all[number].facts.has(Facts::IN_PREVIOUS) && dead.is(roster.id(number), &all[number]);
        let is_covered = |number: &usize| is_born(*number) && !is_dead(*number);
        if !(0..all.len()).all(|number| is_covered(&number)) {
            let (kept, others): (Vec<usize>, Vec<usize>) = (0..all.len()).partition(is_covered);
            for number in others {
                if is_born(number) {
                    persons.account.dead += 1;
                    persons.account.dead_but_registered += u64::from(all[number].facts.has(Facts::REGISTERED_AT_END));
                    continue;
                }
                persons.account.outside_year += u64::from(now.row(number).is_some());
                earlier_account.outside_year += u64::from(before.row(number).is_some());
                earlier_account.residents_born_later += u64::from(before.row(number).is_some_and(Row::says_resident));
            }
            roster = Roster::of(kept.iter().map(|&number| roster.id(number)));
            key_ids = kept.iter().filter_map(|&number| key_ids.get(number).copied()).collect();
            rows = kept.iter().map(|&number| rows[number]).collect();
            earlier_rows = kept.iter().filter_map(|&number| earlier_rows.get(number).copied()).collect();
            all = kept.iter().map(|&number| all[number]).collect();
        }
        let labels = |number| PersonLabels::of(number, (persons.batches, &rows), (earlier_batches, &earlier_rows));
        let attributes: Vec<PersonLabels> = (0..plan.attributes).map(labels).collect();
        identities.relabelled.iter_mut().zip(&attributes).for_each(|(sum, labels)| *sum += labels.changed());
        let countries = [(); 2].map(|()| vec![0; if plan.has_countries { all.len() } else { 0 }]);
        let rules = SignSets::new(all.len(), plan.effects.iter().map(Vec::len).sum());
        Covered { roster, persons: all, rules, key_ids, attributes, countries, listings: now.listings, rows }
    }

    /// Everyone who has a `death_date` in `persons`, with it.
    pub fn listed_deaths(&self) -> Vec<(usize, Date)> {
        if self.listings.iter().all(|listing| listing.death.is_empty()) {
            return Vec::new();
        }
        let death =
            |(person, at): (usize, &Option<RowAt>)| Some((person, self.listings[(*at)?.batch()].death[(*at)?.row()]));
        self.rows.iter().enumerate().filter_map(death).filter(|&(_, date)| date != Date::NONE).collect()
    }

    /// Whether `persons` gives anyone here this relative: 0 for the mother, 1 for the father and 2 for the spouse.
    pub fn has_any(&self, relation: usize) -> bool {
        self.listings.iter().any(|listing| !listing.relatives[relation].words.is_empty())
    }

    #[inline(always)]
    pub fn relative(&self, person: usize, relation: usize) -> PersonId<'b> {
        self.rows[person].map_or(PersonId::NONE, |at| self.listings[at.batch()].relatives[relation].get(at.row()))
    }

    pub fn address_text(&self, person: usize) -> PersonId<'b> {
        self.rows[person].map_or(PersonId::NONE, |at| self.listings[at.batch()].address_texts.get(at.row()))
    }

    /// A person's address, and whether it is an institution's.
    pub fn home(&self, person: usize) -> (Address, bool) {
        self.rows[person].map_or((Address::NONE, false), |at| {
            let Listing { address, institution, .. } = self.listings[at.batch()];
            (address.get(at.row()).copied().unwrap_or_default(), institution.get(at.row()) == Some(&true))
        })
    }
}

/// A run has the key of each of its persons: the one that it stored, or else that of the id that they had there.
fn key_ids<'b>(before: &ListedTable<'b>, persons: usize, is_run: bool) -> Vec<PersonId<'b>> {
    if !before.has(|listing| listing.key_ids) && !before.has(|listing| listing.former_ids) {
        return Vec::new();
    }
    let key_id =
        |row: Row<'_, 'b>| row.listing.key_ids.get(row.at).or(if is_run { row.former_id() } else { PersonId::NONE });
    (0..persons).map(|person| before.row(person).map_or(PersonId::NONE, key_id)).collect()
}

fn compare_years(now: &ListedTable, before: &ListedTable, year: i32, identities: &mut Identities) {
    for (person, at) in before.standing.iter() {
        let Some(present) = now.row(person) else { continue };
        let earlier = Row::of(&before.listings, at);
        identities.in_both += 1;
        if !present.agrees_with(earlier) {
            let group = |(sex, birth): (Sex, Date)| (sex, birth.year());
            let regrouped =
                group(present.identity()) != group(earlier.identity()) && present.identity().1.year() < year;
            identities.corrected += u64::from(present.former_id() == earlier.former_id());
            identities.residents_regrouped += u64::from(regrouped && earlier.says_resident());
        }
    }
}

/// Counts the rows that an id change joins to a person of another sex or birth date, and returns how many persons
/// that is.
fn compare_joined(tables: [(&ListedTable, &mut RowAccount); 2]) -> u64 {
    let [now, before] = [tables[0].0, tables[1].0];
    let mut persons = BTreeSet::new();
    for (table, account) in tables {
        let standing = table.standing.iter().map(|(person, at)| (person, Row::of(&table.listings, at)));
        for (person, row) in standing.chain(table.replaced()) {
            let decisive = now.row(person).or(before.row(person)).unwrap_or(row);
            if row.former_id() != decisive.former_id() && !row.agrees_with(decisive) {
                account.at_odds += 1;
                persons.insert(person);
            }
        }
    }
    persons.len() as u64
}
