//! `residex explain`.

use std::collections::BTreeMap;

use clap::Args;
use residex::v1::{Explanation, ScoreTerm};
use serde_json::{Value, json};

use super::{Problem, Session, print};

#[derive(Args)]
pub struct Explain {
    /// A population run
    #[arg(long, value_name = "JOB")]
    run: String,

    /// The person's id, or - to read it from standard input and keep it out of the shell's history
    person_id: String,
}

impl Explain {
    pub async fn run(self, session: &mut Session) -> Result<(), Problem> {
        let mut id = self.person_id;
        if id == "-" {
            id.clear();
            let unreadable = |error| Problem::Usage(format!("cannot read an id from standard input: {error}"));
            std::io::stdin().read_line(&mut id).map_err(unreadable)?;
        }
        let why = session.connect().await?.explain(&self.run, &id).await?;
        if session.global.json {
            print::json(&as_json(&why))
        } else {
            as_text(&why)
        }
        Ok(())
    }
}

fn as_json(why: &Explanation) -> Value {
    let term = |term: &ScoreTerm| json!({"kind": term.kind, "name": term.name, "weight": term.weight, "contribution": term.contribution, "year": term.year});
    json!({
        "year": why.year,
        "method": why.method,
        "status": why.status,
        "score": why.score,
        "threshold": why.threshold,
        "previous_status": why.previous_status,
        "previous_score": why.previous_score,
        "sex": why.sex,
        "age": why.age,
        "terms": why.terms.iter().map(term).collect::<Vec<_>>(),
        "log_odds": why.log_odds,
        "alpha": why.alpha,
        "reasons": why.reasons,
        "rules": Vec::from_iter(why.rules.iter().map(|met| json!({"sign": met.sign, "effect": met.effect, "line": met.line, "rule": met.rule}))),
        "place": why.place,
        "county": why.county,
        "place_source": why.place_source,
        "place_name": print::some(&why.place_name),
        "attributes": why.attributes.iter().collect::<BTreeMap<_, _>>(),
        "flows": why.flows,
        "chances": why.chances.iter().collect::<BTreeMap<_, _>>(),
        "country": print::some(&why.country),
        "country_source": print::some(&why.country_source),
    })
}

fn as_text(why: &Explanation) {
    let words = |name: &str| name.replace("non_", "not ").replace('_', " ");
    print::line(&format!("On 1 January {}: {} ({}, age {})", why.year, words(&why.status), why.sex, why.age));
    print::line(&match why.previous_score {
        Some(score) => format!("A year before: {}, with a score of {score}\n", words(&why.previous_status)),
        None => "A year before: not in the previous state, which counts as a score of 0\n".into(),
    });
    if why.method == "revision" {
        print_history(why)
    } else {
        print_terms(why)
    }
    print::line("");
    for met in &why.rules {
        let gives = if met.effect == "sign" {
            format!("sign {}", met.sign)
        } else {
            format!("override {} ({})", met.effect, met.sign)
        };
        print::line(&format!("The rule on line {} gives the {gives}: {}.", met.line, met.rule));
    }
    why.reasons.iter().for_each(|reason| print::line(reason));
    let name = print::some(&why.place_name).map(|name| format!(" ({name})")).unwrap_or_default();
    print::line(&match why.place_source.as_str() {
        "none" => "No source gives a place.".to_owned(),
        source => format!("The place is {}{name}, in {}. It comes from {}.", why.place, why.county, origin(source)),
    });
    if !why.flows.is_empty() {
        let country =
            print::some(&why.country).map(|country| format!(" The country is {country} ({}).", why.country_source));
        print::line(&format!("The person counts in: {}.{}", why.flows.join(", "), country.unwrap_or_default()));
    }
    BTreeMap::from_iter(&why.attributes).into_iter().for_each(|(name, label)| print::line(&format!("{name}: {label}")));
}

fn print_terms(why: &Explanation) {
    let row = |label: &str, weight: String, value: String| {
        vec![format!("  {label}"), format!("{weight:>12}"), format!("{value:>12}")]
    };
    let weight = if why.method == "logit" { "coefficient" } else { "weight" };
    let mut rows = vec![row("", weight.into(), "adds".into())];
    rows.extend(why.terms.iter().map(|term| {
        let label = if term.kind == "others" { term.name.clone() } else { format!("{} {}", term.kind, term.name) };
        row(
            &label,
            term.weight.map(|weight| format!("{weight:.6}")).unwrap_or_default(),
            format!("{:+.9}", term.contribution),
        )
    }));
    rows.extend(why.log_odds.map(|sum| row("log-odds", String::new(), format!("{sum:+.9}"))));
    rows.push(row("score", String::new(), format!("{:.9}", why.score)));
    print::table(rows);
}

fn print_history(why: &Explanation) {
    print::line("The chance of being here on 1 January");
    for (year, chance) in BTreeMap::from_iter(&why.chances) {
        print::line(&format!("  {year}  {:>7.2}%", 100.0 * chance));
    }
    if !why.terms.is_empty() {
        print::line(&format!("\nWhat moved the log-odds of {} most", why.year));
    }
    let row = |term: &ScoreTerm| {
        let seen = format!("{} {}", term.kind.replace('_', " "), term.name);
        vec![format!("  {} in {}", seen.trim_end(), term.year()), format!("{:+.2}", term.contribution)]
    };
    print::table(why.terms.iter().map(row).collect());
}

fn origin(source: &str) -> String {
    match (source, source.strip_prefix("family_")) {
        (_, Some(relative)) => format!("the family rule, by the {relative}'s address"),
        ("mother", _) => "the mother's place".into(),
        ("previous", _) => "last year's place".into(),
        _ => format!("the {source}"),
    }
}
