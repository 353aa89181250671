use residex_tests::{Cluster, assert_same_results, data, free_port};

use crate::{EXAMPLE, assert_gives};

#[test]
fn a_detached_job_can_be_listed_watched_and_fetched() {
    let mut cluster = Cluster::with_redis(0);
    let id = cluster.run(&format!("{EXAMPLE} --with-persons csv --detach")).succeeded().stdout.trim().to_owned();
    assert_eq!(cluster.ok(&format!("jobs show {id}"))["state"], "queued");
    assert!(cluster.run("jobs list").stdout.contains(&format!("{id}  recalculate  queued")));
    cluster.fails(&format!("jobs results {id} --out out"), &["queued, and has no results"]);

    cluster.add_worker("");
    let watched = cluster.run(&format!("jobs watch job:{id}")).succeeded();
    assert!(watched.stderr.contains("\nscore 1/1\n"), "{}", watched.stderr);
    assert!(
        watched.stdout.lines().any(|line| line.starts_with("Population on 1 January 2016") && line.ends_with(" 354"))
    );
    cluster.ok(&format!("jobs results {id} --out out"));
    assert_same_results(&cluster.path("out"), &data("register/expected/index"));
    cluster.fails(&format!("jobs cancel {id}"), &["too late"]);
}

#[test]
fn a_cancelled_job_never_runs() {
    let mut cluster = Cluster::with_redis(0);
    let id = cluster.job(&format!("{EXAMPLE} --detach"));
    assert_eq!(cluster.ok(&format!("jobs cancel {id}"))["state"], "cancelled");
    cluster.add_worker("").wait_for("job ended");
    assert!(!cluster.logs().contains("task=\"plan\""));
    assert_eq!(cluster.run(&format!("--json jobs watch {id}")).failed(1, &["cancelled"]).json()["state"], "cancelled");
}

#[test]
fn local_commands_share_their_jobs_through_the_data_folder() {
    let mut cluster = Cluster::embedded();
    cluster.api.kill();
    let id = assert_gives(&cluster, &format!("--local {EXAMPLE} --data private"), "index");
    assert_eq!(cluster.ok("jobs list --local --data private")["jobs"][0]["id"], id);
}

#[test]
fn the_embedded_queue_keeps_jobs_across_a_restart() {
    let mut cluster = Cluster::embedded();
    let id = cluster.job(&format!("{EXAMPLE} --with-persons csv --name kept"));
    cluster.restart_api();
    assert_eq!(cluster.job("jobs results name:kept --out out"), id);
    assert_same_results(&cluster.path("out"), &data("register/expected/index"));
}

#[test]
fn a_file_is_uploaded_once() {
    let cluster = Cluster::embedded();
    let uploads =
        || cluster.path("store/uploads").read_dir().unwrap().map(|entry| entry.unwrap().path()).collect::<Vec<_>>();
    cluster.job(EXAMPLE);
    let (first, touched) = (uploads(), cluster.path("store/uploads").metadata().unwrap().modified().unwrap());
    cluster.job(&format!("{EXAMPLE} --threshold 0.6"));
    assert_eq!((first.len(), uploads()), (6, first));
    assert_eq!(cluster.path("store/uploads").metadata().unwrap().modified().unwrap(), touched);
}

#[test]
fn exit_codes_tell_refusal_usage_and_outage_apart() {
    let cluster = Cluster::embedded();
    cluster.fails(&EXAMPLE.replace("events.csv", "absent.csv"), &["cannot read absent.csv"]);
    cluster.fails(&EXAMPLE.replace("2016", "16"), &["year must be from"]);
    cluster.fails("jobs show name:nothing", &["no job has succeeded with the name"]);
    cluster.run(&format!("{EXAMPLE} --threshold 7")).failed(2, &["from 0 to 1"]);
    cluster.run(&format!("{EXAMPLE} --encoding truth:utf-8")).failed(2, &["no such file"]);
    cluster
        .run(&format!("jobs list --server http://127.0.0.1:{}", free_port()))
        .failed(3, &["cannot reach", "--local"]);
}
