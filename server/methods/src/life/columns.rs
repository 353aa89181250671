//! From death rates to the other columns of a table.

use super::dual::Dual;
use super::experience::Ages;
use super::table::{Closeout, LifeTable, NOTABLE_CLOSEOUT_GAP, NotComputable, Note, Row};
use super::{makeham, separation};
use crate::Sex;

const RADIX: f64 = 100_000.0;

/// The rate of each row from age 0. The last row is open.
pub(super) struct Rates {
    pub ages: Ages,
    /// The table starts at this row, and the rates before it are 0.
    pub first: usize,
    pub m: Vec<Dual>,
}

/// The columns that do not depend on the closeout. `l` alone has the open row.
struct Survival {
    a: Vec<Dual>,
    q: Vec<Dual>,
    l: Vec<Dual>,
    /// The ages at which the constant hazard stands in for `a`.
    replaced: Vec<u32>,
}

impl Rates {
    fn open(&self) -> usize {
        self.m.len() - 1
    }

    fn survival(&self, sex: Option<Sex>) -> Result<Survival, NotComputable> {
        let closed = &self.m[..self.open()];
        let mut survival = Survival { a: Vec::new(), q: Vec::new(), l: vec![RADIX.into()], replaced: Vec::new() };
        for (row, (a, is_replaced)) in separation::factors(closed, self.ages, self.first, sex).enumerate() {
            let n = self.ages.width(row);
            let q = n * closed[row] / (1.0 + (n - a) * closed[row]);
            survival.a.push(a);
            survival.q.push(q);
            survival.l.push(survival.l[row] * (1.0 - q));
            survival.replaced.extend(is_replaced.then(|| self.ages.start_of(row)));
        }
        let has_survivors = survival.l.iter().all(|survivors| survivors.value > 1e-100);
        if has_survivors { Ok(survival) } else { Err(NotComputable::NoSurvivors) }
    }

    /// `open_years` are those that the survivors to the open age have left.
    fn rows(&self, Survival { a, q, l, .. }: &Survival, open_years: Dual) -> Vec<Row> {
        let mut rows = Vec::new();
        let mut years_left = Dual::from(0.0);
        for row in (self.first..=self.open()).rev() {
            let next = l.get(row + 1).copied().unwrap_or(0.0.into());
            let d = l[row] - next;
            let years_lived = if row == self.open() { open_years } else { self.ages.width(row) * next + a[row] * d };
            years_left = years_left + years_lived;
            let e = years_left / l[row];
            rows.push(Row {
                age: self.ages.start_of(row),
                m: self.m[row].value,
                a: a.get(row).unwrap_or(&e).value,
                q: q.get(row).map_or(1.0, |q| q.value),
                l: l[row].value,
                d: d.value,
                years_lived: years_lived.value,
                years_left: years_left.value,
                e: e.value,
                standard_error: e.standard_error(),
            });
        }
        rows.reverse();
        rows
    }

    /// With `Kannisto` the rates must be the fitted ones, whose open row closes as with `Constant`.
    pub fn table(&self, sex: Option<Sex>, wanted: Closeout) -> Result<LifeTable, NotComputable> {
        let open = self.open();
        let survival = self.survival(sex)?;
        let survivors = survival.l[open];
        let can_extrapolate = self.ages == Ages::Abridged && open - self.first >= makeham::FITTED;
        let makeham = can_extrapolate.then(|| makeham::years_left(&survival.q, self.m[open - 1], survivors));
        let makeham = makeham.flatten().map(|years| (Closeout::Makeham, years));
        let of_open_rate = if wanted == Closeout::Kannisto { wanted } else { Closeout::Constant };
        let constant = (self.m[open].value > 0.0).then(|| (of_open_rate, survivors / self.m[open]));
        let chosen = makeham.filter(|_| wanted == Closeout::Makeham).or(constant);
        let (closeout, open_years) = chosen.ok_or(NotComputable::NoOldDeaths(self.ages.start_of(open)))?;
        let rows = self.rows(&survival, open_years);

        let mut notes = Vec::from_iter((closeout != wanted).then_some(Note::MakehamImplausible));
        for (other, years) in makeham.into_iter().chain(constant) {
            let gap = (years.value - open_years.value) / RADIX;
            notes.extend((gap.abs() > NOTABLE_CLOSEOUT_GAP).then_some(Note::CloseoutsDiffer(other, rows[0].e + gap)));
        }
        notes.extend((!survival.replaced.is_empty()).then_some(Note::ConstantHazard(survival.replaced)));
        Ok(LifeTable { rows, closeout, notes })
    }
}
