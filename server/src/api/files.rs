//! The calls that take users' files. Each ends by recording who has shown that they have the bytes.

use residex_engine::store::{StoreError, keys, optional};
use residex_engine::uploads::{Upload, is_hash};
use residex_jobs::Invalid;
use residex_proto::v1::file_service_server::FileService;
use residex_proto::v1::*;
use tonic::{Request, Response, Status, Streaming};

use super::Api;
use super::status::answer;
use super::streams::Stream;
use crate::access::Caller;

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

    /// Call once the file is published.
    pub(super) async fn note_upload(&self, caller: &Caller, upload: &Upload) -> Result<(), StoreError> {
        if let Some(name) = &caller.name {
            self.node.store.put(&keys::uploader(&upload.hash, name), Vec::new()).await?;
        }
        caller.audit("upload", &upload.hash);
        Ok(())
    }
}

#[tonic::async_trait]
impl FileService for Api {
    type UploadInPartsStream = Stream<UploadInPartsResponse>;

    async fn check_file(&self, request: Request<CheckFileRequest>) -> Result<Response<CheckFileResponse>, Status> {
        answer(async {
            let hash = &request.get_ref().hash;
            if !is_hash(hash) {
                return Err(Invalid::new("hash", "must be 64 lower-case hexadecimal digits").into());
            }
            Ok(CheckFileResponse { present: self.has_upload(&Caller::of(&request)?, hash).await? })
        })
        .await
    }

    async fn upload_file(
        &self,
        request: Request<Streaming<UploadFileRequest>>,
    ) -> Result<Response<UploadFileResponse>, Status> {
        let caller = Caller::of(&request)?;
        let _room = self.open_stream()?;
        let upload = async {
            self.node.store.check_present().await?;
            let upload = self.receive_file(request.into_inner()).await?.publish(&self.node.store).await?;
            self.note_upload(&caller, &upload).await?;
            Ok(UploadFileResponse { hash: upload.hash, size: upload.size })
        };
        self.calls.track_future(answer(upload)).await
    }

    async fn upload_in_parts(
        &self,
        request: Request<Streaming<UploadInPartsRequest>>,
    ) -> Result<Response<Self::UploadInPartsStream>, Status> {
        let caller = Caller::of(&request)?;
        answer(async {
            self.node.store.check_present().await?;
            self.lead_upload(caller, request.into_inner())
        })
        .await
    }

    async fn upload_part(
        &self,
        request: Request<Streaming<UploadPartRequest>>,
    ) -> Result<Response<UploadPartResponse>, Status> {
        let _room = self.open_stream()?;
        let upload = async { self.receive_part(request.into_inner()).await.map(|()| UploadPartResponse {}) };
        self.calls.track_future(answer(upload)).await
    }

    async fn import_file(&self, request: Request<ImportFileRequest>) -> Result<Response<ImportFileResponse>, Status> {
        if !self.private {
            return Err(Status::failed_precondition(
                "only the private server of --local reads files from its own disk",
            ));
        }
        let caller = Caller::of(&request)?;
        let import = async {
            let upload = self.import(request.into_inner().path).await?.publish(&self.node.store).await?;
            self.note_upload(&caller, &upload).await?;
            Ok(ImportFileResponse { hash: upload.hash })
        };
        self.calls.track_future(answer(import)).await
    }
}
