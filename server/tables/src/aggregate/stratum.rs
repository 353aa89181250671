//! The area, settlement and sex that a row is about.

use std::fmt;
use std::sync::Arc;

use residex_methods::{Settlement, Sex};

use super::labels::{self, Part};
use crate::{Flaw, cell};

pub(super) const AREA: &str = "area|county|region|municipality|geo|ref_area|maakond";

/// One group of persons, at every age.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stratum {
    pub area: Part<Arc<str>>,
    pub settlement: Part<Settlement>,
    pub sex: Part<Sex>,
}

impl fmt::Display for Stratum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "area {}", self.area_name())?;
        let parts =
            [self.settlement.known().map(|settlement| settlement.name()), self.sex.known().map(|sex| sex.name())];
        parts.iter().flatten().try_for_each(|part| write!(f, ", {part}"))
    }
}

/// Turns a stratum into the total that it is a part of.
pub type Pool = fn(&Stratum) -> Stratum;

impl Stratum {
    pub const DIMENSIONS: [(&str, Pool); 3] =
        [("sex", Stratum::both_sexes), ("settlement", Stratum::all_settlements), ("area", Stratum::all_areas)];

    pub fn area_name(&self) -> &str {
        match &self.area {
            Part::Total => "all",
            Part::Unknown => "unknown",
            Part::Is(area) => area,
        }
    }

    fn all_areas(&self) -> Stratum {
        Stratum { area: Part::Total, ..self.clone() }
    }

    fn all_settlements(&self) -> Stratum {
        Stratum { settlement: Part::Total, ..self.clone() }
    }

    fn both_sexes(&self) -> Stratum {
        Stratum { sex: Part::Total, ..self.clone() }
    }

    /// `text` gives a column's cell if the table has the column, and `blank` is what an empty cell means.
    pub(super) fn read<'a>(
        text: impl Fn(&str) -> Option<&'a str>,
        blank: &'a str,
        mut refuse: impl FnMut(&'static str, Flaw),
    ) -> Option<Stratum> {
        let label = |name: &str, blank: &'a str| {
            let label = text(name).unwrap_or("total");
            // `NA` can be Namibia.
            if cell::is_missing(label.as_bytes()) && (name, label) != ("area", "NA") { blank } else { label }
        };
        let area = Part::parse(label("area", blank), |area| Ok(cell::code(area).into()));
        let area = area.map_err(|flaw| refuse("area", flaw)).ok();
        let settlement = Part::parse(label("settlement", blank), cell::settlement);
        let settlement = settlement.map_err(|flaw| refuse("settlement", flaw)).ok();
        let sex = labels::sex(label("sex", if blank == "total" { blank } else { "" }));
        let sex = sex.map_err(|flaw| refuse("sex", flaw)).ok();
        Some(Stratum { area: area?, settlement: settlement?, sex: sex? })
    }
}
