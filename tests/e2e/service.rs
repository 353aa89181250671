//! The API process fails, stops or is crowded, and its clients lose nothing.

use std::io::Write;
use std::net::TcpStream;
use std::time::{Duration, Instant};

use residex::v1::{self, SubmitJobRequest};
use residex_tests::{Cluster, Proxy, Verdict, assert_same_results, data, eventually};

use crate::faults::{assert_finishes, slow_down, submit, without_workers};
use crate::{EXAMPLE, block_on};

fn jobs(cluster: &Cluster) -> Vec<serde_json::Value> {
    cluster.ok("jobs list")["jobs"].as_array().unwrap().clone()
}

#[test]
fn the_cli_outlasts_an_api_process_killed_during_an_upload() {
    let mut cluster = Cluster::with_redis(1);
    cluster.write("persons.csv", cluster.read("persons.csv") + &format!("{}\n", " ".repeat(999)).repeat(20_000));
    let mut sent = 0;
    let proxy = Proxy::start(cluster.port(), move |to_server, bytes| {
        let before = sent;
        sent += if to_server { bytes.len() } else { 0 };
        if (before..sent).contains(&15_000_000) { Verdict::Hold } else { Verdict::Pass }
    });
    let mut cli = cluster.spawn(
        &mut cluster.client(&format!("{EXAMPLE} --with-persons csv --out out --server 127.0.0.1:{}", proxy.port)),
    );
    proxy.wait_until_holding();
    eventually("a part of the upload to be stored", || {
        cluster.files("store/uploads").into_iter().find(|file| file.to_string_lossy().contains('#'))
    });
    cluster.restart_api();
    proxy.release();
    assert!(cli.wait().success(), "{}", cli.log());
    assert_same_results(&cluster.path("out"), &data("register/expected/index"));
}

#[test]
fn the_cli_says_when_no_worker_is_alive_and_resumes_its_watch_after_a_kill() {
    let mut cluster = without_workers("");
    let mut cli = cluster.spawn(&mut cluster.client(&format!("{EXAMPLE} --with-persons csv --out out")));
    cli.wait_for("no worker is alive");
    cluster.restart_api();
    cluster.add_worker("");
    assert!(cli.wait().success(), "{}", cli.log());
    assert_eq!(
        ["reconnecting", "queued", "score 1/1"].map(|line| cli.lines_with(&[line]).len()),
        [1, 1, 1],
        "{}",
        cli.log()
    );
    assert_same_results(&cluster.path("out"), &data("register/expected/index"));
}

#[test]
fn a_quiet_watch_outlasts_breaks_that_are_further_apart_than_its_patience() {
    let cluster = Cluster::with_redis(1);
    // It counts as alive for some seconds, in which the watch has nothing to tell.
    cluster.workers[0].signal("STOP");
    let job = submit(&cluster, "");
    let mut last_break = Instant::now();
    let proxy = Proxy::start(cluster.port(), move |to_server, _| {
        if to_server || last_break.elapsed() < Duration::from_millis(1500) {
            return Verdict::Pass;
        }
        last_break = Instant::now();
        Verdict::Cut
    });
    let watch = format!("jobs watch {job} --reconnect 1 --server 127.0.0.1:{}", proxy.port);
    let mut cli = cluster.spawn(&mut cluster.client(&watch));
    eventually("three breaks", || {
        assert!(cli.exit().is_none(), "{}", cli.log());
        (cli.lines_with(&["reconnecting"]).len() >= 3).then_some(())
    });
    cluster.ok(&format!("jobs cancel {job}"));
    assert_eq!(cli.wait().code(), Some(1), "{}", cli.log());
}

#[test]
fn the_embedded_server_finishes_its_job_after_a_kill() {
    let mut cluster = Cluster::embedded();
    let job = submit(&cluster, "--shards 128");
    cluster.api.wait_for("task=\"link 2/128\"");
    cluster.api.kill();
    assert!(!cluster.api.log().contains("job ended"));
    cluster.restart_api();
    assert_finishes(&cluster, &job);
    assert!(cluster.api.lines_with(&["task=\"parse"]).is_empty(), "finished stages were kept");
}

#[test]
fn a_submission_whose_reply_is_lost_makes_one_job() {
    let (cluster, mut cut) = (Cluster::with_redis(1), false);
    let proxy = Proxy::start(cluster.port(), move |to_server, bytes| {
        if !to_server && bytes.contains("marked") && !std::mem::replace(&mut cut, true) {
            Verdict::Cut
        } else {
            Verdict::Pass
        }
    });
    let job = cluster.job(&format!("{EXAMPLE} --with-persons csv --name marked --server 127.0.0.1:{}", proxy.port));
    assert_eq!((jobs(&cluster).len(), cluster.api.lines_with(&["a repeated submission", &job]).len()), (1, 1));
    assert_finishes(&cluster, &job);

    let keyed = format!("{EXAMPLE} --idempotency-key monday");
    assert_eq!(cluster.job(&keyed), cluster.job(&keyed));
    cluster.fails(&format!("{keyed} --threshold 0.5"), &["a different request"]);
}

