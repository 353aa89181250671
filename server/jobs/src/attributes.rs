//! Which attributes a run keeps, and what can be amiss with their columns.

use std::collections::BTreeMap;

use residex_engine::Stop;
use residex_frame::link::{Attribute, LinkedRegister};
use residex_frame::source::{Origin, SourceAccount};
use residex_tables::aggregate::iso_code;
use residex_tables::cell::{dimension_name, normal_name};
use residex_tables::notes::listed;
use residex_tables::page::grouped;
use residex_tables::register::{ATTRIBUTE_COLUMNS, LabelList, Table};

use crate::counting;
use crate::ledger::Ledger;
use crate::population::{Countries, Run};
use crate::request::Invalid;

const LONGEST_NAME: usize = 64;
/// The columns of persons, of previous and of the person-level result.
const READ_ALREADY: &str = "person_id birth_date registered census_place mother_id father_id spouse_id address institution \
                            score index status flow";
/// Fewer changes of a label are no sign that its codes have changed.
const FEWEST_RELABELLED: u64 = 100;
const DEFAULT_LIKENESS: &str = "citizenship";

/// An attribute's name as results write it.
pub fn name(field: &str, given: &str) -> Result<String, Invalid> {
    let name = normal_name(given);
    let renaming = "give another name, with --column NAME=HEADER";
    if name != dimension_name(given) || !(1..=LONGEST_NAME).contains(&name.len()) {
        return Err(Invalid::new(field, format!("must be up to {LONGEST_NAME} letters, digits and _; {renaming}")));
    }
    if READ_ALREADY.split(' ').any(|taken| taken == name) {
        return Err(Invalid::new(field, format!("cannot be {name}, which is a column with a meaning of its own")));
    }
    if counting::is_built_in(&name) {
        return Err(Invalid::new(field, format!("cannot be {name}, which tables have already; {renaming}")));
    }
    Ok(name)
}

/// The attributes that a job's options name.
pub struct Request {
    names: Vec<String>,
    impute_by: Vec<String>,
}

impl Request {
    /// `national` is the attribute that tells who is one.
    pub fn parse(attributes: &[String], impute_by: &[String], national: Option<&String>) -> Result<Request, Invalid> {
        let parse =
            |field, names: &[String]| names.iter().map(|given| name(field, given)).collect::<Result<Vec<_>, _>>();
        let impute_by = parse("impute_by", impute_by)?;
        let names = [parse("attributes", attributes)?, impute_by.clone(), Vec::from_iter(national.cloned())].concat();
        Ok(Request { names, impute_by })
    }

    /// Those of last year's run, then the options', and then those that variables of a model name.
    pub fn names(&self, last_year: Option<&Run>, of_model: &[String]) -> Result<Vec<String>, Stop> {
        let mut names = Vec::new();
        let carried = last_year.iter().flat_map(|run| &run.attributes).map(|attribute| &attribute.name);
        let of_model = of_model.iter().filter(|given| name("model", given).is_ok());
        for name in carried.chain(&self.names).chain(of_model) {
            if !names.contains(name) {
                names.push(name.clone());
            }
        }
        if names.len() > ATTRIBUTE_COLUMNS.len() {
            let most = ATTRIBUTE_COLUMNS.len();
            return Err(Stop::Refused(format!(
                "a run keeps at most {most} attributes, and would have {}",
                names.join(", ")
            )));
        }
        Ok(names)
    }

    /// Drops the last attributes if only a model asks for them, no table has them, and it means signs like `NAME=…`.
    pub fn drop_signs(&self, register: &mut LinkedRegister, last_year: Option<&Run>) {
        while let Some(Attribute { name, .. }) = register.attributes.last() {
            let is_carried = register.attributes.len() <= last_year.map_or(0, |run| run.attributes.len());
            let is_column = register.accounts.iter().any(|account| account.columns.contains(name));
            let is_of_signs = register.signs.own().iter().any(|sign| sign.starts_with(&format!("{name}=")));
            if is_carried || self.names.contains(name) || is_column || !is_of_signs {
                break;
            }
            register.attributes.pop();
        }
    }

