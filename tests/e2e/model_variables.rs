//! Attributes as variables, `raise_group`, and the whole model of the Latvian paper's annex.

use std::fmt::Write;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use residex_tests::{Cluster, repository};

use crate::{assert_close, assert_warns};

/// 100 Latvians of whom 90 are resident, and 50 others of whom 10 are. All are women of one age, and show one sign.
fn two_citizenships() -> Cluster {
    let cluster = Cluster::embedded();
    let rows = |header: &str, row: fn(usize) -> String| {
        (0..150).fold(format!("person_id,{header}\n"), |table, id| format!("{table}{id},{}\n", row(id)))
    };
    cluster.write(
        "p.csv",
        rows("sex,birth_date,place,score,citizenship", |id| {
            format!("F,1980-01-01,a,1,{}", if id < 100 { "LV" } else { "EE" })
        }),
    );
    cluster.write("t.csv", rows("resident", |id| u8::from((10..110).contains(&id)).to_string()));
    cluster.write("s.csv", rows("sign", |_| "work".into()));
    cluster
}

const RUN: &str = "recalculate --year 2016 --method logit --persons p.csv --previous p.csv --signs s.csv --out run";

#[test]
fn an_attribute_is_fitted_scored_and_explained() {
    let cluster = two_citizenships();
    cluster.job("fit --year 2016 --persons p.csv --signs s.csv --truth t.csv --attributes citizenship --exclude work sex=male --out fit");
    let term = cluster.table("fit/model.csv").rows.remove(1);
    assert_eq!(term.text("variable"), "citizenship=LV");
    // The odds are 9 and 1/4.
    assert_close(term.number("coefficient") / term.number("sd"), 3.583_518_938, 1e-6);
    cluster.job(&format!("{RUN} --model fit/model.csv --name run"));
    assert_eq!(cluster.table("run/thresholds.csv").rows[0].number("expected"), 100.0);
    assert_close(cluster.ok("explain --run name:run 7")["score"].as_f64().unwrap(), 0.9, 1e-6);

    cluster.write("p.csv", cluster.read("p.csv").replace(",LV", ",LVA"));
    assert_warns(&cluster.ok(&format!("{RUN} --model fit/model.csv")), "nobody has these labels of the model");
    cluster.write("p.csv", cluster.read("p.csv").replace("citizenship", "pilsonība"));
    cluster.fails(&format!("{RUN} --model fit/model.csv"), &["p.csv has no column citizenship"]);
}

#[test]
fn a_variable_with_an_equals_sign_still_means_a_sign_of_that_name() {
    let cluster = two_citizenships();
    cluster.write("s.csv", cluster.read("s.csv").replace("work", "benefit=child"));
    cluster.write("m.csv", "variable,coefficient\nintercept,-50\nbenefit=child,50\n");
    let job = cluster.ok(&format!("{RUN} --model m.csv --raw-coefficients"));
    assert_eq!((&job["figures"]["population"], &job["warnings"]), (&75.into(), &serde_json::json!([])));
}

#[test]
fn raise_group_counts_as_one_in_the_sum_and_keeps_the_rank() {
    let cluster = two_citizenships();
    // Latvians score 0.5, and the others next to nothing.
    cluster.write("m.csv", "variable,coefficient\nintercept,-50\ncitizenship=LV,50\n");
    cluster.write(
        "o.csv",
        (100..110).fold("person_id,status\n".to_owned(), |table, id| format!("{table}{id},raise_group\n")),
    );
    cluster.job(&format!("{RUN} --model m.csv --raw-coefficients --overrides o.csv --with-persons csv"));
    let residents = cluster.table("run/persons.csv").filter("status=resident");
    assert_eq!((residents.rows.len(), residents.filter("citizenship=LV").rows.len()), (60, 60));
    let by_index = cluster.ok(
        "recalculate --year 2016 --weights simple --persons p.csv --previous p.csv --signs s.csv --overrides o.csv",
    );
    assert_warns(&by_index, "raise_group had no effect on 10 persons");
}

/// Each source with a code in its rows, its columns, and those codes.
const CODED_SOURCES: [(&str, &str, &str); 8] = [
    ("moves", "date,kind", "address"),
    ("education", "start,end,level,school", "pre_school,P1 secondary,S1 higher,UL higher,TSI"),
    (
        "benefits",
        "month,kind",
        "service_pension old_age_pension disability_pension family guardian funeral sickness unemployment",
    ),
    ("employee_notices", "date,notice", "unpaid_leave hired_in_custody hired left child_care_leave"),
    ("agriculture", "year,register", "RSS ADC"),
    ("traffic", "date,event", "licence_changed_abroad car_licence boat_licence bicycle_licence penalty"),
    ("health", "date,service", "visit"),
    ("job_seekers", "start,end,status", "unemployed"),
];

