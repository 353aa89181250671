"""Recalculates 2016 on a Residex server: client.py HOST:PORT FOLDER. Prints the country's balance."""

import os
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path

import grpc
from residex.v1 import files_pb2, files_pb2_grpc, jobs_pb2, jobs_pb2_grpc, population_pb2

address, folder = sys.argv[1], Path(sys.argv[2])
authority = os.environ.get("RESIDEX_CA_CERT")
if authority:
    channel = grpc.secure_channel(address, grpc.ssl_channel_credentials(Path(authority).read_bytes()))
else:
    channel = grpc.insecure_channel(address)
token = [("authorization", f"Bearer {os.environ.get('RESIDEX_TOKEN', '')}")]
files, jobs = files_pb2_grpc.FileServiceStub(channel), jobs_pb2_grpc.JobServiceStub(channel)


def upload(name: str) -> files_pb2.InputFile:
    def chunks() -> Iterator[files_pb2.UploadFileRequest]:
        with (folder / name).open("rb") as file:
            while chunk := file.read(1 << 20):
                yield files_pb2.UploadFileRequest(chunk=chunk, size=(folder / name).stat().st_size)

    return files_pb2.InputFile(hash=files.UploadFile(chunks(), metadata=token).hash, name=name)


recalculate = population_pb2.Recalculate(
    year=2016,
    persons=upload("persons.csv"),
    previous=files_pb2.FileOrJob(file=upload("previous.csv")),
    signs=[population_pb2.SignsFile(file=upload("signs.csv"))],
    events=upload("events.csv"),
    places=upload("places.csv"),
    overrides=upload("overrides.csv"),
)
request = jobs_pb2.SubmitJobRequest(spec=jobs_pb2.JobSpec(recalculate=recalculate), idempotency_key=str(uuid.uuid4()))
job = jobs.SubmitJob(request, metadata=token).job

for event in jobs.WatchJob(jobs_pb2.WatchJobRequest(job=job.id), metadata=token):
    if event.HasField("progress"):
        print(event.progress.stage, event.progress.done, "of", event.progress.total, file=sys.stderr)
    if event.HasField("ended"):
        job = event.ended
if job.state != jobs_pb2.JOB_STATE_SUCCEEDED:
    sys.exit(job.failure.message or "the job was cancelled")

for part in jobs.DownloadResult(jobs_pb2.DownloadResultRequest(job=job.id, name="balance.csv"), metadata=token):
    sys.stdout.buffer.write(part.chunk)
