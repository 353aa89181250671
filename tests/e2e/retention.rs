use residex_tests::{Cluster, Proxy, RedisServer, Verdict, eventually, program};

use crate::faults::assert_finishes;
use crate::plans::with_inbox;
use crate::{EXAMPLE, LOGIT, assert_gives};

/// Whether any file of the store holds this text.
fn is_stored(cluster: &Cluster, text: &str) -> bool {
    cluster.files("store").iter().any(|file| {
        std::fs::read(file).is_ok_and(|bytes| bytes.windows(text.len()).any(|window| window == text.as_bytes()))
    })
}

#[test]
fn deleting_a_job_removes_its_persons_and_spares_what_another_uses() {
    let cluster = Cluster::embedded();
    let kept = assert_gives(&cluster, EXAMPLE, "index");
    cluster.write("more.csv", cluster.read("persons.csv") + "only-in-this-job,male,1980-01-01,1,0784,,\n");
    let job = cluster.job(&format!("{} --with-persons csv", EXAMPLE.replace("persons.csv", "more.csv")));
    assert!(is_stored(&cluster, "only-in-this-job"));
    cluster.ok(&format!("jobs delete {job}"));
    assert!(!is_stored(&cluster, "only-in-this-job"));
    cluster.fails(&format!("jobs show {job}"), &["there is no job"]);

    assert_eq!(cluster.files("store/uploads").len(), 6);
    cluster.ok(&format!("jobs results {kept} --out again"));
    cluster.ok(&format!("jobs delete {kept}"));
    assert!(!is_stored(&cluster, "83572104131"));
}

#[test]
fn a_named_needed_or_unfinished_job_is_spared() {
    let mut cluster = Cluster::with_redis(1);
    let run = cluster.job(&format!("{EXAMPLE} {LOGIT}"));
    let migration = cluster.job(&format!("migration --run {run} --emigration 150 --name targets"));
    cluster.fails(&format!("jobs delete {run}"), &[&format!("is needed by job {migration}"), "--force"]);
    cluster.fails("jobs delete name:targets", &["has the name `targets`", "--force"]);
    cluster.workers.clear();
    let waiting = cluster.job("calibrate --migration name:targets --detach");
    cluster.fails("jobs delete name:targets --force", &["which has not ended"]);
    cluster.fails(&format!("jobs delete {waiting} --force"), &["must be cancelled"]);

    cluster.fails(&format!("jobs delete {run} --force"), &[&format!("needed by job {waiting}, which has not ended")]);

    cluster.add_worker("");
    cluster.ok(&format!("jobs watch {waiting}"));
    cluster.ok(&format!("jobs delete {run} --force"));
    cluster.fails("calibrate --migration name:targets", &["has been deleted"]);
}

#[test]
fn an_inbox_copy_that_is_deleted_before_its_job_is_queued_is_taken_anew() {
    let cluster = with_inbox(Some(RedisServer::start("")), "");
    let command = EXAMPLE.replace("persons.csv", "inbox:2016/persons.csv");
    let earlier = cluster.job(&command);
    cluster.wait_until_closed(&earlier);
    let mut has_held = false;
    let proxy = Proxy::start(cluster.redis().port, move |to_redis, bytes| {
        let holds = to_redis && bytes.contains("EVALSHA") && bytes.contains("marked") && !has_held;
        has_held |= holds;
        if holds { Verdict::Hold } else { Verdict::Pass }
    });
    let flags = format!("--workers 0 --inbox inbox --store store --redis redis://127.0.0.1:{}", proxy.port);
    let mut serve = program("residex-server");
    serve.args(["serve", "--listen", "127.0.0.1:0"]).args(flags.split(' ')).current_dir(cluster.path("."));
    let mut other = cluster.spawn(&mut serve);
    let at = format!("--server {}", other.wait_for("listening on "));
    let mut submission =
        cluster.spawn(&mut cluster.client(&format!("{command} --name marked --with-persons csv {at}")));
    proxy.wait_until_holding();
    cluster.ok(&format!("jobs delete {earlier}"));
    assert!(cluster.files("store/uploads").is_empty(), "the fault fired");
    proxy.release();
    assert!(submission.wait().success(), "{}", submission.log());
    assert_finishes(&cluster, &cluster.job("jobs show name:marked"));
}

#[test]
fn deleting_a_plan_takes_the_steps_that_nothing_keeps() {
    let cluster = with_inbox(None, "");
    let [first, second] = [(); 2].map(|()| cluster.job("run plan.toml --year 2016"));
    // The second plan's last step has the name, and needs the other two.
    assert_eq!(
        [first, second].map(|plan| cluster.ok(&format!("jobs delete {plan}"))["deleted"].as_array().unwrap().len()),
        [4, 1]
    );
    assert_eq!(cluster.ok("jobs list")["jobs"].as_array().unwrap().len(), 3);
}

#[test]
fn retention_removes_all_but_named_runs_and_what_they_and_schedules_need() {
    let mut cluster = with_inbox(Some(RedisServer::start("")), "");
    let plan = cluster.job("run plan.toml --year 2016");
    cluster.write("weights.csv", "sign,weight\nfor-the-schedule,1\n");
    cluster.write("other.toml", "[steps.a]\nkind = 'life-tables'\ndeaths = 'weights.csv'\n");
    cluster.ok("schedules create yearly other.toml --cron 0~0~1~1~*");
    cluster.write("more.csv", cluster.read("persons.csv") + "only-in-this-job,male,1980-01-01,1,0784,,\n");
    let unnamed = cluster.job(&EXAMPLE.replace("persons.csv", "more.csv"));
    cluster.write("unused.csv", "in-no-job");
    cluster.fails(&EXAMPLE.replace("persons.csv", "unused.csv").replace("2016", "16"), &["year"]);
    let named = cluster.job("jobs show name:final-2016");
    cluster.write(&format!("store/jobs/{named}/out/late-state"), "abandoned-attempt");
    cluster.write("store/uploads/broken#1", "abandoned-upload");
    let gone = ["only-in-this-job", "in-no-job", "abandoned-attempt", "abandoned-upload"];
    assert!(gone.iter().all(|text| is_stored(&cluster, text)));

    cluster.redis().run::<()>("HDEL residex:1:marks sweep");
    let mut sweeper = cluster.spawn(
        &mut cluster
            .server("serve --listen 127.0.0.1:0 --workers 0 --retention 1s --keep-unused 1s --sweep-every 500ms"),
    );
    eventually("the sweep", || {
        (gone.iter().all(|text| !is_stored(&cluster, text)) && cluster.files("store/cache").is_empty()).then_some(())
    });
    sweeper.kill();
    cluster.restart_api();
    for job in [plan, unnamed] {
        cluster.fails(&format!("jobs show {job}"), &["there is no job"]);
    }
    assert!(is_stored(&cluster, "for-the-schedule"));
    let migration = cluster.ok("jobs show name:final-2016")["builds_on"][0].clone();
    assert_gives(&cluster, &format!("calibrate --migration {}", migration.as_str().unwrap()), "calibrate");
}
