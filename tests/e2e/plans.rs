use residex_tests::{Cluster, RedisServer, assert_same_results, data};

use crate::{EXAMPLE, SYNTHETIC};

/// The example's Latvian chain, with its yearly files in the inbox.
pub const PLAN: &str = r#"
[steps.final]
kind = "calibrate"
migration = "step:migration"
with_persons = "csv"
name = "final-{year}"
replace = true

[steps.population]
kind = "recalculate"
method = "logit"
model = "model.csv"
persons = "inbox:{year}/persons.csv"
previous = "inbox:{year-1}.csv"
signs = ["signs.csv"]
events = "events.csv"
places = "places.csv"
overrides = "overrides.csv"

[steps.migration]
kind = "migration"
run = "step:population"
emigration = 150
"#;

pub fn with_inbox(redis: Option<RedisServer>, flags: &str) -> Cluster {
    let folder = Cluster::folder();
    std::fs::create_dir_all(folder.path().join("inbox/2016")).unwrap();
    for (from, to) in [("persons.csv", "inbox/2016/persons.csv"), ("previous.csv", "inbox/2015.csv")] {
        std::fs::copy(folder.path().join(from), folder.path().join(to)).unwrap();
    }
    let cluster = Cluster::start_in(folder, redis, "", &format!("--inbox inbox --workers 2 {flags}"));
    cluster.write("plan.toml", PLAN);
    cluster
}

#[track_caller]
pub fn assert_plan_results(cluster: &Cluster, out: &str) {
    for (step, expected) in [("migration", "migration"), ("final", "calibrate")] {
        assert_same_results(&cluster.path(&format!("{out}/2016/{step}")), &data("register/expected").join(expected));
    }
}

#[test]
fn the_server_runs_a_plan_in_the_order_of_its_references() {
    for redis in [None, Some(RedisServer::start(""))] {
        let cluster = with_inbox(redis, "");
        let plan = cluster.job("run plan.toml --year 2016 --detach");
        // The job reads the copy that was taken when it was started.
        cluster.write("inbox/2016/persons.csv", "overwritten");
        let steps = &cluster.ok(&format!("jobs watch {plan} --out out"))["steps"];
        assert_plan_results(&cluster, "out");
        let page = cluster.read("out/report.html");
        let residents = cluster.table("out/2016/final/population.csv").sum("population");
        assert!(
            page.contains(&format!("Population on 1 January 2016</dt><dd>{residents}</dd>")) && page.contains("<svg")
        );
        let links: Vec<&str> = page.split("href=\"").skip(1).filter_map(|rest| rest.split('"').next()).collect();
        assert!(links.len() == 3 && links.iter().all(|link| cluster.path("out").join(link).is_file()));
        assert_eq!(
            (&steps[2]["step"], &steps[2]["id"]),
            (&"2016/final".into(), &cluster.job("jobs show name:final-2016").into())
        );
        assert_eq!(
            cluster.json("out/2016/population/manifest.json")["inputs"][2]["hash"],
            blake3::hash(cluster.read("persons.csv").as_bytes()).to_string()
        );
    }
}

const SERIES: &str = r#"
[steps.population]
kind = "recalculate"
persons = "{year}/persons.csv"
signs = ["{year}/signs.csv"]
events = "{year}/events.csv"
places = "places.csv"
previous = "name:final-{year-1}"
name = "final-{year}"
"#;

#[test]
fn a_back_series_equals_its_years_run_one_by_one_and_a_replaced_year_outdates_the_later() {
    let cluster = Cluster::embedded();
    cluster.synth("--persons 2500 --years 3");
    cluster.write("synth/plan.toml", SERIES);
    cluster.ok("run synth/plan.toml --years 2016-2018 --baseline synth/baseline.csv --out series");
    let mut previous = "synth/baseline.csv".to_owned();
    for year in ["2016", "2017", "2018"] {
        previous = cluster
            .job(&format!("{} --out single", SYNTHETIC.replace("2016", year).replace("synth/baseline.csv", &previous)));
        assert_same_results(&cluster.path(&format!("series/{year}/population")), &cluster.path("single"));
    }

    let (old, standing) = (cluster.job("jobs show name:final-2016"), |job: &str, mark: &str| {
        cluster.ok(&format!("jobs show {job}"))[mark].clone()
    });
    cluster.fails(&format!("{SYNTHETIC} --name final-2016"), &["belongs to job", "--replace"]);
    cluster.fails("run synth/plan.toml --year 2018", &["`final-2018` belongs to job"]);
    assert_eq!(standing("name:final-2018", "outdated"), false);
    cluster.job(&format!("{SYNTHETIC} --threshold 0.6 --name final-2016 --replace"));
    assert_eq!(
        [standing(&old, "replaced"), standing("name:final-2018", "outdated"), standing("name:final-2016", "outdated")],
        [true, true, false]
    );
    assert!(cluster.run("jobs list").stdout.contains("succeeded (outdated)"));
    cluster.ok("run synth/plan.toml --years 2017-2018 --replace");
    assert_eq!(standing("name:final-2018", "outdated"), false);
}

