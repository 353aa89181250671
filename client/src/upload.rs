//! Files to the server, checked by their hashes. A large one goes in parts, side by side.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use residex_proto::CHUNK_BYTES;
use residex_proto::v1::*;
use tokio::sync::mpsc;
use tokio::task::spawn_blocking;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Status};

use crate::{Client, Error, ParquetFolder, Transfer};

const SMALLEST_PART: u64 = 16 << 20;
const MOST_PARTS: u64 = 256;
const CONNECTIONS: u64 = 4;

/// A file whose hash and size are known.
struct Prepared {
    /// What the user calls it.
    name: PathBuf,
    hash: String,
    size: u64,
    /// A pipe can be read only once, so it is copied here. A folder is packed here.
    copy: Option<tempfile::NamedTempFile>,
}

impl Prepared {
    fn new(name: PathBuf) -> io::Result<Prepared> {
        let mut copy = None;
        if name.is_dir() {
            ParquetFolder::open(&name)?.pack(copy.insert(tempfile::NamedTempFile::new()?))?;
        } else if !name.metadata()?.is_file() {
            io::copy(&mut File::open(&name)?, copy.insert(tempfile::NamedTempFile::new()?))?;
        }
        let file = File::open(copy.as_ref().map_or(&*name, |copy| copy.path()))?;
        let mut hasher = blake3::Hasher::new();
        hasher.update_reader(file)?;
        Ok(Prepared { name, hash: hasher.finalize().to_string(), size: hasher.count(), copy })
    }

    /// Feeds a stretch of the file into a call. After a failed read the bytes fall short, so the server keeps nothing.
    async fn send<M: Send + 'static, T>(
        &self,
        bytes: Range<u64>,
        message: impl Fn(Vec<u8>) -> M + Send + 'static,
        call: impl AsyncFnOnce(ReceiverStream<M>) -> Result<T, Status>,
    ) -> Result<(), Error> {
        let unreadable = Error::file("read", &self.name);
        let mut file = File::open(self.copy.as_ref().map_or(&*self.name, |copy| copy.path())).map_err(&unreadable)?;
        file.seek(SeekFrom::Start(bytes.start)).map_err(&unreadable)?;
        // The last stretch reads on, so that a file that has grown is noticed.
        let mut stretch = file.take(if bytes.end < self.size { bytes.end - bytes.start } else { u64::MAX });
        let (chunks, stream) = mpsc::channel(2);
        let reading = spawn_blocking(move || {
            loop {
                let mut chunk = Vec::with_capacity(CHUNK_BYTES);
                let read = stretch.by_ref().take(CHUNK_BYTES as u64).read_to_end(&mut chunk);
                if chunks.blocking_send(message(chunk)).is_err() || !matches!(read, Ok(CHUNK_BYTES)) {
                    return read;
                }
            }
        });
        let sent = call(ReceiverStream::new(stream)).await;
        if reading.is_finished() {
            reading.await.map_err(io::Error::other).flatten().map_err(&unreadable)?;
        }
        sent.map(drop).map_err(Error::from)
    }
}

/// A path by which another process finds the same regular file, if there is one. `/dev/stdin` would be its own.
fn shared_path(path: &Path) -> Option<String> {
    let real = path.canonicalize().ok().filter(|real| real.is_file() && !real.starts_with("/dev"))?;
    real.into_os_string().into_string().ok()
}

impl Client {
    /// Makes a local file or a folder of Parquet parts available to jobs. Its bytes are sent only if the server lacks them.
    pub async fn upload(&self, path: &Path) -> Result<InputFile, Error> {
        let hash = match self.shares_disk.then(|| shared_path(path)).flatten() {
            Some(shared) => self.import(path, shared).await?,
            None => self.send_if_absent(path).await?,
        };
        let source = Some(input_file::Source::Hash(hash));
        Ok(InputFile { source, name: path.display().to_string(), ..InputFile::default() })
    }

    /// How far its uploads have come.
    pub fn transfer(&self) -> &Transfer {
        &self.transfer
    }

