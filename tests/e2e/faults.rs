//! Workers and the store fail, and the results are those of an undisturbed run.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use residex_tests::{Cluster, Process, Proxy, RedisServer, Verdict, assert_same_results, data, eventually, program};

use crate::formats::gzip;
use crate::{EXAMPLE, LOGIT, assert_gives};

pub fn without_workers(redis: &str) -> Cluster {
    Cluster::start(Some(RedisServer::start(redis)), "--lease 1", "--workers 0")
}

/// Submits the example's index run, and leaves it.
pub fn submit(cluster: &Cluster, flags: &str) -> String {
    cluster.job(&format!("{EXAMPLE} {flags} --with-persons csv --detach"))
}

/// Requires the job to give the example's results, and returns its progress.
#[track_caller]
pub fn assert_finishes(cluster: &Cluster, job: &str) -> String {
    let progress = cluster.run(&format!("jobs watch {job} --out {job}")).succeeded().stderr;
    assert_same_results(&cluster.path(job), &data("register/expected/index"));
    progress
}

/// The task that a worker's log shows it to have started last, without its part.
fn last_task(log: &str) -> String {
    let task = log
        .lines()
        .rfind(|line| line.contains("task started"))
        .and_then(|line| line.split("task=\"").nth(1)?.split('"').next());
    task.unwrap_or_default().trim_end_matches(|c: char| c.is_ascii_digit() || "/ ".contains(c)).to_owned()
}

/// A worker that is stopped between computing a task and committing it.
pub struct Victim {
    pub process: Process,
    pub proxy: Proxy,
}

impl Victim {
    /// It works until the first task that `is_fatal`.
    pub fn start(cluster: &Cluster, is_fatal: impl Fn(&str) -> bool + Send + 'static) -> Victim {
        let (log, mut fired) = (Arc::new(OnceLock::<PathBuf>::new()), false);
        let own_log = log.clone();
        let proxy = Proxy::start(cluster.redis().port, move |to_redis, bytes| {
            let fatal = || is_fatal(&last_task(&std::fs::read_to_string(own_log.wait()).unwrap()));
            let holds = !fired && to_redis && bytes.contains("acknowledge") && fatal();
            fired |= holds;
            if holds { Verdict::Hold } else { Verdict::Pass }
        });
        let flags =
            format!("worker --workers 1 --lease 1 --log debug --store store --redis redis://127.0.0.1:{}", proxy.port);
        let process = cluster.spawn(program("residex-server").args(flags.split(' ')).current_dir(cluster.path(".")));
        log.set(process.log.clone()).unwrap();
        Victim { process, proxy }
    }

    pub fn at(cluster: &Cluster, task: &'static str) -> Victim {
        let victim = Victim::start(cluster, move |started| started == task);
        victim.proxy.wait_until_holding();
        victim
    }
}

/// Kills a worker once in each kind of task that the job has, and returns their names.
fn kill_in_every_stage(cluster: &Cluster, job: &str) -> BTreeSet<String> {
    let mut killed = BTreeSet::new();
    while !killed.contains("close") {
        let spared = killed.clone();
        let mut victim = Victim::start(cluster, move |task| !spared.contains(task));
        victim.proxy.wait_until_holding();
        victim.process.kill();
        killed.insert(last_task(&victim.process.log()));
    }
    let progress = cluster.run(&format!("jobs watch {job} --out {job}")).succeeded().stderr;
    for task in killed.iter().filter(|task| *task != "close") {
        assert!(
            progress.lines().any(|line| line.starts_with(&format!("task `{task}")) && line.contains("lost its worker")),
            "{task}: {progress}"
        );
    }
    killed
}

#[test]
fn a_worker_killed_in_any_stage_of_the_index_is_recovered() {
    let cluster = without_workers("");
    let job = submit(&cluster, "--shards 2");
    let stages = ["split", "parse", "link", "relatives", "inherit", "score", "export"];
    let tasks = stages
        .into_iter()
        .flat_map(|stage| [stage.to_owned(), format!("merge of {stage}")])
        .chain(["plan".into(), "close".into()]);
    assert_eq!(kill_in_every_stage(&cluster, &job), tasks.collect());
    assert_finishes(&cluster, &job);
}

#[test]
fn a_worker_killed_in_any_stage_of_the_latvian_chain_is_recovered() {
    let mut cluster = without_workers("");
    cluster.add_worker("");
    let run = cluster.job(&format!("{EXAMPLE} {LOGIT} --shards 2"));
    let migration = cluster.job(&format!("migration --run {run} --emigration 150"));
    eventually("both jobs to be closed", || {
        (cluster.workers[0].lines_with(&["task=\"close\"", "task done"]).len() == 2).then_some(())
    });
    cluster.workers.clear();
    for (command, expected, stage) in [
        (format!("{EXAMPLE} {LOGIT}"), "logit", "thresholds"),
        (format!("calibrate --migration {migration}"), "calibrate", "alpha"),
    ] {
        let job = cluster.job(&format!("{command} --shards 2 --with-persons csv --detach"));
        assert!(kill_in_every_stage(&cluster, &job).contains(stage));
        assert_same_results(&cluster.path(&job), &data("register/expected").join(expected));
        cluster.add_worker("").wait_for("task done");
        cluster.workers.clear();
    }
}

