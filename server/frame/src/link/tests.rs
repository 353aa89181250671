//! Small registers, parsed and linked by the real stages on a real store.

use std::collections::BTreeMap;

use residex_engine::{Rehearsal, Stop};
use residex_methods::Person;
use residex_tables::{PersonId, ReadOptions};

use super::*;
use crate::columns::PERSON_ID;
use crate::source::{Delivery, File, RowAccount, ingest};
use crate::storage::BUCKETS;

const PERSONS: &str = "person_id,sex,birth_date,place,mother_id\n";
const PREVIOUS: &str = "person_id,sex,birth_date,score\n";

/// A linked register, with each person and the id of their key by their id.
struct Outcome {
    register: LinkedRegister,
    persons: BTreeMap<String, (Person, String)>,
}

impl Outcome {
    fn rows(&self, table: Table) -> &RowAccount {
        &self.register.account_of(table).unwrap().rows
    }

    fn keys(&self) -> Vec<String> {
        self.persons.iter().map(|(id, (_, key))| format!("{id}:{key}")).collect()
    }
}

fn link(tables: &[(Table, String)]) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    let rehearsal = Rehearsal::new(folder.path(), crate::STAGES).unwrap();
    let deliver = |(table, text): &(Table, String)| {
        let file = File {
            role: String::new(),
            name: format!("{table:?}"),
            hash: rehearsal.upload(text.clone().into()).unwrap(),
            options: ReadOptions::default(),
        };
        Delivery { file, table: *table, sign: None }
    };
    let deliveries: Vec<Delivery> = tables.iter().map(deliver).collect();
    let register = rehearsal.run(|driver| {
        let sources = ingest(driver, &deliveries)?.unwrap();
        let of_parents = OfParents::These(Vec::new());
        Ok(Register {
            year: 2016,
            shards: 3,
            sources,
            dead: None,
            places: None,
            of_parents,
            needs: HouseholdNeeds::default(),
            attributes: Vec::new(),
            blocked: None,
        }
        .link(driver)?
        .unwrap())
    });
    let register = register.unwrap();
    let text = |id: PersonId| id.with_text(|text| String::from_utf8(text.into()).unwrap());
    let mut persons = BTreeMap::new();
    let read = register.persons.frame.for_each_block(&rehearsal.store, 0..BUCKETS, &[PERSON_ID.name], |block| {
        let keyed = block.persons.iter().copied().zip(block.key_ids().map(text));
        persons.extend(block.ids().iter().map(text).zip(keyed));
        Ok::<(), Stop>(())
    });
    read.unwrap();
    Outcome { register, persons }
}

fn changes(rows: &str) -> (Table, String) {
    (Table::IdChanges, format!("old_id,new_id\n{rows}"))
}

#[test]
fn every_row_is_used_or_counted_under_one_reason() {
    let linked = link(&[
        (
            Table::Persons,
            format!("{PERSONS}1,F,1980-01-01,A,\n1,F,1980-01-01,A,\n2,M,2016-01-01,A,\nold,F,1980-01-01,B,\n"),
        ),
        (
            Table::Signs,
            "person_id,sign,year\n1,work,2015\nold,school,\n1,pension,2014\n2,work,2015\n9,work,2015\n".into(),
        ),
        changes("old,1\nold,1\n1,1\nx,y\n"),
    ]);
    let counts = |table| {
        let rows = linked.rows(table);
        [rows.read, rows.repeated, rows.replaced, rows.outside_year, rows.unlinked]
    };
    assert_eq!(counts(Table::Persons), [4, 1, 1, 1, 0]);
    assert_eq!(counts(Table::Signs), [5, 0, 0, 1, 2]);
    assert_eq!(counts(Table::IdChanges), [4, 2, 0, 0, 1]);
    assert_eq!(linked.register.places.get(linked.persons["1"].0.end_place).code, "A");
    assert_eq!(Vec::from_iter(linked.register.shown().into_keys()), ["school", "work"]);
}

