use residex_tests::{Cluster, Table, assert_same_results, data};

use crate::{EXAMPLE, LOGIT, assert_close, assert_warns};

pub const FIT: &str =
    "fit --year 2016 --persons persons.csv --signs signs.csv --truth truth.csv --events events.csv --places places.csv";

#[test]
fn the_fit_is_statsmodels_answer_with_any_shard_count() {
    let cluster = Cluster::with_redis(2);
    for shards in [1, 7] {
        cluster.job(&format!("{FIT} --shards {shards} --out {shards}"));
    }
    assert_same_results(&cluster.path("7"), &cluster.path("1"));
    let expected = |name: &str| Table::read(&data(&format!("register/expected/fit/{name}.csv")));
    assert_eq!(cluster.table("1/fit.csv"), expected("fit"));
    let (ours, theirs) = (cluster.table("1/model.csv"), expected("model"));
    assert!(ours.rows.iter().map(|row| row.text("variable")).eq(theirs.rows.iter().map(|row| row.text("variable"))));
    for (ours, theirs) in ours.rows.iter().zip(&theirs.rows) {
        for column in ["coefficient", "mean", "sd", "standard_error", "p_value", "odds_ratio"]
            .into_iter()
            .filter(|column| !theirs.text(column).is_empty())
        {
            assert_close(ours.number(column) / theirs.number(column), 1.0, 1e-6);
        }
    }
}

#[test]
fn a_fit_job_scores_like_its_table() {
    let cluster = Cluster::embedded();
    let fit = cluster.job(&format!("{FIT} --variables age=*,county=*,parent=work --exclude permit age=5 --out fit"));
    let names: Vec<String> =
        cluster.table("fit/model.csv").rows.iter().map(|row| row.text("variable").into()).collect();
    let expected = "intercept health licence pension school work sex=male age=17 age=18 age=30 age=65 age=100+ \
                    county=Ida-Viru county=Tartu county=unknown parent=work";
    assert_eq!(names.join(" "), expected);
    cluster.job(&format!("{EXAMPLE} --method logit --model {fit} --with-persons csv --out job"));
    cluster.job(&format!("{EXAMPLE} --method logit --model fit/model.csv --with-persons csv --out file"));
    assert_same_results(&cluster.path("job"), &cluster.path("file"));
}

#[test]
fn a_sign_that_is_named_like_a_variable_stays_a_sign() {
    let cluster = Cluster::embedded();
    let score = |model: &str, out: &str| {
        cluster.job(&format!("{EXAMPLE} --method logit --model {model} --with-persons csv --out {out}"));
    };
    score(&cluster.job(FIT), "plain");
    cluster.write("signs.csv", cluster.read("signs.csv").replace("pension", "age=65+"));
    score(&cluster.job(&format!("{FIT} --out fit")), "job");
    cluster.table("fit/model.csv").one("variable=sign=age=65+");
    score("fit/model.csv", "file");
    assert_same_results(&cluster.path("file"), &cluster.path("job"));
    assert_eq!(cluster.read("job/population.csv"), cluster.read("plain/population.csv"));
}

#[test]
fn a_variable_that_cannot_be_fitted_is_named() {
    let cluster = Cluster::embedded();
    cluster.fails(&format!("{FIT} --variables age=77"), &["constant", "`age=77`"]);
    cluster.fails(
        &format!("{FIT} --variables county=Tartu,place=0795"),
        &["`place=0795` is collinear with `county=Tartu`"],
    );
    cluster.fails(&format!("{FIT} --exclude helth"), &["`helth`"]);
    let residents = cluster.table("truth.csv").filter("resident=1").rows;
    let ids: Vec<&str> = residents.iter().take(30).map(|row| row.text("person_id")).collect();
    cluster.write("prison.csv", format!("person_id\n{}\n", ids.join("\n")));
    cluster.fails(&format!("{FIT} --signs prison.csv"), &["separating", "`prison`"]);
    cluster.fails(&FIT.replace("truth.csv", "prison.csv"), &["0 non-residents"]);
}

#[test]
fn a_parents_sign_reaches_a_young_person_in_another_shard() {
    let cluster = Cluster::embedded();
    let rows = "mum,F,1960-01-01,,\ndad,M,1960-01-01,,\nhis,M,1990-06-01,gone,dad\nhers,F,2000-01-01,mum,\nold,F,1989-12-31,mum,dad\n";
    cluster.write("persons.csv", format!("person_id,sex,birth_date,mother_id,father_id\n{rows}"));
    cluster.write("previous.csv", "person_id,sex,birth_date,score\nmum,F,1960-01-01,1\n");
    cluster.write("signs.csv", "person_id,sign\ndad,work\nmum,work\nmum,health\n");
    cluster.write("model.csv", "variable,coefficient\nintercept,0\nparent=work,1\nparent=health,1\nlibrary,3\n");
    let run = format!(
        "recalculate --year 2016 --persons persons.csv --previous previous.csv --signs signs.csv {LOGIT} --shards 64"
    );
    cluster.fails(&run, &["model.csv, line 3, column sd", "--raw-coefficients"]);
    assert_warns(
        &cluster.ok(&format!("{run} --raw-coefficients --with-persons csv --out out")),
        "a register may be missing: library",
    );
    let score = |id: &str| cluster.table("out/persons.csv").one(&format!("person_id={id}")).number("score");
    // The logistic function at 0, 1 and 2.
    assert_eq!(["old", "his", "hers"].map(score), [0.5, 0.731058579, 0.880797078]);
}

#[test]
fn the_published_rule_says_how_many_it_loses() {
    let cluster = Cluster::embedded();
    let job =
        cluster.ok(&format!("{EXAMPLE} {LOGIT} --ties published --out out").replace("--overrides overrides.csv", ""));
    let short =
        cluster.table("out/thresholds.csv").sum("expected") - cluster.table("out/population.csv").sum("population");
    assert_warns(&job, &format!("falls {short} short"));
}

#[test]
fn an_evaluation_counts_what_a_join_of_the_tables_does() {
    let cluster = Cluster::embedded();
    let run = cluster.job(EXAMPLE);
    cluster.job(&format!("evaluate --run {run} --truth truth.csv --shards 7 --out out"));
    let (truth, ours) = (cluster.table("truth.csv"), cluster.table("out/confusion.csv"));
    let residents = Table::read(&data("register/expected/index/persons.csv")).filter("status=resident");
    let count = |residents: &Table, resident: &str| {
        let is_counted = |row: &&residex_tests::Row| {
            residents.rows.iter().any(|counted| counted.text("person_id") == row.text("person_id"))
        };
        truth.filter(resident).rows.iter().filter(is_counted).count() as f64
    };
    for (row, persons) in [("sex=all age=all", residents.clone()), ("sex=male age=all", residents.filter("sex=male"))] {
        assert_eq!(ours.one(row).number("both_resident"), count(&persons, "resident=1"));
        assert_eq!(ours.one(row).number("only_run"), count(&persons, "resident=0"));
    }
    assert_eq!(ours.filter("sex=female").sum("neither"), 2.0 * ours.one("sex=female age=all").number("neither"));

    // Two residents of the run, someone on hold, and someone whom it does not cover.
    cluster.write("known.csv", "person_id\n27393167568\n45750207263\n73622957775\nstranger\n");
    let figures = &cluster.ok(&format!("evaluate --run {run} --truth known.csv"))["figures"];
    assert_eq!([&figures["share_left_out"], &figures["share_left_out_with_uncovered"]], [1.0 / 3.0, 0.5]);
}
