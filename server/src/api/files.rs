use residex_proto::v1::file_service_server::FileService;
use residex_proto::v1::{CheckFileRequest, CheckFileResponse, UploadFileRequest, UploadFileResponse};
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status, Streaming};

use super::Api;
use super::status::Refusal;
use crate::access::Caller;
use crate::compute::Compute;
use crate::jobs::Invalid;
use crate::store::uploads::{Upload, UploadWriter, is_hash};
use crate::store::{BlockingStore, StoreError, keys, optional};

/// Chunks that may wait between the network and the store.
const CHUNKS_AHEAD: usize = 4;
const LONGEST_SILENCE: std::time::Duration = std::time::Duration::from_secs(120);

/// Hashes and stores the chunks. `None` marks the end of a complete stream: without it, nothing is kept.
fn receive(
    store: &BlockingStore,
    mut chunks: mpsc::Receiver<Option<UploadFileRequest>>,
    limit: u64,
) -> Result<Upload, Status> {
    let (mut writer, mut hash, mut size) = (UploadWriter::new(store), None, None);
    while let Some(part) = chunks.blocking_recv().ok_or_else(|| Status::aborted("the upload broke off"))? {
        hash = hash.or(Some(part.hash).filter(|hash| !hash.is_empty()));
        size = size.or(part.size);
        if size.unwrap_or(0).max(writer.size() + part.chunk.len() as u64) > limit {
            return Err(Status::resource_exhausted(format!(
                "the file is larger than the server's limit of {limit} bytes"
            )));
        }
        writer.push(part.chunk)?;
    }
    if hash.is_some_and(|hash| hash != writer.hash()) || size.is_some_and(|size| size != writer.size()) {
        return Err(Status::data_loss(
            "the bytes do not have the stated hash or size; did the file change while it was sent?",
        ));
    }
    Ok(writer.finish()?)
}

impl Api {
    /// A caller can use only what they have uploaded themselves. Manifests show hashes, so knowing one proves nothing.
    pub(super) async fn has_upload(&self, caller: &Caller, hash: &str) -> Result<bool, StoreError> {
        if let Some(name) = &caller.name
            && optional(self.node.store.head(&keys::uploader(hash, name)).await)?.is_none()
        {
            return Ok(false);
        }
        Ok(Upload::find(&self.node.store, hash).await?.is_some())
    }
}

#[tonic::async_trait]
impl FileService for Api {
    async fn check_file(&self, request: Request<CheckFileRequest>) -> Result<Response<CheckFileResponse>, Status> {
        let hash = &request.get_ref().hash;
        if !is_hash(hash) {
            return Err(Refusal::from(Invalid::new("hash", "must be 64 lower-case hexadecimal digits")).into());
        }
        Ok(Response::new(CheckFileResponse { present: self.has_upload(&Caller::of(&request)?, hash).await? }))
    }

    async fn upload_file(
        &self,
        request: Request<Streaming<UploadFileRequest>>,
    ) -> Result<Response<UploadFileResponse>, Status> {
        let (caller, _room) = (Caller::of(&request)?, self.open_stream()?);
        let (mut stream, (sender, chunks)) = (request.into_inner(), mpsc::channel(CHUNKS_AHEAD));
        let (store, limit) = (BlockingStore::new(&self.node.store, CancellationToken::new()), self.upload_limit());
        let _call = self.calls.token();
        let thread =
            Compute::start(1).map_err(|_| Status::resource_exhausted("the server cannot take another upload now"))?;
        let receiver = thread.run(move || receive(&store, chunks, limit));
        loop {
            let part = tokio::select! {
                part = tokio::time::timeout(LONGEST_SILENCE, stream.message()) => part.map_err(|_| Status::deadline_exceeded("the upload stalled"))??,
                () = sender.closed() => break,
            };
            let last = part.is_none();
            if sender.send(part).await.is_err() || last {
                break;
            }
        }
        let upload = receiver.await.ok_or_else(|| Status::internal("storing the upload panicked"))??;
        upload.publish(&self.node.store).await?;
        if let Some(name) = &caller.name {
            self.node.store.put(&keys::uploader(&upload.hash, name), Vec::new()).await?;
        }
        caller.audit("upload", &upload.hash);
        Ok(Response::new(UploadFileResponse { hash: upload.hash, size: upload.size }))
    }
}
