use std::collections::BTreeMap;
use std::path::Path;

/// A row's cells by column.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Row(BTreeMap<String, String>);

impl Row {
    pub fn text(&self, column: &str) -> &str {
        self.0.get(column).unwrap_or_else(|| panic!("there is no column {column}"))
    }

    pub fn without(&self, column: &str) -> Row {
        Row(self.0.clone().into_iter().filter(|(name, _)| name != column).collect())
    }

    pub fn number(&self, column: &str) -> f64 {
        self.text(column).parse().unwrap_or_else(|_| panic!("{column} is not a number in {self:?}"))
    }
}

/// A CSV file, read by a parser that is not the product's.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Table {
    pub rows: Vec<Row>,
}

impl Table {
    pub fn read(path: &Path) -> Table {
        let mut reader = csv::Reader::from_path(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        Table { rows: reader.deserialize().map(|row| Row(row.unwrap())).collect() }
    }

    /// The rows that match conditions such as `sex=male age=0`.
    pub fn filter(&self, conditions: &str) -> Table {
        let holds = |row: &Row, condition: &str| {
            let (column, value) = condition.split_once('=').unwrap();
            row.text(column) == value.replace('~', " ")
        };
        let rows = self.rows.iter().filter(|row| conditions.split_whitespace().all(|condition| holds(row, condition)));
        Table { rows: rows.cloned().collect() }
    }

    #[track_caller]
    pub fn one(&self, conditions: &str) -> Row {
        let mut found = self.filter(conditions).rows;
        assert_eq!(found.len(), 1, "rows with {conditions}");
        found.remove(0)
    }

    pub fn sum(&self, column: &str) -> f64 {
        self.rows.iter().map(|row| row.number(column)).sum()
    }
}

/// Requires every CSV file of `expected` to be in `actual` byte for byte. Persons may come in any order, and
/// with more columns at the end.
/// `checks.csv` is no result of the method, but names the inputs and says what kind they are.
#[track_caller]
pub fn assert_same_results(actual: &Path, expected: &Path) {
    let names = expected.read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let names: Vec<String> = names.filter(|name| name.ends_with(".csv") && name != "checks.csv").collect();
    assert!(!names.is_empty(), "{} has no tables", expected.display());
    for name in names {
        let columns = std::fs::read_to_string(expected.join(&name)).unwrap().lines().next().unwrap().split(',').count();
        let [actual, expected] = [actual, expected].map(|folder| {
            let text = std::fs::read_to_string(folder.join(&name)).unwrap_or_else(|error| panic!("{name}: {error}"));
            let mut lines: Vec<String> = text.split('\n').map(String::from).collect();
            if name == "persons.csv" {
                lines.iter_mut().for_each(|line| *line = line.split(',').take(columns).collect::<Vec<_>>().join(","));
                lines[1..].sort();
            }
            lines
        });
        let difference = actual.iter().zip(&expected).find(|(actual, expected)| actual != expected);
        assert!(
            actual == expected,
            "{name} has {} lines for {}; first difference {difference:?}",
            actual.len(),
            expected.len()
        );
    }
}
