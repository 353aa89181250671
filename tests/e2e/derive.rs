//! From raw deliveries to signs, and on to a run and a fit.

use residex_tests::{Cluster, assert_same_results};

use crate::assert_warns;

const RAW: &str = "--rules synth/rules.csv --source wages=synth/2016/wages.csv spells=synth/2016/spells.csv \
                   contacts=synth/2016/contacts.csv";
const RUN: &str = "recalculate --year 2016 --persons synth/2016/persons.csv --previous synth/baseline.csv \
                   --events synth/2016/events.csv --places synth/places.csv";

fn sorted_rows(table: &str) -> Vec<&str> {
    let mut rows: Vec<&str> = table.lines().skip(1).collect();
    rows.sort_unstable();
    rows
}

/// Derives the signs of 2015 from one source `s`, and returns the job and its rows `person_id,sign,date`.
fn derive(cluster: &Cluster, rules: &str, source: &str, flags: &str) -> (serde_json::Value, String) {
    cluster.write("rules.csv", format!("sign;source;where;having;person;effect\n{rules}\n"));
    cluster.write("s.csv", source);
    let job = cluster
        .ok(&format!("derive --year 2016 --rules rules.csv --source s=s.csv --with-persons csv --out out {flags}"));
    (job, sorted_rows(&cluster.read("out/signs.csv")).join(" "))
}

#[test]
fn raw_deliveries_give_the_run_that_their_signs_and_overrides_give() {
    let cluster = Cluster::with_redis(2);
    cluster.synth("--persons 4000 --years 2 --raw");
    cluster.job(&format!("derive --year 2016 {RAW} --with-persons csv --shards 1 --out one"));
    cluster.job(&format!("derive --year 2016 {RAW} --with-persons csv --shards 7 --name signs --out seven"));
    assert!(cluster.read("one/signs.csv") == cluster.read("seven/signs.csv"));
    let derived = cluster.read("one/signs.csv");
    let without_dates = Vec::from_iter(sorted_rows(&derived).into_iter().map(|row| row.rsplit_once(',').unwrap().0));
    assert!(without_dates == sorted_rows(&cluster.read("synth/2016/signs.csv")));

    cluster.job(&format!("derive --year 2016 {RAW} --with-persons parquet --out parquet"));
    let overrides = "--overrides synth/2016/overrides.csv";
    cluster.job(&format!("{RUN} --signs synth/2016/signs.csv {overrides} --out expected"));
    for other in ["manifest.json", "report.html", "checks.csv"] {
        std::fs::remove_file(cluster.path("expected").join(other)).unwrap();
    }
    for signs in [format!("parquet/signs.parquet {overrides}"), "name:signs --name run".into()] {
        cluster.job(&format!("{RUN} --signs {signs} --out out"));
        assert_same_results(&cluster.path("out"), &cluster.path("expected"));
    }

    let overridden = cluster.table("synth/2016/overrides.csv").rows[0].text("person_id").to_owned();
    let said = cluster.run(&format!("explain --run name:run {overridden}")).succeeded().stdout;
    assert!(
        said.contains(
            "line 29 gives the override resident (in_institution): spells where kind = 'institution' having at_end()"
        ),
        "{said}"
    );
    let employed = cluster.table("synth/2016/signs.csv").filter("sign=employment").rows[0].text("person_id").to_owned();
    assert!(
        cluster.ok(&format!("explain --run name:run {employed}"))["rules"]
            .to_string()
            .contains("wages where amount > 0")
    );

    let next = RAW.replace("2016", "2017");
    cluster.job(&format!("derive --year 2017 {next} --previous name:signs --name next --out next"));
    let counts = cluster.table("next/sign_counts.csv").one("sign=employment");
    for (column, year) in [("previous_persons", 2016), ("persons", 2017)] {
        let expected = cluster.table(&format!("synth/{year}/signs.csv")).filter("sign=employment").rows.len();
        assert_eq!(counts.number(column), expected as f64);
    }
    cluster.fails(&format!("{RUN} --signs name:next"), &["derived with --year 2017"]);
    cluster.fails(&format!("{RUN} --signs name:run"), &["a derive job"]);
    assert!(!cluster.logs().contains(&employed));
}

