use prost::Message;
use residex::v1::{self, SubmitJobRequest};
use residex::{Client, Credentials};
use residex_tests::{Cluster, Outcome, RedisServer, eventually, program};
use tonic::Code;

use crate::api::channel;
use crate::{EXAMPLE, assert_gives, block_on};

const ROLES: [&str; 4] = ["viewer", "reader", "submitter", "admin"];

/// The least role that each RPC needs.
const RULES: [(&str, &str); 4] = [
    ("viewer", "GetJob ListJobs WatchJob DownloadResult ServerReflectionInfo"),
    ("reader", "ListSchedules GetStatus"),
    ("submitter", "CheckFile UploadFile UploadInParts UploadPart SubmitJob CancelJob RetryJob TriggerSchedule"),
    (
        "admin",
        "ImportFile SetNameLock DeleteJob ExplainPerson CreateSchedule PauseSchedule ResumeSchedule DeleteSchedule",
    ),
];

fn server(folder: &std::path::Path, arguments: &str) -> Outcome {
    Outcome::of(program("residex-server").args(arguments.split(' ')).current_dir(folder).output().unwrap())
}

/// Adds a token to the folder's file of them.
pub fn token(folder: &std::path::Path, role: &str) -> String {
    server(folder, &format!("token a-{role} --role {role} --tokens tokens")).succeeded().stdout.trim().to_owned()
}

/// A server that needs tokens, and one for a reader, a submitter and an admin.
pub fn guarded(flags: &str) -> (Cluster, [String; 3]) {
    guarded_with(None, &format!("--workers 2 {flags}"))
}

pub fn guarded_with(redis: Option<RedisServer>, flags: &str) -> (Cluster, [String; 3]) {
    let folder = Cluster::folder();
    let tokens = ["reader", "submitter", "admin"].map(|role| token(folder.path(), role));
    (Cluster::start_in(folder, redis, "", &format!("--tokens tokens --audit-log audit.jsonl {flags}")), tokens)
}

/// The audit log, as `WHO ACTION OBJECT`.
pub fn audited(cluster: &Cluster) -> Vec<String> {
    let entries = cluster
        .read("audit.jsonl")
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect::<Vec<serde_json::Value>>();
    entries
        .iter()
        .map(|entry| ["who", "action", "object"].map(|field| entry[field].as_str().unwrap_or("-")).join(" "))
        .collect()
}

/// Calls any RPC with one empty message.
async fn call(cluster: &Cluster, path: &str, token: Option<&str>) -> Code {
    let mut request = tonic::Request::new(tokio_stream::once(()));
    if let Some(token) = token {
        request.metadata_mut().insert("authorization", format!("Bearer {token}").parse().unwrap());
    }
    let mut grpc = tonic::client::Grpc::new(channel(cluster).await);
    grpc.ready().await.unwrap();
    let answer =
        grpc.streaming::<_, (), (), _>(request, path.parse().unwrap(), tonic_prost::ProstCodec::default()).await;
    answer.map_or_else(|status| status.code(), |_| Code::Ok)
}

#[test]
fn every_rpc_is_denied_unless_a_role_allows_it() {
    let (mut cluster, others) = guarded("");
    let tokens = [&[token(&cluster.path("."), "viewer")][..], &others].concat();
    cluster.restart_api();
    let files = prost_types::FileDescriptorSet::decode(residex_proto::DESCRIPTORS).unwrap().file;
    let services = files.iter().flat_map(|file| file.service.iter().map(move |service| (file.package(), service)));
    let mut paths: Vec<String> = services
        .flat_map(|(package, service)| {
            service.method.iter().map(move |method| format!("/{package}.{}/{}", service.name(), method.name()))
        })
        .collect();
    paths.extend(
        ["v1", "v1alpha"].map(|version| format!("/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo")),
    );
    assert!(paths.len() > 15);
    block_on(async {
        for path in &paths {
            let rule =
                RULES.iter().position(|(_, names)| names.split(' ').any(|name| path.ends_with(&format!("/{name}"))));
            let least = rule.unwrap_or_else(|| panic!("{path} has no rule"));
            let hash = cluster.read("tokens").trim().rsplit(':').next().unwrap().to_owned();
            for wrong in [None, Some("residex_wrong"), Some(&*hash)] {
                assert_eq!(call(&cluster, path, wrong).await, Code::Unauthenticated, "{path}");
            }
            for (role, token) in tokens.iter().enumerate() {
                let code = call(&cluster, path, Some(token)).await;
                assert!(
                    ![Code::Unauthenticated, Code::Unimplemented].contains(&code),
                    "{path} as {}: {code}",
                    ROLES[role]
                );
                assert_eq!(code == Code::PermissionDenied, role < least, "{path} as {}", ROLES[role]);
            }
        }
        assert_eq!(call(&cluster, "/grpc.health.v1.Health/Check", None).await, Code::Ok);
        assert_eq!(call(&cluster, "/residex.v1.JobService/Unruled", Some(&tokens[3])).await, Code::Unimplemented);
    });
}

