//! Which columns of linked persons are stored together.

use std::ops::Range;

use residex_methods::SignSets;
use residex_methods::flows::Direction;
use residex_tables::IdVec;

use super::listed::Covered;
use super::plan::LinkPlan;
use crate::LayerWriter;
use crate::columns::{
    ADDRESS, ADDRESS_TEXT, Field, INSTITUTION, KEY_ID, PERSON_ID, RELATIVES, RULES, SIGNS, attribute, fields,
    recorded_country, start_attribute, write_fields,
};

/// What the tables say of a person. The place has a layer of its own, since relatives change it, and what they look up
/// stands with the ids.
const GIVEN: [Field; 7] = [
    fields::DEATH_DATE,
    fields::PREVIOUS_SCORE,
    fields::START_PLACE,
    fields::START_STATUS,
    fields::FACTS,
    fields::RESET,
    fields::OVERRIDE,
];

/// The layers of one shard.
pub(super) struct Layers {
    ids: LayerWriter,
    given: LayerWriter,
    places: LayerWriter,
    signs: LayerWriter,
    households: Option<LayerWriter>,
    address_texts: Option<LayerWriter>,
    attributes: Option<LayerWriter>,
    countries: Option<LayerWriter>,
    rules: Option<LayerWriter>,
}

impl Layers {
    pub fn new(key: &str, buckets: &Range<usize>, plan: &LinkPlan) -> Layers {
        let layer = |name| LayerWriter::new(key, name, buckets);
        Layers {
            ids: layer("ids"),
            given: layer("given"),
            places: layer("places"),
            signs: layer("signs"),
            households: plan.needs.any().then(|| layer("households")),
            address_texts: plan.needs.address_texts.then(|| layer("addresses")),
            attributes: (plan.attributes > 0).then(|| layer("attributes")),
            countries: plan.has_countries.then(|| layer("countries")),
            rules: (!plan.effects.is_empty()).then(|| layer("rules")),
        }
    }

    pub fn push(&mut self, covered: &Covered, signs: &SignSets) {
        let persons = &covered.persons;
        let rows = persons.len();
        self.ids.push(rows, |batch| {
            batch.add(PERSON_ID.of(IdVec::from_iter((0..rows).map(|person| covered.roster.id(person))).as_slice()));
            batch.add(KEY_ID.of(IdVec::from_iter(covered.key_ids.iter().copied()).as_slice()));
            write_fields(batch, persons, &[fields::SEX, fields::BIRTH_DATE]);
        });
        self.given.push(rows, |batch| write_fields(batch, persons, &GIVEN));
        self.places.push(rows, |batch| write_fields(batch, persons, &[fields::END_PLACE, fields::PLACE_SOURCE]));
        self.signs.push(rows, |batch| batch.add(SIGNS.of(signs.words())));
        if let Some(layer) = &mut self.rules {
            layer.push(rows, |batch| batch.add(RULES.of(covered.rules.words())));
        }
        if let Some(layer) = &mut self.households {
            layer.push(rows, |batch| {
                for (relation, column) in RELATIVES.iter().enumerate() {
                    let ids = IdVec::from_iter((0..rows).map(|person| covered.relative(person, relation)));
                    batch.add(column.of(ids.as_slice()));
                }
                batch.values(&ADDRESS, (0..rows).map(|person| covered.home(person).0));
                batch.values(&INSTITUTION, (0..rows).map(|person| covered.home(person).1));
            });
        }
        if let Some(layer) = &mut self.address_texts {
            let texts = IdVec::from_iter((0..rows).map(|person| covered.address_text(person)));
            layer.push(rows, |batch| batch.add(ADDRESS_TEXT.of(texts.as_slice())));
        }
        if let Some(layer) = &mut self.attributes {
            layer.push(rows, |batch| {
                for (number, labels) in covered.attributes.iter().enumerate() {
                    batch.add(attribute(number).of(&labels.at_end));
                    batch.add(start_attribute(number).of(&labels.at_start));
                }
            });
        }
        if let Some(layer) = &mut self.countries {
            layer.push(rows, |batch| {
                for direction in Direction::BOTH {
                    batch.add(recorded_country(direction).of(&covered.countries[direction as usize]));
                }
            });
        }
    }

    pub fn finish(self) -> Vec<LayerWriter> {
        let optional = [self.households, self.address_texts, self.attributes, self.countries, self.rules];
        [self.ids, self.given, self.places, self.signs].into_iter().chain(optional.into_iter().flatten()).collect()
    }
}
