//! Tables and views of a real PostgreSQL as inputs.

use residex_tests::{Cluster, Outcome, Postgres, data, program};
use serde_json::Value;

use crate::access::guarded;
use crate::plans::{PLAN, assert_plan_results};
use crate::{EXAMPLE, assert_gives};

/// The example's tables, with the types that an office would give them.
const TABLES: [(&str, &str); 6] = [
    (
        "persons",
        "person_id char(14), sex text, birth_date date, registered boolean, place text, census_place text, mother_id text",
    ),
    (
        "previous",
        "person_id text, sex text, birth_date timestamp, registered smallint, place text, score float8, status text",
    ),
    ("signs", "person_id varchar(20), sign text"),
    ("events", "person_id text, event text, date timestamptz"),
    ("places", "place text, name text, county text, settlement text"),
    ("overrides", "person_id text, status text"),
];

pub fn load_example(postgres: &Postgres) {
    for (table, columns) in TABLES {
        postgres.load(table, columns, &data(&format!("register/{table}.csv")));
    }
}

/// The example's run, with every input from the database `reg`.
pub fn example() -> String {
    let in_database = |command: String, table| command.replace(&format!("{table}.csv"), &format!("db:reg/{table}"));
    TABLES.iter().map(|(table, _)| table).fold(EXAMPLE.into(), in_database)
}

pub fn serving(url: &str, flags: &str) -> Cluster {
    Cluster::start(None, "", &format!("--workers 2 --database reg={url} {flags}"))
}

fn with_example() -> (Postgres, Cluster) {
    let postgres = Postgres::start();
    load_example(&postgres);
    let cluster = serving(&postgres.url(), "");
    (postgres, cluster)
}

/// The hash that the manifest in `out` gives for an input.
fn hash_of(cluster: &Cluster, name: &str) -> String {
    let manifest = cluster.json("out/manifest.json");
    let input = manifest["inputs"].as_array().unwrap().iter().find(|input| input["name"] == name);
    input.unwrap()["hash"].as_str().unwrap().to_owned()
}

/// Requires the store to have a copy of exactly this text.
#[track_caller]
fn assert_copied(cluster: &Cluster, text: &str) {
    let copies = cluster.files("store/uploads").into_iter().map(|file| std::fs::read_to_string(file).unwrap());
    let copies: Vec<String> = copies.filter(|copy| copy.len() < 1000).collect();
    assert!(copies.iter().any(|copy| copy == text), "{copies:#?}");
}

#[test]
fn typed_tables_give_the_results_of_the_files_whatever_the_users_settings() {
    let (postgres, cluster) = with_example();
    assert_gives(&cluster, &example(), "index");
    let hashes = || TABLES.map(|(table, _)| hash_of(&cluster, &format!("db:reg/{table}")));
    let first = hashes();
    assert_eq!(first[4], blake3::hash(cluster.read("places.csv").as_bytes()).to_string());

    for setting in ["DateStyle = 'SQL, MDY'", "extra_float_digits = -14", "client_encoding = 'LATIN4'"] {
        postgres.run(&format!("ALTER ROLE reader SET {setting}"));
    }
    assert_gives(&cluster, &example(), "index");
    assert_eq!(hashes(), first);
    assert!(!postgres.process.log().contains("LOG:  could not receive"), "{}", postgres.process.log());
}

#[test]
fn each_type_is_written_as_in_a_clean_file() {
    let postgres = Postgres::start();
    let cluster = serving(&postgres.url(), "");
    postgres.run(
        r#"CREATE DOMAIN flag AS boolean;
           CREATE TABLE odd (person_id numeric(14, 3), sex text, birth_date date, registered flag, "a ""b""" text, x float8);
           INSERT INTO odd VALUES (7, 'M', '1980-02-01', false, NULL, NULL),
                                  (36805280109, 'F', '1987-02-01', true, E'Võru, "x"\nend', 0.1::float8 + 0.2)"#,
    );
    cluster.ok("inspect persons db:reg/odd");
    assert_copied(
        &cluster,
        "person_id,sex,birth_date,registered,\"a \"\"b\"\"\",x\n7,M,1980-02-01,0,,\n\
         36805280109,F,1987-02-01,1,\"Võru, \"\"x\"\"\nend\",0.30000000000000004\n",
    );
    postgres.run("UPDATE odd SET registered = NULL WHERE sex = 'M'");
    cluster.fails("inspect persons db:reg/odd", &["db:reg/odd, line 4, column registered", "empty"]);
}

