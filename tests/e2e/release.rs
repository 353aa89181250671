//! `release/` and the role that can read nothing else.

use std::collections::BTreeSet;

use calamine::{Reader, Xlsx, open_workbook};
use residex::v1::{self, job_service_client::JobServiceClient};
use residex_tests::Cluster;

use crate::access::{guarded, token};
use crate::api::channel;
use crate::{EXAMPLE, SYNTHETIC, assert_warns, block_on};

/// The whole numbers of four digits or more that stand alone in a text, with or without commas between thousands.
fn numbers(text: &str) -> BTreeSet<u64> {
    let words = text.split(|c: char| !c.is_alphanumeric() && !",.-#".contains(c));
    let both_ways = words.flat_map(|word| word.split(',').map(String::from).chain([word.replace(',', "")]));
    both_ways
        .filter_map(|word| word.trim_end_matches(".0").trim_end_matches('.').parse().ok())
        .filter(|&number| number >= 1000)
        .collect()
}

/// Every file below a folder as text, and a workbook as its cells.
fn contents(cluster: &Cluster, folder: &str) -> String {
    let read = |file: std::path::PathBuf| {
        if file.extension().is_none_or(|extension| extension != "xlsx") {
            return std::fs::read_to_string(file).unwrap();
        }
        let sheets = open_workbook::<Xlsx<_>, _>(file).unwrap().worksheets();
        sheets.iter().flat_map(|(_, sheet)| sheet.cells()).map(|(_, _, cell)| format!("{cell} ")).collect()
    };
    cluster.files(folder).into_iter().map(read).collect()
}

#[test]
fn neither_the_release_nor_any_reply_to_a_viewer_has_an_exact_figure() {
    let (cluster, [_, submitter, _]) = guarded(&format!("--protect-secret {}", "a".repeat(32)));
    let viewer = token(&cluster.path("."), "viewer");
    cluster.synth("--persons 40000 --years 1");
    // With this much noise, few large figures stay as they are.
    let protect = format!("--protect --protect-largest-change 10 --protect-variance 9 --xlsx --token {submitter}");
    let run = cluster.job(&format!("{SYNTHETIC} --attributes citizenship {protect} --out exact/run"));
    let table =
        cluster.job(&format!("tabulate --run {run} --count balance --by sex citizenship {protect} --out exact/table"));
    let migration =
        cluster.job(&format!("migration --run {run} --emigration 4321 --token {submitter} --out exact/migration"));
    cluster.write("cut.csv", "person_id,sex,birth_date\n1,F,1980-01-01\n");
    cluster.fails(
        &format!("{} --token {submitter}", SYNTHETIC.replace("synth/2016/persons.csv", "cut.csv")),
        &["vanished"],
    );
    let protected =
        cluster.read("exact/run/population_protected.csv") + &cluster.read("exact/table/table_protected.csv");
    let failure = cluster.ok(&format!("jobs list --state failed --token {submitter}"))["jobs"][0]["error"].to_string();
    let tables =
        ["run/balance", "table/table", "migration/totals"].map(|name| cluster.read(&format!("exact/{name}.csv")));
    let exact = &numbers(&(tables.concat().replace(',', " ") + &failure)) - &numbers(&protected.replace(',', " "));
    let exact = &exact - &[2015, 2016].into();
    assert!(exact.len() > 12 && exact.contains(&4321), "{exact:?}");
    assert!(!numbers(&contents(&cluster, "exact/run")).is_disjoint(&exact), "the search can find one");

    let mut seen = residex_tests::eventually("the token", || {
        Some(cluster.run(&format!("jobs list --json --token {viewer}")).stdout).filter(|said| said.contains(&run))
    });
    for (job, out) in [(&run, "seen/run"), (&table, "seen/table"), (&migration, "seen/migration")] {
        let outcome = cluster.run(&format!("jobs watch {job} --out {out} --token {viewer}")).succeeded();
        seen += &(outcome.stdout + &outcome.stderr + &cluster.run(&format!("jobs show {job} --token {viewer}")).stdout);
    }
    block_on(async {
        let with_token = |mut request: tonic::Request<()>| {
            request.metadata_mut().insert("authorization", format!("Bearer {viewer}").parse().unwrap());
            Ok(request)
        };
        let mut jobs = JobServiceClient::with_interceptor(channel(&cluster).await, with_token);
        for job in jobs.list_jobs(v1::ListJobsRequest::default()).await.unwrap().into_inner().jobs {
            let mut events =
                jobs.watch_job(v1::WatchJobRequest { job: job.id.clone(), after_event: 0 }).await.unwrap().into_inner();
            while let Some(event) = events.message().await.unwrap() {
                seen += &format!("{event:?}");
            }
            seen += &format!(
                "{job:?} {:?}",
                jobs.get_job(v1::GetJobRequest { job: job.id.clone() }).await.unwrap().into_inner()
            );
        }
        for name in [
            "balance.csv",
            "report.html",
            "manifest.json",
            "results.xlsx",
            "population_protected.csv",
            "release/../balance.csv",
        ] {
            let refusal = jobs.download_result(v1::DownloadResultRequest { job: run.clone(), name: name.into() }).await;
            assert_eq!(refusal.unwrap_err().code(), tonic::Code::PermissionDenied, "{name}");
        }
    });
    assert_eq!(cluster.files("seen").len(), 8);
    assert_eq!(cluster.read("seen/table/release/table_protected.csv"), cluster.read("exact/table/table_protected.csv"));
    let page = cluster.read("seen/run/release/report.html");
    assert!(page.contains("Tallinn") && !page.contains("Not for release"));
    let released = contents(&cluster, "seen").replace("px", " px");
    assert!(numbers(&released).len() > 20);
    assert_eq!(&numbers(&(released + &seen)) & &exact, BTreeSet::new());

    cluster.ok(&format!("jobs results {table} --out seen/run --token {viewer}"));
    assert_eq!(
        contents(&cluster, "seen/run").len(),
        contents(&cluster, "seen/table").len(),
        "the folder holds one job's"
    );
}

