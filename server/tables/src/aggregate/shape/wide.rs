//! Gives each count of a wide table a row of its own, and names the columns of labels that have no header.

use std::collections::BTreeSet;

use super::across::Across;
use super::headings::{Heading, mapped};
use super::{VALUE, Wanted};
use crate::aggregate::age::Age;
use crate::aggregate::labels::{self, is_total, year_in};
use crate::aggregate::long::{Column, Long};
use crate::aggregate::nature::names_an_indicator;
use crate::row::Row;
use crate::{Fault, ReadOptions, cell};

/// What a column holds, going by its labels.
pub(in crate::aggregate) fn dimension(column: &Column, options: &ReadOptions) -> Option<&'static str> {
    // One label in a language that is not known here may be the total.
    let count = |name: &str, test: fn(&str) -> bool| {
        let labels = || column.labels().map(|label| mapped(label, &[name], options)).filter(|label| !is_total(label));
        let fitting = labels().filter(|label| test(label)).count();
        if fitting + usize::from(fitting > 1) >= labels().count() { fitting } else { 0 }
    };
    let has_infants = column
        .labels()
        .any(|label| Age::parse(mapped(label, &["age"], options)).is_ok_and(|age| age.start() == Some(0)));
    let has_groups = column.labels().any(|label| matches!(Age::parse(label), Ok(Age::AndOver(_))));
    match () {
        () if count("sex", |label| labels::sex(label).is_ok()) > 0 => Some("sex"),
        () if count("year", |label| year_in(label).is_some()) > 0 => Some("year"),
        () if count("settlement", |label| cell::settlement(label.as_bytes()).is_ok()) > 0 => Some("settlement"),
        () if count("age", |label| Age::parse(label).is_ok()) > 9 && (has_infants || has_groups) => Some("age"),
        () => None,
    }
}

/// Of a code and its label under one header or none, the label gets the name.
fn name_labels(columns: &mut Vec<Column>, options: &ReadOptions) {
    columns.retain(|column| column.labels().any(|label| !label.is_empty()));
    let mut at = 0;
    while at < columns.len() {
        let own = dimension(&columns[at], options);
        let is_its_label = |next: &Column| {
            let differs = own.is_some() && own != dimension(next, options) && columns[at].labels.len() == 1;
            let are_codes = columns[at].labels().all(|code| !code.contains(' '));
            next.name.is_empty() && are_codes && columns[at].paired_with(next).is_some() && !differs
        };
        let label = at + usize::from(columns.get(at + 1).is_some_and(is_its_label));
        let mut name = columns[at].name.clone();
        if name.is_empty() {
            let is_free = |name: &String| columns.iter().all(|column| !column.name.eq_ignore_ascii_case(name));
            let names = dimension(&columns[label], options).into_iter().chain(["area", "label"]).map(String::from);
            name = names.chain((2..).map(|number| format!("label{number}"))).find(is_free).unwrap_or_default();
        }
        columns[at].name = format!("{name} code");
        columns[label].name = name;
        at = label + 1;
    }
}

/// `long` has the columns of labels, with a row for each of `rows`.
pub(super) fn melt(long: &mut Long, rows: &[Row], across: &Across, wanted: Wanted) -> Result<(), Fault> {
    let any = |has: fn(&Heading) -> bool| across.columns.iter().any(|(_, heading, _)| has(heading));
    let by_year = any(|heading| heading.year.is_some());
    let by_sex = any(|heading| heading.sex.is_some());
    let by_age = any(|heading| heading.age.is_some());
    // A column with no year among years is their sum, and one with no sex among sexes is both.
    let counted: Vec<_> = across.columns.iter().filter(|(_, heading, _)| !by_year || heading.year.is_some()).collect();
    if counted.len() < across.columns.len() {
        let totals = across.columns.len() - counted.len();
        long.notes.remarks.push(format!("{totals} columns with no year are left out as totals of the years"));
    }
    Long::check_room(rows.len().saturating_mul(counted.len()), long.columns.len() + 4)?;
    name_labels(&mut long.columns, wanted.options);
    for column in &mut long.columns {
        column.codes = column.codes.iter().flat_map(|&code| std::iter::repeat_n(code, counted.len())).collect();
        column.merged.clear();
    }

    let is_of_age = |heading: &Heading| by_age && heading.age.is_none() && Age::parse(&heading.rest).is_ok();
    let rest = |heading: &Heading| match heading.rest.as_str() {
        _ if is_of_age(heading) => String::new(),
        rest if by_sex && heading.sex.is_none() && is_total(rest) => String::new(),
        rest if by_sex && heading.sex.is_none() => rest.strip_suffix(" Total").unwrap_or(rest).to_owned(),
        rest => rest.to_owned(),
    };
    let age = |heading: &Heading| match &heading.age {
        None if is_of_age(heading) => heading.rest.clone(),
        age => age.clone().unwrap_or_else(|| "total".into()),
    };
    let rests: BTreeSet<String> = counted.iter().map(|(_, heading, _)| rest(heading)).collect();
    let has_area = wanted.schema.position("area", &long.header(), wanted.options).is_some();
    let rest_name = if has_area || rests.iter().any(|rest| names_an_indicator(rest)) { "heading" } else { "area" };
    let mut names = Vec::new();
    let mut add = |is_there: bool, name: &'static str, label: &dyn Fn(&Heading) -> String| {
        if is_there {
            let column = long.columns.push_mut(Column::new(name));
            let codes: Vec<u32> = counted.iter().map(|(_, heading, _)| column.code_of(&label(heading))).collect();
            column.codes = codes.repeat(rows.len());
            names.push(name);
        }
    };
    add(by_year, "year", &|heading| heading.year.unwrap_or_default().to_string());
    add(by_sex, "sex", &|heading| heading.sex.clone().unwrap_or_else(|| "total".into()));
    add(by_age, "age", &age);
    add(rests.len() > 1, rest_name, &rest);
    long.notes.remarks.push(format!("{} columns of counts are by {}", counted.len(), names.join(" and ")));
    long.titles.extend(rests.first().filter(|_| rests.len() == 1).cloned());

    let values = long.columns.push_mut(Column::new(VALUE));
    for (number, row) in (0..).zip(rows) {
        for &&(at, _, has_flags) in &counted {
            match row.str(at + 1) {
                flags if has_flags && !flags.is_empty() => values.push(&format!("{} {flags}", row.str(at))),
                _ => values.push(&String::from_utf8_lossy(row.padded(at))),
            }
            long.origins.push((row.line as u32, number));
        }
    }
    Ok(())
}
