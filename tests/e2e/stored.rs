//! What a release stored must open in every later one. The archives are never made anew.

use std::time::Duration;

use residex_queue::backend::Redis;
use residex_queue::{Decision, Queue, Report, Submission};
use residex_tests::{Cluster, assert_same_results, data};

use crate::faults::{assert_finishes, submit, without_workers};
use crate::queue::{next, worker};
use crate::{EXAMPLE, assert_gives, assert_warns, block_on};

#[test]
fn format_1_opens_whole_from_its_queue_and_from_its_store_alone() {
    assert_opens("stored-1.tar.gz");
}

#[test]
fn format_2_opens_whole_from_its_queue_and_from_its_store_alone() {
    assert_opens("stored-2.tar.gz");
}

#[test]
fn format_2_opens_whole_as_its_last_release_wrote_it() {
    assert_opens("stored-2-final.tar.gz");
}

#[test]
fn a_stored_revision_keeps_its_years_histories_attributes_and_countries() {
    let cluster = unpacked("stored-2-revision.tar.gz", &["store"]);
    assert_eq!(cluster.ok("jobs show name:revised")["locked"], true);
    cluster.run("jobs results name:revised --out revised").succeeded();
    cluster.run("jobs results name:emigration --out stored").succeeded();
    cluster.job("tabulate --run name:revised@2018 --count emigration --by citizenship country --out now");
    assert_eq!(cluster.read("now/table.csv"), cluster.read("stored/table.csv"));

    let persons = cluster.table("revised/2017/persons.csv").rows;
    let doubtful = persons.iter().find(|person| (0.1..0.9).contains(&person.number("score"))).unwrap();
    let why = cluster.ok(&format!("explain --run name:revised@2017 {}", doubtful.text("person_id")));
    assert_eq!(why["chances"]["2017"], doubtful.number("score"));
    cluster.job("revise --from name:revised@2016 name:index-2017 name:index-2018");
}

#[test]
fn format_3_keeps_its_derived_signs_its_models_attribute_and_its_dead() {
    let cluster = unpacked("stored-3.tar.gz", &["store"]);
    cluster.run("jobs results name:run-2017 --out 2017").succeeded();
    // He died in 2015.
    cluster.write("listed.csv", "person_id,sex,birth_date,place\n45804865183,male,1966-08-05,0121\n");
    let next =
        "recalculate --year 2018 --method logit --model name:model --previous name:run-2017 --signs name:signs-2018";
    assert_warns(&cluster.ok(&format!("{next} --persons listed.csv")), "1 persons are still registered");

    cluster.job(&format!("{next} --persons 2017/persons.csv --name run-2018"));
    let nationals = cluster.table("2017/persons.csv").filter("citizenship=EE status=resident").rows;
    for run in ["run-2017", "run-2018"] {
        let why = cluster.ok(&format!("explain --run name:{run} {}", nationals[0].text("person_id")));
        assert!(
            why["terms"].to_string().contains("citizenship=EE") && why["rules"].to_string().contains("where kind = "),
            "{why}"
        );
    }
}

fn unpacked(archive: &str, members: &[&str]) -> Cluster {
    let folder = Cluster::folder();
    let mut unpack = std::process::Command::new("tar");
    unpack.arg("-xzf").arg(data(archive)).args(members).current_dir(&folder);
    assert!(unpack.status().unwrap().success());
    Cluster::start_in(folder, None, "", "--workers 2")
}

fn assert_opens(archive: &str) {
    for members in [&[".residex", "store"][..], &["store"]] {
        let cluster = unpacked(archive, members);
        for (name, expected) in [("logit", "logit"), ("migration", "migration"), ("final", "calibrate")] {
            cluster.run(&format!("jobs results name:{name} --out {name}")).succeeded();
            assert_same_results(&cluster.path(name), &data("register/expected").join(expected));
        }
        assert_gives(&cluster, "calibrate --migration name:migration", "calibrate");
        cluster.job(&format!("{EXAMPLE} --method logit --model name:model"));
        cluster.run("schedules trigger yearly --wait").succeeded();

        let person = cluster.table("final/persons.csv").rows.remove(0);
        let why = cluster.ok(&format!("explain --run name:final {}", person.text("person_id")));
        assert_eq!(why["score"], person.number("score"));

        for run in ["index", "final"] {
            cluster.run(&format!("jobs results name:{run} --out {run}")).succeeded();
            let next = EXAMPLE.replace("2016", "2017") + " --weights simple --with-persons csv --shards 3";
            cluster.job(&format!("{} --out stored", next.replace("previous.csv", &format!("name:{run}"))));
            let saved = data("register/expected").join(run.replace("final", "calibrate")).join("persons.csv");
            cluster.job(&format!("{} --out saved", next.replace("previous.csv", saved.to_str().unwrap())));
            assert_same_results(&cluster.path("stored"), &cluster.path("saved"));
        }

        let mut runs = vec!["name:index".to_owned()];
        for year in ["2017", "2018"] {
            let next = EXAMPLE.replace("2016", year).replace("previous.csv", runs.last().unwrap());
            runs.push(cluster.job(&format!("{next} --weights simple")));
        }
        cluster.job(&format!("revise --from {} --out revised", runs.join(" ")));
        let [first, second] =
            ["2016", "2017"].map(|year| cluster.table(&format!("revised/{year}/balance.csv")).one("level=country"));
        assert_eq!(first.number("start"), cluster.table("index/balance.csv").one("level=country").number("start"));
        assert_eq!(first.number("end"), second.number("start"));

        cluster.job("tabulate --run name:final --count population --by settlement --out table");
        let residents = cluster.table("final/population.csv").sum("population");
        assert_eq!(cluster.table("table/table.csv").sum("persons"), residents);
        assert!(cluster.table("table/table.csv").one("settlement=urban").number("persons") > 0.0);
        let stronger = cluster.ok("tabulate --run name:final --count births --protect --protect-largest-change 3");
        assert_warns(&stronger, &format!("differ from those of job {}", cluster.job("jobs show name:index")));

        cluster.job(&format!("{EXAMPLE} --protect --out now"));
        assert_eq!(cluster.read("now/population_protected.csv"), cluster.read("index/population_protected.csv"));
    }
}

#[test]
fn a_job_of_an_earlier_method_version_is_taken_over_once_its_workers_are_gone() {
    let mut cluster = without_workers("");
    let queue = Queue::new(Redis::new(&cluster.redis().url(), &Default::default()).unwrap());
    let model = submit(&cluster, "").parse().unwrap();
    let old_worker = worker(Duration::from_secs(1));
    let job = block_on(async {
        let spec = queue.get(model).await.unwrap().submission.spec;
        let job = queue.submit(Submission::new(spec, old_worker.method_version), u64::MAX).await.unwrap().id();
        let stage = Decision::Stage { name: "of the old release".into(), input: "unknown".into(), parts: 2 };
        queue.commit(&next(&queue, old_worker.lease).await, &Report::Decided(stage)).await.unwrap();
        queue.heartbeat(&old_worker, Some((Duration::from_secs(600), Default::default()))).await.unwrap();
        cluster.add_worker("");
        assert_finishes(&cluster, &model.to_string());
        assert_eq!(queue.get(job).await.unwrap().submission.method_version, old_worker.method_version);
        queue.heartbeat(&old_worker, None).await.unwrap();
        job
    });
    assert!(assert_finishes(&cluster, &job.to_string()).contains("the release that began the job is gone"));
}
