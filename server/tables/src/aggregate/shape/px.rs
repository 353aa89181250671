//! Reads PC-Axis: `KEYWORD[language]("variable")=values;` again and again, and last the counts under `DATA`.

use std::collections::BTreeMap;

use super::VALUE;
use crate::aggregate::long::{Column, Long};
use crate::notes::listed;
use crate::{Fault, Limits, ReadError};

const REMEDY: &str = "export it again, or as CSV";

pub(super) fn starts(text: &str) -> bool {
    let keyword = text.split(['=', '[']).next().unwrap_or_default().trim();
    [
        "CHARSET",
        "AXIS-VERSION",
        "CODEPAGE",
        "LANGUAGE",
        "MATRIX",
        "DECIMALS",
        "CREATION-DATE",
        "SUBJECT-AREA",
        "SUBJECT-CODE",
        "TITLE",
        "STUB",
    ]
    .contains(&keyword)
        && text.contains(';')
}

/// The encoding that the start of a file declares.
pub(super) fn code_page(head: &str) -> Option<String> {
    let label = head.split_once("CODEPAGE=\"")?.1.split('"').next()?;
    crate::file::encoding_by_label(label).map(|_| label.to_owned())
}

/// The text up to the first of a character that stands outside quotes, and what follows it.
fn split_outside_quotes(text: &str, wanted: char) -> Option<(&str, &str)> {
    let mut quoted = false;
    text.split_once(|c: char| {
        quoted ^= c == '"';
        c == wanted && !quoted
    })
}

/// The texts of a list. Quoted pieces with no comma between them are one long text.
fn texts(mut list: &str) -> impl Iterator<Item = String> {
    std::iter::from_fn(move || {
        let (item, rest) = split_outside_quotes(list, ',').unwrap_or((list, ""));
        let has_more = !list.trim().is_empty();
        list = rest;
        has_more.then(|| item.split('"').skip(1).step_by(2).collect())
    })
}

pub(super) fn read(text: &str) -> Result<Long, ReadError> {
    let mut keywords = BTreeMap::new();
    let mut rest = text;
    let data = loop {
        let (key, after) =
            split_outside_quotes(rest, '=').ok_or_else(|| Fault::new("the PC-Axis file has no DATA", REMEDY))?;
        if key.trim() == "DATA" {
            break after;
        }
        let (values, after) = split_outside_quotes(after, ';').unwrap_or((after, ""));
        // Keywords in a further language have it in brackets, and so are never looked up.
        let (keyword, variable) = key.split_once('(').unwrap_or((key, ""));
        keywords.insert((keyword.trim(), texts(variable).next().unwrap_or_default()), values);
        if keyword.trim() == "KEYS" {
            return Err(
                Fault::new("the PC-Axis file lists its rows by KEYS, which is not read", "export it as CSV").into()
            );
        }
        rest = after;
    };
    let list = |keyword, variable: &str| {
        keywords.get(&(keyword, variable.to_owned())).into_iter().flat_map(|list| texts(list))
    };
    let mut dimensions = Vec::new();
    let mut has_units = false;
    for variable in list("STUB", "").chain(list("HEADING", "")).take(Limits::COLUMNS + 1) {
        let column = |keyword, name: String| {
            let mut column = Column::new(name);
            list(keyword, &variable).take(Limits::COUNTS + 1).for_each(|label| column.push(&label));
            column
        };
        let mut labels = column("VALUES", variable.clone());
        if labels.codes.is_empty() {
            return Err(Fault::new(format!("the variable {} has no VALUES", listed([&*variable])), REMEDY).into());
        }
        let codes =
            Some(column("CODES", format!("{variable} code"))).filter(|codes| codes.codes.len() == labels.codes.len());
        if let Some(total) = list("ELIMINATION", &variable).next().filter(|total| labels.labels.contains(total)) {
            let parts = labels.labels.iter().filter(|label| **label != total);
            labels.holders = parts.map(|part| (part.clone(), total.clone())).collect();
        }
        let is_contents = list("CONTVARIABLE", "").any(|name| name == variable);
        let own_unit = |row: usize| list("UNITS", labels.text(row)).collect();
        let units = is_contents.then(|| Column::of_texts("unit", (0..labels.codes.len()).map(own_unit))).flatten();
        has_units |= units.is_some();
        dimensions.push([labels].into_iter().chain(codes).chain(units).collect());
        Long::check_room(dimensions.iter().map(|columns: &Vec<Column>| columns[0].codes.len()).sum(), 1)?;
    }
    let mut long = Long::of_cube(dimensions)?;
    long.titles =
        ["TITLE", "DESCRIPTION", "CONTENTS", "REFPERIOD"].into_iter().flat_map(|keyword| list(keyword, "")).collect();
    long.titles.extend(list("UNITS", "").filter(|_| !has_units).map(|unit| format!("units: {unit}")));
    let is_of_a_break = |((keyword, _), note): (&(&str, String), &&str)| {
        keyword.contains("NOTE") && note.to_lowercase().contains("break")
    };
    if keywords.iter().any(is_of_a_break) {
        long.notes.warnings.push("a note in the file speaks of a break in the series, and notes are not read".into());
    }
    read_counts(&mut long, data, text[..text.len() - data.len()].matches('\n').count() as u32 + 1)?;
    Ok(long)
}

fn read_counts(long: &mut Long, data: &str, first_line: u32) -> Result<(), Fault> {
    let mut values = Column::new(VALUE);
    let mut found = 0;
    for (line, counts) in (first_line..).zip(data.lines()) {
        for count in counts.split([' ', '\t', ',', ';', '\u{1a}']).filter(|count| !count.is_empty()) {
            if let Some(origin) = long.origins.get_mut(found) {
                origin.0 = line;
                values.push(count.trim_matches('"'));
            }
            found += 1;
        }
    }
    if found != long.origins.len() {
        let cause = format!("DATA has {found} counts, but the variables make {}", long.origins.len());
        return Err(Fault::new(cause, REMEDY).at(first_line.into()));
    }
    long.columns.push(values);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILE: &str = "TITLE=\"a; b\"\n\"=c\";STUB=\"x, y\";STUB[fi]=\"z\";HEADING=\"t\";VALUES(\"x, y\")=\"1,5\",\"2\";\n\
                        VALUES(\"t\")=\"a\",\"b\";DATA=\n1 \"..\"\n3 4;";

    #[test]
    fn quotes_hide_separators_and_the_last_variable_changes_fastest() {
        let long = read(FILE).unwrap();
        let row = |row| long.columns.iter().map(|column| column.text(row)).collect::<Vec<_>>().join("|");
        assert_eq!([0, 1, 2, 3].map(row), ["1,5|a|1", "1,5|b|..", "2|a|3", "2|b|4"]);
        assert_eq!((long.title(), long.line(2)), ("a; b=c".into(), 5));
    }

    #[test]
    fn a_file_that_is_cut_off_is_refused() {
        let cut_off = read(&FILE[..FILE.len() - 3]).err().unwrap();
        assert!(cut_off.to_string().contains("DATA has 3 counts, but the variables make 4"));
    }
}
