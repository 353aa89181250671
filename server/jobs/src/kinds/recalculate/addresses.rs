//! Blocked addresses, and the list of large ones to review. An address is person-level, so no message quotes one.

use std::collections::{BTreeMap, BTreeSet};

use residex_engine::{Attempt, Driver, Stage, Stop};
use residex_frame::columns::{ADDRESS, ADDRESS_TEXT, END_PLACE, INSTITUTION, attribute};
use residex_frame::link::{LinkedRegister, Nationals};
use residex_frame::persons::ShardedPersons;
use residex_frame::source::{File, Origin, RowAccount};
use residex_frame::storage::{Batch, Bucket, BucketFile, Column, Scattered, Shards, scatter};
use residex_methods::Facts;
use residex_methods::family::Address;
use residex_proto::v1;
use residex_tables::file::Whole;
use residex_tables::notes::listed;
use residex_tables::page::grouped;
use residex_tables::register::Table;
use residex_tables::write::ResultTable;
use residex_tables::{IdVec, row};
use serde::{Deserialize, Serialize};

use crate::attributes;
use crate::inputs::optional_file;
use crate::ledger::{Entry, Ledger};
use crate::publish::Publication;
use crate::request::Invalid;

/// The registered persons that make an address large.
const LARGE: usize = 20;
const IS_NATIONAL: Column<bool> = Column::new("national");

/// A job's options about addresses.
pub struct Request {
    file: Option<File>,
    /// The attribute that tells who is a national, and its labels that do.
    pub national: Option<(String, Vec<String>)>,
    /// The list was asked for by name, so it is given even if it is empty.
    is_list_required: bool,
    pub wants_list: bool,
}

/// The rows of the file of blocked addresses.
pub type Blocked = Whole<Vec<(u64, Address)>>;

impl Request {
    pub fn parse(job: &v1::Recalculate) -> Result<Request, Invalid> {
        let mut national: Option<(String, Vec<String>)> = None;
        for given in &job.national {
            let pair = given.split_once('=').filter(|(_, label)| !label.trim().is_empty());
            let (name, label) = pair.ok_or_else(|| Invalid::new("national", "must be like citizenship=LV"))?;
            let name = attributes::name("national", name)?;
            let (known, labels) = national.get_or_insert_with(|| (name.clone(), Vec::new()));
            if *known != name {
                return Err(Invalid::new("national", "must name one attribute"));
            }
            labels.push(label.trim().to_owned());
        }
        let file = optional_file("blocked-addresses", &job.blocked_addresses)?;
        let wants_list = job.large_addresses || job.with_persons != 0;
        match (&file, &national) {
            (Some(_), None) => Err(Invalid::new("blocked_addresses", "needs national, as in citizenship=LV")),
            (None, Some(_)) if !wants_list => {
                Err(Invalid::new("national", "is for blocked_addresses or large_addresses"))
            }
            _ => Ok(Request { file, national, is_list_required: job.large_addresses, wants_list }),
        }
    }

    pub fn nationals(&self, attributes: &[String]) -> Option<Nationals> {
        let (name, labels) = self.national.as_ref()?;
        Some(Nationals { attribute: attributes.iter().position(|known| known == name)?, labels: labels.clone() })
    }

    /// Faults go to the ledger, to be reported with those of the other files.
    pub fn read(&self, attempt: &Attempt, ledger: &mut Ledger) -> Result<Option<Blocked>, Stop> {
        let Some(file) = &self.file else { return Ok(None) };
        ledger.unless_faulty(file, residex_tables::addresses::read(&file.open(attempt)?))
    }

    /// Accounts for every blocked address.
    pub fn record(&self, blocked: Option<Blocked>, register: &LinkedRegister, ledger: &mut Ledger) {
        let Some((file, Whole { content, rows, notes })) = self.file.as_ref().zip(blocked) else { return };
        let distinct = BTreeSet::from_iter(content.iter().map(|(_, address)| address.0)).len() as u64;
        let unlinked = distinct - register.blocked.inhabited.len() as u64;
        let account = RowAccount { read: rows, repeated: rows - distinct, unlinked, ..RowAccount::default() };
        ledger.record(Entry {
            origin: Origin::File(file.clone().into()),
            rows: account,
            relatives: BTreeMap::new(),
            notes,
        });
        if let Some((line, _)) = content.iter().find(|(_, address)| !register.blocked.inhabited.contains(&address.0)) {
            ledger.warnings.push(format!(
                "{}: nobody in persons lives at {unlinked} of its {distinct} addresses, the first in line {line}; check how they are written",
                file.name
            ));
        }
    }

