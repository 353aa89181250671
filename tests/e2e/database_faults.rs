//! A PostgreSQL that breaks off, stalls, changes or says too much.

use std::io::Write;
use std::process::{Child, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use residex_tests::{Cluster, Outcome, Postgres, Proxy, Verdict, assert_same_results, data, eventually, program};

use crate::databases::{example, load_example, serving};

/// About 5 MB, of which the store has some before the rest has arrived.
const MANY: &str = "CREATE TABLE many AS SELECT n + 30000000000 AS person_id, 'work' AS sign \
                    FROM generate_series(1, 300000) AS n";
const MIDWAY_BYTES: usize = 4 << 20;

/// Gives a verdict each time that this much more has come from the database, and counts those times.
fn midway(postgres: &Postgres, times: usize, verdict: fn() -> Verdict) -> (Proxy, Arc<AtomicUsize>) {
    let fired = Arc::new(AtomicUsize::new(0));
    let count = fired.clone();
    let mut passed = 0;
    let proxy = Proxy::start(postgres.port, move |to_server, bytes| {
        passed += if to_server { 0 } else { bytes.chars().count() };
        if passed < MIDWAY_BYTES || count.load(SeqCst) == times {
            return Verdict::Pass;
        }
        passed = 0;
        count.fetch_add(1, SeqCst);
        verdict()
    });
    (proxy, fired)
}

#[track_caller]
fn assert_nothing_is_kept(cluster: &Cluster) {
    eventually("the part to be removed", || cluster.files("store/uploads").is_empty().then_some(()));
    assert!(cluster.files("store/files").is_empty());
    assert!(cluster.ok("jobs list")["jobs"].as_array().unwrap().is_empty());
}

fn wait_for_sessions(postgres: &Postgres, condition: &str, count: &str) {
    let query = format!("SELECT count(*) FROM pg_stat_activity WHERE {condition}");
    eventually(condition, || (postgres.run(&query) == count).then_some(()));
}

/// A session that has run these statements in a transaction, which stays open until [`commit`].
fn begin(postgres: &Postgres, sql: &str) -> Child {
    let mut session = postgres.psql().stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
    writeln!(session.stdin.as_ref().unwrap(), "BEGIN; {sql}; SET application_name = 'open';").unwrap();
    wait_for_sessions(postgres, "application_name = 'open'", "1");
    assert!(session.try_wait().unwrap().is_none());
    session
}

fn commit(mut session: Child) {
    writeln!(session.stdin.take().unwrap(), "COMMIT;").unwrap();
    assert!(session.wait().unwrap().success());
}

#[test]
fn a_dropped_connection_leaves_no_half_copy_and_the_client_tries_again() {
    let postgres = Postgres::start();
    postgres.run(MANY);
    postgres.run("CREATE VIEW few AS SELECT 1 AS person_id, 'school' AS sign");
    let (proxy, cuts) = midway(&postgres, 2, || Verdict::Cut);
    let cluster = serving(&Postgres::url_at(proxy.port), "");
    let inspect = "inspect signs db:reg/few db:reg/many";
    cluster.run(&format!("{inspect} --reconnect 0")).failed(3, &["db:reg/many: the connection was lost"]);
    assert_eq!(cuts.load(SeqCst), 1);
    assert_nothing_is_kept(&cluster);

    cluster.ok(&format!("{inspect} --out out"));
    assert_eq!(cuts.load(SeqCst), 2);
    assert_eq!(cluster.json("out/manifest.json")["inputs"][1]["rows"]["read"], 300_000);
    eventually("only the whole copies to be left", || (cluster.files("store/uploads").len() == 2).then_some(()));
}

#[test]
fn a_database_that_falls_silent_is_given_up() {
    let postgres = Postgres::start();
    postgres.run(MANY);
    let (proxy, _) = midway(&postgres, 1, || Verdict::Hold);
    let cluster = serving(&format!("{}?connect_timeout=3", Postgres::url_at(proxy.port)), "--database-timeout 3s");
    let inspect = "inspect signs db:reg/many --reconnect 0";
    cluster.run(inspect).failed(3, &["sent nothing for 3s", "--database-timeout"]);
    assert!(proxy.is_holding());
    assert_nothing_is_kept(&cluster);
    cluster.run(inspect).failed(3, &["cannot connect to the database `reg`: it did not answer in 3s"]);
}

#[test]
fn a_query_ends_when_its_caller_leaves() {
    let postgres = Postgres::start();
    postgres.run("CREATE VIEW slow AS SELECT pg_sleep(600)::text AS person_id");
    let cluster = serving(&postgres.url(), "");
    let mut client = cluster.spawn(&mut cluster.client("inspect signs db:reg/slow"));
    wait_for_sessions(&postgres, "application_name = 'residex' AND wait_event = 'PgSleep'", "1");
    client.kill();
    wait_for_sessions(&postgres, "application_name = 'residex'", "0");
    assert_nothing_is_kept(&cluster);
}

#[test]
fn a_schedule_waits_for_a_database_that_is_down() {
    let mut postgres = Postgres::start();
    load_example(&postgres);
    postgres.stop();
    let mut cluster = serving(&postgres.url(), "");
    cluster.write("plan.toml", "[steps.any]\nkind = 'life-tables'\ndeaths = 'db:reg/places'\n");
    cluster.ok("schedules create often plan.toml --cron *~*~*~*~*~*");
    assert!(cluster.api.wait_for("a schedule waits to fire").contains("cannot connect to the database `reg`"));
    let schedule = || cluster.ok("schedules list")["schedules"][0].clone();
    assert!(schedule()["last_outcome"].is_null());
    postgres.start_again();
    eventually("the firing", || schedule()["last_job"].is_string().then_some(()));
}

#[test]
fn a_table_that_is_being_reloaded_is_not_seen_empty() {
    let postgres = Postgres::start();
    load_example(&postgres);
    postgres.run("ALTER TABLE events RENAME TO loaded; CREATE VIEW events AS TABLE loaded");
    let cluster = serving(&postgres.url(), "");
    let reload = "CREATE TEMP TABLE kept AS TABLE loaded; TRUNCATE loaded; INSERT INTO loaded TABLE kept";
    let session = begin(&postgres, reload);
    let mut client = cluster.spawn(&mut cluster.client(&format!("{} --with-persons csv --out out", example())));
    wait_for_sessions(&postgres, "application_name = 'residex' AND wait_event_type = 'Lock'", "1");
    commit(session);
    assert!(client.wait().success());
    assert_same_results(&cluster.path("out"), &data("register/expected/index"));
}

#[test]
fn all_tables_of_a_job_are_of_one_moment() {
    let postgres = Postgres::start();
    load_example(&postgres);
    // The first table to be copied waits for the session that changes the last.
    postgres.run(
        "ALTER TABLE events RENAME TO loaded;
         CREATE VIEW events AS SELECT * FROM loaded WHERE (SELECT pg_advisory_xact_lock(1)::text) = ''",
    );
    let cluster = serving(&postgres.url(), "");
    let session = begin(&postgres, "SELECT pg_advisory_xact_lock(1); DELETE FROM signs");
    let mut client = cluster.spawn(&mut cluster.client(&format!("{} --with-persons csv --out out", example())));
    wait_for_sessions(&postgres, "application_name = 'residex' AND wait_event = 'advisory'", "1");
    commit(session);
    assert!(client.wait().success());
    assert_same_results(&cluster.path("out"), &data("register/expected/index"));
}

#[test]
fn a_view_cannot_write_and_a_table_cannot_pass_the_limit_of_uploads() {
    let postgres = Postgres::start();
    postgres.run(MANY);
    postgres.run(
        "CREATE TABLE visits (n int); GRANT INSERT ON visits TO reader;
         CREATE FUNCTION visit() RETURNS int LANGUAGE sql AS 'INSERT INTO visits VALUES (1) RETURNING n';
         CREATE VIEW writing AS SELECT visit() AS person_id",
    );
    let cluster = serving(&postgres.url(), "--max-upload-bytes 3000000");
    cluster.fails("inspect signs db:reg/writing", &["would write to the database"]);
    assert_eq!(postgres.run("SELECT count(*) FROM visits"), "0");
    cluster.fails("inspect signs db:reg/many", &["larger than the limit of 3000000 bytes"]);
    assert_nothing_is_kept(&cluster);
}

#[test]
fn neither_a_password_nor_a_cell_is_in_any_message_log_or_record() {
    const ID: &str = "39912319999";
    let postgres = Postgres::start();
    load_example(&postgres);
    postgres.run(&format!(
        "CREATE TABLE one AS SELECT '{ID}' AS id;
         CREATE FUNCTION tell(id text) RETURNS text LANGUAGE plpgsql AS $$ BEGIN RAISE WARNING '%', id; RETURN 1; END $$;
         CREATE VIEW telling AS SELECT tell(id) AS person_id, 'work' AS sign FROM one;
         CREATE VIEW failing AS SELECT id::int AS person_id FROM one"
    ));
    let wrong = postgres.url().replace("open-", "shut-");
    let flags = format!("--database wrong={wrong} --log trace --audit-log audit.jsonl");
    let cluster = serving(&postgres.url(), &flags);
    let job = cluster.job("inspect places db:reg/places --out out");
    cluster.wait_until_closed(&job);
    let mut said = cluster.ok(&format!("jobs show {job}")).to_string();
    said += &cluster.ok("inspect signs db:reg/telling").to_string();
    said += &cluster.fails("inspect signs db:reg/failing", &["SQLSTATE 22003", "the database's log"]);
    said += &cluster.fails("inspect signs db:wrong/signs", &["the password was refused"]);
    assert_eq!(postgres.process.lines_with(&[ID, "WARNING"]).len(), 1);
    assert_eq!(postgres.process.lines_with(&[ID, "ERROR"]).len(), 1);

    let url = postgres.url();
    for slip in [url.clone(), format!("reg {url}"), format!("reg={url}?sslmode=x"), format!("a={url} a={url}")] {
        let mut serve = cluster.server(&format!("serve --listen 127.0.0.1:0 --database {slip}"));
        said += &Outcome::of(serve.output().unwrap()).failed(1, &["--database"]).stderr;
    }
    let help = program("residex-server").args(["serve", "--help"]).env("RESIDEX_DATABASE", format!("a={url}")).output();
    said += &Outcome::of(help.unwrap()).succeeded().stdout;
    assert!(said.contains("[env: RESIDEX_DATABASE]"));

    let files = cluster.files(".").into_iter().map(|file| std::fs::read(file).unwrap_or_default());
    for text in files.map(|bytes| String::from_utf8_lossy(&bytes).into_owned()).chain([said]) {
        assert!(!text.contains("sesame") && !text.contains(ID), "{text}");
    }
}