#[test]
fn a_moment_has_its_date_in_the_zone_of_the_url() {
    let postgres = Postgres::start();
    postgres.run(
        "CREATE VIEW events AS SELECT 1 AS person_id, 'birth' AS event, timestamptz '2016-01-01 00:30+02' AS date",
    );
    let zoned = format!("--database local={}?timezone=Europe/Tallinn", postgres.url());
    let cluster = serving(&postgres.url(), &zoned);
    cluster.ok("inspect events db:reg/events");
    assert_copied(&cluster, "person_id,event,date\n1,birth,2015-12-31 22:30:00+00\n");

    postgres.run("ALTER DATABASE postgres SET TimeZone = 'America/Lima'");
    cluster.fails("inspect events db:reg/events", &["its column date", "timezone=Europe/Tallinn"]);
    cluster.ok("inspect events db:local/events");
    assert_copied(&cluster, "person_id,event,date\n1,birth,2016-01-01 00:30:00+02\n");
}

#[test]
fn names_are_taken_as_written_and_never_as_sql() {
    let (postgres, cluster) = with_example();
    postgres.run(
        r#"CREATE SCHEMA "Year 2016"; GRANT USAGE ON SCHEMA "Year 2016" TO reader;
           CREATE VIEW "Year 2016"."a""; b.c" AS TABLE places;
           CREATE MATERIALIZED VIEW "select" AS TABLE places;
           CREATE TABLE secret AS TABLE places; REVOKE ALL ON secret FROM reader"#,
    );
    for name in ["Year~2016.a\";~b.c", "select", "public.places"] {
        cluster.ok(&format!("inspect places db:reg/{name} --out out"));
        let hash = hash_of(&cluster, &format!("db:reg/{}", name.replace('~', " ")));
        assert_eq!(hash, blake3::hash(cluster.read("places.csv").as_bytes()).to_string());
        std::fs::remove_dir_all(cluster.path("out")).unwrap();
    }
    for (input, said) in [
        ("reg/Places", "cannot copy db:reg/Places: there is no such table or view"),
        ("reg/absent.places", "no such table or view"),
        ("reg/places~WHERE~false", "no such table or view"),
        ("reg/places\"~WHERE~false~--", "no such table or view"),
        ("reg/secret", "may not read it; grant"),
        ("other/places", "the server has no database `other`"),
        ("places", "write it as db:NAME/TABLE"),
    ] {
        cluster.fails(&format!("inspect places db:{input}"), &[said]);
    }
}

#[test]
fn a_plan_and_a_schedule_read_the_years_tables_as_they_were_at_the_start() {
    let (postgres, cluster) = with_example();
    postgres.run("ALTER TABLE persons RENAME TO persons_2016; ALTER TABLE previous RENAME TO state_2015");
    let plan = PLAN.replace("inbox:{year}/persons.csv", "db:reg/persons_{year}");
    cluster.write("plan.toml", plan.replace("inbox:{year-1}.csv", "db:reg/public.state_{year-1}"));
    cluster.ok("run plan.toml --year 2016 --out planned");
    assert_plan_results(&cluster, "planned");

    cluster.ok("schedules create yearly plan.toml --cron 0~6~29~2~*");
    cluster.fails("schedules trigger yearly --year 2017", &["db:reg/persons_2017: there is no such table"]);
    assert_eq!(cluster.ok("schedules list")["schedules"][0]["last_outcome"], "refused");
    let job = cluster.job("schedules trigger yearly --year 2016");
    postgres.run("DROP TABLE persons_2016");
    cluster.ok(&format!("jobs watch {job} --out scheduled"));
    assert_plan_results(&cluster, "scheduled");

    cluster.write("plan.toml", plan.replace("db:reg/", "db:other/"));
    cluster.fails("schedules create wrong plan.toml --cron 0~6~29~2~*", &["no database `other`"]);
}

#[test]
fn a_retry_takes_a_fresh_copy() {
    let (postgres, cluster) = with_example();
    postgres.run("UPDATE overrides SET status = 'x' || status");
    let job = cluster.job(&format!("{} --with-persons csv --detach", example()));
    cluster.fails(&format!("jobs watch {job}"), &["db:reg/overrides, line 2, column status"]);
    postgres.run("UPDATE overrides SET status = substr(status, 2)");
    cluster.ok(&format!("jobs retry {job}"));
    cluster.ok(&format!("jobs watch {job} --out out"));
    residex_tests::assert_same_results(&cluster.path("out"), &data("register/expected/index"));
}

#[test]
fn only_an_admin_chooses_a_tables_columns_or_rows() {
    let postgres = Postgres::start();
    load_example(&postgres);
    let (cluster, [reader, submitter, admin]) = guarded(&format!("--database reg={}", postgres.url()));
    let inspect = "inspect persons db:reg/persons";
    cluster.fails(&format!("{inspect} --token {reader}"), &["needs the role submitter"]);
    cluster.ok(&format!("{inspect} --token {submitter}"));
    for option in ["--column place=census_place", "--where sex=male", "--map sex:male=female"] {
        cluster.fails(&format!("{inspect} {option} --token {submitter}"), &["a database needs the role admin"]);
        cluster.ok(&format!("{inspect} {option} --token {admin}"));
    }
}

