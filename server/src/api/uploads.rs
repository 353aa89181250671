//! Moves a file's bytes into the store. Hashing and writing happen on a thread of their own, beside the network.

use std::fs::File;
use std::time::Duration;

use residex_engine::store::BlockingStore;
use residex_engine::uploads::{Arrived, ImportError, PartWriter, PartedUpload, UploadWriter, import};
use residex_proto::v1::{UploadFileRequest, UploadInPartsRequest, UploadInPartsResponse, UploadPartRequest};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;
use tonic::{Status, Streaming};

use super::Api;
use super::status::Refusal;
use super::streams::Stream;
use crate::access::Caller;
use crate::compute::Compute;

/// Chunks that may wait between the network and the store.
const CHUNKS_AHEAD: usize = 4;
const LONGEST_SILENCE: Duration = Duration::from_secs(120);

fn broke_off() -> Status {
    Status::aborted("the upload broke off")
}

fn too_large(limit: u64) -> Refusal {
    Status::resource_exhausted(format!("the file is larger than the server's limit of {limit} bytes")).into()
}

fn changed() -> Refusal {
    Status::data_loss("the bytes do not have the stated hash or size; did the file change while it was sent?").into()
}

async fn next<T>(stream: &mut Streaming<T>) -> Result<Option<T>, Status> {
    let message = tokio::time::timeout(LONGEST_SILENCE, stream.message()).await;
    message.map_err(|_| Status::deadline_exceeded("the upload stalled"))?
}

/// A stream's messages, for a thread that may block.
struct Arrivals<T>(mpsc::Receiver<Option<T>>);

impl<T> Arrivals<T> {
    /// `None` only at the end of a complete stream.
    fn next(&mut self) -> Result<Option<T>, Status> {
        self.0.blocking_recv().ok_or_else(broke_off)
    }
}

impl Api {
    fn on_own_thread<T: Send + 'static>(
        &self,
        work: impl FnOnce(&BlockingStore) -> Result<T, Refusal> + Send + 'static,
    ) -> Result<impl Future<Output = Result<T, Refusal>>, Status> {
        let store = BlockingStore::new(&self.node.store, CancellationToken::new());
        let thread =
            Compute::start(1).map_err(|_| Status::resource_exhausted("the server cannot take another upload now"))?;
        let done = thread.run(move || work(&store));
        Ok(async { done.await.ok_or_else(|| Status::internal("storing the upload panicked"))? })
    }

    async fn receive<M: Send + 'static, T: Send + 'static>(
        &self,
        mut stream: Streaming<M>,
        work: impl FnOnce(&BlockingStore, Arrivals<M>) -> Result<T, Refusal> + Send + 'static,
    ) -> Result<T, Refusal> {
        let (sender, receiver) = mpsc::channel(CHUNKS_AHEAD);
        let stored = self.on_own_thread(|store| work(store, Arrivals(receiver)))?;
        loop {
            let message = tokio::select! {
                message = next(&mut stream) => message?,
                () = sender.closed() => break,
            };
            let last = message.is_none();
            if sender.send(message).await.is_err() || last {
                break;
            }
        }
        stored.await
    }

    pub(super) async fn receive_file(&self, stream: Streaming<UploadFileRequest>) -> Result<Arrived, Refusal> {
        let limit = self.upload_limit();
        self.receive(stream, move |store, mut arrivals| {
            let mut writer = UploadWriter::new(store);
            let mut hash = None;
            let mut size = None;
            while let Some(message) = arrivals.next()? {
                hash = hash.or(Some(message.hash).filter(|hash| !hash.is_empty()));
                size = size.or(message.size);
                if size.unwrap_or(0).max(writer.size() + message.chunk.len() as u64) > limit {
                    return Err(too_large(limit));
                }
                writer.push(message.chunk)?;
            }
            if hash.is_some_and(|hash| hash != writer.hash()) || size.is_some_and(|size| size != writer.size()) {
                return Err(changed());
            }
            Ok(writer.finish()?)
        })
        .await
    }

    pub(super) async fn receive_part(&self, mut stream: Streaming<UploadPartRequest>) -> Result<(), Refusal> {
        let first = next(&mut stream).await?.ok_or_else(broke_off)?;
        let upload = PartedUpload::find(&self.node.store, &first.upload_id).await?;
        self.receive(stream, move |store, mut arrivals| {
            let mut writer = PartWriter::new(store, upload, first.number)?;
            writer.push(first.chunk)?;
            while let Some(message) = arrivals.next()? {
                writer.push(message.chunk)?;
            }
            Ok(writer.finish()?)
        })
        .await
    }

    /// The work is a task of its own, so that it can remove the parts when the caller goes away.
    pub(super) fn lead_upload(
        &self,
        caller: Caller,
        stream: Streaming<UploadInPartsRequest>,
    ) -> Result<Stream<UploadInPartsResponse>, Refusal> {
        let room = self.open_stream()?;
        let (answers, receiver) = mpsc::channel(2);
        let api = self.clone();
        self.calls.spawn(async move {
            let last = api.gather_parts(&caller, stream, &answers).await;
            drop(room);
            let _ = answers.send(last.map_err(Status::from)).await;
        });
        Ok(ReceiverStream::new(receiver))
    }

    async fn gather_parts(
        &self,
        caller: &Caller,
        mut stream: Streaming<UploadInPartsRequest>,
        answers: &mpsc::Sender<Result<UploadInPartsResponse, Status>>,
    ) -> Result<UploadInPartsResponse, Refusal> {
        let store = &self.node.store;
        let opening = next(&mut stream).await?.ok_or_else(broke_off)?;
        if opening.size > self.upload_limit() {
            return Err(too_large(self.upload_limit()));
        }
        let parted = PartedUpload::open(store, opening.size, opening.part_size).await?;
        let _ = answers.send(Ok(UploadInPartsResponse { upload_id: parted.id.to_string(), hash: String::new() })).await;
        let joined = async {
            // The parts may take any time. Pings find a caller that has vanished.
            let ending = stream.message().await?.ok_or_else(broke_off)?;
            let upload = parted.join(store).await?;
            if !ending.hash.is_empty() && ending.hash != upload.hash {
                return Err(changed());
            }
            upload.publish(store).await?;
            Ok(upload)
        };
        let upload = match joined.await {
            Ok(upload) => upload,
            Err(refusal) => {
                parted.abandon(store).await?;
                return Err(refusal);
            }
        };
        self.note_upload(caller, &upload).await?;
        Ok(UploadInPartsResponse { upload_id: String::new(), hash: upload.hash })
    }

    pub(super) async fn import(&self, path: String) -> Result<Arrived, Refusal> {
        let limit = self.upload_limit();
        let copy = move |store: &BlockingStore| match File::open(path)
            .map_err(Into::into)
            .and_then(|file| import(store, file, limit))
        {
            Err(ImportError::TooLarge(limit)) => Err(too_large(limit)),
            other => Ok(other?),
        };
        self.on_own_thread(copy)?.await
    }
}