#[test]
fn of_two_jobs_that_want_one_name_the_later_fails() {
    let mut cluster = Cluster::with_redis(0);
    let [first, second] =
        ["high", "low"].map(|priority| cluster.job(&format!("{EXAMPLE} --name wanted --priority {priority} --detach")));
    cluster.add_worker("--workers 1");
    cluster.fails(&format!("jobs watch {second}"), &[&format!("`wanted` belongs to job {first}")]);
}

#[test]
fn a_faulty_plan_is_refused_before_anything_runs() {
    let cluster = with_inbox(None, "");
    cluster.write("outside.csv", "secret");
    std::os::unix::fs::symlink(cluster.path("outside.csv"), cluster.path("inbox/link.csv")).unwrap();
    for (from, to, fault) in [
        ("emigration =", "emigraton =", "step migration: unknown key `emigraton`"),
        ("[steps.final]", "[step.final]", "unknown key `step`"),
        ("\"calibrate\"", "\"calibration\"", "kind must be one of"),
        ("\"inbox:{year-1}.csv\"", "\"step:final\"", "cycle"),
        ("step:population", "step:populace", "step:populace, which is not in the plan"),
        ("step:migration", "step:population", "has a recalculate step for its migration"),
        ("= 150", "= \"many\"", "invalid value 'many'"),
        ("= 150", "= ", "line 23"),
        ("\"events.csv\"", "\"absent.csv\"", "cannot read absent.csv"),
        ("inbox:{year-1}.csv", "name:nothing", "no job has succeeded with the name `nothing`"),
        ("{year-1}.csv", "{year-2}.csv", "the inbox has no file `2014.csv`"),
        ("{year-1}.csv", "../outside.csv", "leads outside the inbox"),
        ("{year-1}.csv", "/etc/hostname", "leads outside the inbox"),
        ("{year-1}.csv", "link.csv", "leads outside the inbox"),
    ] {
        cluster.write("faulty.toml", PLAN.replace(from, to));
        cluster.fails("run faulty.toml --year 2016", &[fault]);
    }
    cluster.fails("run plan.toml", &["needs a year"]);
    assert_eq!(cluster.ok("jobs list")["jobs"].to_string(), "[]");
}

#[test]
fn a_retry_goes_on_from_the_step_that_failed_with_the_mended_file() {
    let cluster = with_inbox(Some(RedisServer::start("")), "");
    cluster.write(
        "plan.toml",
        PLAN.replace(
            "emigration = 150",
            "mirror = \"inbox:mirror.csv\"\nbase-year = \"{year-2}\"\nbase-emigration = 100",
        ),
    );
    cluster.write("inbox/mirror.csv", "country,year,value\nFI,2014,60\n");
    let failed = cluster
        .run("run plan.toml --year 2016 --json")
        .failed(1, &["step 2016/migration failed: inbox:mirror.csv", "jobs retry"])
        .json();
    cluster.write("inbox/mirror.csv", "country,year,value\nFI,2014,60\nFI,2015,90\n");
    let retried = cluster.ok(&format!("jobs retry {} --out out", failed["id"].as_str().unwrap()));
    assert_plan_results(&cluster, "out");
    assert!(retried["steps"][0] == failed["steps"][0] && retried["steps"][1]["id"] != failed["steps"][1]["id"]);
    cluster
        .fails(&format!("jobs retry {}", failed["id"].as_str().unwrap()), &["only a job that failed or was cancelled"]);
}

#[test]
fn cancelling_a_plan_cancels_its_running_step() {
    let cluster = with_inbox(None, "");
    cluster.write("plan.toml", PLAN.replace("method =", "shards = 1024\nmethod ="));
    let plan = cluster.job("run plan.toml --year 2016 --detach");
    let step = residex_tests::eventually("a step", || {
        cluster.ok(&format!("jobs show {plan}"))["steps"][0]["id"].as_str().map(String::from)
    });
    cluster.ok(&format!("jobs cancel {plan}"));
    cluster.fails(&format!("jobs watch {step}"), &["was cancelled"]);
}