    /// `None` if no event has a country.
    pub fn countries(&self, register: &LinkedRegister, ledger: &mut Ledger) -> Option<Countries> {
        if register.countries.labels.is_empty() {
            let idle = "--impute-by had no effect, as no event has a country";
            ledger.warnings.extend((!self.impute_by.is_empty()).then(|| idle.to_owned()));
            return None;
        }
        let unlisted = register.countries.labels.iter().filter(|label| iso_code(label).is_none());
        let unlisted = listed(unlisted.map(|label| if register.countries.singles_out { "…" } else { label }));
        ledger.warnings.extend((!unlisted.is_empty()).then(|| {
            format!("events have the countries {unlisted}, which are no ISO codes or English names, and count as countries of their own; give --map country:FROM=TO")
        }));
        let default = [DEFAULT_LIKENESS.to_owned()];
        let names = if self.impute_by.is_empty() { &default[..] } else { &self.impute_by };
        let position = |name: &String| register.attributes.iter().position(|attribute| attribute.name == *name);
        Some(Countries { names: register.countries.clone(), impute_by: names.iter().filter_map(position).collect() })
    }
}

/// Refuses an attribute that no table has, and warns of labels that may not be what they seem.
pub fn check(register: &LinkedRegister, last_year: Option<&Run>, ledger: &mut Ledger) -> Result<(), Stop> {
    let Some(persons) = register.account_of(Table::Persons) else { return Ok(()) };
    let file = persons.origin.name();
    for (Attribute { name, labels, singles_out }, &changed) in
        register.attributes.iter().zip(&register.identities.relabelled)
    {
        let has = |account: &SourceAccount| account.columns.contains(name);
        let is_carried = last_year.is_some_and(|run| run.attributes.iter().any(|attribute| attribute.name == *name));
        if !has(persons) {
            let unread = listed(persons.ignored.iter().map(String::as_str));
            let unread = if unread.is_empty() { unread } else { format!(" (unread are {unread})") };
            let absence = format!("{file} has no column {name}{unread}");
            let previous = register.account_of(Table::Previous);
            if !is_carried && !previous.is_some_and(has) {
                let nor = if previous.is_some() { ", nor has previous" } else { "" };
                return Err(Stop::Refused(format!("{absence}{nor}; check the name, or give --column {name}=HEADER")));
            }
            ledger.warnings.push(format!("{absence}, so persons keep last year's, and that of newcomers is unknown"));
        } else if labels.is_empty() {
            ledger.warnings.push(format!("{file}: the column {name} is empty, so it is unknown for everyone"));
        }
        if changed >= FEWEST_RELABELLED && changed * 3 > register.identities.in_both {
            ledger.warnings.push(format!(
                "{file}: {} of {} persons have another {name} than in previous; if its codes have changed, give --map {name}:FROM=TO",
                grouped(changed),
                grouped(register.identities.in_both)
            ));
        }
        ledger.warnings.extend(singles_out.then(|| {
            format!("{file}: the labels of {name} are ids or single persons out, so no table by it can be released from this run or those that follow it; check the column")
        }));
        ledger.warnings.extend(alike(labels).filter(|_| !singles_out).map(|pair| {
            format!(
                "{name} has both {}, which are kept apart; if they mean the same, give --map {name}:FROM=TO",
                listed(pair)
            )
        }));
    }
    for account in register.accounts.iter().filter(|account| matches!(account.origin, Origin::File(_))) {
        ledger
            .warnings
            .extend(account.namibians.iter().filter_map(|(&list, &rows)| namibians(register, account, list, rows)));
    }
    Ok(())
}

/// Two labels that differ only in letter case or leading zeros.
fn alike(labels: &[String]) -> Option<[&str; 2]> {
    let mut seen = BTreeMap::new();
    labels.iter().find_map(|label| Some([seen.insert(residex_tables::cell::worn(label), label.as_str())?, label]))
}

/// R writes `NA` for no value.
fn namibians(
    register: &LinkedRegister,
    account: &SourceAccount,
    list: LabelList,
    [some, all]: [u64; 2],
) -> Option<String> {
    let column = match list {
        LabelList::Attribute(number) => &register.attributes[usize::from(number)].name,
        LabelList::Own => "country",
    };
    (some * 100 > all).then(|| {
        let file = account.origin.name();
        format!(
            "{file}: {} rows have the {column} NA, which is kept, as it is Namibia's code; if it means no value, give --map {column}:NA=",
            grouped(some)
        )
    })
}
