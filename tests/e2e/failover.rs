//! Redis comes back older than it was, and nothing that was acknowledged is lost.

use std::process::Command;

use jiff::{SignedDuration, Timestamp};
use residex_tests::{Cluster, Process, RedisServer, eventually, free_port};
use serde_json::Value;

use crate::EXAMPLE;
use crate::faults::{assert_finishes, submit};

const PLAN: &str = "[steps.a]\nkind = 'life-tables'\ndeaths = 'places.csv'\n";

/// A master, its replica and their sentinel.
struct Watched {
    master: RedisServer,
    replica: RedisServer,
    sentinel: Process,
    sentinel_port: u16,
}

impl Watched {
    fn with_cluster(serve: &str) -> (Watched, Cluster) {
        let master = RedisServer::start("--repl-diskless-sync-delay 0");
        let mut replica = RedisServer::start(&format!("--replicaof 127.0.0.1 {}", master.port));
        replica.process.wait_for("Finished with success");
        let folder = Cluster::folder();
        let sentinel_port = free_port();
        let settings = format!(
            "bind 127.0.0.1\nport {sentinel_port}\nsentinel monitor main 127.0.0.1 {} 1\n\
             sentinel down-after-milliseconds main 1500\n",
            master.port
        );
        std::fs::write(folder.path().join("sentinel.conf"), settings).unwrap();
        let mut command = Command::new("redis-server");
        command.args(["sentinel.conf", "--sentinel"]).current_dir(&folder);
        let mut sentinel = Process::start(&mut command, folder.path());
        sentinel.wait_for("+slave");
        let url = format!("redis+sentinel://127.0.0.1:{},127.0.0.1:{sentinel_port}/main", free_port());
        let cluster = Cluster::start_in(folder, None, &format!("--lease 2 --redis {url}"), serve);
        (Watched { master, replica, sentinel, sentinel_port }, cluster)
    }

    fn order_failover(&mut self) {
        let client = redis::Client::open(format!("redis://127.0.0.1:{}", self.sentinel_port)).unwrap();
        let mut connection = client.get_connection().unwrap();
        eventually("the sentinel to know its replica", || {
            redis::cmd("SENTINEL").arg(&["FAILOVER", "main"]).query::<()>(&mut connection).ok()
        });
        self.sentinel.wait_for("+switch-master");
    }
}

/// Gives a job the name `official`, and makes the schedules `paused` and `dropped`. Returns a job without a name.
fn early_changes(cluster: &Cluster) -> String {
    cluster.write("plan.toml", PLAN);
    for name in ["paused", "dropped"] {
        cluster.ok(&format!("schedules create {name} plan.toml --cron 0~0~1~1~*"));
    }
    let jobs = [format!("{EXAMPLE} --name official"), EXAMPLE.into()].map(|command| cluster.job(&command));
    jobs.iter().for_each(|job| cluster.wait_until_closed(job));
    jobs[1].clone()
}

/// One change of each kind. Returns the new holder of the name.
fn late_changes(cluster: &Cluster, unnamed: &str) -> String {
    cluster.ok("schedules create added plan.toml --cron 0~0~1~1~*");
    cluster.ok("schedules pause paused");
    cluster.ok("schedules delete dropped");
    cluster.ok(&format!("jobs delete {unnamed}"));
    let holder = cluster.job(&format!("{EXAMPLE} --threshold 0.5 --name official --replace"));
    cluster.wait_until_closed(&holder);
    holder
}

#[track_caller]
fn assert_late_changes_hold(cluster: &Cluster, holder: &str) {
    assert_eq!(cluster.job("jobs show name:official"), holder);
    let schedules = cluster.ok("schedules list")["schedules"].as_array().unwrap().clone();
    let mut standing: Vec<_> =
        schedules.iter().map(|one| (one["name"].as_str().unwrap(), one["next"].is_null())).collect();
    standing.sort();
    assert_eq!(standing, [("added", false), ("paused", true)]);
    let jobs = cluster.ok("jobs list")["jobs"].as_array().unwrap().clone();
    assert_eq!(Vec::from_iter(jobs.iter().map(|job| job["replaced"].as_bool().unwrap())), [false, true]);
    assert!(cluster.logs().contains("restored a name from the store"), "the fault fired");
}

#[test]
fn a_job_survives_the_death_of_a_master() {
    let (mut redis, mut cluster) = Watched::with_cluster("--workers 0");
    let job = submit(&cluster, "--shards 128");
    cluster.add_worker("--workers 1").wait_for("task=\"link 2/128\"");
    redis.master.process.kill();
    assert!(!cluster.logs().contains("job ended"));
    assert_finishes(&cluster, &job);
    assert!(redis.sentinel.log().contains("+switch-master"));
    assert!(redis.replica.run::<String>("INFO replication").contains("role:master"));
}

#[test]
fn what_the_old_master_took_during_a_failover_is_not_lost() {
    let (mut redis, cluster) = Watched::with_cluster("--workers 2");
    let unnamed = early_changes(&cluster);
    redis.order_failover();
    // The old master takes writes until the sentinel demotes it, which must wait until these are made.
    redis.sentinel.signal("STOP");
    let holder = late_changes(&cluster, &unnamed);
    redis.sentinel.signal("CONT");
    redis.master.process.wait_for("Finished with success");
    assert_late_changes_hold(&cluster, &holder);
}

#[test]
fn an_older_redis_is_brought_up_to_the_store_with_or_without_a_new_connection() {
    let mut cluster = Cluster::start(Some(RedisServer::start("--enable-debug-command local")), "", "--workers 2");
    let unnamed = early_changes(&cluster);
    cluster.redis().run::<()>("SAVE");
    let holder = late_changes(&cluster, &unnamed);
    cluster.redis().run::<()>("DEBUG RELOAD NOSAVE");
    assert_late_changes_hold(&cluster, &holder);
    cluster.redis.as_mut().unwrap().restart();
    assert_late_changes_hold(&cluster, &holder);
    cluster.fails(&format!("jobs show {unnamed}"), &["there is no job"]);
}

#[test]
fn a_paused_schedule_does_not_fire_from_an_older_redis() {
    let cluster = Cluster::start(Some(RedisServer::start("--enable-debug-command local")), "", "--workers 0");
    cluster.write("plan.toml", PLAN);
    let due = Timestamp::now() + SignedDuration::from_secs(5);
    for name in ["paused", "witness"] {
        cluster.ok(&format!("schedules create {name} plan.toml --cron {}", due.strftime("%-S~%-M~%-H~%-d~%-m~*")));
    }
    cluster.redis().run::<()>("SAVE");
    cluster.ok("schedules pause paused");
    cluster.redis().run::<()>("DEBUG RELOAD NOSAVE");
    eventually("both to be due", || {
        let told = [["restored a schedule", "paused"], ["action=\"fire\"", "witness"]];
        told.iter().all(|parts| !cluster.api.lines_with(parts).is_empty()).then_some(())
    });
    let submitters: Vec<Value> =
        cluster.ok("jobs list")["jobs"].as_array().unwrap().iter().map(|job| job["submitter"].clone()).collect();
    assert_eq!(submitters, ["schedule witness"]);
}