#[test]
fn a_renumbering_that_reuses_ids_is_seen_in_the_rows_that_it_joins() {
    let linked = link(&[
        (Table::Persons, format!("{PERSONS}2,F,1950-01-01,,\n3,M,1960-01-01,,\n4,F,1970-01-01,,\n")),
        (Table::Previous, format!("{PREVIOUS}1,F,1950-01-01,1\n2,M,1960-01-01,1\n3,F,1970-01-01,1\n")),
        changes("1,2\n2,3\n3,4\n"),
    ]);
    assert_eq!([Table::Persons, Table::Previous].map(|table| linked.rows(table).at_odds), [2, 2]);
    assert_eq!(linked.register.identities, Identities { in_both: 1, at_odds: 1, ..Identities::default() });
}

#[test]
fn a_change_that_joins_rows_of_two_years_compares_them_too() {
    let linked = link(&[
        (Table::Persons, format!("{PERSONS}2,F,1990-01-01,,\n4,F,1950-01-01,,\n5,F,1950-01-02,,\n")),
        (Table::Previous, format!("{PREVIOUS}1,F,1950-01-01,1\n3,F,1950-01-01,1\n5,F,1950-01-01,1\n")),
        changes("1,2\n3,4\n"),
    ]);
    assert_eq!(
        linked.register.identities,
        Identities { in_both: 3, corrected: 1, residents_regrouped: 0, at_odds: 1, ..Identities::default() }
    );
}

#[test]
fn equally_old_rows_that_differ_are_a_fault_which_a_chain_settles() {
    let with = |rows| {
        let previous = (Table::Previous, format!("{PREVIOUS}a,F,1950-01-01,1\nb,F,1950-01-01,0\n"));
        link(&[(Table::Persons, format!("{PERSONS}c,F,1950-01-01,,\n")), previous, changes(rows)])
    };
    let faults = with("a,c\nb,c\n").rows(Table::Previous).faults.to_string();
    assert!(faults.contains("two old ids the same new one") && faults.contains("lines 2, 3"), "{faults}");
    let settled = with("b,a\na,c\n");
    assert!(settled.rows(Table::Previous).faults.is_empty());
    assert_eq!(settled.persons["c"].0.previous_score.to_f64(), 1.0);
}

#[test]
fn a_key_comes_from_the_first_id_of_the_chain_that_the_person_came_by() {
    let linked = link(&[
        (Table::Persons, format!("{PERSONS}3,F,1950-01-01,,\n6,F,1950-01-01,,\n7,F,1950-01-01,,\nz,F,1950-01-01,,\n")),
        (Table::Previous, format!("{PREVIOUS}2,F,1950-01-01,1\n5,F,1950-01-01,1\n")),
        changes("1,2\n2,3\nfar,near\nnear,6\n5,6\ny,z\nx,z\n"),
    ]);
    assert_eq!(linked.keys(), ["3:1", "6:5", "7:7", "z:x"]);
}

#[test]
fn every_relative_is_looked_up_and_those_that_a_rule_needs_are_counted_apart() {
    let rows = "07,F,1980-01-01,A,gone\n1,M,2010-01-01,,07\n2,M,2010-01-01,,7.0\n3,M,2010-01-01,B,07\n";
    let linked = link(&[(Table::Persons, format!("{PERSONS}{rows}"))]);
    let RelativeAccount { given, unlinked, needed, needed_unlinked, shapes, .. } = &linked.register.relatives[0];
    assert_eq!([given, unlinked, needed, needed_unlinked], [&4, &2, &3, &1]);
    assert!(shapes.lost_zeros_of(&linked.rows(Table::Persons).shapes));
    let place = |id: &str| linked.register.places.get(linked.persons[id].0.end_place).code.as_str();
    assert_eq!(["1", "2", "3"].map(place), ["A", "unknown", "B"]);
}

#[test]
fn parents_who_cannot_be_are_counted() {
    let rows = "m,M,1980-01-01,,\nf,F,2010-01-01,,\n1,M,2010-01-01,,m\n2,M,2010-01-01,,f\n3,M,2010-01-02,,f\n";
    let mothers = &link(&[(Table::Persons, format!("{PERSONS}{rows}"))]).register.relatives[0];
    assert_eq!([mothers.given, mothers.of_other_sex, mothers.no_older], [3, 1, 1]);
}