#[test]
fn another_secret_or_other_limits_than_an_earlier_protected_jobs_are_warned_of() {
    let mut cluster = Cluster::with_redis(0);
    let with_secret = |cluster: &mut Cluster, letter: &str| {
        cluster.workers.iter_mut().for_each(|worker| worker.signal("TERM"));
        assert!(cluster.workers.drain(..).all(|mut worker| worker.wait().success()));
        cluster.add_worker(&format!("--protect-secret {}", letter.repeat(32)));
    };
    with_secret(&mut cluster, "a");
    let first = cluster.job(&format!("{EXAMPLE} --protect"));
    let table = format!("tabulate --run {} --count births --by sex --protect", cluster.job(EXAMPLE));
    let same = cluster.ok(&table);
    assert!(!same["warnings"].to_string().contains("--protect"));
    let weaker = cluster.ok(&format!("{table} --protect-smallest-count 1"));
    assert_warns(&weaker, &format!("the limits of --protect differ from those of job {first}"));
    assert_warns(&weaker, "weaker than the defaults");

    // Only the chain remembers the first job once it is deleted.
    let next = |year: u32, previous: &str| {
        EXAMPLE.replace("2016", &year.to_string()).replace("previous.csv", previous) + " --weights simple"
    };
    let second = cluster.job(&next(2017, &first));
    for job in [&first, same["id"].as_str().unwrap(), weaker["id"].as_str().unwrap()] {
        cluster.ok(&format!("jobs delete {job} --force"));
    }
    with_secret(&mut cluster, "b");
    assert!(!cluster.ok(&table)["warnings"].to_string().contains("--protect"));
    assert_warns(
        &cluster.ok(&format!("{} --protect", next(2018, &second))),
        &format!("the secret of --protect differs from that of job {first}"),
    );
}
