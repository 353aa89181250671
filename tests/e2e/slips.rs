//! Slips on the command line are named, and a folder of results never mixes jobs.

use residex_tests::{Cluster, Proxy, Verdict};

use crate::plans::with_inbox;
use crate::{EXAMPLE, SYNTHETIC, assert_warns};

fn names_in(cluster: &Cluster, folder: &str) -> Vec<String> {
    let files = cluster.files(folder).into_iter();
    let mut names: Vec<String> = files.map(|file| file.file_name().unwrap().to_str().unwrap().into()).collect();
    names.sort();
    names
}

#[test]
fn a_folder_that_another_job_used_loses_that_jobs_files_and_no_others() {
    let cluster = Cluster::embedded();
    let earlier = cluster.job(&format!("{EXAMPLE} --protect --with-persons csv --out out"));
    cluster.write("out/notes.txt", "mine");
    cluster
        .fails(&format!("{EXAMPLE} --column sex=x --out out"), &[&format!("still holds the results of job {earlier}")]);
    let told = cluster.run(&format!("{EXAMPLE} --threshold 0.6 --out out")).succeeded().stderr;
    assert!(
        told.contains(&format!("removed the results of job {earlier}")) && told.contains("population_protected.csv")
    );
    cluster.write("own/persons.csv", "mine");
    cluster.ok(&format!("{EXAMPLE} --with-persons csv --out own"));
    assert_eq!(cluster.read("own/persons.csv.kept-1"), "mine");
    cluster.ok(&format!("{EXAMPLE} --out fresh"));
    cluster.write("fresh/notes.txt", "mine");
    assert_eq!(names_in(&cluster, "out"), names_in(&cluster, "fresh"));
}

#[test]
fn an_interrupted_save_has_no_manifest_and_the_next_clears_up_after_it() {
    let cluster = Cluster::embedded();
    cluster.job(&format!("{EXAMPLE} --protect --out out"));
    let job = cluster.job(&format!("{EXAMPLE} --xlsx"));
    std::fs::create_dir(cluster.path("out/results.xlsx")).unwrap();
    cluster.fails(&format!("jobs results {job} --out out"), &["cannot write out/results.xlsx"]);
    let left = names_in(&cluster, "out");
    assert!(left.contains(&"INCOMPLETE.json".into()) && left.contains(&"population.csv".into()));
    assert!(!left.contains(&"manifest.json".into()) && !left.contains(&"population_protected.csv".into()));

    cluster.ok("inspect persons persons.csv --out out");
    assert_eq!(names_in(&cluster, "out"), ["manifest.json", "report.html"]);
}

#[test]
fn a_plan_that_is_killed_while_it_saves_leaves_no_manifest_and_a_dropped_step_goes() {
    let cluster = with_inbox(None, "");
    cluster.ok("run plan.toml --year 2016 --out out");
    let (_, without_final) = crate::plans::PLAN.split_once("replace = true").unwrap();
    cluster.write("plan.toml", without_final);
    let plan = cluster.job("run plan.toml --year 2016");

    let proxy =
        Proxy::start(
            cluster.port(),
            |_, bytes| if bytes.contains("net_migration\n") { Verdict::Hold } else { Verdict::Pass },
        );
    let command = format!("jobs results {plan} --out out --server http://127.0.0.1:{}", proxy.port);
    let mut saving = cluster.spawn(&mut cluster.client(&command));
    proxy.wait_until_holding();
    saving.kill();
    assert!(cluster.path("out/INCOMPLETE.json").exists() && !cluster.path("out/manifest.json").exists());

    cluster.ok(&format!("jobs results {plan} --out out"));
    assert!(!cluster.path("out/2016/final").exists());
    assert!(names_in(&cluster, "out").iter().all(|name| !name.starts_with(['.', 'I'])));
}

#[test]
fn a_gap_in_the_years_and_an_outdated_input_are_named() {
    let cluster = Cluster::embedded();
    cluster.synth("--persons 2500 --years 3");
    let run = |year: i32| {
        SYNTHETIC.replace("2016", &year.to_string()).replace("synth/baseline.csv", &format!("name:index-{}", year - 1))
    };
    let replaced = cluster.job(&format!("{SYNTHETIC} --name index-2016"));
    [2017, 2018].into_iter().for_each(|year| drop(cluster.job(&format!("{} --name index-{year}", run(year)))));
    let tables = cluster.ok("life-tables --from name:index-2016 name:index-2018 --out out");
    assert_warns(&tables, "pool the deaths of 2015 and 2017, and lack those of 2016");
    assert!(cluster.read("out/report.html").contains("<h1>Life tables for 2015 and 2017</h1>"));

    let newer = cluster.job(&format!("{SYNTHETIC} --threshold 0.6 --name index-2016 --replace"));
    let warning = format!(
        "outdated: it builds, through others, on job {replaced}, which job {newer} has replaced as `index-2016`"
    );
    assert_warns(&cluster.ok(&run(2018)), &warning);
    assert_warns(&cluster.ok("life-tables --from name:index-2017"), &warning);
    cluster.fails(&format!("{} --strict", run(2018)), &["--accept outdated"]);
}

#[test]
fn an_option_that_had_no_effect_is_named() {
    let cluster = Cluster::embedded();
    cluster.copy_in(&residex_tests::data("published/zipped-csv/tidy.csv"));
    for (option, warning) in [
        ("--open-age 110", "--open-age 110 had no effect"),
        ("--sheet Data", "--sheet had no effect"),
        ("--date-format DD/MM/YYYY", "--date-format had no effect"),
        ("--map sex:Män=male", "--map sex:Män had no effect"),
    ] {
        assert_warns(&cluster.ok(&format!("life-tables --deaths tidy.csv {option}")), warning);
    }
    assert!(
        !cluster.ok("life-tables --deaths tidy.csv --map sex:MALE=male")["warnings"].to_string().contains("effect")
    );
}

#[test]
fn a_message_guesses_the_likely_slip() {
    let cluster = Cluster::embedded();
    cluster.synth("--persons 2500 --years 1");
    cluster.job(&format!("{SYNTHETIC} --name index-2016"));
    let swapped = |one: &str, other: &str| SYNTHETIC.replace(one, "--@").replace(other, one).replace("--@", other);
    for (command, guess) in [
        (SYNTHETIC.replace("--year 2016", "--year 2017"), "which fits --year 2016"),
        (SYNTHETIC.replace("--year 2016", "--year 2015"), "which fits --year 2016"),
        (SYNTHETIC.replace("synth/baseline.csv", "name:index-2016"), "it fits --year 2017"),
        (SYNTHETIC.replace("synth/baseline.csv", "index-2016"), "write --previous name:index-2016"),
        ("migration --run index-2016 --emigration 5".into(), "write name:index-2016"),
        (format!("{SYNTHETIC} --weights logratio"), "if you mean --weights log-ratio"),
        (
            swapped("--persons", "--previous"),
            "looks like a file for --persons, so check that two files are not swapped",
        ),
        (swapped("--signs", "--events"), "looks like a file for --events"),
        (swapped("--signs", "--events"), "looks like a file for --signs"),
    ] {
        cluster.fails(&command, &[guess]);
    }
}