/// Synthetic deliveries for 2010 in which everything is drawn at random. Residency depends on health care alone.
fn write_latvian_deliveries(cluster: &Cluster, places: &[&str]) {
    const PERSONS: usize = 12_000;
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut persons =
        "person_id,sex,birth_date,place,mother_id,institution,marital_status,country_of_birth,ethnicity,citizenship\n"
            .to_owned();
    let (mut income, mut census) =
        ("person_id,month,kind,amount,contributions\n".to_owned(), "person_id,resident\n".to_owned());
    let mut coded = CODED_SOURCES.map(|(_, columns, _)| format!("person_id,{columns}\n"));
    for id in 0..PERSONS {
        let ethnicities = "Latvian,Estonian,German,Russian,Ukrainian,Polish,Jewish,Roma,";
        let labels = ["M,F", "0,1", "single,married,divorced,widowed", "LV,RU,DE,US", ethnicities, "LV,XX"];
        let [sex, institution, marital, born_in, ethnicity, citizenship] =
            labels.map(|labels| *Vec::from_iter(labels.split(',')).choose(&mut random).unwrap());
        let (born, place, mother) =
            (2010 - id % 103, places.choose(&mut random).unwrap(), random.random_range(0..PERSONS));
        writeln!(
            persons,
            "{id},{sex},{born}-03-04,{place},{mother},{institution},{marital},{born_in},{ethnicity},{citizenship}"
        )
        .unwrap();
        let mut has_care = false;
        for ((source, columns, codes), table) in CODED_SOURCES.iter().zip(&mut coded) {
            let time = match columns.split(',').next().unwrap() {
                "start" => "2009-09-01,",
                "year" => "2010",
                _ => "2010-05-06",
            };
            for code in codes.split(' ').filter(|_| random.random_bool(0.25)) {
                has_care |= *source == "health";
                writeln!(table, "{id},{time},{code}").unwrap();
            }
        }
        let kind = if random.random_bool(0.8) { "wage" } else { "self_employment" };
        let (amount, contributions) = (random.random_range(0..30) * 100, random.random_range(0..400));
        for month in 1..=random.random_range(-4..=12) {
            writeln!(income, "{id},2010-{month:02},{kind},{amount},{contributions}").unwrap();
        }
        writeln!(census, "{id},{}", u8::from(random.random_bool(if has_care { 0.8 } else { 0.5 }))).unwrap();
    }
    let others = [("persons", persons), ("income", income), ("census", census)];
    std::fs::create_dir(cluster.path("2011")).unwrap();
    for (name, table) in CODED_SOURCES.map(|(name, ..)| name).into_iter().zip(coded).chain(others) {
        cluster.write(&format!("2011/{name}.csv"), table);
    }
}

#[test]
fn every_row_of_the_latvian_annex_is_stated_and_fitted() {
    let cluster = Cluster::embedded();
    for file in ["annex.csv", "plan.toml", "rules.csv"] {
        cluster.copy_in(&repository().join("examples/latvia").join(file));
    }
    let variables = |table: &str| {
        std::collections::BTreeSet::from_iter(
            cluster.table(table).rows.iter().map(|row| row.text("variable").to_owned()),
        )
    };
    let mut annex = variables("annex.csv");
    let regions = ["Kurzeme", "Pierīga", "Riga", "Vidzeme", "Latgale"];
    let places = Vec::from_iter(annex.iter().filter_map(|variable| variable.strip_prefix("place=")).chain(regions));
    let rows = places.iter().zip(regions.iter().cycle()).map(|(place, region)| format!("{place},{region}\n"));
    cluster.write("places.csv", rows.fold("place,county\n".to_owned(), |table, row| table + &row));
    write_latvian_deliveries(&cluster, &places);
    cluster.job("run plan.toml --year 2011 --out out");

    annex.insert("intercept".into());
    assert_eq!((annex.len(), variables("out/2011/model/model.csv")), (206, annex));
    let sources = cluster.table("out/2011/model/sources.csv").rows;
    let gains = Vec::from_iter(
        sources
            .windows(2)
            .map(|pair| (pair[1].text("source"), pair[0].number("minus_2ll") - pair[1].number("minus_2ll"))),
    );
    assert!(
        gains.iter().all(|&(source, gain)| if source == "health" { gain > 500.0 } else { (0.0..60.0).contains(&gain) }),
        "{gains:?}"
    );
    let (last, whole) = (sources.last().unwrap(), &cluster.table("out/2011/model/fit.csv").rows[0]);
    assert_eq!((last.number("variables"), last.text("minus_2ll")), (205.0, whole.text("minus_2ll")));
}
