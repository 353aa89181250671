//! Redis fails, and the results are those of an undisturbed run.

use residex_tests::{Cluster, Process, RedisServer, eventually, free_port, program};

use crate::faults::{Victim, assert_finishes, submit, without_workers};
use crate::plans::{PLAN, with_inbox};
use crate::{EXAMPLE, assert_gives};

/// Does something to Redis while a worker is between computing `link` and committing it.
fn survives(redis: &str, fault: impl FnOnce(&mut Cluster)) -> Cluster {
    let mut cluster = without_workers(redis);
    let job = submit(&cluster, "--shards 3");
    let mut watcher = cluster.spawn(&mut cluster.client(&format!("jobs watch {job}")));
    let worker = Victim::at(&cluster, "link");
    watcher.wait_for("link 0/3");
    fault(&mut cluster);
    worker.proxy.release();
    assert_finishes(&cluster, &job);
    assert!(watcher.wait().success(), "{}", watcher.log());
    cluster
}

#[test]
fn a_job_survives_redis_being_killed() {
    let cluster = survives("--appendonly yes", |cluster| cluster.redis.as_mut().unwrap().restart());
    assert!(cluster.redis().process.log().contains("DB loaded from append only file"));
    assert!(!cluster.logs().contains("restored") && !cluster.logs().contains("append-only"));
}

#[test]
fn a_job_survives_redis_coming_back_empty() {
    let cluster = survives("", |cluster| cluster.redis.as_mut().unwrap().restart());
    assert!(cluster.logs().contains("restored a job from the store"));
}

#[test]
fn a_job_survives_its_scripts_being_flushed() {
    let cluster = survives("", |cluster| {
        ["CONFIG RESETSTAT", "SCRIPT FLUSH"].iter().for_each(|command| cluster.redis().run(command))
    });
    assert!(cluster.redis().run::<String>("INFO errorstats").contains("NOSCRIPT"));
}

#[test]
fn out_of_memory_refuses_new_jobs_and_lets_running_ones_finish() {
    let mut cluster = survives("", |cluster| {
        cluster.redis().run::<()>("CONFIG SET maxmemory 1");
        cluster.fails(EXAMPLE, &["the queue is out of memory, so nothing was stored"]);
    });
    cluster.redis().run::<()>("CONFIG SET maxmemory 0");
    assert_eq!(cluster.ok("jobs list")["jobs"].as_array().unwrap().len(), 1);
    cluster.add_worker("");
    assert_gives(&cluster, EXAMPLE, "index");
}

#[test]
fn an_emptied_redis_gets_jobs_names_and_schedules_back() {
    let mut cluster = with_inbox(Some(RedisServer::start("")), "");
    let keyed = format!("{EXAMPLE} --with-persons csv --name kept --idempotency-key once");
    let (kept, deleted) = (cluster.job(&keyed), cluster.job(&format!("{EXAMPLE} --name gone")));
    cluster.ok(&format!("jobs delete {deleted} --force"));
    cluster.write("plan.toml", PLAN);
    cluster.ok("schedules create yearly plan.toml --cron 0~6~15~3~* --timezone Europe/Tallinn");
    cluster.wait_until_closed(&kept);
    let state = |cluster: &Cluster| (cluster.ok("jobs list"), cluster.ok("schedules list"));
    let before = state(&cluster);

    cluster.redis().run::<()>("FLUSHALL");
    assert_eq!(state(&cluster), before);
    cluster.api.kill();
    cluster.redis().run::<()>("FLUSHALL");
    cluster.restart_api();
    assert_eq!(state(&cluster), before);
    assert_eq!((cluster.job("jobs show name:kept"), cluster.job(&keyed)), (kept.clone(), kept.clone()));
    assert_finishes(&cluster, &kept);
    cluster.fails("jobs show name:gone", &["no job"]);
}

#[test]
fn settings_that_could_lose_jobs_are_warned_of() {
    let cluster = without_workers("--maxmemory-policy allkeys-lru");
    assert!(
        cluster.logs().contains("may evict keys") && cluster.logs().contains("no append-only file"),
        "{}",
        cluster.logs()
    );
}

#[test]
fn redis_is_reached_with_tls_and_a_password_that_is_never_shown() {
    let (folder, port) = (Cluster::folder(), free_port());
    let identity = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
    let file = |name: &str, pem: String| {
        std::fs::write(folder.path().join(name), pem).unwrap();
        folder.path().join(name).display().to_string()
    };
    let (certificate, key) =
        (file("redis.pem", identity.cert.pem()), file("redis.key", identity.signing_key.serialize_pem()));
    let _redis = RedisServer::start(&format!(
        "--requirepass open-sesame --tls-port {port} --tls-auth-clients no --tls-cert-file {certificate} --tls-key-file {key}"
    ));
    let url = format!("rediss://:wrong-secret@localhost:{port}");
    for flags in ["--redis-ca redis.pem", "--redis-password open-sesame"] {
        let mut worker = program("residex-server");
        worker.args(format!("worker --store store --redis {url} {flags}").split(' ')).current_dir(&folder);
        let mut worker = Process::start(&mut worker, folder.path());
        assert!(!eventually("the worker to give up", || worker.exit()).success());
        assert!(
            worker.log().contains("Redis")
                && !worker.log().contains("wrong-secret")
                && !worker.log().contains("sesame"),
            "{}",
            worker.log()
        );
    }
    let cluster = Cluster::start_in(
        folder,
        None,
        &format!("--redis {url} --redis-ca redis.pem --redis-password open-sesame"),
        "--workers 2",
    );
    assert_gives(&cluster, EXAMPLE, "index");
}