    /// Refuses options that could only give a wrong figure or an empty list.
    pub fn check(&self, register: &LinkedRegister, nationals: Option<&Nationals>) -> Result<(), Stop> {
        if !has_addresses(register) && (self.file.is_some() || self.is_list_required) {
            let flag = if self.file.is_some() { "--blocked-addresses" } else { "--large-addresses" };
            return Err(Stop::Refused(format!(
                "{flag} needs the column address in persons; name it with --column address=NAME"
            )));
        }
        let Some(nationals) = nationals.filter(|nationals| nationals.numbers(&register.attributes).is_empty()) else {
            return Ok(());
        };
        let known = &register.attributes[nationals.attribute];
        let labels = listed(known.labels.iter().filter(|_| !known.singles_out).map(String::as_str));
        Err(Stop::Refused(format!("nobody is a national by --national; the labels of {} are {labels}", known.name)))
    }

    /// The large addresses, if they are to be listed.
    pub fn list(
        &self,
        driver: &Driver,
        register: &LinkedRegister,
        nationals: Option<&Nationals>,
    ) -> Result<Vec<LargeAddress>, Stop> {
        if !self.wants_list || !has_addresses(register) {
            return Ok(Vec::new());
        }
        driver.checkpoint("large addresses", || {
            let nationals = nationals.map(|nationals| (nationals.attribute, nationals.numbers(&register.attributes)));
            let homes = Scattered::from_iter(driver.run(&Homes { persons: register.persons.clone(), nationals })?);
            let mut large = driver
                .run(&LargeAddresses { shards: register.persons.shards, homes: homes.regrouped(driver)? })?
                .concat();
            large.sort_by(|a, b| a.text.cmp(&b.text));
            Ok(large)
        })
    }

    pub fn publish(
        &self,
        out: &mut Publication,
        register: &LinkedRegister,
        blocked: &[Address],
        large: &[LargeAddress],
    ) -> Result<(), Stop> {
        if let (Some(_), Some((attribute, _))) = (&self.file, &self.national) {
            let counts = &register.blocked;
            out.figure("blocked", counts.persons as f64);
            out.say(format!("{} persons at blocked addresses are not nationals.", grouped(counts.persons)));
            if counts.unknown > 0 {
                out.warn(format!(
                    "{} persons at blocked addresses have an unknown {attribute}, and are not taken for nationals",
                    grouped(counts.unknown)
                ));
            }
        }
        if large.is_empty() && !self.is_list_required {
            return Ok(());
        }
        let blocked = BTreeSet::from_iter(blocked.iter().map(|address| address.0));
        let mut table = ResultTable::new("large_addresses", "address,persons,not_nationals,places,note");
        for address in large {
            let places: Vec<&str> = address
                .places
                .iter()
                .map(|&place| register.places.get(residex_methods::Place(place)).code.as_str())
                .collect();
            let not_nationals = self.national.is_some().then_some(address.not_nationals);
            let note = blocked.contains(&address.hash).then_some("already blocked");
            table.push(row![address.text.as_str(), address.persons, not_nationals, places.join(" "), note]);
        }
        out.figure("large_addresses", large.len() as f64);
        out.say(format!(
            "{} addresses have {LARGE} or more registered persons, and are listed in large_addresses.csv.",
            grouped(large.len())
        ));
        out.person_level_table(&table)
    }
}

fn has_addresses(register: &LinkedRegister) -> bool {
    register.account_of(Table::Persons).is_some_and(|persons| persons.columns.iter().any(|name| name == ADDRESS.name))
}

/// Files every registered person under their address, with a part for each shard.
#[derive(Serialize, Deserialize)]
pub struct Homes {
    persons: ShardedPersons,
    /// The position of the attribute, and the labels of nationals.
    nationals: Option<(usize, Vec<u32>)>,
}

impl Stage for Homes {
    const NAME: &'static str = "homes";
    type Output = BucketFile;

