use residex_methods::evaluation::Confusion;
use residex_methods::logit::Variable;
use residex_methods::logit::fit::{Estimate, Fit};
use residex_methods::{Group, Z_95};

use super::by_sex_and_age;
use crate::report::{Dot, Ink, Report, Rows, grouped, note, table};

fn interval(at: &Estimate) -> [f64; 2] {
    [-Z_95, Z_95].map(|z| at.coefficient + z * at.standard_error)
}

pub fn fit(report: &mut Report, year: i32, variables: &[Variable], fitted: &Fit) {
    report.title = format!("Model of residency on 1 January {year}");
    report.headline("Persons", grouped(fitted.persons));
    report.headline("Variables", grouped(variables.len()));
    report.headline("Nagelkerke's R²", format!("{:.3}", fitted.nagelkerke_r2));
    report.headline("-2LL", grouped(fitted.minus_2ll.round() as i64));

    let named: Vec<(String, &Estimate)> = variables.iter().map(Variable::to_string).zip(&fitted.variables).collect();
    let dot = |at: &Estimate| Dot { interval: Some(interval(at)), ink: Ink::Main, value: at.coefficient };
    let mut rows: Vec<_> = named.iter().map(|(name, at)| (name.clone(), vec![dot(at)])).collect();
    rows.sort_by(|a, b| b.1[0].value.total_cmp(&a.1[0].value));
    let mut parts = Rows { caption: "Coefficients with 95% intervals", legend: Vec::new(), rows }.draw();
    let row = |(name, at): (String, &Estimate)| {
        let p_value = if at.p_value() < 0.001 { "<0.001".into() } else { format!("{:.3}", at.p_value()) };
        let [lower, upper] = interval(at);
        let numbers = [at.coefficient, lower, upper, at.odds_ratio()].map(|number| format!("{number:.3}"));
        [name].into_iter().chain(numbers).chain([p_value]).collect()
    };
    let rows = [("intercept".to_owned(), &fitted.intercept)].into_iter().chain(named).map(row);
    parts.push(table(&["Variable", "Coefficient", "Lower", "Upper", "Odds ratio", "p"], rows));
    parts.push(note(
        "The variables are standardised, so a coefficient and its odds ratio are for one standard deviation.",
    ));
    report.section("Coefficients", parts);
}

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
