//! The revision of a series, its years as runs, and surveys with weights.

use std::collections::BTreeMap;
use std::fmt::Write;

use residex_tests::{Cluster, assert_same_results};

use crate::{EXAMPLE, assert_close, assert_warns};

/// The index run of one year of [`Cluster::synth`].
pub fn run_of(year: i32, previous: &str) -> String {
    let files = ["persons", "signs", "events", "overrides"].map(|table| format!("--{table} synth/{year}/{table}.csv"));
    format!("recalculate --year {year} {} --places synth/places.csv --previous {previous}", files.join(" "))
}

/// Runs the years from 2016 on, under names like `NAME2016`, and returns the references.
fn chain(cluster: &Cluster, name: &str, last: i32, change: impl Fn(i32, String) -> String) -> String {
    let mut runs = vec!["synth/baseline.csv".to_owned()];
    for year in 2016..=last {
        cluster.job(&format!("{} --name {name}{year}", change(year, run_of(year, runs.last().unwrap()))));
        runs.push(format!("name:{name}{year}"));
    }
    runs[1..].join(" ")
}

/// Each year's start is the end of the one before in every county, and in every place that is still there.
fn assert_continuous(cluster: &Cluster, out: &str, last: i32) {
    for year in 2017..=last {
        let [before, now] = [year - 1, year].map(|year| cluster.table(&format!("{out}/{year}/balance.csv")));
        let ends: BTreeMap<_, _> = before.rows.iter().map(|row| (row.text("area"), row.number("end"))).collect();
        for row in &now.rows {
            let merged = if row.text("area") == "0101" && now.filter("area=0102").rows.is_empty() {
                ends.get("0102")
            } else {
                None
            };
            assert_eq!(
                row.number("start"),
                ends.get(row.text("area")).unwrap_or(&0.0) + merged.unwrap_or(&0.0),
                "{row:?}"
            );
            let sum = |columns: &[&str]| columns.iter().map(|column| row.number(column)).sum::<f64>();
            assert_eq!(
                sum(&["start", "births", "immigration", "moves_in"]),
                sum(&["deaths", "emigration", "moves_out", "end"])
            );
        }
    }
}

