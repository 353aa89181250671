//! Reads a JSON-stat dataset, of version 2 or alone in a bundle of version 1.

use std::collections::BTreeMap;
use std::fmt;

use serde::Deserialize;
use serde::de::{self, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::VALUE;
use crate::aggregate::long::{Column, Long};
use crate::{Fault, Limits, ReadError};

#[derive(Deserialize)]
struct Dataset {
    dataset: Option<Box<Dataset>>,
    label: Option<String>,
    id: Option<Vec<String>>,
    #[serde(default)]
    role: BTreeMap<String, Option<Vec<String>>>,
    /// In version 1, it also holds `id`, `size` and `role`.
    #[serde(default)]
    dimension: BTreeMap<String, Dimension>,
    value: Option<ByPosition>,
    status: Option<ByPosition>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Dimension {
    Described { category: Category },
    Names(Vec<String>),
    Other(IgnoredAny),
}

#[derive(Deserialize)]
struct Category {
    index: Option<Index>,
    #[serde(default)]
    label: BTreeMap<String, String>,
    #[serde(default)]
    child: BTreeMap<String, Vec<String>>,
    #[serde(default)]
    unit: BTreeMap<String, Unit>,
}

/// The standard leaves most of its fields to the publisher.
#[derive(Deserialize)]
struct Unit {
    base: Option<String>,
    label: Option<String>,
    symbol: Option<String>,
    multiplier: Option<serde_json::Number>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Index {
    InOrder(Vec<String>),
    Numbered(BTreeMap<String, usize>),
}

/// A list, an object whose keys are positions, or one text for every position.
#[derive(Default)]
struct ByPosition {
    /// A position that has none has the first label.
    cells: Column,
    is_list: bool,
}

impl ByPosition {
    fn starting_with(text: &str) -> ByPosition {
        let mut all = ByPosition::default();
        all.cells.code_of(text);
        all
    }

    fn set<E: de::Error>(&mut self, position: usize, value: serde_json::Value) -> Result<(), E> {
        if position >= Limits::COUNTS {
            return Err(E::custom(format_args!("it has more than the limit of {} counts", Limits::COUNTS)));
        }
        let code = match value {
            serde_json::Value::Null => 0,
            serde_json::Value::String(text) => self.cells.code_of(&text),
            other => self.cells.code_of(&other.to_string()),
        };
        self.cells.codes.resize(self.cells.codes.len().max(position + 1), 0);
        self.cells.codes[position] = code;
        Ok(())
    }

    fn column(mut self, name: &str, rows: usize) -> Result<Column, Fault> {
        let found = self.cells.codes.len();
        if name != VALUE && self.is_list && found == 1 {
            self.cells.codes = vec![self.cells.codes[0]; rows];
        } else if found > rows || self.is_list && found < rows {
            return Err(not_json_stat(format!("it has {found} of {name}, but its dimensions make {rows}")));
        }
        self.cells.codes.resize(rows, 0);
        self.cells.name = name.to_owned();
        Ok(self.cells)
    }
}

impl<'de> Deserialize<'de> for ByPosition {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<ByPosition, D::Error> {
        deserializer.deserialize_any(ByPosition::starting_with(""))
    }
}

impl<'de> Visitor<'de> for ByPosition {
    type Value = ByPosition;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a list or an object")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<ByPosition, E> {
        Ok(ByPosition::starting_with(text))
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<ByPosition, A::Error> {
        while let Some(value) = list.next_element()? {
            self.set(self.cells.codes.len(), value)?;
        }
        Ok(ByPosition { is_list: true, ..self })
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut object: A) -> Result<ByPosition, A::Error> {
        while let Some((position, value)) = object.next_entry()? {
            self.set(position, value)?;
        }
        Ok(self)
    }
}

fn not_json_stat(reason: impl fmt::Display) -> Fault {
    Fault::new(format!("the file is not one JSON-stat dataset, as {reason}"), "export it again, or as CSV")
}

impl Category {
    /// The column of labels, that of codes if they differ, and those of any units.
    fn columns(&self, name: &str) -> Result<Vec<Column>, Fault> {
        let codes: Vec<&String> = match &self.index {
            Some(Index::InOrder(codes)) => codes.iter().collect(),
            Some(Index::Numbered(positions)) => {
                let in_order: BTreeMap<usize, &String> = positions.iter().map(|(code, &at)| (at, code)).collect();
                let is_whole = in_order.keys().copied().eq(0..positions.len());
                is_whole.then(|| in_order.into_values().collect()).ok_or_else(|| not_json_stat("an index has gaps"))?
            }
            None if self.label.len() == 1 => self.label.keys().collect(),
            None => return Err(not_json_stat("a dimension has no index")),
        };
        let mut columns = vec![Column::new(name), Column::new(format!("{name} code"))];
        for &code in &codes {
            columns[0].push(self.label.get(code).unwrap_or(code));
            columns[1].push(code);
        }
        columns.dedup_by(|codes, labels| codes.labels == labels.labels);
        let label = |code: &String| self.label.get(code).unwrap_or(code).trim().to_owned();
        let held =
            self.child.iter().flat_map(|(whole, parts)| parts.iter().map(move |part| (label(part), label(whole))));
        columns[0].holders = held.filter(|(part, whole)| part != whole).collect();
        let of_units = |name: &str, text: fn(&Unit) -> Option<String>| {
            Column::of_texts(name, codes.iter().map(|code| self.unit.get(*code).and_then(text).unwrap_or_default()))
        };
        columns.extend(of_units("unit", |unit| unit.label.clone().or(unit.base.clone()).or(unit.symbol.clone())));
        columns.extend(of_units("unit_mult", |unit| {
            unit.multiplier.as_ref().map(ToString::to_string).filter(|power| power != "0")
        }));
        Ok(columns)
    }
}

pub(super) fn read(text: &str) -> Result<Long, ReadError> {
    // The library's own message can quote the file.
    let unreadable = |error: serde_json::Error| {
        let is_too_large = error.to_string().contains("the limit of");
        let reason =
            if is_too_large { error.to_string() } else { format!("it is unreadable at column {}", error.column()) };
        not_json_stat(reason).at(error.line() as u64)
    };
    let mut set: Dataset = serde_json::from_str(text).map_err(unreadable)?;
    if let Some(bundled) = set.dataset {
        set = *bundled;
    }
    let names = match (&set.id, set.dimension.get("id")) {
        (Some(names), _) | (_, Some(Dimension::Names(names))) => names,
        _ => return Err(not_json_stat("it lists no dimensions").into()),
    };
    let is_time = |name: &String| set.role.get("time").into_iter().flatten().any(|times| times[..] == [name.clone()]);
    let mut dimensions = Vec::new();
    let mut labels = 0;
    for name in names.iter().take(Limits::COLUMNS + 1) {
        let Some(Dimension::Described { category }) = set.dimension.get(name) else {
            return Err(not_json_stat("a dimension is not described").into());
        };
        let columns =
            dimensions.push_mut(category.columns(if is_time(name) && name != "year" { "time" } else { name })?);
        labels += columns[0].codes.len();
        Long::check_room(labels, 1)?;
    }
    let mut long = Long::of_cube(dimensions)?;
    let rows = long.origins.len();
    long.columns.push(set.value.ok_or_else(|| not_json_stat("it has no values"))?.column(VALUE, rows)?);
    long.columns.extend(set.status.map(|status| status.column("obs_status", rows)).transpose()?);
    long.titles.extend(set.label);
    long.is_sdmx = true;
    Ok(long)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bundle_with_sparse_values_and_statuses_is_read() {
        let dimension = r#"{"id": ["geo", "t"], "size": [2, 2], "t": {"category": {"index": ["a", "b"]}},
            "geo": {"category": {"index": {"FI": 1, "EE": 0}, "label": {"EE": "Estonia", "FI": "Finland"}}}}"#;
        let file = |values: &str| {
            format!(r#"{{"dataset": {{"dimension": {dimension}, "value": {values}, "status": {{"2": "b"}}}}}}"#)
        };
        let long = read(&file(r#"{"2": 7.5, "0": 1}"#)).unwrap();
        let row = |row| long.columns.iter().map(|column| column.text(row)).collect::<Vec<_>>().join("|");
        assert_eq!([0, 2, 3].map(row), ["Estonia|EE|a|1|", "Finland|FI|a|7.5|b", "Finland|FI|b||"]);
        assert!(read(&file("[1, 2, 3]")).err().unwrap().to_string().contains("3 of value, but its dimensions make 4"));
    }
}