#[test]
fn a_result_of_50_mib_arrives_whole() {
    const PERSONS: usize = 440_000;
    let cluster = Cluster::with_redis(2);
    let rows: String = (0..PERSONS).map(|id| format!("{id:064},F,1980-01-01,municipality-of-{},1\n", id % 7)).collect();
    cluster.write("all.csv", format!("person_id,sex,birth_date,place,score\n{rows}"));
    cluster.write("persons.csv", "person_id,sex,birth_date\n007,M,1980-01-01\n");
    let accept = "--accept vital-events vanished unlinked";
    cluster.job(&format!("recalculate --year 2016 --persons persons.csv --previous all.csv --signs signs.csv --weights simple {accept} --with-persons csv --out out"));
    let persons = cluster.read("out/persons.csv");
    assert!(persons.len() > 50 << 20, "{}", persons.len());
    assert_eq!(persons.lines().filter(|line| line.ends_with(",0.800000000,resident,2016,")).count(), PERSONS);
}

#[test]
fn two_hundred_jobs_at_once_all_finish_and_high_priority_first() {
    let mut cluster = Cluster::with_redis(1);
    let template = cluster.job(&format!("{EXAMPLE} --with-persons csv"));
    cluster.wait_until_closed(&template);
    cluster.workers[0].signal("TERM");
    cluster.workers[0].wait();
    let priorities = [v1::Priority::Low, v1::Priority::Normal, v1::Priority::High, v1::Priority::Normal];
    let ended = block_on(async {
        let client = residex::Client::connect(&cluster.url).await.unwrap();
        let spec = client.job(&template).await.unwrap().spec;
        let mut submissions = tokio::task::JoinSet::new();
        for priority in priorities.repeat(50) {
            let (client, request) = (
                client.clone(),
                SubmitJobRequest { spec: spec.clone(), priority: priority.into(), ..Default::default() },
            );
            submissions.spawn(async move { client.submit(request).await.unwrap() });
        }
        let (submitted, mut ended) = (submissions.join_all().await, Vec::new());
        cluster.add_worker("--workers 1");
        for job in submitted {
            ended.push(client.watch(&job.id, |_| {}).await.unwrap());
        }
        ended
    });
    let mut order: Vec<_> =
        ended.iter().map(|job| (job.end_time.map(|time| (time.seconds, time.nanos)), -job.priority)).collect();
    order.sort();
    assert!(order.len() == 200 && order.is_sorted_by_key(|(_, priority)| *priority));
    let hashes = |job: &v1::Job| {
        job.outcome.clone().unwrap().files.into_iter().filter(|file| file.name.ends_with(".csv")).collect::<Vec<_>>()
    };
    assert!(ended.iter().all(|job| hashes(job) == hashes(&ended[0])));
    assert_finishes(&cluster, &ended[0].id);
}

#[test]
fn a_deadline_fails_a_job_that_no_worker_takes() {
    let cluster = Cluster::with_redis(0);
    assert_eq!(
        cluster.run(&format!("{EXAMPLE} --deadline 1s --json")).failed(1, &["deadline"]).json()["error_kind"],
        "deadline"
    );
}

#[test]
fn cancelling_stops_a_running_task_and_frees_its_slot() {
    let mut cluster = Cluster::start(None, "--log debug", "--workers 1");
    slow_down(&cluster, "persons.csv", 3_000_000);
    let job = submit(&cluster, "");
    cluster.api.wait_for("task=\"split 1/5\"");
    cluster.ok(&format!("jobs cancel {job}"));
    cluster.wait_until_closed(&job);
    assert_eq!(cluster.api.lines_with(&["task=\"split 1/5\"", "task released"]).len(), 1);
    assert!(cluster.api.lines_with(&["task=\"split 2/5\""]).is_empty());
}

#[test]
fn shutdown_waits_for_no_watcher_or_silent_client_and_hands_its_task_back() {
    // A drain this long would outlast the test's patience, if either of them were waited for.
    let mut cluster = Cluster::start(
        Some(residex_tests::RedisServer::start("")),
        "--lease 600 --log debug",
        "--workers 0 --drain 600",
    );
    slow_down(&cluster, "persons.csv", 600_000);
    let job = submit(&cluster, "");
    let mut watcher = cluster.spawn(&mut cluster.client(&format!("jobs watch {job}")));
    watcher.wait_for("queued");
    let mut silent = [(); 2].map(|()| TcpStream::connect(("127.0.0.1", cluster.port())).unwrap());
    silent[0].write_all(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n").unwrap();
    cluster.api.signal("TERM");
    assert!(cluster.api.wait().success());
    cluster.restart_api();

    let worker = cluster.add_worker("--workers 1 --drain 0.1");
    worker.wait_for("task=\"split 1/5\"");
    worker.signal("TERM");
    assert!(worker.wait().success() && worker.log().contains("task released"), "{}", worker.log());
    cluster.add_worker("");
    assert!(!assert_finishes(&cluster, &job).contains("lost its worker") && watcher.wait().success());
}
