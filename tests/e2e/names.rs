//! A job that has had a name stays, a takeover is on record, and a lock keeps a name.

use residex_tests::{Cluster, Proxy, RedisServer, Verdict, eventually, program};

use crate::EXAMPLE;
use crate::access::{audited, guarded, guarded_with};
use crate::faults::{submit, without_workers};

#[test]
fn a_replaced_job_is_never_swept_and_the_takeover_is_audited() {
    let (cluster, [_, submitter, admin]) = guarded("--retention 1s --sweep-every 500ms");
    let official = cluster.job(&format!("{EXAMPLE} --name official --token {admin}"));
    let usurper = cluster.job(&format!("{EXAMPLE} --name official --replace --token {submitter}"));
    let unnamed = cluster.job(&format!("{EXAMPLE} --token {submitter}"));
    eventually("a sweep", || audited(&cluster).contains(&format!("- expire {unnamed}")).then_some(()));

    assert_eq!(cluster.ok(&format!("jobs results {official} --out out --token {admin}"))["replaced"], true);
    for action in ["replace", "take-over"] {
        assert!(audited(&cluster).contains(&format!("a-submitter {action} {usurper}")), "{action}");
    }
    let from = format!("\"from\":\"{official}\"");
    assert_eq!(cluster.read("audit.jsonl").lines().filter(|line| line.contains(&from)).count(), 2);
}

#[test]
fn a_locked_name_is_kept_from_everyone_but_admins() {
    let (cluster, [_, submitter, admin]) = guarded("");
    let takeover = format!("{EXAMPLE} --name official --replace --token");
    let official = cluster.job(&format!("{takeover} {admin}"));
    cluster.fails(&format!("jobs lock offical --token {admin}"), &["no job has succeeded with the name"]);
    cluster.fails(&format!("jobs lock official --token {submitter}"), &["needs the role admin"]);
    assert_eq!(cluster.job(&format!("jobs lock official --token {admin}")), official);
    assert_eq!(cluster.ok(&format!("jobs show {official} --token {submitter}"))["locked"], true);

    cluster.fails(&format!("{takeover} {submitter}"), &["the locked name `official`"]);
    cluster.fails(&format!("{EXAMPLE} --name official@2016 --token {submitter}"), &["locked name `official@2016`"]);
    cluster.write("plan.toml", "[steps.a]\nkind = 'life-tables'\ndeaths = 'places.csv'\nname = 'official'\n");
    cluster.fails(&format!("run plan.toml --replace --token {submitter}"), &["the locked name `official`"]);
    cluster.ok(&format!("{takeover} {admin}"));
    cluster.fails(&format!("{takeover} {submitter}"), &["the locked name `official`"]);

    cluster.ok(&format!("jobs unlock official --token {admin}"));
    cluster.ok(&format!("{takeover} {submitter}"));
    for entry in ["a-admin lock official", "a-admin unlock official"] {
        assert!(audited(&cluster).iter().any(|line| line == entry), "{entry}");
    }
}

#[test]
fn a_lock_stops_a_takeover_that_is_under_way_and_outlasts_redis() {
    let (mut cluster, [_, submitter, admin]) = guarded_with(Some(RedisServer::start("")), "--workers 0");
    let stop_worker = |cluster: &mut Cluster| {
        cluster.workers[0].signal("TERM");
        cluster.workers.remove(0).wait();
    };
    cluster.add_worker("");
    let official = cluster.job(&format!("{EXAMPLE} --name official --token {admin}"));
    cluster.wait_until_closed(&official);
    stop_worker(&mut cluster);
    let usurper = cluster.job(&format!("{EXAMPLE} --name official --replace --detach --token {submitter}"));
    cluster.ok(&format!("jobs lock official --token {admin}"));
    cluster.redis().run::<()>("FLUSHALL");
    cluster.add_worker("");
    cluster.fails(&format!("jobs watch {usurper} --token {submitter}"), &["has been locked by an admin"]);
    cluster.fails(&format!("jobs retry {usurper} --token {submitter}"), &["the locked name `official`"]);
    assert_eq!(cluster.job(&format!("jobs show name:official --token {submitter}")), official);
}

#[test]
fn nothing_is_taken_while_the_store_has_gone() {
    let (cluster, [_, submitter, admin]) = guarded_with(Some(RedisServer::start("")), "--workers 2");
    let official = cluster.job(&format!("{EXAMPLE} --name official --token {admin}"));
    cluster.wait_until_closed(&official);
    cluster.ok(&format!("jobs lock official --token {admin}"));
    std::fs::rename(cluster.path("store"), cluster.path("unmounted")).unwrap();
    let takeover = format!("{EXAMPLE} --name official --replace --reconnect 0 --token {submitter}");
    cluster.run(&takeover).failed(3, &["check that it is mounted"]);
    assert!(cluster.files("store").is_empty());
    std::fs::rename(cluster.path("unmounted"), cluster.path("store")).unwrap();
    assert_eq!(cluster.job(&format!("jobs show name:official --token {submitter}")), official);
}

#[test]
fn a_name_that_a_caller_has_seen_is_in_the_store_before_its_job_is_closed() {
    let cluster = without_workers("");
    let job = submit(&cluster, "--name official");
    let mut has_succeeded = false;
    // It is stopped at its first claim after the job's last commit.
    let proxy = Proxy::start(cluster.redis().port, move |to_redis, bytes| {
        let holds = has_succeeded && to_redis;
        has_succeeded |= to_redis && bytes.contains("acknowledge") && bytes.contains("succeeded");
        if holds { Verdict::Hold } else { Verdict::Pass }
    });
    let flags = format!("worker --workers 1 --lease 1 --store store --redis redis://127.0.0.1:{}", proxy.port);
    let _worker = cluster.spawn(program("residex-server").args(flags.split(' ')).current_dir(cluster.path(".")));
    proxy.wait_until_holding();
    assert!(cluster.files("store/names").is_empty(), "the fault fired");
    eventually("its success", || (cluster.ok(&format!("jobs show {job}"))["state"] == "succeeded").then_some(()));
    cluster.redis().run::<()>("FLUSHALL");
    assert_eq!(cluster.ok("jobs show name:official")["state"], "succeeded");
}
