//! The API as another service sees it, with no help from the client library.

use residex_proto::v1::file_service_client::FileServiceClient;
use residex_proto::v1::job_service_client::JobServiceClient;
use residex_proto::v1::*;
use residex_tests::Cluster;
use tonic::Code;
use tonic::transport::Channel;
use tonic_health::pb::health_client::HealthClient;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::{ServerReflectionRequest, server_reflection_request};
use tonic_types::StatusExt;

use crate::{EXAMPLE, block_on};

pub async fn channel(cluster: &Cluster) -> Channel {
    Channel::from_shared(cluster.url.clone()).unwrap().connect().await.unwrap()
}

#[test]
fn health_and_reflection_answer() {
    let cluster = Cluster::embedded();
    block_on(async {
        let request = tonic_health::pb::HealthCheckRequest { service: "residex.v1.JobService".into() };
        let health = HealthClient::new(channel(&cluster).await).check(request).await.unwrap().into_inner();
        assert_eq!(health.status().as_str_name(), "SERVING");

        let list = Some(server_reflection_request::MessageRequest::ListServices(String::new()));
        let request = tokio_stream::once(ServerReflectionRequest { host: String::new(), message_request: list });
        let mut answers = ServerReflectionClient::new(channel(&cluster).await)
            .server_reflection_info(request)
            .await
            .unwrap()
            .into_inner();
        assert!(format!("{:?}", answers.message().await.unwrap()).contains("residex.v1.FileService"));
    });
}

#[test]
fn an_upload_counts_only_if_its_hash_holds() {
    let cluster = Cluster::embedded();
    block_on(async {
        let mut files = FileServiceClient::new(channel(&cluster).await);
        let hash = blake3::hash(b"right").to_string();
        let upload = |bytes: &'static str| {
            tokio_stream::once(UploadFileRequest { chunk: bytes.into(), hash: hash.clone(), size: None })
        };
        let check = || CheckFileRequest { hash: hash.clone() };
        assert_eq!(files.upload_file(upload("wrong")).await.unwrap_err().code(), Code::DataLoss);
        assert!(!files.check_file(check()).await.unwrap().into_inner().present);
        assert_eq!(files.upload_file(upload("right")).await.unwrap().into_inner().size, 5);
        assert!(files.check_file(check()).await.unwrap().into_inner().present);
        let path = CheckFileRequest { hash: "../jobs".into() };
        assert_eq!(files.check_file(path).await.unwrap_err().code(), Code::InvalidArgument);
    });
}

#[test]
fn a_bad_request_names_its_field() {
    let cluster = Cluster::embedded();
    block_on(async {
        let kind = Some(job_spec::Kind::Recalculate(Recalculate { year: 2016, ..Recalculate::default() }));
        let request =
            SubmitJobRequest { spec: Some(JobSpec { kind, ..JobSpec::default() }), ..SubmitJobRequest::default() };
        let status = JobServiceClient::new(channel(&cluster).await).submit_job(request).await.unwrap_err();
        assert_eq!(status.code(), Code::InvalidArgument);
        assert_eq!(status.get_details_bad_request().unwrap().field_violations[0].field, "persons");
    });
}

#[test]
fn lists_are_paged_and_a_watch_resumes_from_its_last_event() {
    let cluster = Cluster::embedded();
    let ids = [(); 3].map(|()| cluster.job(EXAMPLE));
    block_on(async {
        let mut jobs = JobServiceClient::new(channel(&cluster).await);
        let first = jobs.list_jobs(ListJobsRequest { page_size: 2, ..Default::default() }).await.unwrap().into_inner();
        let second = jobs
            .list_jobs(ListJobsRequest { page_size: 2, page_token: first.next_page_token, ..Default::default() })
            .await
            .unwrap()
            .into_inner();
        assert!(first.jobs.iter().chain(&second.jobs).map(|job| &job.id).eq(ids.iter().rev()));
        assert_eq!(second.next_page_token, "");

        let mut stream =
            jobs.watch_job(WatchJobRequest { job: ids[0].clone(), after_event: 4 }).await.unwrap().into_inner();
        let mut events = Vec::new();
        while let Some(event) = stream.message().await.unwrap() {
            events.push(event);
        }
        let last = events.pop().unwrap();
        assert_eq!(last.event_number, events.last().unwrap().event_number);
        assert_eq!(last.ended.unwrap().state(), JobState::Succeeded);
        assert!(events.len() > 5 && events.iter().map(|event| event.event_number).eq(5..5 + events.len() as u64));
    });
}

#[test]
fn a_health_watch_tells_only_of_changes() {
    let cluster = Cluster::with_redis(0);
    let job = cluster.job(&format!("{EXAMPLE} --detach"));
    block_on(async {
        let request = tonic_health::pb::HealthCheckRequest::default();
        let mut health = HealthClient::new(channel(&cluster).await).watch(request).await.unwrap().into_inner();
        assert_eq!(health.message().await.unwrap().unwrap().status().as_str_name(), "SERVING");

        // Three heartbeats take as long as two looks at the health.
        let request = WatchJobRequest { job, after_event: 0 };
        let mut events = JobServiceClient::new(channel(&cluster).await).watch_job(request).await.unwrap().into_inner();
        for _ in 0..3 {
            while !events.message().await.unwrap().unwrap().heartbeat {}
        }
        cluster.redis().run::<()>("CONFIG SET maxmemory 1");
        assert_eq!(health.message().await.unwrap().unwrap().status().as_str_name(), "NOT_SERVING");
    });
}
