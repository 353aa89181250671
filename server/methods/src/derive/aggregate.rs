//! What `having` can say of a person's rows. Empty cells are left out, as in SQL.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use super::calendar::{Calendar, Span};
use super::condition::{Texts, Vector};
use super::number::{Decimal, Overflow, Ratio};

/// One function of `having`. A number in it is the position of a [`Measure`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Aggregate {
    Rows,
    Count(usize),
    Distinct(usize),
    Sum(usize),
    Mean(usize),
    Least(usize),
    Greatest(usize),
    Months,
    Days,
    AtEnd,
}

/// The values that rows bring along for `having`.
#[derive(Clone, Debug)]
pub enum Measure<'a> {
    Numbers(Vec<Decimal>),
    /// Equal values have equal keys, and an empty cell has 0.
    Keys(Vec<u64>),
    Texts(Vec<Option<&'a str>>),
}

/// The rows that meet one `where`, by person.
pub(super) struct Groups<'a> {
    /// Each row, and the number of its person's group.
    pub rows: &'a [(u32, u32)],
    pub count: usize,
}

impl Groups<'_> {
    #[inline]
    pub fn fold<V: Copy, T: Clone>(&self, values: &[V], start: T, mut add: impl FnMut(&mut T, V)) -> Vec<T> {
        let mut totals = vec![start; self.count];
        self.rows.iter().for_each(|&(row, group)| add(&mut totals[group as usize], values[row as usize]));
        totals
    }

    fn counts<V: Copy>(&self, values: &[V], counts: impl Fn(V) -> bool) -> Vec<i64> {
        self.fold(values, 0, |count, value| *count += i64::from(counts(value)))
    }

    fn distinct(&self, keys: &[u64]) -> Vec<i64> {
        let mut pairs: Vec<(u32, u64)> = self.rows.iter().map(|&(row, group)| (group, keys[row as usize])).collect();
        // Rows mostly come person by person, so this leaves little to sort.
        pairs.dedup();
        pairs.sort_unstable();
        pairs.dedup();
        let mut counts = vec![0; self.count];
        pairs.into_iter().for_each(|(group, key)| counts[group as usize] += i64::from(key != 0));
        counts
    }

    fn sums(&self, numbers: &[Decimal]) -> Result<Vec<Ratio>, Overflow> {
        let given = numbers.iter().filter(|number| !number.is_null());
        let decimals = given.map(|number| number.decimals()).max().unwrap_or(0);
        let mut overflows = false;
        let sums = self.fold(numbers, None, |sum: &mut Option<i128>, number| {
            if !number.is_null() {
                let (added, overflow) = sum.unwrap_or(0).overflowing_add(number.digits_with(decimals));
                *sum = Some(added);
                overflows |= overflow;
            }
        });
        let as_ratio = |sum: Option<i128>| sum.map_or(Ratio::NULL, |digits| Ratio::of_digits(digits, decimals));
        if overflows { Err(Overflow) } else { Ok(sums.into_iter().map(as_ratio).collect()) }
    }

    /// `beyond` is the order in which a value replaces the one so far.
    fn extremes(&self, measure: &Measure, beyond: Ordering) -> Vector {
        match measure {
            Measure::Numbers(numbers) => Vector::Numbers(self.fold(numbers, Ratio::NULL, |extreme, number| {
                let number = Ratio::from(number);
                if extreme.is_null() || number.compare(*extreme) == Some(beyond) {
                    *extreme = number;
                }
            })),
            Measure::Texts(texts) => {
                let extremes = self.fold(texts, None, |extreme: &mut Option<&str>, text| {
                    if extreme.is_none() || text.is_some() && text.cmp(extreme) == beyond {
                        *extreme = text;
                    }
                });
                let values = extremes.into_iter().map(|text| text.map(String::from)).collect();
                Vector::Texts(Texts { values, codes: (0..self.count as u32).collect() })
            }
            Measure::Keys(_) => unreachable!("keys have no order"),
        }
    }

    fn months(&self, spans: &[Span], calendar: &Calendar) -> Vec<i64> {
        let touched = self.fold(spans, 0_u16, |months, span| {
            let [first, last] = calendar.months(span);
            *months |= (2 << last) - (1 << first);
        });
        touched.into_iter().map(|months| months.count_ones().into()).collect()
    }

    fn days(&self, spans: &[Span], calendar: &Calendar) -> Vec<i64> {
        let touched = self.fold(spans, [0_u64; 6], |days, span| {
            let [first, last] = calendar.bounds(span).map(usize::from);
            for (word, bits) in days.iter_mut().enumerate().take(last / 64 + 1).skip(first / 64) {
                let from_first = u64::MAX << first.saturating_sub(64 * word);
                *bits |= from_first & u64::MAX >> (64 * word + 63).saturating_sub(last);
            }
        });
        touched.into_iter().map(|days| days.iter().map(|word| i64::from(word.count_ones())).sum()).collect()
    }
}

impl Aggregate {
    /// Its value for each group.
    pub(super) fn of(
        self,
        groups: &Groups,
        spans: &[Span],
        measures: &[Measure],
        calendar: &Calendar,
    ) -> Result<Vector, Overflow> {
        let whole = |numbers: Vec<i64>| Vector::Numbers(numbers.into_iter().map(Ratio::from).collect());
        let keys = |at: usize| if let Measure::Keys(keys) = &measures[at] { keys } else { unreachable!("not keys") };
        let numbers = |at: usize| match &measures[at] {
            Measure::Numbers(numbers) => numbers,
            _ => unreachable!("not numbers"),
        };
        Ok(match self {
            Aggregate::Rows => whole(groups.counts(spans, |_| true)),
            Aggregate::Count(at) => whole(groups.counts(keys(at), |key| key != 0)),
            Aggregate::Distinct(at) => whole(groups.distinct(keys(at))),
            Aggregate::Sum(at) => Vector::Numbers(groups.sums(numbers(at))?),
            Aggregate::Mean(at) => {
                let counts = groups.counts(numbers(at), |number| !number.is_null());
                let means =
                    groups.sums(numbers(at))?.into_iter().zip(counts).map(|(sum, count)| sum.over(count.into()));
                Vector::Numbers(means.collect::<Result<_, _>>()?)
            }
            Aggregate::Least(at) => groups.extremes(&measures[at], Ordering::Less),
            Aggregate::Greatest(at) => groups.extremes(&measures[at], Ordering::Greater),
            Aggregate::Months => whole(groups.months(spans, calendar)),
            Aggregate::Days => whole(groups.days(spans, calendar)),
            Aggregate::AtEnd => {
                let at_end = groups.counts(spans, |span| calendar.bounds(span)[1] == calendar.days());
                Vector::Truths(at_end.into_iter().map(|rows| (rows > 0).into()).collect())
            }
        })
    }
}