    async fn import(&self, name: &Path, path: String) -> Result<String, Error> {
        match self.files().import_file(ImportFileRequest { path }).await {
            Ok(imported) => Ok(imported.into_inner().hash),
            Err(status) if status.code() == Code::FailedPrecondition => {
                Err(Error::file("read", name)(io::Error::other(status.message())))
            }
            // The server beside this program may be of an earlier release.
            Err(status) if status.code() == Code::Unimplemented => self.send_if_absent(name).await,
            Err(status) => Err(status.into()),
        }
    }

    async fn send_if_absent(&self, path: &Path) -> Result<String, Error> {
        let name = path.to_owned();
        let file = spawn_blocking(move || Prepared::new(name)).await.map_err(io::Error::other).flatten();
        let file = file.map_err(Error::file("read", path))?;
        self.persist(|| async {
            if self.files().check_file(CheckFileRequest { hash: file.hash.clone() }).await?.into_inner().present {
                return Ok(());
            }
            self.transfer.expect(file.size);
            if file.size <= 2 * SMALLEST_PART {
                return self.send_whole(&file).await;
            }
            match self.send_in_parts(&file).await {
                // An earlier release takes no parts, and a busy server may have room for one stream only.
                Err(Error::Refused(status))
                    if [Code::Unimplemented, Code::ResourceExhausted].contains(&status.code()) =>
                {
                    self.send_whole(&file).await
                }
                sent => sent,
            }
        })
        .await?;
        Ok(file.hash)
    }

    async fn send_whole(&self, file: &Prepared) -> Result<(), Error> {
        let hash = file.hash.clone();
        let size = Some(file.size);
        let transfer = self.transfer.clone();
        let message = move |chunk: Vec<u8>| {
            transfer.count(&chunk);
            UploadFileRequest { chunk: chunk.into(), hash: hash.clone(), size }
        };
        let mut service = self.files();
        file.send(0..file.size, message, async move |chunks| service.upload_file(chunks).await).await
    }

    async fn send_in_parts(&self, file: &Prepared) -> Result<(), Error> {
        let part_size = file.size.div_ceil(MOST_PARTS).next_power_of_two().max(SMALLEST_PART);
        let (requests, stream) = mpsc::channel(2);
        let _ = requests.send(UploadInPartsRequest { size: file.size, part_size, hash: String::new() }).await;
        let mut answers = self.files().upload_in_parts(ReceiverStream::new(stream)).await?.into_inner();
        let silent = || Error::Unreachable("the upload got no answer".into());
        let upload_id = answers.message().await?.ok_or_else(silent)?.upload_id;

        let parts = file.size.div_ceil(part_size);
        let lanes = (0..CONNECTIONS.min(parts)).map(|lane| {
            let numbers = (lane..parts).step_by(CONNECTIONS as usize);
            self.reconnected().send_parts(file, &upload_id, part_size, numbers)
        });
        match futures::future::try_join_all(lanes).await {
            // The upload was closed when its own call broke, so all of it must be tried again.
            Err(Error::Refused(status)) if status.code() == Code::NotFound => return Err(silent()),
            sent => sent?,
        };
        let _ = requests.send(UploadInPartsRequest { hash: file.hash.clone(), ..Default::default() }).await;
        answers.message().await?.map(drop).ok_or_else(silent)
    }

    async fn send_parts(
        self,
        file: &Prepared,
        upload_id: &str,
        part_size: u64,
        numbers: impl Iterator<Item = u64>,
    ) -> Result<(), Error> {
        for number in numbers {
            let upload_id = upload_id.to_owned();
            let transfer = self.transfer.clone();
            let message = move |chunk: Vec<u8>| {
                transfer.count(&chunk);
                UploadPartRequest { upload_id: upload_id.clone(), number, chunk: chunk.into() }
            };
            let bytes = number * part_size..(number + 1) * part_size;
            let mut service = self.files();
            file.send(bytes, message, async move |chunks| service.upload_part(chunks).await).await?;
        }
        Ok(())
    }
}
