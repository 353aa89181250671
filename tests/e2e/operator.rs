//! What an operator sees of workers, jobs and schedules, and what keeps a worker from starting.

use residex_tests::{Cluster, Outcome, RedisServer, eventually, free_port, program};
use serde_json::Value;

use crate::access::guarded;
use crate::faults::{assert_finishes, slow_down, submit};
use crate::plans::with_inbox;
use crate::telemetry::get;
use crate::{EXAMPLE, LOGIT};

fn metric(ops: u16, name: &str) -> f64 {
    let scrape = get(ops, "/metrics");
    scrape.lines().find_map(|line| line.strip_prefix(&format!("residex_{name} "))?.parse().ok()).unwrap()
}

#[test]
fn status_and_show_tell_who_holds_which_task_or_that_no_worker_is_alive() {
    let ops = free_port();
    let mut cluster =
        Cluster::start(Some(RedisServer::start("")), "", &format!("--workers 0 --ops-listen 127.0.0.1:{ops}"));
    slow_down(&cluster, "persons.csv", 3_000_000);
    let job = submit(&cluster, "--priority high");
    assert!(cluster.run(&format!("jobs show {job}")).stdout.contains("no worker is alive"));
    assert!(cluster.run("status").stdout.contains("no worker is alive"));
    let status = cluster.ok("status");
    assert_eq!([&status["queue"]["high"], &status["queue_depth"], &status["active_jobs"]], [1, 1, 1]);
    let stored: u64 = cluster.files("store").iter().map(|file| file.metadata().unwrap().len()).sum();
    assert_eq!((status["store_bytes"].as_u64(), metric(ops, "store_bytes")), (Some(stored), stored as f64));
    eventually("the task to age", || (metric(ops, "oldest_task_age_seconds") >= 1.0).then_some(()));

    let process = cluster.add_worker("--workers 1").id();
    let worker = eventually("the long task to be held", || {
        Some(cluster.ok("status")["workers"][0].clone()).filter(|worker| worker["tasks"][0]["task"] == "split 1/5")
    });
    // Frozen, it keeps the task until its lease lapses.
    cluster.workers[0].signal("STOP");
    assert_eq!((&worker["process_id"], &worker["version"]), (&process.into(), &env!("CARGO_PKG_VERSION").into()));
    let held = format!("is held by the worker {} (process {process}) for ", worker["host"].as_str().unwrap());
    assert!(cluster.run(&format!("jobs show {job}")).stdout.contains(&held));
    assert!(cluster.run("status").stdout.lines().any(|line| line.contains("split 1/5") && line.ends_with(&job)));
    cluster.ok(&format!("jobs cancel {job}"));
}

#[test]
fn a_refused_firing_shows_in_status_and_metrics_until_one_succeeds() {
    let ops = free_port();
    let cluster = with_inbox(None, &format!("--ops-listen 127.0.0.1:{ops}"));
    cluster.ok("schedules create yearly plan.toml --cron 0~6~15~3~*");
    let counts = || ["refused_schedules", "refused_firings_total"].map(|name| metric(ops, name));
    assert_eq!(counts(), [0.0, 0.0]);
    cluster.fails("schedules trigger yearly --year 2017", &["the inbox has no file"]);
    assert_eq!(counts(), [1.0, 1.0]);
    let told = cluster.run("status").succeeded().stdout;
    assert!(told.contains("The schedule yearly was refused") && told.contains("2017/persons.csv"), "{told}");
    cluster.ok("schedules trigger yearly --year 2016");
    assert_eq!((counts(), &cluster.ok("status")["refused_schedules"]), ([0.0, 1.0], &Value::Array(Vec::new())));
}

#[test]
fn show_gives_the_submitter_and_stage_times_and_list_has_filters() {
    let (cluster, [_, submitter, _]) = guarded("");
    let with_token = |command: &str| format!("{command} --token {submitter}");
    let run = cluster.job(&with_token(&format!("{EXAMPLE} {LOGIT} --name final-2016")));
    let migration = cluster.job(&with_token(&format!("migration --run {run} --emigration 150 --name flows-2016")));
    let failed = cluster
        .run(&with_token(&format!("{} --json", EXAMPLE.replace("2016", "2015").replace("events.csv", "model.csv"))));
    let failed = failed.json()["id"].as_str().unwrap().to_owned();

    let shown = cluster.ok(&with_token(&format!("jobs show {run}")));
    assert_eq!((&shown["submitter"], &shown["year"]), (&"a-submitter".into(), &2016.into()));
    let stages = shown["stages"].as_array().unwrap();
    for stage in ["parse", "link", "classify"] {
        assert!(stages.iter().any(|time| time["stage"] == stage), "{stage} is not in {stages:?}");
    }
    let in_stages: f64 = stages.iter().map(|time| time["seconds"].as_f64().unwrap()).sum();
    assert!(in_stages > 0.0 && in_stages <= shown["seconds"].as_f64().unwrap() + 1e-6, "{shown}");

    for (filter, expected) in [
        ("--state failed", vec![&failed]),
        ("--kind migration", vec![&migration]),
        ("--name *-2016", vec![&migration, &run]),
        ("--year 2016", vec![&migration, &run]),
        ("--year 2016 --kind recalculate --state succeeded --name fin?l*", vec![&run]),
        ("--name final", vec![]),
    ] {
        let listed = cluster.ok(&with_token(&format!("jobs list {filter}")))["jobs"].as_array().unwrap().clone();
        assert_eq!(Vec::from_iter(listed.iter().map(|job| job["id"].as_str().unwrap())), expected, "{filter}");
    }
    let table = cluster.run(&with_token("jobs list --kind migration")).stdout;
    assert!(table.contains("YEAR  DURATION") && table.contains(" 2016  ") && table.contains(" s "), "{table}");
}