#[test]
fn only_an_admin_applies_rules_of_their_own_to_the_inbox() {
    let (cluster, [_, submitter, admin]) = guarded("--inbox .");
    cluster.write("rules.csv", "sign,source,where\nborn,register,birth_date = '1980-01-01'\n");
    let derive = |rules: &str, source: &str, token: &str| {
        format!("derive --year 2016 --rules {rules} --source register={source} --token {token}")
    };
    cluster
        .fails(&derive("rules.csv", "inbox:persons.csv", &submitter), &["an uploaded --rules", "needs the role admin"]);
    cluster.fails(&(derive("rules.csv", "persons.csv", &submitter) + " --with-persons csv"), &["needs the role admin"]);
    cluster.job(&derive("rules.csv", "inbox:persons.csv", &admin));
    cluster.job(&derive("inbox:rules.csv", "inbox:persons.csv", &submitter));
    cluster.job(&derive("rules.csv", "persons.csv", &submitter));
}

#[test]
fn person_level_data_is_for_admins_and_every_access_is_audited() {
    let (cluster, [reader, submitter, admin]) = guarded("--log trace --inbox .");
    cluster
        .fails(&format!("{EXAMPLE} --with-persons csv --token {submitter}"), &["--with-persons needs the role admin"]);
    cluster.fails(
        &format!("{EXAMPLE} --token {submitter} --column places:county=person_id")
            .replace("places.csv", "inbox:persons.csv"),
        &["needs the role admin"],
    );
    let job = assert_gives(&cluster, &format!("{EXAMPLE} --token {admin}"), "index");
    cluster
        .run(&format!("jobs results {job} --out read --token {reader}"))
        .failed(0, &["person-level result is left out"]);
    assert!(cluster.path("read/population.csv").exists() && !cluster.path("read/persons.csv").exists());
    cluster.ok(&format!("jobs delete {job} --token {admin}"));

    let audit = audited(&cluster);
    for entry in ["submit", "read-persons", "delete"]
        .map(|action| format!("a-admin {action} {job}"))
        .iter()
        .map(String::as_str)
        .chain(["a-reader denied reading person-level data"])
    {
        assert!(audit.iter().any(|line| line == entry), "{entry} is not in {audit:?}");
    }
    let written = cluster.logs() + &cluster.read("audit.jsonl") + &cluster.read("tokens");
    assert!([reader, submitter, admin].iter().all(|token| !written.contains(token)));
}

#[test]
fn knowing_a_files_hash_does_not_let_anyone_use_it() {
    let (cluster, [_, submitter, admin]) = guarded("");
    let job = cluster.job(&format!("{EXAMPLE} --token {submitter}"));
    block_on(async {
        let other = Client::connect_with(&cluster.url, &Credentials::default().with_token(&admin)).await.unwrap();
        let copied = SubmitJobRequest { spec: other.job(&job).await.unwrap().spec, ..Default::default() };
        assert!(other.submit(copied).await.unwrap_err().to_string().contains("has not been uploaded"));
    });
    assert_gives(&cluster, &format!("{EXAMPLE} --token {admin}"), "index");
    assert_eq!(cluster.files("store/uploads").len(), 6);
}

