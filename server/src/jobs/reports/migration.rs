use residex_methods::calibration::{Adjustment, Goal};
use residex_methods::migration::{Chain, Direction, LOW_COVERAGE, Target};
use residex_methods::{Group, Sex};

use super::{by_age, by_sex_and_age, capitalised};
use crate::jobs::calibrate::list;
use crate::report::{Ink, Mark, Plot, Report, Rows, grouped, note, table};

pub fn chain(report: &mut Report, chain: &Chain, (base_year, base): (i32, f64)) {
    let links = || chain.links.iter().map(|link| (f64::from(link.year), link));
    let totals = [(f64::from(base_year), base)].into_iter().chain(links().map(|(year, link)| (year, link.emigration)));
    let mut parts = vec![Plot::new("Emigration", "year").with("", Ink::Main, Mark::Line, totals).draw()];
    if chain.links.is_empty() {
        parts.push(note("This is the base year, so the chain has no links."));
    } else {
        let coverage = Plot::new("Coverage: the share that the partners count, %", "year")
            .with("coverage", Ink::Third, Mark::Line, links().map(|(year, link)| (year, 100.0 * link.coverage)))
            .with("low below this", Ink::Muted, Mark::Dashed, links().map(|(year, _)| (year, 100.0 * LOW_COVERAGE)));
        let rows = chain.links.iter().map(|link| {
            let (coverage, total) = (format!("{:.1}%", 100.0 * link.coverage), grouped(link.emigration.round() as i64));
            vec![link.year.to_string(), link.partners.to_string(), coverage, format!("{:.4}", link.k), total]
        });
        parts.extend([coverage.draw(), table(&["Year", "Partners", "Coverage", "k", "Emigration"], rows)]);
    }
    let destinations = chain.destinations.clone().into_iter().chain([("other".to_owned(), chain.elsewhere())]);
    parts.extend(Rows::ranked("Destinations in the last year", destinations).draw());
    report.section("The mirror chain", parts);
}

pub fn targets(report: &mut Report, by_direction: &[Vec<Target>; 2]) {
    let plot = |direction: Direction| {
        let target = |group: Group| Some(by_direction[direction as usize][group.index()].unrounded());
        by_sex_and_age(capitalised(direction.name()), target)
    };
    report.section("Flows by age and sex", Direction::BOTH.map(plot));
}

pub fn calibration(report: &mut Report, flows: &[(Goal, Adjustment)]) {
    let (mut rows, mut plots) = (Vec::new(), Vec::new());
    for direction in Direction::BOTH {
        let name = capitalised(direction.name());
        let counts = |group: Group| {
            let (goal, adjustment) = flows[list(group, direction)];
            [goal.initial, goal.target.whole, goal.initial - adjustment.moved]
        };
        let totals = [0, 1, 2].map(|stage| grouped(Group::all().map(|group| counts(group)[stage]).sum::<u64>()));
        rows.push([name.clone()].into_iter().chain(totals).collect());
        for sex in Sex::BOTH {
            let at = |stage: usize| by_age(sex, move |group| Some(counts(group)[stage] as f64));
            let plot = Plot::new(format!("{name}, {}", sex.name()), "age")
                .with("final", Ink::of(Some(sex)), Mark::Columns(1.0), at(2))
                .with("initial", Ink::Third, Mark::Line, at(0))
                .with("target", Ink::Muted, Mark::Dashed, at(1));
            plots.push(plot.draw());
        }
    }
    plots.extend(Direction::BOTH.map(|direction| {
        let alpha = |group: Group| Some(flows[list(group, direction)].1.alpha as f64 / 1e9);
        by_sex_and_age(format!("α for {}", direction.name()), alpha)
    }));
    report.section("Calibration", [table(&["Flow", "Initial", "Target", "Final"], rows)].into_iter().chain(plots));
}
