//! Whether the files are of the reference year, and of all of it.

use super::share::is_beyond_chance;
use super::{Check, Delivery, Finding, Months, SMALLEST_CHECKED, Suspect, Verdict};

const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];
/// Fewer rows than this may be strays, whatever their year.
const TELLING_ROWS: u64 = 10;
/// The least that a month has of a usual one's births or deaths. Signs follow the seasons, and have no such floor.
const THINNEST_MONTH: f64 = 0.4;

/// A month that a cut of up to two thirds leaves whole. It is 0 where dates only give the year.
fn usual_month(months: &Months) -> u64 {
    let mut falling = *months;
    falling.sort_unstable_by(|a, b| b.cmp(a));
    falling[3]
}

fn named(months: &Months, which: &[usize]) -> String {
    which.iter().map(|&month| format!("{} in {}", months[month], MONTHS[month])).collect::<Vec<_>>().join(", ")
}

impl Delivery<'_> {
    pub(super) fn years(&self) -> Vec<Finding> {
        let reference = self.year - 1;
        let traces = &self.traces;
        // A register that is copied in spring already holds some of that year's newborns.
        let is_later = self.born_later >= TELLING_ROWS && self.born_later * 4 >= traces.born_in_year * 3;
        let is_earlier = traces.youngest < reference && traces.covered >= SMALLEST_CHECKED;
        let born = format!("{} persons were born in {reference}, and {} later", traces.born_in_year, self.born_later);
        let observed = match (is_later, is_earlier) {
            (true, _) => format!("{born}, which fits a --year after {}", self.year),
            (_, true) => {
                format!("the youngest were born in {}, which fits --year {}", traces.youngest, traces.youngest + 1)
            }
            _ => born,
        };
        let expected = format!("the register at the end of {reference}");
        let of_persons =
            Check::Year.found(Suspect::Persons, observed, expected, Verdict::unusual_if(is_later || is_earlier));

        let in_year = traces.events_by_year.get(&reference).copied().unwrap_or(0);
        let busiest = traces.events_by_year.iter().max_by_key(|(_, rows)| **rows);
        let of_events = busiest.map(|(&year, &rows)| {
            let is_other = rows >= TELLING_ROWS && in_year * 4 < rows;
            let mut observed = format!("{in_year} events are dated in {reference}");
            if is_other {
                observed += &format!(" and {rows} in {year}, which fits --year {}", year + 1);
            }
            Check::Year.found(
                Suspect::Events,
                observed,
                format!("the events of {reference}"),
                Verdict::unusual_if(is_other),
            )
        });
        [of_persons].into_iter().chain(of_events).collect()
    }

    pub(super) fn months(&self) -> Vec<Finding> {
        let vital = [("births", &self.traces.births_by_month), ("deaths", &self.traces.deaths_by_month)];
        let vital = vital.map(|(what, months)| of_months(Suspect::Events, what, months, 0..12, THINNEST_MONTH));
        // A register may rest in summer, but a file in order of date is cut at an end of the year.
        let of_signs =
            self.signs.months.iter().filter(|(_, months)| months.iter().filter(|&&rows| rows > 0).count() > 6);
        let of_signs =
            of_signs.map(|(file, months)| of_months(Suspect::File(file.clone()), "rows", months, [0, 11], 0.0));
        vital.into_iter().chain(of_signs).collect()
    }
}

fn of_months(
    suspect: Suspect,
    what: &str,
    months: &Months,
    watched: impl IntoIterator<Item = usize>,
    floor: f64,
) -> Finding {
    let usual = usual_month(months);
    if usual == 0 {
        return Check::Months.skipped(suspect, &format!("the {what} fall in under four months"));
    }
    let watched: Vec<usize> = watched.into_iter().collect();
    let is_thin =
        |&month: &usize| months[month] as f64 <= floor * usual as f64 && is_beyond_chance(months[month], usual as f64);
    let thin: Vec<usize> = watched.iter().copied().filter(is_thin).collect();
    let thinnest = Vec::from_iter(watched.into_iter().min_by_key(|&month| months[month]));
    let observed = match thin.is_empty() {
        true => format!("the fewest {what} are {}", named(months, &thinnest)),
        false => format!("the {what} are {}", named(months, &thin)),
    };
    let expected = format!("over {}, as a usual month has {usual}", (floor * usual as f64).floor());
    Check::Months.found(suspect, observed, expected, Verdict::unusual_if(!thin.is_empty()))
}