#[test]
fn a_frozen_workers_commit_is_refused_and_the_merge_runs_once() {
    let mut cluster = without_workers("");
    let job = submit(&cluster, "");
    let mut victim = Victim::at(&cluster, "score");
    victim.process.signal("STOP");
    cluster.add_worker("");
    assert!(assert_finishes(&cluster, &job).contains("task `score 1/1` lost its worker"));

    victim.proxy.release();
    victim.process.signal("CONT");
    victim.process.wait_for("commit refused");
    assert_finishes(&cluster, &job);
    let merges =
        [&victim.process, &cluster.workers[0]].map(|worker| worker.lines_with(&["merge of score", "task done"]).len());
    assert_eq!(merges, [0, 1]);
    cluster.wait_until_closed(&job);
    // One for each layer of the state: the linked persons, their mothers' places and their scores. And the dead.
    let kept = cluster.files(&format!("store/jobs/{job}"));
    assert_eq!(kept.iter().filter(|file| file.to_string_lossy().ends_with("-state")).count(), 4);
}

/// Makes a file take long to read, by adding gzip members that hold nothing.
pub fn slow_down(cluster: &Cluster, name: &str, members: usize) {
    cluster
        .write(name, [gzip(&std::fs::read(data("register").join(name)).unwrap()), gzip(b"").repeat(members)].concat());
}

#[test]
fn tasks_that_fill_every_slot_for_three_leases_run_once() {
    let took = |line: &String| line.rsplit("ms=").next().unwrap().parse::<f64>().unwrap();
    // The files grow until both tasks really last three leases on this machine.
    for members in (0..6).map(|doublings| 400_000 << doublings) {
        let mut cluster = Cluster::start(Some(RedisServer::start("")), "--lease 1 --log debug", "--workers 0");
        ["persons.csv", "previous.csv"].iter().for_each(|name| slow_down(&cluster, name, members));
        let job = submit(&cluster, "");
        cluster.add_worker("--workers 2");
        eventually("both slots to be busy", || {
            (cluster.workers[0].lines_with(&["task=\"split", "task started"]).len() >= 2).then_some(())
        });
        // It would take over any task whose lease lapsed.
        cluster.add_worker("--workers 1");
        assert!(!assert_finishes(&cluster, &job).contains("lost its worker") && !cluster.logs().contains("delivery=2"));
        if cluster.workers[0]
            .lines_with(&["task=\"split", "task done"])
            .iter()
            .filter(|line| took(line) > 3000.0)
            .count()
            == 2
        {
            return;
        }
    }
    panic!("no task lasted three leases");
}

#[test]
fn a_task_that_kills_every_worker_fails_its_job_by_name() {
    let mut cluster = without_workers("");
    let job = submit(&cluster, "");
    for _ in 0..4 {
        Victim::at(&cluster, "link").process.kill();
    }
    cluster.add_worker("");
    cluster.fails(&format!("jobs watch {job}"), &["task `link 1/1` was given up", "4 times"]);
    cluster.ok(&format!("jobs retry {job}"));
    assert_finishes(&cluster, &job);
}

#[test]
fn a_full_store_refuses_uploads_and_holds_jobs_up_until_there_is_room() {
    let mut cluster = without_workers("");
    let job = submit(&cluster, "");
    let mut cramped = cluster.spawn(&mut cluster.limited("-f 12", "worker --workers 1 --log warn"));
    cramped.wait_for("the store is full");
    cramped.kill();
    cluster.add_worker("");
    assert!(assert_finishes(&cluster, &job).contains("will be tried again: the store is full"));

    cluster.restart_api_with_limit("-f 12");
    cluster.write("persons.csv", cluster.read("persons.csv") + "\n");
    cluster.fails(EXAMPLE, &["the store is full"]);
    assert_eq!(cluster.ok("jobs list")["jobs"].as_array().unwrap().len(), 1);
}

/// Flips a bit in the middle of each of a folder's files whose name ends like this.
fn corrupt(cluster: &Cluster, folder: &str, ending: &str) {
    let files: Vec<PathBuf> =
        cluster.files(folder).into_iter().filter(|file| file.to_string_lossy().ends_with(ending)).collect();
    assert!(!files.is_empty(), "{folder} has no {ending}");
    for file in files {
        let mut bytes = std::fs::read(&file).unwrap();
        let middle = bytes.len() / 2;
        bytes[middle] ^= 1;
        std::fs::write(file, bytes).unwrap();
    }
}

#[test]
fn corrupt_working_data_is_recomputed() {
    let cluster = Cluster::embedded();
    assert_gives(&cluster, EXAMPLE, "index");
    for (ending, shards) in [("-persons", 1), ("-inherited", 1), ("-rows", 2)] {
        corrupt(&cluster, "store/cache", ending);
        assert!(
            assert_finishes(&cluster, &submit(&cluster, &format!("--shards {shards}")))
                .contains("found damaged working data"),
            "{ending}"
        );
    }
    corrupt(&cluster, "store/cache", "index");
    assert!(assert_finishes(&cluster, &submit(&cluster, "")).contains("parse 5/5"));
}

#[test]
fn corrupt_data_that_cannot_be_recomputed_is_a_clear_failure() {
    let cluster = Cluster::embedded();
    let first = cluster.job(EXAMPLE);
    corrupt(&cluster, "store/jobs", "-state");
    cluster.fails(
        &EXAMPLE.replace("2016", "2017").replace("previous.csv", &first),
        &["-state in the store is damaged", "nothing was published"],
    );
    corrupt(&cluster, "store/jobs", "population.csv");
    cluster.fails(&format!("jobs results {first} --out damaged"), &["population.csv in the store is damaged"]);
    assert!(cluster.files("damaged").is_empty());

    let places = cluster
        .files("store/uploads")
        .into_iter()
        .find(|file| std::fs::read(file).unwrap().starts_with(b"place,"))
        .unwrap();
    corrupt(&cluster, "store/uploads", &places.file_name().unwrap().to_string_lossy());
    cluster.fails(EXAMPLE, &["is damaged", "submit the job again"]);
    assert_gives(&cluster, EXAMPLE, "index");
}
