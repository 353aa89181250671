//! What a fit's report shows.

use residex_methods::Z_95;
use residex_methods::logit::Variable;
use residex_methods::logit::fit::{Estimate, Fit};
use residex_tables::page::{Dot, Ink, Report, Rows, grouped, note, table};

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
