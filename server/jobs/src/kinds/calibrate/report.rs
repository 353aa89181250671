//! What a calibration adds to a run's report.

use residex_methods::calibration::{Adjustment, Goal, flow_index};
use residex_methods::migration::Direction;
use residex_methods::{Group, Sex};
use residex_tables::page::{Ink, Mark, Plot, Report, grouped, table};

use crate::charts::{by_age, by_sex_and_age, capitalised};

pub fn calibration(report: &mut Report, flows: &[(Goal, Adjustment)]) {
    let mut rows = Vec::new();
    let mut plots = Vec::new();
    for direction in Direction::BOTH {
        let name = capitalised(direction.name());
        let counts = |group: Group| {
            let (goal, adjustment) = flows[flow_index(group, direction)];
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
        let alpha = |group: Group| Some(flows[flow_index(group, direction)].1.alpha as f64 / 1e9);
        by_sex_and_age(format!("α for {}", direction.name()), alpha)
    }));
    report.section("Calibration", [table(&["Flow", "Initial", "Target", "Final"], rows)].into_iter().chain(plots));
}
