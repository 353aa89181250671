//! What a migration job's report shows.

use residex_methods::Group;
use residex_methods::migration::{Chain, Direction, LOW_COVERAGE, Target};
use residex_tables::page::{Ink, Mark, Plot, Report, Rows, grouped, note, table};

use crate::charts::{by_sex_and_age, capitalised};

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
