//! A derive job's tables, summary and report.

use std::collections::BTreeSet;

use residex_engine::Stop;
use residex_frame::derivation::Derivation;
use residex_frame::source::File;
use residex_methods::derive::RuleCounts;
use residex_tables::page::{Dot, Ink, Rows, grouped, note, table};
use residex_tables::row;
use residex_tables::write::ResultTable;

use super::accounts::FileAccount;
use crate::publish::Publication;

/// More rules that match nobody are only counted.
const MOST_NAMED: usize = 20;

pub fn publish(
    out: &mut Publication,
    rules_file: &File,
    (derivation, previous): (&Derivation, Option<&Derivation>),
    counts: &RuleCounts,
    accounts: &[FileAccount],
) -> Result<(), Stop> {
    let reference_year = derivation.year - 1;
    let [rows, used] = [|file: &FileAccount| file.rows, |file: &FileAccount| file.fates.used]
        .map(|count| accounts.iter().map(count).sum::<u64>());
    out.report.title = format!("Signs of life in {reference_year}");
    out.report.headline("Persons with a sign", grouped(counts.with_a_sign));
    out.report.headline("With an override", grouped(counts.with_an_override));
    out.report.headline("Signs", grouped(derivation.shown.len()));
    out.report.headline("Rows used", grouped(used));
    out.say(format!(
        "{} rules give {} persons a sign of life in {reference_year}, and {} an override.",
        derivation.rules.len(),
        grouped(counts.with_a_sign),
        grouped(counts.with_an_override)
    ));
    out.say(format!("They use {} of {} rows.", grouped(used), grouped(rows)));
    out.figure("persons", counts.with_a_sign as f64);
    out.figure("overrides", counts.with_an_override as f64);
    out.figure("rows_used", used as f64);
    signs(out, derivation, previous)?;
    rules(out, rules_file, derivation, counts)?;
    deliveries(out, accounts)
}

fn signs(out: &mut Publication, derivation: &Derivation, previous: Option<&Derivation>) -> Result<(), Stop> {
    let names: BTreeSet<&String> =
        derivation.shown.keys().chain(previous.iter().flat_map(|previous| previous.shown.keys())).collect();
    let mut result = ResultTable::new("sign_counts", "sign,persons,previous_persons");
    let mut rows = Vec::new();
    for name in names {
        let [now, before] = [Some(derivation), previous].map(|of_year| of_year?.shown.get(name).copied());
        result.push(row![name.clone(), now, before]);
        let change = now
            .zip(before.filter(|&before| before > 0))
            .map(|(now, before)| format!("{:+.1}%", 100.0 * (now as f64 / before as f64 - 1.0)));
        let compared = [before.map(grouped), change].into_iter().filter(|_| previous.is_some());
        rows.push(
            [Some(name.clone()), now.map(grouped)].into_iter().chain(compared).map(Option::unwrap_or_default).collect(),
        );
    }
    let earlier = previous.map(|previous| format!("In {}", previous.year - 1));
    let headings = ["Sign", "Persons"].into_iter().chain(earlier.iter().flat_map(|earlier| [earlier, "Change"]));
    let dot = |persons: u64| vec![Dot { interval: None, ink: Ink::Main, value: persons as f64 }];
    let mut dots = Vec::from_iter(derivation.shown.iter().map(|(name, &persons)| (name.clone(), dot(persons))));
    dots.sort_by(|a, b| b.1[0].value.total_cmp(&a.1[0].value));
    let mut parts = Rows { caption: "Persons who show each sign", legend: Vec::new(), rows: dots }.draw();
    parts.push(table(&Vec::from_iter(headings), rows));
    out.report.section("Persons per sign", parts);
    out.table(&result)
}

fn rules(out: &mut Publication, file: &File, derivation: &Derivation, counts: &RuleCounts) -> Result<(), Stop> {
    let counted = || derivation.rules.iter().zip(counts.rows.iter().zip(&counts.persons));
    let mut result = ResultTable::new("rules", "sign,source,rows,persons");
    counted()
        .for_each(|(rule, (&rows, &persons))| result.push(row![rule.sign.clone(), rule.source.clone(), rows, persons]));
    let rows = counted().map(|(rule, (&rows, &persons))| {
        vec![
            rule.sign.clone(),
            rule.line.to_string(),
            rule.in_words(),
            rule.effect.name().into(),
            grouped(rows),
            grouped(persons),
        ]
    });
    let parts = vec![
        table(&["Sign", "Line", "Rule", "Effect", "Rows", "Persons"], rows),
        note(
            "Rows are those that touch the year and meet the rule's where. Persons are those whose rows also meet its having.",
        ),
    ];
    out.report.section("Rules", parts);

    let idle = Vec::from_iter(counted().filter(|(_, (_, persons))| **persons == 0));
    for (rule, (rows, _)) in idle.iter().take(MOST_NAMED) {
        let clause =
            if **rows == 0 { "no row of the year meets its where" } else { "no person's rows meet its having" };
        out.warn(format!(
            "{}, line {}: the rule for `{}` matches nobody, as {clause}",
            file.name, rule.line, rule.sign
        ));
    }
    if idle.len() > MOST_NAMED {
        out.warn(format!("{}: {} more rules match nobody; rules.csv has them all", file.name, idle.len() - MOST_NAMED));
    }
    if counts.contradicted > 0 {
        let persons = grouped(counts.contradicted);
        out.warn(format!(
            "{}: rules make {persons} persons both resident and non_resident, and the upper rule stands",
            file.name
        ));
    }
    out.table(&result)
}

fn deliveries(out: &mut Publication, accounts: &[FileAccount]) -> Result<(), Stop> {
    let mut result =
        ResultTable::new("deliveries", "source,file,rows,used,outside_year,no_rule,no_time,no_person,repeated");
    let mut shown = Vec::new();
    for FileAccount { source, file, rows, fates, repeated, .. } in accounts {
        let counts = [
            *rows,
            fates.used,
            fates.outside_year,
            fates.unmatched,
            fates.without_time,
            fates.without_person,
            *repeated,
        ];
        result.push([source, file].map(|name| name.clone().into()).into_iter().chain(counts.map(Into::into)));
        shown.push([source.clone(), file.clone()].into_iter().chain(counts.map(grouped)).collect());
    }
    let headings = ["Source", "File", "Rows", "Used", "Outside the year", "No rule", "No time", "No id", "Repeated"];
    let parts = vec![
        table(&headings, shown.into_iter()),
        note("A repeated row is among the used ones, and counts again in having."),
    ];
    out.report.section("Rows of each source", parts);
    out.table(&result)
}
