//! What an evaluation's report shows.

use residex_methods::Group;
use residex_methods::evaluation::Confusion;
use residex_tables::page::{Report, grouped, table};

use crate::charts::by_sex_and_age;

pub fn evaluation(report: &mut Report, year: i32, all: &Confusion, by_group: &[Confusion]) {
    report.title = format!("The run for 1 January {year} against the truth");
    report.headline("Persons compared", grouped(all.persons()));
    type Share = fn(&Confusion) -> Option<f64>;
    let errors: [(&str, Share); 2] = [
        ("True residents left out", Confusion::share_left_out),
        ("True non-residents counted", Confusion::share_taken_in),
    ];
    let mut plots = Vec::new();
    for (name, share) in errors {
        let Some(overall) = share(all) else { continue };
        report.headline(name, format!("{:.2}%", 100.0 * overall));
        let percent = |group: Group| share(&by_group[group.index()]).map(|share| 100.0 * share);
        plots.push(by_sex_and_age(format!("{name}, %"), percent));
    }
    let rows = [("Resident", all.both_resident, all.only_run), ("Not resident", all.only_truth, all.neither)];
    let rows = rows.map(|(name, resident, other)| vec![name.into(), grouped(resident), grouped(other)]);
    report.section("Agreement", [table(&["In the run", "Truly resident", "Truly not"], rows)]);
    report.section("Errors by age", plots);
}
