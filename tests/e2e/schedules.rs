use jiff::{SignedDuration, Timestamp};
use residex_tests::{Cluster, RedisServer, eventually};
use serde_json::Value;

use crate::plans::{PLAN, assert_plan_results, with_inbox};

fn schedule(cluster: &Cluster) -> Value {
    cluster.ok("schedules list")["schedules"][0].clone()
}

fn plans(cluster: &Cluster) -> usize {
    cluster.ok("jobs list")["jobs"].as_array().unwrap().iter().filter(|job| job["kind"] == "plan").count()
}

/// Creates a schedule that is due once, in a few seconds, and runs the example's year whatever this year is.
fn due_soon(cluster: &Cluster) -> Timestamp {
    let due = Timestamp::now() + SignedDuration::from_secs(4);
    let back = due.strftime("%Y").to_string().parse::<i32>().unwrap() - 2016;
    let plan =
        PLAN.replace("{year-1}", &format!("{{year-{}}}", back + 1)).replace("{year}", &format!("{{year-{back}}}"));
    cluster.write("plan.toml", plan.replace("method =", &format!("year = \"{{year-{back}}}\"\nmethod =")));
    let created =
        cluster.ok(&format!("schedules create soon plan.toml --cron {}", due.strftime("%-S~%-M~%-H~%-d~%-m~*")));
    assert_eq!(created["next"].as_str().unwrap().parse::<Timestamp>().unwrap().as_second(), due.as_second());
    due
}

fn assert_fired_once(cluster: &Cluster) {
    let job = eventually("the firing", || schedule(cluster)["last_job"].as_str().map(String::from));
    cluster.ok(&format!("jobs watch {job}"));
    cluster.ok("jobs results name:final-2016 --out out");
    residex_tests::assert_same_results(&cluster.path("out"), &residex_tests::data("register/expected/calibrate"));
    assert_eq!((plans(cluster), &schedule(cluster)["last_outcome"]), (1, &"succeeded".into()));
}

#[test]
fn two_schedulers_that_restart_across_a_due_time_fire_it_once() {
    let mut cluster = with_inbox(Some(RedisServer::start("")), "");
    let second =
        |cluster: &Cluster| cluster.spawn(&mut cluster.server("serve --listen 127.0.0.1:0 --inbox inbox --workers 0"));
    let mut other = second(&cluster);
    other.wait_for("listening on");
    let due = due_soon(&cluster);
    other.kill();
    cluster.api.kill();
    assert!(Timestamp::now() < due && !other.log().contains("fire") && !cluster.logs().contains("fire"));
    eventually("the due time", || (Timestamp::now() > due).then_some(()));
    let _other = second(&cluster);
    cluster.restart_api();
    assert_fired_once(&cluster);
}

#[test]
fn three_running_schedulers_fire_once_and_an_emptied_redis_does_not_fire_again() {
    let cluster = with_inbox(Some(RedisServer::start("")), "");
    let _others =
        [(); 2].map(|()| cluster.spawn(&mut cluster.server("serve --listen 127.0.0.1:0 --inbox inbox --workers 0")));
    due_soon(&cluster);
    // The store's copy is put back as it was, as if the scheduler had died before it could update it.
    let copy = cluster.files("store/schedules").pop().unwrap();
    let before = std::fs::read(&copy).unwrap();
    assert_fired_once(&cluster);
    cluster.wait_until_closed(schedule(&cluster)["last_job"].as_str().unwrap());
    std::fs::write(copy, before).unwrap();
    cluster.redis().run::<()>("FLUSHALL");
    assert_fired_once(&cluster);
}

#[test]
fn the_embedded_queue_keeps_a_schedule_across_a_restart() {
    let mut cluster = with_inbox(None, "");
    due_soon(&cluster);
    cluster.restart_api();
    assert_fired_once(&cluster);
}

#[test]
fn a_firing_is_skipped_while_the_last_job_runs() {
    let cluster = Cluster::with_redis(0);
    cluster.write("plan.toml", "[steps.chain]\nkind = 'life-tables'\ndeaths = 'places.csv'\n");
    cluster.ok("schedules create often plan.toml --cron *~*~*~*~*~*");
    let skipped = eventually("a skipped firing", || {
        Some(schedule(&cluster)).filter(|schedule| schedule["last_outcome"] == "skipped")
    });
    assert!(
        skipped["last_reason"].as_str().unwrap().contains(skipped["last_job"].as_str().unwrap())
            && plans(&cluster) == 1
    );
    cluster.fails("schedules trigger often", &["has not ended"]);
}

#[test]
fn a_schedule_is_paused_triggered_and_deleted() {
    let cluster = with_inbox(None, "");
    let create = "schedules create yearly plan.toml --cron 0~6~15~3~* --timezone Europe/Tallinn";
    assert!(cluster.ok(create)["next"].as_str().unwrap().ends_with("-03-15T04:00:00Z"));
    assert!(cluster.run("schedules list").stdout.contains("-03-15 06:00:00"));
    cluster.fails(create, &["already a schedule"]);
    assert_eq!(cluster.ok("schedules pause yearly")["next"], Value::Null);

    cluster.fails("schedules trigger yearly --year 2017", &["the inbox has no file `2017/persons.csv`"]);
    assert_eq!(schedule(&cluster)["last_outcome"], "refused");
    let job = cluster.job("schedules trigger yearly --year 2016");
    cluster.ok(&format!("jobs watch {job} --out out"));
    assert_plan_results(&cluster, "out");
    assert!(cluster.ok("schedules resume yearly")["next"].is_string());
    cluster.ok("schedules delete yearly");
    cluster.fails("schedules pause yearly", &["no schedule `yearly`"]);

    cluster.fails(&create.replace("15~3", "30~2"), &["never matches"]);
    cluster.fails(&create.replace("15~3", "40~3"), &["not a cron pattern"]);
    cluster.fails(&create.replace("Tallinn", "Reval"), &["not a time zone"]);
    cluster.write("plan.toml", PLAN.replace("inbox:{year}", "{year}"));
    cluster.fails(create, &["must be an inbox: path"]);
}