    fn parts(&self) -> usize {
        self.persons.shards.count()
    }

    fn run(&self, shard: usize, attempt: &Attempt) -> Result<BucketFile, Stop> {
        let mut addresses = Vec::new();
        let mut texts = IdVec::default();
        let mut institutions = Vec::new();
        let mut places = Vec::new();
        let mut are_nationals = Vec::new();
        let (number, nationals) = self.nationals.clone().unwrap_or_default();
        self.persons.for_each_block(
            shard,
            attempt,
            &[ADDRESS.name, ADDRESS_TEXT.name, attribute(number).name],
            |block| {
                let columns = &block.columns;
                let labels = columns.labels(&attribute(number));
                let homes = columns
                    .values(&ADDRESS)
                    .iter()
                    .zip(columns.values(&INSTITUTION))
                    .zip(columns.ids(&ADDRESS_TEXT).iter());
                for ((person, label), ((&address, &institution), text)) in block.persons.iter().zip(labels).zip(homes) {
                    if address != Address::NONE && person.facts.has(Facts::REGISTERED_AT_END) && !person.died() {
                        addresses.push(address);
                        texts.push(text);
                        institutions.push(institution);
                        places.push(person.end_place.0);
                        are_nationals.push(nationals.contains(&label));
                    }
                }
                Ok(())
            },
        )?;
        let buckets: Vec<Bucket> = addresses.iter().map(|address| Bucket::of_hash((address.0 >> 48) as u16)).collect();
        let columns = [
            ADDRESS.of(&addresses),
            ADDRESS_TEXT.of(texts.as_slice()),
            INSTITUTION.of(&institutions),
            END_PLACE.of(&places),
            IS_NATIONAL.of(&are_nationals),
        ];
        Ok(scatter(&attempt.store, &attempt.work_key("homes"), 0, &buckets, &columns)?)
    }
}

/// One address to review.
#[derive(Clone, Serialize, Deserialize)]
pub struct LargeAddress {
    hash: u64,
    text: String,
    persons: u64,
    not_nationals: u64,
    places: BTreeSet<u32>,
}

/// Finds the large ones, with a part for each range of addresses.
#[derive(Serialize, Deserialize)]
pub struct LargeAddresses {
    shards: Shards,
    homes: Scattered,
}

/// `rows` has each person's address, batch and row. An address is an institution if most of its rows say so.
fn if_large(rows: &[(u64, &Batch, usize)]) -> Option<LargeAddress> {
    let count = |column: &Column<bool>| rows.iter().filter(|&&(_, batch, row)| batch.values(column)[row]).count();
    if rows.len() < LARGE || count(&INSTITUTION) * 2 > rows.len() {
        return None;
    }
    let text = |&(_, batch, row): &(u64, &Batch, usize)| {
        batch.ids(&ADDRESS_TEXT).get(row).with_text(|text| String::from_utf8_lossy(text).into_owned())
    };
    Some(LargeAddress {
        hash: rows[0].0,
        text: rows.iter().map(text).min()?,
        persons: rows.len() as u64,
        not_nationals: (rows.len() - count(&IS_NATIONAL)) as u64,
        places: rows.iter().filter_map(|&(_, batch, row)| Some(batch.find(END_PLACE.name)?.label(row))).collect(),
    })
}

impl Stage for LargeAddresses {
    const NAME: &'static str = "addresses";
    type Output = Vec<LargeAddress>;

    fn parts(&self) -> usize {
        self.shards.count()
    }

    fn run(&self, part: usize, attempt: &Attempt) -> Result<Vec<LargeAddress>, Stop> {
        let mut reader = self.homes.read(&attempt.store, self.shards.buckets(part))?;
        let mut large = Vec::new();
        for _ in self.shards.buckets(part) {
            let batches = reader.next_bucket()?;
            let mut rows = Vec::new();
            for batch in &batches {
                rows.extend(batch.values(&ADDRESS).iter().enumerate().map(|(row, address)| (address.0, batch, row)));
            }
            rows.sort_unstable_by_key(|&(address, ..)| address);
            large.extend(rows.chunk_by(|a, b| a.0 == b.0).filter_map(if_large));
        }
        Ok(large)
    }
}