#[test]
fn on_a_rough_register_the_revision_halves_the_error_and_its_years_are_runs() {
    let cluster = Cluster::embedded();
    cluster.synth("--persons 20000 --years 8 --rough");
    let runs = chain(&cluster, "index", 2022, |_, run| run + " --attributes citizenship");
    let job = cluster.job(&format!("revise --from {runs} --name revised --with-persons csv --xlsx --out out"));
    assert_continuous(&cluster, "out", 2022);
    let errors = |run: &str, year: i32| {
        cluster.ok(&format!("evaluate --run {run} --truth synth/{year}/truth.csv --out evaluation"));
        let all = cluster.table("evaluation/confusion.csv").one("sex=all");
        [all.number("only_run") + all.number("only_truth"), (all.number("only_run") - all.number("only_truth")).abs()]
    };
    let [index, revised] = ["name:index", "name:revised@"]
        .map(|run| Vec::from_iter((2016..=2022).map(|year| errors(&format!("{run}{year}"), year))));
    let sum = |years: &[[f64; 2]]| years.iter().map(|year| year[0]).sum::<f64>();
    let worst = |years: &[[f64; 2]]| years.iter().map(|year| year[1]).fold(0.0, f64::max);
    let shares = [sum(&revised) / sum(&index), revised[6][0] / index[6][0], worst(&revised) / worst(&index)];
    assert!(shares[0] <= 0.55 && shares[1] <= 0.7 && shares[2] <= 0.4, "{shares:?}");

    let series = cluster.table("out/series.csv").one("year=2019");
    let residents = cluster.table("out/2019/persons.csv").filter("status=resident").rows.len() as f64;
    assert_eq!(
        [series.number("revised_population"), cluster.table("out/2019/population.csv").sum("population")],
        [residents; 2]
    );
    let truth = cluster.table("synth/true-totals.csv").one("year=2019");
    assert_close(series.number("expected_emigration") / truth.number("emigration"), 1.0, 0.3);
    let from_home = cluster.table("out/model.csv").filter("parameter=move ages=18-29 state=home_active");
    assert_close(from_home.sum("chance"), 1.0, 1e-6);
    let page = cluster.read("out/report.html");
    assert!(
        ["synthetic registers only", "2022, provisional", "health_insurance"].iter().all(|part| page.contains(part))
    );

    let table = cluster.ok(&format!("tabulate --run {job}@2018 job:{job}@2019 --count population --by citizenship"));
    assert_eq!((table["figures"]["persons"].as_f64(), table["year"].as_i64()), (Some(residents), Some(2019)));
    cluster.job("compare --run name:revised@2019 --with name:index2019");
    cluster.job("life-tables --from name:revised@2018 name:revised@2019");
    cluster.job("compare --run name:index2019 --with name:index2018 --name revised@2017");
    cluster.fails("tabulate --run name:revised@2017 --count births", &["both a job's name and a year of a revision"]);
    let migration = cluster.job("migration --run name:revised@2019 --emigration 123");
    let calibrated = cluster.job(&format!("calibrate --migration {migration}"));
    cluster.fails("evaluate --run name:revised --truth synth/2019/truth.csv", &["a revision of 2016 to 2022", "@2022"]);
    cluster.fails("evaluate --run name:index2019@2019 --truth synth/2019/truth.csv", &["is no revision"]);

    let persons = cluster.table("out/2019/persons.csv");
    let doubtful = persons.rows.iter().find(|row| (0.3..0.7).contains(&row.number("score"))).unwrap();
    let why = cluster.ok(&format!("explain --run name:revised@2019 {}", doubtful.text("person_id")));
    assert_eq!([&why["chances"]["2019"], &why["score"]], [doubtful.number("score"); 2]);
    assert!(why["chances"]["2020"].is_f64() && why["terms"][0]["contribution"].as_f64().unwrap().abs() > 0.2, "{why}");
    for row in &persons.rows[..12] {
        assert_eq!(
            cluster.ok(&format!("explain --run name:revised@2019 {}", row.text("person_id")))["status"],
            row.text("status")
        );
    }

    // The next year starts from the revision, and is revised with the rest.
    let next = cluster.ok(&format!("{} --name index2023 --out next", run_of(2023, "name:revised@2022")));
    assert_eq!(next["figures"]["start"], cluster.table("out/series.csv").one("year=2022").number("revised_population"));
    cluster.job(&format!("{} --attributes citizenship --out saved", run_of(2023, "out/2022/persons.csv")));
    assert_eq!(cluster.read("saved/population.csv"), cluster.read("next/population.csv"));
    let drifted = cluster.job(&run_of(2023, "name:index2022"));
    assert!(errors("name:index2023", 2023)[1] < 0.6 * errors(&drifted, 2023)[1]);
    cluster.job(&format!(
        "revise --from name:index2023 {calibrated} name:revised@2020 name:index2021 name:index2022 --out again"
    ));
    assert!(cluster.read("again/report.html").contains("<td>123</td>"));
    cluster.run("jobs delete name:revised --force").succeeded();
    cluster.ok(&format!("explain --run {calibrated} {}", doubtful.text("person_id")));
}

#[test]
fn results_follow_persons_through_id_changes_and_do_not_depend_on_shards() {
    let cluster = Cluster::embedded();
    cluster.synth("--persons 4000 --years 4 --rough");
    let places = cluster.read("synth/places.csv");
    let merge = |row: &str| {
        format!(
            "{row},{}\n",
            if row.starts_with("place") {
                "merged_into"
            } else if row.starts_with("0102") {
                "0101"
            } else {
                ""
            }
        )
    };
    cluster.write("merged.csv", places.lines().map(merge).collect::<String>());
    let with_families = |year, run: String| {
        run.replace("synth/places", if year > 2017 { "merged" } else { "synth/places" }) + " --place-rule family"
    };
    let runs = chain(&cluster, "same", 2019, with_families);
    cluster.job(&format!("revise --from {runs} --with-persons csv --shards 1 --out one"));
    cluster.job(&format!("revise --from {runs} --with-persons csv --shards 7 --out seven"));
    assert_continuous(&cluster, "one", 2019);
    for file in cluster.files("one").iter().filter(|file| file.extension().unwrap() == "csv") {
        let other = cluster.path("seven").join(file.strip_prefix(cluster.path("one")).unwrap());
        assert!(std::fs::read(file).unwrap() == std::fs::read(other).unwrap(), "{file:?}");
    }

    // Everyone whose id starts with 3 or 4 gets another in 2017, and those with 4 a third in 2019.
    let id_in = |id: &str, year: i32| match (id.len(), &id[..id.len().min(1)], year) {
        (11, "4", 2019..) => format!("C{id}"),
        (11, "3" | "4", 2017..) => format!("B{id}"),
        _ => id.to_owned(),
    };
    let everyone =
        cluster.table("synth/2019/persons.csv").rows.into_iter().chain(cluster.table("synth/baseline.csv").rows);
    let ids: Vec<String> =
        everyone.chain(cluster.table("synth/2018/persons.csv").rows).map(|row| row.text("person_id").into()).collect();
    for year in 2017..=2019 {
        let mut changes = "old_id,new_id\n".to_owned();
        ids.iter().for_each(|id| writeln!(changes, "{},{}", id_in(id, year - 1), id_in(id, year)).unwrap());
        cluster.write(&format!("changes{year}.csv"), changes);
        for table in ["persons", "signs", "events", "overrides"] {
            let name = format!("synth/{year}/{table}.csv");
            let renamed = |row: &str| Vec::from_iter(row.split(',').map(|cell| id_in(cell, year))).join(",") + "\n";
            cluster.write(&name, cluster.read(&name).lines().map(renamed).collect::<String>());
        }
    }
    let with_changes = |year, run| {
        with_families(year, run)
            + &if year % 2 == 1 { format!(" --id-changes changes{year}.csv") } else { String::new() }
    };
    let runs = chain(&cluster, "changed", 2019, with_changes);
    cluster.job(&format!("revise --from {runs} --with-persons csv --out changed"));
    assert_continuous(&cluster, "changed", 2019);
    for year in 2016..=2019 {
        let scores = |out: &str| {
            let rows = cluster.table(&format!("{out}/{year}/persons.csv")).rows;
            BTreeMap::from_iter(
                rows.iter()
                    .map(|row| (row.text("person_id").trim_start_matches(['B', 'C']).to_owned(), row.number("score"))),
            )
        };
        let [same, changed] = ["one", "changed"].map(scores);
        // Sums over persons in another order round otherwise, and a chance at 0.99 may score 1.
        assert!(
            same.keys().eq(changed.keys()) && same.values().zip(changed.values()).all(|(a, b)| (a - b).abs() < 0.0101)
        );
    }
}

