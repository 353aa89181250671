//! Finds counts that are in thousands, and percentages and rates that stand in place of counts or beside them.

use super::labels::words;
use super::table::Table;
use crate::columns::header_key;
use crate::notes::listed;
use crate::{Fault, Flaw};

/// As they stand in a title whose colons have become commas.
const IN_THOUSANDS: [&str; 12] = [
    "in thousands",
    "(thousands",
    ", thousand",
    "(1000)",
    "(1 000)",
    "('000",
    "1000 persons",
    "1 000 persons",
    ", 1000",
    ", tuhat",
    "tuhandetes",
    ", tūkst",
];

/// What counts are multiplied by.
#[derive(Default)]
pub(super) struct Scales {
    /// For each row, what its own unit says.
    of_rows: Vec<Option<f64>>,
    /// The columns of counts that the title calls thousands.
    in_thousands: Vec<&'static str>,
}

impl Scales {
    pub fn of(&self, role: &str, row: usize) -> f64 {
        let of_title = if self.in_thousands.contains(&role) { 1e3 } else { 1.0 };
        self.of_rows.get(row).copied().flatten().unwrap_or(of_title)
    }
}

fn is_relative(unit: &str) -> bool {
    const WORDS: [&str; 9] = ["pc", "pt", "rt", "percent", "percentage", "rate", "per", "hthab", "thab"];
    // Eurostat's `THS_PER` is thousands of persons.
    let has_word = words(unit).iter().any(|word| WORDS.contains(&word.as_str()));
    unit.contains('%') || has_word && !["PER", "THS_PER"].contains(&unit)
}

fn is_thousands(unit: &str) -> bool {
    words(&unit.replace(" 000", "000"))
        .iter()
        .any(|word| ["ths", "thousand", "thousands", "1000"].contains(&word.as_str()))
}

impl Table {
    pub fn settle_units(&mut self) {
        let named = |names: &[&str]| {
            self.further_columns().into_iter().find(|&at| names.contains(&&*header_key(&self.long.columns[at].name)))
        };
        let multiplier = named(&["unitmult"]);
        let unit = named(&["unit", "units", "unitmeasure", "unitofmeasure"]);
        if let Some(at) = unit {
            let units = self.labels_kept(at);
            if units.iter().all(|unit| is_relative(unit)) {
                let cause = format!("the unit is {}, which is no count", listed(units));
                self.faults.push(Fault::new(cause, "export the counts").in_column(&self.long.columns[at].name));
            }
            self.keep(at, "a percentage or rate", |unit| !is_relative(unit));
        }
        self.scales.of_rows = vec![None; self.long.origins.len()];
        for &row in &self.rows {
            let text = |at: usize| self.long.columns[at].text(row);
            self.scales.of_rows[row] = match multiplier.map(text).filter(|power| !power.is_empty()).map(str::parse) {
                Some(Ok(power @ 0..=9)) => Some(10_u32.pow(power).into()),
                Some(_) => {
                    let flaw = Flaw::new("not a power of ten", "write 0 to 9");
                    self.faults.note(self.long.line(row), Some("UNIT_MULT"), flaw);
                    None
                }
                None => unit.map(text).is_some_and(is_thousands).then_some(1e3),
            };
        }
        multiplier.into_iter().for_each(|at| self.columns.claim(at, "multiplier"));
        if let Some(scale) = self.scales.of_rows.iter().flatten().find(|&&scale| scale != 1.0) {
            self.remark(format!("counts are multiplied by {scale}, as the table's unit says"));
        }
        self.read_title();
    }

    /// A title speaks of counts that have no header of their own, or of a population.
    fn read_title(&mut self) {
        let title = self.long.title().replace(':', ",");
        let is_unnamed = |role: &str| {
            self.column(role).is_some_and(|column| ["value", "obsvalue"].contains(&&*header_key(&column.name)))
        };
        if ["per 1", "per thousand"].iter().any(|words| title.contains(words)) {
            if is_unnamed("deaths") {
                let remedy = "export the counts, or if these are counts give --column deaths=value";
                let is_stated = self.columns.notes.renamed.iter().any(|role| role == "deaths");
                let fault = Fault::new("the title says that the values are rates", remedy).in_column("deaths");
                (!is_stated).then_some(fault).into_iter().for_each(|fault| self.faults.push(fault));
            }
        } else if IN_THOUSANDS.iter().any(|words| title.contains(words)) {
            let is_meant =
                |role: &&str| is_unnamed(role) || !["deaths", "value"].contains(role) && self.column(role).is_some();
            self.scales.in_thousands =
                ["deaths", "value", "population", "person_years"].into_iter().filter(is_meant).collect();
            for role in self.scales.in_thousands.clone() {
                self.warn(format!("the title speaks of thousands, so the column {role} is multiplied by 1000"));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rate_per_thousand_is_not_thousands() {
        assert!(["Deaths per thousand", "P_HTHAB", "PC", "%"].into_iter().all(is_relative));
        assert!(
            ["THS_PER", "1 000 persons", "Thousand"].into_iter().all(|unit| is_thousands(unit) && !is_relative(unit))
        );
    }
}
