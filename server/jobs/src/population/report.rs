//! What a run's report shows.

use maud::{Markup, html};
use residex_frame::link::UNKNOWN;
use residex_methods::Group;
use residex_methods::tally::{Balance, Cells, SCORE_BINS, Tally};
use residex_tables::page::{Ink, Mark, Plot, Report, Rows, grouped, note, pyramid, signed, table};

use super::run::{Method, Run};
use crate::charts::by_sex_and_age;

/// A page lists the places of a run that has no more than these.
pub const MOST_PLACES: usize = 1000;

pub fn write(report: &mut Report, run: &Run, tally: &Tally) {
    headlines(report, run, tally);
    sections(report, run, tally);
}

fn headlines(report: &mut Report, run: &Run, tally: &Tally) {
    let year = run.year;
    let country = tally.country();
    let calibrated = if run.calibrations.is_empty() { "" } else { ", calibrated" };
    report.title = format!("Population on 1 January {year}{calibrated}");
    report.headline("Residents", grouped(country.end));
    let change = country.end as i64 - country.start as i64;
    report.headline(format!("Change in {}", year - 1), signed(change));
    report.headline("Births", grouped(country.births));
    report.headline("Deaths", grouped(country.deaths));
    report.headline("Immigration", grouped(country.immigration.total()));
    report.headline("Emigration", grouped(country.emigration.total()));
}

fn sections(report: &mut Report, run: &Run, tally: &Tally) {
    let by_group = |cells: &Cells| {
        let mut persons = vec![0; Group::COUNT];
        let all = run.places.iter().flat_map(|(place, _)| cells.of(place));
        all.for_each(|(group, count)| persons[group.index()] += u64::from(count));
        persons
    };
    let mut counties = tally.by_county(|place| run.places.get(place).county.as_str());
    counties.retain(|_, balance| !balance.is_empty());
    let changes = counties
        .iter()
        .filter(|(county, balance)| balance.start > 0 && **county != UNKNOWN)
        .map(|(county, balance)| (county.to_string(), 100.0 * (balance.end as f64 / balance.start as f64 - 1.0)));
    let changes = Rows::ranked("Change by county, %", changes).draw();
    let pyramid = pyramid(run.year, &by_group(&tally.start), &by_group(&tally.end));
    report.section("Age, sex and county", [pyramid].into_iter().chain(changes));

    let row = |(area, at): (&str, Balance)| -> Vec<String> {
        let (came, left) = (at.immigration.total(), at.emigration.total());
        let counts = [at.start, at.births, at.deaths, came, left, at.moves_in, at.moves_out, at.end];
        [area.to_owned()].into_iter().chain(counts.map(grouped)).collect()
    };
    let mut header =
        ["County", "Start", "Births", "Deaths", "Immigration", "Emigration", "Moves in", "Moves out", "End"];
    let rows = [("Whole country", tally.country())].into_iter().chain(counties).map(row);
    let mut tables = vec![table(&header, rows)];
    if (2..=MOST_PLACES).contains(&run.places.count()) {
        header[0] = "Place";
        let places = run.places.iter().zip(&tally.by_place).filter(|(_, balance)| !balance.is_empty());
        let rows = places
            .map(|((_, info), &balance)| row((&format!("{} {}", info.code, info.name().unwrap_or_default()), balance)));
        tables.push(html! { details.wide { summary { "By place" } (table(&header, rows)) } });
    }
    report.section(&format!("The balance of {}", run.year - 1), tables);
    report.section("Scores", scores(run, tally));
}

fn scores(run: &Run, tally: &Tally) -> Vec<Markup> {
    let width = 1.0 / SCORE_BINS as f64;
    let mut bins = tally.scores.clone();
    bins[SCORE_BINS - 1] += bins.pop().unwrap_or(0);
    let bins = bins.iter().enumerate().map(|(bin, &persons)| ((bin as f64 + 0.5) * width, persons as f64));
    let plot = Plot::new("Living persons by score, on a logarithmic scale", "score").logarithmic().with(
        "",
        Ink::Main,
        Mark::Columns(width),
        bins,
    );
    match &run.method {
        Method::Index { parameters, weights } => {
            let name = format!("threshold, {}", parameters.threshold.to_f64());
            let plot = plot.with(&name, Ink::Second, Mark::Rule, [(parameters.threshold.to_f64(), 0.0)]);
            let shown = run.signs.own().iter().zip(weights).filter(|(sign, _)| run.shown.contains_key(*sign));
            let weights =
                Rows::ranked("Weights of the signs", shown.map(|(sign, weight)| (sign.clone(), weight.to_f64())));
            [plot.draw()].into_iter().chain(weights.draw()).collect()
        }
        Method::Revision(_) => vec![plot.draw(), note("A score is the revision's chance of being here.")],
        Method::Logit { model, thresholds, .. } => {
            let of = |group: Group| {
                Some(thresholds[group.index()]).filter(|at| at.expected > 0).map(|at| at.score().to_f64())
            };
            let mut all: Vec<f64> = Group::all().filter_map(of).collect();
            all.sort_by(f64::total_cmp);
            let median = all.get(all.len() / 2).map(|&threshold| (threshold, 0.0));
            let plot = plot.with("the median group's threshold", Ink::Second, Mark::Rule, median);
            let terms = model.terms.iter().map(|term| (term.variable.to_string(), term.coefficient));
            let mut parts = vec![plot.draw(), by_sex_and_age("The threshold of each group", of)];
            parts.extend(Rows::ranked("Coefficients of the model", terms).draw());
            parts.push(note("Persons outside the model's frame score 0."));
            parts
        }
    }
}