#[test]
fn a_spell_counts_by_the_days_of_the_year_that_it_touches() {
    let cluster = Cluster::embedded();
    let spells = "person_id,start,end\n1,2010-01-01,2014-12-31\n2,2010-01-01,2015-01-01\n3,2015-12-31,\n4,2016-01-01,\n\
                  5,2015-01-10,2015-02-05\n5,2015-02-01,2015-03-01\n5,2015-02-01,2015-03-01\n6,,2015-05-05\n";
    let rules =
        "any;s;;;;\nend;s;;at_end();;\nlong;s;;days() = 51 AND months() = 3 AND count(*) = 3;;\nopen;s;end IS NULL;;;";
    let (job, signs) = derive(&cluster, rules, spells, "");
    assert_eq!(
        signs,
        "2,any,2015-01-01 3,any,2015-12-31 3,end,2015-12-31 3,open,2015-12-31 5,any,2015-03-01 5,long,2015-03-01"
    );
    assert_eq!(
        cluster.read("out/rules.csv"),
        "sign,source,rows,persons\nany,s,5,3\nend,s,5,1\nlong,s,5,1\nopen,s,1,1\n"
    );
    assert_eq!(sorted_rows(&cluster.read("out/deliveries.csv")), ["s,s.csv,8,5,2,0,1,0,1"]);
    assert_warns(&job, "1 rows have an empty date, month, year or start");
    cluster.write("s.csv", "person_id,start,end\n38001010001,2015-02-01,2015-01-31\n");
    let said = cluster
        .fails("derive --year 2016 --rules rules.csv --source s=s.csv", &["line 2, column end: the spell ends before"]);
    assert!(!said.contains("38001010001"));
}

#[test]
fn decimals_are_exact_however_they_are_written() {
    let cluster = Cluster::embedded();
    let rules = "exact;s;;sum(amount) = 1000.3;;";
    for source in [
        "person_id,month,amount\n1,2015-01,0.1\n1,2015-02,1000.2\n1,2015-02,\n2,2015-01,1000.31\n",
        "person_id;month;amount\n1;01.2015;0,1\n1;02.2015;1 000,2\n1;02.2015;NA\n2;01.2015;1000,31\n",
        "person_id,year,month,amount\n1,2015,1,1e-1\n1,2015,2,\"1,000.20\"\n1,2014,2,5\n2,2015,1,1000.31\n",
    ] {
        assert_eq!(derive(&cluster, rules, source, "").1, "1,exact,2015-02-28", "{source}");
    }
    cluster.write("s.csv", "person_id,month,amount\n1,2015-01,secret\n");
    let said = cluster.fails(
        "derive --year 2016 --rules rules.csv --source s=s.csv",
        &["s.csv, line 2, column amount: not a number"],
    );
    assert!(!said.contains("secret"));
}

#[test]
fn numbers_that_a_file_holds_as_numbers_have_no_locale() {
    let cluster = Cluster::embedded();
    cluster.job(&format!("{} --with-persons parquet --out run", crate::EXAMPLE));
    cluster
        .write("rules.csv", "sign,source,where\nthousandfold,s,score > 1\nthree_decimals,s,score > 0 AND score < 1\n");
    cluster.job("derive --year 2017 --rules rules.csv --source s=run/persons.parquet --decimal comma --out out");
    let persons = Vec::from_iter(cluster.table("out/rules.csv").rows.iter().map(|rule| rule.number("persons") > 0.0));
    assert_eq!(persons, [false, true]);
}

#[test]
fn two_columns_are_compared_by_their_values_and_not_by_their_spelling() {
    let cluster = Cluster::embedded();
    let source = "person_id;date;came;left;paid;due\n1;31.12.2015;20141231;2015-01-02;100;100,00\n2;2015-01-01;20140101;20150101;100,5;100,05\n";
    let rules = "short;s;left - came = 2;;;\nsettled;s;paid = due;;;\ndecember;s;date LIKE '2015-12%';;;";
    assert_eq!(derive(&cluster, rules, source, "").1, "1,december,2015-12-31 1,settled,2015-12-31 1,short,2015-12-31");
    cluster.write("s.csv", source.replace("20140101", "17"));
    cluster.fails("derive --year 2016 --rules rules.csv --source s=s.csv", &["`came` has numbers"]);
}