#[test]
fn a_private_server_takes_its_databases_and_passwords_from_the_environment() {
    let postgres = Postgres::start();
    load_example(&postgres);
    let folder = tempfile::tempdir().unwrap();
    let bare = postgres.url().replace(&format!(":{}", Postgres::PASSWORD), "");
    let inspect = |database: &str| {
        let mut command = program("residex");
        command.args(["--local", "--json", "inspect", "places", &format!("db:{database}/places")]);
        command.env("RESIDEX_DATABASE", format!("other={bare} reg_2={bare}"));
        command.env("RESIDEX_DATABASE_PASSWORD_REG_2", Postgres::PASSWORD);
        Outcome::of(command.current_dir(&folder).output().unwrap())
    };
    assert_eq!(inspect("reg_2").succeeded().json()["state"], Value::from("succeeded"));
    inspect("other").failed(1, &["it asks for a password", "RESIDEX_DATABASE_PASSWORD_"]);
}

#[test]
fn sslmode_and_sslrootcert_mean_what_they_do_in_libpq() {
    let postgres = Postgres::with_tls();
    let plain = Postgres::start();
    load_example(&postgres);
    let folder = Cluster::folder();
    std::fs::copy(postgres.authority(), folder.path().join("ca.crt")).unwrap();
    let stranger = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
    std::fs::write(folder.path().join("stranger.crt"), stranger.cert.pem()).unwrap();
    let by_address = postgres.url();
    let by_name = by_address.replace("127.0.0.1", "localhost");
    let cases = [
        (&by_address, "", None),
        (&by_address, "sslmode=require&channel_binding=require", None),
        (&by_address, "sslmode=verify-ca&sslrootcert=ca.crt", None),
        (&by_name, "sslmode=verify-full&sslrootcert=ca.crt", None),
        (&by_address, "sslmode=verify-full&sslrootcert=ca.crt", Some("is for another host")),
        (&by_name, "sslmode=verify-full&sslrootcert=stranger.crt", Some("is not trusted")),
        (&by_name, "sslmode=verify-ca&sslrootcert=stranger.crt", Some("is not trusted")),
        (&by_name, "sslmode=require&sslrootcert=stranger.crt", Some("is not trusted")),
        (&by_address, "sslmode=disable", Some("may not connect")),
        (&plain.url(), "sslmode=require", Some("does not offer TLS")),
    ];
    let flags = cases.iter().enumerate().map(|(at, (url, query, _))| format!("--database d{at}={url}?{query} "));
    let cluster = Cluster::start_in(folder, None, "", &flags.collect::<String>());
    for (at, (_, _, refusal)) in cases.into_iter().enumerate() {
        let outcome = cluster.run(&format!("inspect places db:d{at}/places --reconnect 0"));
        outcome.failed(refusal.is_some().into(), refusal.as_slice());
    }

    let serve = |query: &str| {
        let mut command =
            cluster.server(&format!("serve --listen 127.0.0.1:0 --data own --database a={by_name}?{query}"));
        command.env("HOME", cluster.path("home")).env_remove("SSL_CERT_DIR");
        command
    };
    Outcome::of(serve("sslmode=verify-full").output().unwrap()).failed(1, &["--database a", "add sslrootcert=FILE"]);
    cluster.write("home/.postgresql/root.crt", cluster.read("ca.crt"));
    for (query, system, code) in [
        ("sslmode=verify-full", "stranger.crt", 0),
        ("sslrootcert=system", "ca.crt", 0),
        ("sslrootcert=system", "stranger.crt", 1),
    ] {
        let mut server = cluster.spawn(serve(query).env("SSL_CERT_FILE", system));
        let inspect = format!("inspect places db:a/places --server {}", server.wait_for("listening on "));
        cluster.run(&inspect).failed(code, if code == 0 { &[] } else { &["is not trusted"] });
    }
}

#[test]
fn a_self_signed_certificate_is_trusted_only_as_its_own_sslrootcert() {
    let mut postgres = Postgres::with_tls();
    load_example(&postgres);
    postgres.run("ALTER SYSTEM SET ssl_cert_file = '../ca.crt'");
    postgres.run("ALTER SYSTEM SET ssl_key_file = '../ca.key'");
    postgres.stop();
    postgres.start_again();
    let other = Postgres::with_tls();
    let trusting =
        |whom: &Postgres| format!("{}?sslmode=verify-ca&sslrootcert={}", postgres.url(), whom.authority().display());
    let cluster = serving(&trusting(&postgres), &format!("--database other={}", trusting(&other)));
    cluster.ok("inspect places db:reg/places");
    cluster.fails("inspect places db:other/places", &["if it is self-signed, be in sslrootcert"]);
}
