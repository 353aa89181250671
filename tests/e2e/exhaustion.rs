//! The queue or the disk has no room, or takes no writes. Nothing hangs, and the process says that it is not ready.

use std::process::Command;

use residex_tests::{Cluster, RedisServer, eventually, free_port, program};

use crate::faults::submit;
use crate::plans::{PLAN, assert_plan_results};
use crate::telemetry::get;
use crate::{EXAMPLE, assert_gives};

fn wait_until_unready(ops: u16, reason: &str) {
    eventually(reason, || {
        Some(get(ops, "/readyz")).filter(|answer| answer.contains(" 503 ") && answer.contains(reason))
    });
}

#[test]
fn out_of_memory_a_plan_ends_and_jobs_can_be_cancelled_deleted_and_swept() {
    let ops = free_port();
    let flags = format!("--workers 0 --inbox . --ops-listen 127.0.0.1:{ops}");
    let mut cluster = Cluster::start(Some(RedisServer::start("")), "--lease 3", &flags);
    cluster.write("plan.toml", PLAN.replace("{year}/", "").replace("{year-1}.csv", "previous.csv"));
    let plan = cluster.job("run plan.toml --year 2016 --detach");
    let [deleted, swept] = [(); 2].map(|()| submit(&cluster, ""));
    cluster.redis().run::<()>("CONFIG SET maxmemory 1");
    wait_until_unready(ops, "the queue is out of memory");
    cluster.fails(EXAMPLE, &["the queue is out of memory"]);

    assert_eq!(cluster.ok(&format!("jobs cancel {deleted}"))["state"], "cancelled");
    cluster.ok(&format!("jobs delete {deleted}"));
    cluster.add_worker("");
    let status = cluster.ok("status");
    assert_eq!((status["workers"].as_array().unwrap().len(), &status["ready"]), (1, &false.into()));
    cluster.ok(&format!("jobs watch {plan} --out out"));
    assert_plan_results(&cluster, "out");

    cluster.redis().run::<()>("HDEL residex:1:marks sweep");
    let sweeping = "serve --listen 127.0.0.1:0 --workers 0 --retention 1s --sweep-every 500ms";
    let _sweeper = cluster.spawn(&mut cluster.server(sweeping));
    eventually("the sweep", || cluster.run(&format!("jobs show {swept}")).stderr.contains("no job").then_some(()));
    cluster.redis().run::<()>("CONFIG SET maxmemory 0");
    assert!(get(ops, "/readyz").contains(" 200 "));
}

#[test]
fn a_read_only_replica_is_not_ready() {
    let ops = free_port();
    let cluster =
        Cluster::start(Some(RedisServer::start("")), "", &format!("--workers 2 --ops-listen 127.0.0.1:{ops}"));
    cluster.redis().run::<()>(&format!("REPLICAOF 127.0.0.1 {}", free_port()));
    wait_until_unready(ops, "the queue takes no writes");
    assert!(get(ops, "/metrics").contains("residex_ready 0\n"));
    cluster.redis().run::<()>("REPLICAOF NO ONE");
    eventually("readiness", || get(ops, "/readyz").contains(" 200 ").then_some(()));
    assert_gives(&cluster, EXAMPLE, "index");
}

#[test]
#[cfg(target_os = "linux")]
fn deleting_a_job_frees_a_full_disk() {
    let cluster = Cluster::embedded();
    let [port, ops] = [free_port(), free_port()];
    cluster.write("small/empty", "");
    let mut command = Command::new("unshare");
    command.args([
        "--map-root-user",
        "--mount",
        "sh",
        "-c",
        "mount -t tmpfs -o size=24m tmpfs small && exec \"$0\" \"$@\"",
    ]);
    command.arg(program("residex-server").get_program()).current_dir(cluster.path("."));
    command.args(format!("serve --data small/data --listen 127.0.0.1:{port} --ops-listen 127.0.0.1:{ops}").split(' '));
    let mut server = cluster.spawn(&mut command);
    let at = format!("--server {}", server.wait_for("listening on "));
    let kept = cluster.job(&format!("{EXAMPLE} {at}"));
    let padding = format!("{}\n", " ".repeat(999)).repeat(8000);
    cluster.write("large.csv", cluster.read("persons.csv") + &padding);
    cluster.write("other.csv", cluster.read("persons.csv") + "\n");
    let large = cluster.job(&format!("{} {at}", EXAMPLE.replace("persons.csv", "large.csv")));

    let disk = format!("/proc/{}/cwd/small", server.id());
    eventually("the job to be closed", || std::fs::metadata(format!("{disk}/data/store/jobs/{large}/record")).ok());
    assert!(std::fs::write(format!("{disk}/filler"), vec![1; 24 << 20]).is_err());
    wait_until_unready(ops, "is full");
    cluster.fails(&format!("{} {at}", EXAMPLE.replace("persons.csv", "other.csv")), &["full"]);

    cluster.ok(&format!("jobs delete {large} {at}"));
    eventually("readiness", || get(ops, "/readyz").contains(" 200 ").then_some(()));
    cluster.ok(&format!("jobs results {kept} --out kept {at}"));
    assert_gives(&cluster, &format!("{EXAMPLE} {at}"), "index");
}
