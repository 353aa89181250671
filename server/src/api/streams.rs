//! The calls that answer with a stream.

use std::time::{Duration, Instant};

use residex_proto::CHUNK_BYTES;
use residex_proto::v1::{DownloadResultResponse, WatchJobResponse};
use residex_queue::JobId;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use super::status::Refusal;
use super::{Api, describe};
use crate::access::Caller;
use residex_engine::store::StoreError;
use residex_jobs::ResultFile;

/// A watcher is woken by each event. This only bounds how late it sees a job that was deleted or restored.
const WATCH_WAIT: Duration = Duration::from_secs(1);
/// Shorter than any proxy's idle timeout. A client also learns from it that its last outage is over.
const HEARTBEAT_GAP: Duration = Duration::from_secs(2);
const READ_BYTES: u64 = 8 << 20;

pub type Stream<T> = ReceiverStream<Result<T, Status>>;

pub struct Sender<T>(mpsc::Sender<Result<T, Status>>);

impl<T> Sender<T> {
    async fn send(&self, message: T) -> Result<(), Refusal> {
        self.0.send(Ok(message)).await.map_err(|_| Status::cancelled("the caller left").into())
    }
}

/// Runs `produce` until it is done or the caller leaves.
fn stream<T: Send + 'static, F>(api: &Api, produce: impl FnOnce(Sender<T>) -> F) -> Result<Stream<T>, Status>
where
    F: Future<Output = Result<(), Refusal>> + Send + 'static,
{
    let (room, (sender, receiver)) = (api.open_stream()?, mpsc::channel(2));
    let producing = produce(Sender(sender.clone()));
    tokio::spawn(async move {
        tokio::select! {
            produced = producing => {
                if let Err(refusal) = produced {
                    let _ = sender.send(Err(refusal.into())).await;
                }
            }
            () = sender.closed() => {}
        }
        drop(room);
    });
    Ok(ReceiverStream::new(receiver))
}

impl Api {
    pub(super) fn watch(&self, caller: Caller, id: JobId, after: u64) -> Result<Stream<WatchJobResponse>, Status> {
        let api = self.clone();
        stream(self, |sender| async move {
            let watched = api.node.stopping.run_until_cancelled(api.follow(&caller, id, after, &sender)).await;
            watched.unwrap_or_else(|| Err(Status::unavailable("the server is shutting down").into()))
        })
    }

    async fn follow(
        &self,
        caller: &Caller,
        id: JobId,
        mut after: u64,
        sender: &Sender<WatchJobResponse>,
    ) -> Result<(), Refusal> {
        let mut deserted = false;
        let mut last_sent: Option<Instant> = None;
        loop {
            let job = self.find(&id.to_string()).await?;
            // The log is shorter than the caller remembers when Redis has lost its last writes.
            after = after.min(job.events);
            if after == job.events && !job.has_ended() && last_sent.is_none_or(|sent| sent.elapsed() >= HEARTBEAT_GAP) {
                sender.send(WatchJobResponse { heartbeat: true, ..WatchJobResponse::default() }).await?;
                last_sent = Some(Instant::now());
            }
            let wait = if job.has_ended() { Duration::ZERO } else { WATCH_WAIT };
            let events = self.node.queue.events(id, after, wait).await?;
            let caught_up = events.last().is_none_or(|last| last.number >= job.events);
            if events.is_empty() && !job.has_ended() {
                // A restored job has no log of its earlier events.
                after = job.events;
                let no_worker = !self.node.has_worker_for(&job).await?;
                if !std::mem::replace(&mut deserted, no_worker) && no_worker {
                    sender.send(WatchJobResponse { no_worker, ..WatchJobResponse::default() }).await?;
                }
            }
            for event in events {
                after = event.number;
                last_sent = Some(Instant::now());
                sender.send(caller.view_of_event(describe::event(event))).await?;
            }
            if job.has_ended() && caught_up {
                let ended = Some(caller.view_of(self.describe(&job).await?));
                return sender
                    .send(WatchJobResponse { event_number: job.events, ended, ..WatchJobResponse::default() })
                    .await;
            }
        }
    }

    pub(super) fn download(&self, file: ResultFile) -> Result<Stream<DownloadResultResponse>, Status> {
        let (store, call) = (self.node.store.clone(), self.calls.token());
        stream(self, |sender| async move {
            let _call = call;
            let mut hasher = blake3::Hasher::new();
            for start in (0..file.size).step_by(READ_BYTES as usize) {
                let mut bytes = store.get_range(&file.key, start..file.size.min(start + READ_BYTES)).await?;
                hasher.update(&bytes);
                // The last part waits for the verdict, so that a damaged file never arrives whole.
                if hasher.count() == file.size && hasher.finalize().to_string() != file.hash {
                    return Err(StoreError::Damaged(file.key).into());
                }
                while !bytes.is_empty() {
                    sender.send(DownloadResultResponse { chunk: bytes.split_to(bytes.len().min(CHUNK_BYTES)) }).await?;
                }
            }
            Ok(())
        })
    }
}