#[test]
fn a_token_is_revoked_by_removing_its_line() {
    let (cluster, [reader, ..]) = guarded("");
    cluster.ok(&format!("jobs list --token {reader}"));
    cluster.write("tokens", cluster.read("tokens").split_once('\n').unwrap().1);
    eventually("the token to be refused", || {
        cluster.run(&format!("jobs list --token {reader}")).stderr.contains("not valid").then_some(())
    });

    cluster.write("pasted", format!("someone admin {reader}\n"));
    assert!(
        !server(&cluster.path("."), "serve --tokens pasted").failed(1, &["pasted, line 1"]).stderr.contains(&reader)
    );
}

#[test]
fn the_server_refuses_to_listen_beyond_loopback_without_tokens() {
    let folder = tempfile::tempdir().unwrap();
    server(folder.path(), "serve --listen 0.0.0.0:0").failed(1, &["beyond loopback", "--tokens", "--insecure"]);
    // With the flag it gets as far as the next fault, which comes before any port is bound.
    server(folder.path(), "serve --listen 0.0.0.0:0 --insecure --inbox absent")
        .failed(1, &["anyone who can reach", "cannot open the inbox"]);
}

#[test]
fn help_shows_no_secret_from_the_environment() {
    let secrets = [
        "RESIDEX_TOKEN",
        "RESIDEX_REDIS",
        "RESIDEX_REDIS_PASSWORD",
        "RESIDEX_SENTINEL_PASSWORD",
        "RESIDEX_OTLP_ENDPOINT",
    ];
    for (name, arguments) in
        [("residex", "jobs list --help"), ("residex-server", "serve --help"), ("residex-server", "worker --help")]
    {
        let help = Outcome::of(
            program(name).args(arguments.split(' ')).envs(secrets.map(|name| (name, "open-sesame"))).output().unwrap(),
        );
        assert!(secrets.iter().any(|name| help.stdout.contains(name)) && !help.stdout.contains("open-sesame"));
    }
}

#[test]
fn tls_checks_the_server_and_can_require_client_certificates() {
    let folder = Cluster::folder();
    for name in ["server", "client", "stranger"] {
        let made = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
        std::fs::write(folder.path().join(format!("{name}.crt")), made.cert.pem()).unwrap();
        std::fs::write(folder.path().join(format!("{name}.key")), made.signing_key.serialize_pem()).unwrap();
    }
    let cluster =
        Cluster::start_in(folder, None, "", "--tls-cert server.crt --tls-key server.key --tls-client-ca client.crt");
    let good =
        "--reconnect 0 --tls-name localhost --ca-cert server.crt --client-cert client.crt --client-key client.key";
    assert_gives(&cluster, &format!("{EXAMPLE} {good}"), "index");
    let plain = format!("--reconnect 0 --server {}", cluster.url.replace("https", "http"));
    let anonymous = good.split(" --client-cert").next().unwrap().to_owned();
    for bad in [
        good.replace("server.crt", "stranger.crt"),
        good.replace(" client.", " stranger."),
        good.replace("localhost", "other"),
        anonymous,
        plain,
    ] {
        cluster.run(&format!("jobs list {bad}")).failed(3, &["cannot reach"]);
    }
}

#[test]
fn uploads_messages_streams_and_queued_jobs_have_limits() {
    let cluster = Cluster::start(
        Some(RedisServer::start("")),
        "",
        "--workers 0 --max-upload-bytes 30000 --max-jobs 2 --max-streams 5",
    );
    cluster.write("large.csv", cluster.read("persons.csv").repeat(2));
    let job = cluster.job(&format!("{EXAMPLE} --detach"));
    cluster.fails(&EXAMPLE.replace("persons.csv", "large.csv"), &["limit of 30000 bytes"]);
    cluster.job(&format!("{EXAMPLE} --detach"));
    cluster.fails(EXAMPLE, &["2 jobs are already waiting or running"]);
    block_on(async {
        let mut jobs = v1::job_service_client::JobServiceClient::new(channel(&cluster).await);
        let oversized = jobs.get_job(v1::GetJobRequest { job: "x".repeat(5 << 20) }).await;
        assert_eq!(oversized.unwrap_err().code(), Code::OutOfRange);
        let mut watches = Vec::new();
        for _ in 0..6 {
            watches.push(jobs.watch_job(v1::WatchJobRequest { job: job.clone(), after_event: 0 }).await);
        }
        assert_eq!(watches.pop().unwrap().unwrap_err().code(), Code::ResourceExhausted);
        assert!(watches.iter().all(Result::is_ok));
    });
}