#[test]
fn half_a_spell_and_a_file_with_no_header_are_refused() {
    let cluster = Cluster::embedded();
    let command = "derive --year 2016 --rules rules.csv --source s=s.csv";
    cluster.write("rules.csv", "sign,source\nwork,s\n");
    cluster.write("s.csv", "person_id,algus,lopp\n1,2010-01-01,2011-01-01\n2,2010-01-01,infinity\n3,-infinity,-\n");
    cluster.fails(command, &["column algus: it seems to hold dates", "column lopp"]);
    cluster.fails(&format!("{command} --column s:start=algus"), &["a spell needs both", "--column end=NAME"]);
    cluster.write("s.csv", cluster.read("s.csv").replace(",-\n", ",\n"));
    assert_eq!(cluster.ok(&format!("{command} --column s:start=algus --column s:end=lopp"))["figures"]["persons"], 2);
    cluster.write("s.csv", "38001010001,Surname,2015-01-01\n38001010002,Other,2015-01-01\n");
    for command in [command, "inspect source s.csv"] {
        assert!(!cluster.fails(command, &["the first line looks like data"]).contains("Surname"));
    }
}

#[test]
fn a_source_with_an_unread_time_is_refused_until_it_is_named_or_waived() {
    let cluster = Cluster::embedded();
    let (rules, source) = ("filed;s;;;;\nfiled;s;;;spouse;", "person_id,spouse,maksuaasta\n1,2,2015\n3,,2014\n");
    assert_eq!(derive(&cluster, rules, source, "--column s:year=maksuaasta").1, "1,filed, 2,filed,");
    assert_eq!(derive(&cluster, rules, source, "--undated s").1, "1,filed, 2,filed, 3,filed,");
    cluster
        .fails("derive --year 2016 --rules rules.csv --source s=s.csv", &["--column s:year=maksuaasta", "--undated s"]);
}

#[test]
fn helpers_and_overrides_are_no_signs_and_a_rule_that_matches_nobody_warns() {
    let cluster = Cluster::embedded();
    let source =
        "person_id,kind,birth_date\n1,visit,1997-12-31\n2,visit,1998-01-01\n2,sick,1998-01-01\n3,Prison,1950-01-01\n";
    let rules = "health;s;kind = 'visit';;;helper\nsick;s;kind = 'sick';;;\nhealth_only;signs;health AND NOT sick;;;\n\
                 adult;s;age >= 18;;;resident\nprison;s;kind = 'prison';;;";
    let (job, signs) = derive(&cluster, rules, source, "");
    assert_eq!((signs.as_str(), &job["figures"]["overrides"]), ("1,health_only, 2,sick,", &2.into()));
    assert_warns(&job, "rules.csv, line 6: the rule for `prison` matches nobody");
    assert_warns(&job, "only in letter case");
}

#[test]
fn a_bad_rule_is_refused_before_any_row_is_read() {
    let cluster = Cluster::embedded();
    cluster.write("rules.csv", "sign,source,where\nwork,s,amout > 0\n");
    cluster.write("s.csv", "person_id,date,amount\n1,no date,\"never closed\n");
    let said = cluster.fails(
        "derive --year 2016 --rules rules.csv --source s=s.csv",
        &["rules.csv, line 2, column where: at character 1", "`amount`"],
    );
    assert_eq!(said.matches("line 2").count(), 1, "{said}");
}

#[test]
fn the_offices_own_overrides_beat_rules_and_derived_signs_follow_changed_ids() {
    let cluster = Cluster::embedded();
    let rules = "work;s;kind = 'work';;;\nraised;s;kind = 'prison';;;raise_group\nprison;s;kind = 'prison';;;resident";
    derive(&cluster, rules, "person_id,kind\n91,work\n2,prison\n3,prison\n", "--name signs");
    cluster.write(
        "p.csv",
        "person_id,sex,birth_date,place,score\n1,M,1980-01-01,a,0.7\n2,M,1980-01-01,a,0\n3,M,1980-01-01,a,0\n",
    );
    cluster.write("o.csv", "person_id,status\n3,non_resident\n");
    cluster.write("c.csv", "old_id,new_id\n91,1\n");
    cluster.job("recalculate --year 2016 --weights simple --persons p.csv --previous p.csv --signs name:signs --overrides o.csv --id-changes c.csv --with-persons csv --out run");
    let scores =
        ["1", "2", "3"].map(|id| cluster.table("run/persons.csv").one(&format!("person_id={id}")).number("score"));
    assert_eq!(scores, [0.76, 1.0, 0.0]);

    derive(&cluster, "left;s;;;;non_resident", "person_id\n2\n", "--name leavers");
    let both = cluster.ok(
        "recalculate --year 2016 --weights simple --persons p.csv --previous p.csv --signs name:signs name:leavers",
    );
    assert_warns(&both, "gives 1 persons the opposite override");
}