#[test]
fn persons_whom_the_office_rules_out_take_nobody_with_them() {
    let cluster = Cluster::embedded();
    cluster.synth("--persons 4000 --years 4 --rough");
    let plain = chain(&cluster, "plain", 2019, |_, run| run);
    let residents = cluster.table("synth/2019/truth.csv").filter("resident=1").rows;
    let ruled_out: Vec<&str> = residents[..160].iter().map(|row| row.text("person_id")).collect();
    for (year, ids) in (2016..).zip(ruled_out.chunks(40)) {
        let name = format!("synth/{year}/overrides.csv");
        let given = cluster.read(&name);
        let others = given.lines().filter(|row| !ids.iter().any(|id| row.starts_with(id))).map(String::from);
        let rows: Vec<String> = others.chain(ids.iter().map(|id| format!("{id},non_resident"))).collect();
        cluster.write(&name, rows.join("\n"));
    }
    let others_in = |runs: String| {
        cluster.job(&format!("revise --from {runs} --with-persons csv --out out"));
        let residents = cluster.table("out/2019/persons.csv").filter("status=resident").rows;
        residents.iter().filter(|row| !ruled_out.contains(&row.text("person_id"))).count() as f64
    };
    assert_close(others_in(chain(&cluster, "ruled", 2019, |_, run| run)), others_in(plain), 10.0);
}

