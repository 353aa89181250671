import datetime

from google.protobuf import duration_pb2 as _duration_pb2
from google.protobuf import timestamp_pb2 as _timestamp_pb2
from residex.v1 import jobs_pb2 as _jobs_pb2
from residex.v1 import schedules_pb2 as _schedules_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class GetStatusRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class GetStatusResponse(_message.Message):
    __slots__ = ("version", "method_version", "not_ready", "workers", "queue", "oldest_task_age", "active_jobs", "store_bytes", "refused_schedules", "overdue_schedules")
    VERSION_FIELD_NUMBER: _ClassVar[int]
    METHOD_VERSION_FIELD_NUMBER: _ClassVar[int]
    NOT_READY_FIELD_NUMBER: _ClassVar[int]
    WORKERS_FIELD_NUMBER: _ClassVar[int]
    QUEUE_FIELD_NUMBER: _ClassVar[int]
    OLDEST_TASK_AGE_FIELD_NUMBER: _ClassVar[int]
    ACTIVE_JOBS_FIELD_NUMBER: _ClassVar[int]
    STORE_BYTES_FIELD_NUMBER: _ClassVar[int]
    REFUSED_SCHEDULES_FIELD_NUMBER: _ClassVar[int]
    OVERDUE_SCHEDULES_FIELD_NUMBER: _ClassVar[int]
    version: str
    method_version: int
    not_ready: str
    workers: _containers.RepeatedCompositeFieldContainer[Worker]
    queue: _containers.RepeatedCompositeFieldContainer[QueueDepth]
    oldest_task_age: _duration_pb2.Duration
    active_jobs: int
    store_bytes: int
    refused_schedules: _containers.RepeatedCompositeFieldContainer[_schedules_pb2.Schedule]
    overdue_schedules: _containers.RepeatedCompositeFieldContainer[OverdueSchedule]
    def __init__(self, version: _Optional[str] = ..., method_version: _Optional[int] = ..., not_ready: _Optional[str] = ..., workers: _Optional[_Iterable[_Union[Worker, _Mapping]]] = ..., queue: _Optional[_Iterable[_Union[QueueDepth, _Mapping]]] = ..., oldest_task_age: _Optional[_Union[datetime.timedelta, _duration_pb2.Duration, _Mapping]] = ..., active_jobs: _Optional[int] = ..., store_bytes: _Optional[int] = ..., refused_schedules: _Optional[_Iterable[_Union[_schedules_pb2.Schedule, _Mapping]]] = ..., overdue_schedules: _Optional[_Iterable[_Union[OverdueSchedule, _Mapping]]] = ...) -> None: ...

class OverdueSchedule(_message.Message):
    __slots__ = ("name", "due_time", "cause")
    NAME_FIELD_NUMBER: _ClassVar[int]
    DUE_TIME_FIELD_NUMBER: _ClassVar[int]
    CAUSE_FIELD_NUMBER: _ClassVar[int]
    name: str
    due_time: _timestamp_pb2.Timestamp
    cause: str
    def __init__(self, name: _Optional[str] = ..., due_time: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., cause: _Optional[str] = ...) -> None: ...

class Worker(_message.Message):
    __slots__ = ("host", "process_id", "version", "method_version", "slots", "tasks")
    HOST_FIELD_NUMBER: _ClassVar[int]
    PROCESS_ID_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    METHOD_VERSION_FIELD_NUMBER: _ClassVar[int]
    SLOTS_FIELD_NUMBER: _ClassVar[int]
    TASKS_FIELD_NUMBER: _ClassVar[int]
    host: str
    process_id: int
    version: str
    method_version: int
    slots: int
    tasks: _containers.RepeatedCompositeFieldContainer[_jobs_pb2.HeldTask]
    def __init__(self, host: _Optional[str] = ..., process_id: _Optional[int] = ..., version: _Optional[str] = ..., method_version: _Optional[int] = ..., slots: _Optional[int] = ..., tasks: _Optional[_Iterable[_Union[_jobs_pb2.HeldTask, _Mapping]]] = ...) -> None: ...

class QueueDepth(_message.Message):
    __slots__ = ("priority", "tasks")
    PRIORITY_FIELD_NUMBER: _ClassVar[int]
    TASKS_FIELD_NUMBER: _ClassVar[int]
    priority: _jobs_pb2.Priority
    tasks: int
    def __init__(self, priority: _Optional[_Union[_jobs_pb2.Priority, str]] = ..., tasks: _Optional[int] = ...) -> None: ...
