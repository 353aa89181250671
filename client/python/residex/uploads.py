"""Files to the server, by their hashes. Bytes are sent only if the server lacks them."""

import io
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from blake3 import blake3

from .connection import Connection
from .progress import Listener, Update
from .v1.files_pb2 import CheckFileRequest, UploadFileRequest

CHUNK_BYTES = 1 << 20
MOST_PARTS = 10_000


def parquet_parts(folder: Path) -> list[str]:
    """Passes over the hidden files and the markers that writers leave, such as _SUCCESS."""
    parts = []
    for path in folder.rglob("*"):
        inner = path.relative_to(folder)
        if any(step.startswith((".", "_")) and "=" not in step for step in inner.parts):
            continue
        if path.is_symlink() or not (path.is_dir() or path.suffix == ".parquet"):
            raise IsADirectoryError(f"{inner} in {folder} is not a Parquet file; name one file, or keep only parts")
        if path.is_file():
            parts.append(inner.as_posix())
    if not 0 < len(parts) <= MOST_PARTS:
        raise IsADirectoryError(f"{folder} must have from 1 to {MOST_PARTS} Parquet parts, and has {len(parts)}")
    return sorted(parts)


def packed(folder: Path) -> IO[bytes]:
    """The same parts always give the same bytes."""
    parts = parquet_parts(folder)
    copy = tempfile.TemporaryFile()
    with zipfile.ZipFile(copy, "w") as archive:
        for part in parts:
            with (folder / part).open("rb") as source, archive.open(zipfile.ZipInfo(part), "w", force_zip64=True) as to:
                shutil.copyfileobj(source, to)
    return copy


class Upload:
    """Bytes whose hash and size are known."""

    def __init__(self, name: str, source: Path | bytes) -> None:
        self.name = name
        self.source: Path | IO[bytes]
        if isinstance(source, bytes):
            self.source = io.BytesIO(source)
        elif source.is_dir():
            self.source = packed(source)
        else:
            # A pipe can be read only once.
            self.source = source if source.is_file() else io.BytesIO(source.read_bytes())
        hasher = blake3()
        self.size = 0
        for chunk in self.chunks():
            hasher.update(chunk)
            self.size += len(chunk)
        self.hash = hasher.hexdigest()

    def chunks(self) -> Iterator[bytes]:
        if isinstance(self.source, Path):
            with self.source.open("rb") as file:
                yield from iter(lambda: file.read(CHUNK_BYTES), b"")
        else:
            copy = self.source
            copy.seek(0)
            yield from iter(lambda: copy.read(CHUNK_BYTES), b"")

    def send(self, connection: Connection, listener: Listener) -> None:
        """The server checks the hash, so a file that changes meanwhile is refused."""

        def requests() -> Iterator[UploadFileRequest]:
            yield UploadFileRequest(hash=self.hash, size=self.size)
            total = -(-self.size // CHUNK_BYTES)
            for done, chunk in enumerate(self.chunks(), 1):
                yield UploadFileRequest(chunk=chunk)
                listener(Update(stage=f"uploading {self.name}", done=done, total=total))

        def attempt() -> None:
            if not connection.once(connection.files.CheckFile, CheckFileRequest(hash=self.hash)).present:
                connection.once(connection.files.UploadFile, requests())

        connection.persist(attempt)
