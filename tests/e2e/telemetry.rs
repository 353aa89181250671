use std::collections::BTreeSet;
use std::io::{Read, Write};
use std::sync::{Arc, Mutex};

use opentelemetry_proto::tonic::collector::trace::v1::trace_service_server::{TraceService, TraceServiceServer};
use opentelemetry_proto::tonic::collector::trace::v1::{ExportTraceServiceRequest, ExportTraceServiceResponse};
use opentelemetry_proto::tonic::trace::v1::{ResourceSpans, Span};
use residex_tests::{Cluster, Outcome, RedisServer, eventually, free_port};
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Identity, Server, ServerTlsConfig};

use crate::faults::{Victim, assert_finishes, submit};
use crate::{EXAMPLE, block_on};

#[derive(Clone, Default)]
struct Collector(Arc<Mutex<Vec<ResourceSpans>>>);

#[tonic::async_trait]
impl TraceService for Collector {
    async fn export(
        &self,
        request: tonic::Request<ExportTraceServiceRequest>,
    ) -> tonic::Result<tonic::Response<ExportTraceServiceResponse>> {
        self.0.lock().unwrap().extend(request.into_inner().resource_spans);
        Ok(tonic::Response::new(ExportTraceServiceResponse::default()))
    }
}

fn collector(identity: Option<Identity>) -> (Collector, u16) {
    let (collector, listener) = (Collector::default(), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    let (service, port) = (TraceServiceServer::new(collector.clone()), listener.local_addr().unwrap().port());
    listener.set_nonblocking(true).unwrap();
    std::thread::spawn(move || {
        block_on(async {
            let incoming = TcpIncoming::from(tokio::net::TcpListener::from_std(listener).unwrap());
            let mut server = Server::builder();
            if let Some(identity) = identity {
                server = server.tls_config(ServerTlsConfig::new().identity(identity)).unwrap();
            }
            server.serve_with_incoming(service, incoming).await
        })
    });
    (collector, port)
}

/// The whole HTTP response.
pub fn get(port: u16, path: &str) -> String {
    let (mut stream, mut response) = (std::net::TcpStream::connect(("127.0.0.1", port)).unwrap(), String::new());
    write!(stream, "GET {path} HTTP/1.0\r\n\r\n").unwrap();
    stream.read_to_string(&mut response).unwrap();
    response
}

#[test]
fn one_trace_spans_the_api_and_two_workers_and_nothing_holds_a_persons_id() {
    let ((collector, port), ops) = (collector(None), [free_port(), free_port(), free_port()]);
    let shared = format!("--otlp-endpoint http://127.0.0.1:{port} --log trace --log-format json");
    let mut cluster = Cluster::start(
        Some(RedisServer::start("--appendonly yes")),
        &shared,
        &format!("--workers 0 --ops-listen 127.0.0.1:{}", ops[0]),
    );
    for port in &ops[1..] {
        cluster.add_worker(&format!("--workers 1 --ops-listen 127.0.0.1:{port}"));
    }
    let mut traced = cluster.client(&format!("{EXAMPLE} --shards 16 --with-persons csv --out out"));
    Outcome::of(traced.env("TRACEPARENT", format!("00-{}-{}-01", "ab".repeat(16), "cd".repeat(8))).output().unwrap())
        .succeeded();
    // Faults are the likeliest way for an id to get out.
    cluster.write(
        "persons.csv",
        cluster.read("persons.csv").replacen("55704661286,male", "83572104131,male", 1).replacen(
            "female",
            "55704661286",
            1,
        ),
    );
    cluster.fails(EXAMPLE, &["repeated", "not a sex"]);

    let metrics = ops.map(|port| get(port, "/metrics")).concat();
    for process in cluster.workers.iter_mut().chain([&mut cluster.api]) {
        process.signal("TERM");
        assert!(process.wait().success());
    }
    let batches = collector.0.lock().unwrap().clone();
    let spans: Vec<&Span> = batches
        .iter()
        .flat_map(|batch| &batch.scope_spans)
        .flat_map(|scope| &scope.spans)
        .filter(|span| span.trace_id == [0xab; 16])
        .collect();
    let (submissions, tasks): (Vec<&Span>, Vec<&Span>) = spans.iter().partition(|span| span.name == "submit");
    assert_eq!(submissions.iter().map(|span| &span.parent_span_id[..]).collect::<Vec<_>>(), [[0xcd; 8]]);
    assert!(tasks.iter().all(|task| task.parent_span_id == submissions[0].span_id));
    assert_eq!(["link", "score"].map(|name| tasks.iter().filter(|task| task.name == name).count()), [16, 16]);
    let in_trace = batches.iter().filter(|batch| {
        batch.scope_spans.iter().flat_map(|scope| &scope.spans).any(|span| span.trace_id == [0xab; 16])
    });
    let instance = |batch: &ResourceSpans| {
        format!(
            "{:?}",
            batch
                .resource
                .iter()
                .flat_map(|resource| &resource.attributes)
                .find(|pair| pair.key == "service.instance.id")
                .unwrap()
        )
    };
    assert_eq!(in_trace.map(instance).collect::<BTreeSet<_>>().len(), 3);

    let logs = cluster.logs();
    assert!(
        logs.lines()
            .filter(|line| line.starts_with('{'))
            .filter(|line| serde_json::from_str::<serde_json::Value>(line).unwrap().is_object())
            .count()
            > 50
    );
    // The append-only file has every write that Redis ever took. Records hold some of their bytes in Base64.
    let directory: Vec<String> = cluster.redis().run("CONFIG GET dir");
    let written = cluster
        .files(&directory[1])
        .iter()
        .map(|file| String::from_utf8_lossy(&std::fs::read(file).unwrap()).into_owned())
        .collect::<String>();
    let decoded = block_on(async {
        let queue = residex_queue::Queue::new(
            residex_queue::backend::Redis::new(&cluster.redis().url(), &Default::default()).unwrap(),
        );
        let opaque = queue.list(None, 9).await.unwrap().into_iter().flat_map(|job| match job.state {
            residex_queue::State::Succeeded(outcome) => [job.submission.spec.0, outcome.0].concat(),
            residex_queue::State::Failed(failure) => [job.submission.spec.0, failure.details.0].concat(),
            other => panic!("{other:?}"),
        });
        String::from_utf8_lossy(&opaque.collect::<Vec<u8>>()).into_owned()
    });
    assert!(written.contains("not a sex") && decoded.contains("not a sex"));
    let everything = format!("{batches:?}{logs}{metrics}{written}{decoded}");
    for row in cluster
        .table("previous.csv")
        .rows
        .iter()
        .chain(&cluster.table("persons.csv").rows)
        .filter(|row| row.text("person_id").len() == 11)
    {
        assert!(!everything.contains(row.text("person_id")), "{row:?}");
    }
}

#[test]
fn an_https_collector_is_trusted_by_the_systems_roots_or_a_given_one_and_a_failure_is_logged() {
    let made = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
    let (collector, port) = collector(Some(Identity::from_pem(made.cert.pem(), made.signing_key.serialize_pem())));
    let cluster = Cluster::embedded();
    cluster.write("ca.crt", made.cert.pem());
    cluster.write("other.crt", rcgen::generate_simple_self_signed(["localhost".into()]).unwrap().cert.pem());
    for (roots, flag, is_trusted) in
        [("other.crt", "", false), ("ca.crt", "", true), ("other.crt", "--otlp-ca ca.crt", true)]
    {
        let flags = format!("serve --listen 127.0.0.1:0 --data own --otlp-endpoint https://localhost:{port} {flag}");
        let mut server = cluster.spawn(cluster.server(&flags).env("SSL_CERT_FILE", roots).env_remove("SSL_CERT_DIR"));
        cluster.ok(&format!("{EXAMPLE} --server {}", server.wait_for("listening on ")));
        server.signal("TERM");
        server.wait();
        assert_eq!(collector.0.lock().unwrap().drain(..).count() > 0, is_trusted, "{roots} {flag}");
        assert_eq!(server.log().contains("cannot send traces"), !is_trusted, "{}", server.log());
    }
}

#[test]
fn metrics_count_depth_time_retries_and_failures_and_readiness_follows_redis() {
    let (api, worker) = (free_port(), free_port());
    let mut cluster =
        Cluster::start(Some(RedisServer::start("")), "--lease 1", &format!("--workers 0 --ops-listen 127.0.0.1:{api}"));
    let job = submit(&cluster, "--priority high");
    assert!(get(api, "/metrics").contains("residex_queue_depth{priority=\"high\"} 1\n"));
    Victim::at(&cluster, "link").process.kill();
    cluster.add_worker(&format!("--ops-listen 127.0.0.1:{worker}"));
    assert_finishes(&cluster, &job);
    cluster.fails(&EXAMPLE.replace("events.csv", "places.csv"), &["the column is missing"]);
    let expected = [
        "task_seconds_count{stage=\"score\"} 1",
        "task_retries_total{cause=\"lost_worker\"} 1",
        "job_failures_total{kind=\"input\"} 1",
    ];
    eventually("the counts", || {
        expected.iter().all(|line| get(worker, "/metrics").contains(&format!("residex_{line}\n"))).then_some(())
    });

    let statuses = |path: &str| [api, worker].map(|port| get(port, path)[9..12].to_owned());
    assert_eq!(statuses("/readyz"), ["200", "200"]);
    cluster.redis.as_mut().unwrap().process.kill();
    assert_eq!(
        (statuses("/readyz"), statuses("/healthz")),
        (["503", "503"].map(String::from), ["200", "200"].map(String::from))
    );
    cluster.redis.as_mut().unwrap().restart();
    assert_eq!(statuses("/readyz"), ["200", "200"]);
}
