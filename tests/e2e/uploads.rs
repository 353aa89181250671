//! Files that arrive in parts, and files that a private server reads for itself.

use residex_proto::v1::file_service_client::FileServiceClient;
use residex_proto::v1::*;
use residex_tests::{Cluster, eventually};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::Channel;
use tonic::{Code, Status, Streaming};

use crate::api::channel;
use crate::{EXAMPLE, assert_gives, block_on};

const PART: usize = 256 << 10;

/// An upload that is open for the parts of `bytes`.
struct Open {
    files: FileServiceClient<Channel>,
    requests: mpsc::Sender<UploadInPartsRequest>,
    answers: Streaming<UploadInPartsResponse>,
    id: String,
    bytes: Vec<u8>,
}

impl Open {
    async fn new(cluster: &Cluster, size: usize, part_size: usize) -> Result<Open, Status> {
        let mut files = FileServiceClient::new(channel(cluster).await);
        let (requests, stream) = mpsc::channel(2);
        let opening = UploadInPartsRequest { size: size as u64, part_size: part_size as u64, hash: String::new() };
        requests.send(opening).await.unwrap();
        let mut answers = files.upload_in_parts(ReceiverStream::new(stream)).await?.into_inner();
        let id = answers.message().await?.unwrap().upload_id;
        Ok(Open { files, requests, answers, id, bytes: (0..size).map(|at| (at % 251) as u8).collect() })
    }

    async fn send(&mut self, number: usize) {
        let chunk = self.bytes.chunks(PART).nth(number).unwrap().to_vec().into();
        let part = UploadPartRequest { upload_id: self.id.clone(), number: number as u64, chunk };
        self.files.upload_part(tokio_stream::once(part)).await.unwrap();
    }

    async fn end(mut self, hash: &str) -> Result<String, Status> {
        self.requests.send(UploadInPartsRequest { hash: hash.into(), ..Default::default() }).await.unwrap();
        Ok(self.answers.message().await?.unwrap().hash)
    }
}

#[test]
fn parts_make_a_file_only_if_all_arrive_and_its_hash_holds() {
    let cluster = Cluster::start(None, "", "--workers 1 --max-upload-bytes 1000000");
    let upload = async |parts: &[usize], hash: &str| {
        let mut open = Open::new(&cluster, 3 * PART - 5, PART).await.unwrap();
        for &number in parts {
            open.send(number).await;
        }
        let expected = blake3::hash(&open.bytes).to_string();
        open.end(hash).await.map(|hash| hash == expected).map_err(|status| status.code())
    };
    block_on(async {
        assert_eq!(upload(&[2, 0], "").await, Err(Code::DataLoss));
        assert_eq!(upload(&[2, 0, 1], &"0".repeat(64)).await, Err(Code::DataLoss));
        assert_eq!(Open::new(&cluster, 3 * PART, PART + 1).await.err().unwrap().code(), Code::InvalidArgument);
        assert_eq!(Open::new(&cluster, 4 * PART, PART).await.err().unwrap().code(), Code::ResourceExhausted);
        Open::new(&cluster, 3 * PART, PART).await.unwrap().send(1).await;
    });
    eventually("broken uploads to be removed", || cluster.files("store/uploads").is_empty().then_some(()));
    assert_eq!(block_on(upload(&[2, 0, 1, 0], "")), Ok(true));
}

#[test]
fn a_cancelled_upload_leaves_nothing() {
    let cluster = Cluster::embedded();
    // The second is cut off after its last byte.
    for size in [None, Some(12 << 20)] {
        block_on(async {
            let mut files = FileServiceClient::new(channel(&cluster).await);
            let (requests, stream) = mpsc::channel(1);
            let upload = tokio::spawn(async move { files.upload_file(ReceiverStream::new(stream)).await });
            for _ in 0..12 {
                let chunk = UploadFileRequest { chunk: vec![b'7'; 1 << 20].into(), hash: "0".repeat(64), size };
                requests.send(chunk).await.unwrap();
            }
            while cluster.files("store/uploads").is_empty() {
                tokio::time::sleep(std::time::Duration::from_millis(5)).await;
            }
            upload.abort();
        });
        eventually("the upload to be removed", || cluster.files("store/uploads").is_empty().then_some(()));
    }
    assert!(cluster.files("store/files").is_empty());
}

#[test]
fn a_large_file_goes_in_parts_that_a_sweep_keeps_and_a_job_reads() {
    let cluster = Cluster::start(None, "", "--workers 2 --sweep-every 1s --keep-unused 20s");
    let remark = "x".repeat(60_000);
    let padded = cluster
        .read("persons.csv")
        .lines()
        .enumerate()
        .map(|(at, line)| format!("{line},{}\n", if at == 0 { "remark" } else { &remark }))
        .collect::<String>();
    assert!(padded.len() > 32 << 20);
    cluster.write("persons.csv", padded);
    assert_gives(&cluster, EXAMPLE, "index");
    let size = |file: &std::path::PathBuf| file.metadata().unwrap().len();
    let parts = || cluster.files("store/uploads").into_iter().filter(|file| size(file) > 1 << 20).collect::<Vec<_>>();
    assert_eq!(parts().iter().map(size).max(), Some(16 << 20));

    cluster.write("store/uploads/stray", "");
    for file in parts().into_iter().chain([cluster.path("store/uploads/stray")]) {
        std::fs::File::open(file).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
    }
    eventually("a sweep", || (!cluster.path("store/uploads/stray").exists()).then_some(()));
    assert_eq!(parts().len(), 3);
}

#[test]
fn only_a_private_server_reads_its_own_disk() {
    let cluster = Cluster::embedded();
    let path = cluster.path("persons.csv").display().to_string();
    let import =
        async { FileServiceClient::new(channel(&cluster).await).import_file(ImportFileRequest { path }).await };
    assert_eq!(block_on(import).unwrap_err().code(), Code::FailedPrecondition);
    assert!(cluster.files("store/uploads").is_empty());

    // Standard input is a regular file here, but the private server has another.
    let mut redirected =
        cluster.client(&format!("{} --local --data own --out out", EXAMPLE.replace("persons.csv", "/dev/stdin")));
    redirected.stdin(std::fs::File::open(cluster.path("persons.csv")).unwrap());
    residex_tests::Outcome::of(redirected.output().unwrap()).succeeded();
    assert_eq!(
        cluster.read("out/population.csv"),
        std::fs::read_to_string(residex_tests::data("register/expected/index/population.csv")).unwrap()
    );
}