#[test]
fn an_upload_shows_its_bytes_and_ctrl_c_leaves_the_job_running() {
    let mut cluster = Cluster::with_redis(0);
    let mut cli = cluster.spawn(&mut cluster.client(&format!("{EXAMPLE} --with-persons csv --out out")));
    let files = ["persons", "previous", "signs", "events", "places", "overrides"];
    let bytes: usize = files.iter().map(|name| cluster.read(&format!("{name}.csv")).len()).sum();
    assert!(cli.wait_for(&format!("uploaded {:.2} KiB at ", bytes as f64 / 1024.0)).ends_with("/s"));
    let job = cli.wait_for("\njob ");
    cli.wait_for("no worker is alive");
    cli.signal("INT");
    assert_eq!(cli.wait().code(), Some(130));
    let advice = [&format!("Job {job} goes on"), &format!("jobs watch {job} --out out"), &format!("jobs cancel {job}")];
    assert_eq!(cli.lines_with(&advice.map(String::as_str)).len(), 1, "{}", cli.log());
    cluster.add_worker("");
    assert_finishes(&cluster, &job);
}

#[test]
fn a_worker_refuses_another_store_and_names_another_lease() {
    let mut cluster = Cluster::with_redis(0);
    let job = submit(&cluster, "");
    cluster.write("other/notes.txt", "");
    for store in ["stroe", "other"] {
        let mut worker = program("residex-server");
        worker.args(["worker", "--redis", &cluster.redis().url(), "--store", store]).current_dir(cluster.path("."));
        Outcome::of(worker.output().unwrap())
            .failed(1, &["is not the store that this queue's API processes use", store]);
    }
    assert!(!cluster.path("stroe").exists() && cluster.files("other").len() == 1);
    assert!(cluster.add_worker("--lease 7").log().contains("--lease is 7 here, but 30"));
    assert!(!assert_finishes(&cluster, &job).contains("again"));
}

#[test]
fn a_worker_that_started_first_on_another_store_stops_and_fails_no_task() {
    let redis = RedisServer::start("");
    let folder = Cluster::folder();
    let mut command = program("residex-server");
    command.args(["worker", "--redis", &redis.url(), "--store", "stroe"]).current_dir(&folder);
    let mut early = residex_tests::Process::start(&mut command, folder.path());
    early.wait_for("working");
    let mut cluster = Cluster::start_in(folder, Some(redis), "", "--workers 0");
    let job = submit(&cluster, "");
    assert!(!early.wait().success() && early.log().contains("is not the store"), "{}", early.log());
    cluster.add_worker("");
    assert_finishes(&cluster, &job);
}

#[test]
fn an_api_process_leaves_a_queues_store_only_when_it_is_told_to() {
    let cluster = Cluster::with_redis(0);
    submit(&cluster, "");
    let command = |arguments: &str| {
        let mut command = program("residex-server");
        command.args(arguments.split(' ')).args(["--redis", &cluster.redis().url()]).current_dir(cluster.path("."));
        command
    };
    let serve = "serve --listen 127.0.0.1:0 --workers 0 --store stroe";
    Outcome::of(command(serve).output().unwrap()).failed(1, &["is not the store", "--new-store"]);
    assert!(!cluster.path("stroe").exists());
    cluster.spawn(&mut command(&format!("{serve} --new-store"))).wait_for("listening on");
    cluster.spawn(&mut command("worker --store stroe")).wait_for("working");
}

#[test]
fn a_schedule_that_cannot_fire_is_shown_with_its_cause_and_logged_once() {
    let ops = free_port();
    let cluster = Cluster::start(
        Some(RedisServer::start("")),
        "",
        &format!("--workers 0 --max-jobs 1 --ops-listen 127.0.0.1:{ops}"),
    );
    let blocking = submit(&cluster, "");
    cluster.write("plan.toml", "[steps.a]\nkind = 'life-tables'\ndeaths = 'places.csv'\n");
    cluster.ok("schedules create often plan.toml --cron *~*~*~*~*~*");
    let late = eventually("it to be overdue", || {
        Some(cluster.ok("status")["overdue_schedules"][0].clone()).filter(Value::is_object)
    });
    assert!(
        late["name"] == "often" && late["cause"].as_str().unwrap().contains("already waiting or running"),
        "{late}"
    );
    assert_eq!((metric(ops, "overdue_schedules"), cluster.api.lines_with(&["waits to fire"]).len()), (1.0, 1));
    cluster.ok(&format!("jobs cancel {blocking}"));
    eventually("it to fire", || (metric(ops, "overdue_schedules") == 0.0).then_some(()));
}