#[test]
fn the_kind_of_baseline_can_be_stated_and_a_year_has_only_its_own_runs_warnings() {
    let cluster = Cluster::embedded();
    cluster.synth("--persons 2000 --years 3 --rough");
    let runs = chain(&cluster, "r", 2018, |_, run| run);
    let revised = |flags: &str| {
        let job = cluster.ok(&format!("revise --from {runs} {flags} --name revised --replace --out out"));
        assert_warns(&job, "before revision, the run for 2016: ");
        (
            cluster.read("out/manifest.json"),
            cluster.table("out/series.csv").one("year=2016").number("revised_population"),
        )
    };
    let [seeming, stated] = ["", "--baseline-kind register"].map(revised);
    assert!(seeming.0.contains(r#""baseline": "census""#) && stated.0.contains(r#""baseline": "register""#));
    assert!(stated.1 < seeming.1);
    let warnings =
        |year| cluster.ok(&format!("tabulate --run name:revised@{year} --count births"))["warnings"].to_string();
    assert!(warnings(2016).contains("the run for 2016") && !warnings(2017).contains("the run for 2016"));
}

#[test]
fn runs_that_are_too_few_or_no_chain_are_refused() {
    let cluster = Cluster::embedded();
    cluster.synth("--persons 2000 --years 4");
    let runs = chain(&cluster, "r", 2019, |year, run| format!("{run} --with-persons csv --out {year}"));
    cluster.fails("revise --from name:r2016 name:r2017", &["at least three runs"]);
    cluster.fails("revise --from name:r2016 name:r2017 name:r2019", &["gap in the years", "no run for 2018"]);
    cluster.fails("revise --from name:r2016 name:r2017 name:r2017", &["two runs for 2017"]);
    let table = cluster.job("tabulate --run name:r2018 --count births");
    cluster.fails(&format!("revise --from name:r2016 name:r2017 {table}"), &["needs a population run", "tabulate job"]);
    let other = cluster.job(&format!("{} --sign-rate 0.1 --with-persons csv --out other", run_of(2017, "name:r2016")));
    cluster
        .fails(&format!("revise --from name:r2016 {other} name:r2018"), &["do not form a chain", "the run for 2018"]);

    let from_file = |file: &str| format!("revise --from name:r2016 name:r2017 {}", cluster.job(&run_of(2018, file)));
    cluster.fails(&from_file("other/persons.csv"), &["do not form a chain", "not as the run before left them"]);
    let saved = cluster.read("2017/persons.csv");
    cluster.write("cut.csv", saved.lines().take(1900).map(|row| format!("{row}\n")).collect::<String>());
    cluster.fails(&from_file("cut.csv"), &["do not form a chain", "started without"]);
    cluster.job(&format!("{} --out saved", from_file("2017/persons.csv")));
    let steps = format!(
        "[steps.revision]\nkind = 'revise'\nfrom = {:?}\n[steps.table]\nkind = 'tabulate'\nrun = ['step:revision@2017']\ncount = 'population'\n",
        Vec::from_iter(runs.split(' ').take(3))
    );
    cluster.write("plan.toml", steps);
    cluster.job("run plan.toml --out plan");
    assert_same_results(&cluster.path("saved/2018"), &cluster.path("plan/revision/2018"));
    assert_eq!(
        cluster.table("plan/table/table.csv").sum("persons"),
        cluster.table("saved/2017/population.csv").sum("population")
    );
}

#[test]
fn a_survey_with_weights_gives_the_true_population_and_its_interval() {
    let cluster = Cluster::embedded();
    let run = cluster.job(&format!("{EXAMPLE} --with-persons csv --out run"));
    let persons = cluster.table("run/persons.csv");
    let [inside, outside] = ["resident", "non_resident"].map(|status| persons.filter(&format!("status={status}")).rows);
    let said = [
        (&inside[0], "0;10"),
        (&inside[1], "0;2,5"),
        (&outside[0], "1;4"),
        (&inside[2], "1;500"),
        (&outside[1], "0;50"),
    ];
    let rows: String = said.iter().map(|(row, cells)| format!("{};{cells}\n", row.text("person_id"))).collect();
    cluster.write("survey.csv", format!("person_id;resident;weight\n{rows}"));
    let evaluate = format!("evaluate --run {run} --truth survey.csv --out out");
    assert_warns(&cluster.ok(&evaluate), "errs on only 3 persons");
    let estimate = cluster.table("out/estimate.csv").rows.remove(0);
    assert_eq!(estimate.number("true_population"), inside.len() as f64 - 10.0 - 2.5 + 4.0);
    assert_close(
        estimate.number("upper") - estimate.number("true_population"),
        1.96 * f64::sqrt(90.0 + 3.75 + 12.0),
        0.1,
    );

    cluster.write("survey.csv", format!("person_id;resident;weight\n{}", rows.replace("500", "5")));
    assert_warns(&cluster.ok(&evaluate), "the weights add up to 72");
    cluster.write(
        "survey.csv",
        format!("person_id;resident;weight\n{}", rows.replace("500", "0,8").replace(";50\n", ";\n")),
    );
    assert_warns(&cluster.ok(&evaluate), "2 persons have no weight of 1 or more");
    assert!(!cluster.path("out/estimate.csv").exists());
    let [resident, stranger] = [inside[0].text("person_id"), "stranger"];
    cluster.write("survey.csv", format!("person_id,resident,weight\n{resident},1,600\n{stranger},1,10\n"));
    let of_households = cluster.ok(&evaluate);
    assert_warns(&of_households, "has only residents");
    assert_warns(&of_households, "leaves out those whom 1 residents");
    cluster.write("survey.csv", format!("person_id;resident;design_weight\n{rows}"));
    assert_warns(&cluster.ok(&evaluate), "give --column weight=design_weight");
    cluster.job(&format!("{evaluate} --column weight=design_weight"));
    assert!(cluster.path("out/estimate.csv").exists());
    cluster.write("survey.csv", "person_id,weight\n1,5\n");
    cluster.fails(&evaluate, &["column resident"]);
}
