from residex.v1 import options_pb2 as _options_pb2
from residex.v1 import population_pb2 as _population_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Revise(_message.Message):
    __slots__ = ("runs", "with_persons", "migrations")
    RUNS_FIELD_NUMBER: _ClassVar[int]
    WITH_PERSONS_FIELD_NUMBER: _ClassVar[int]
    MIGRATIONS_FIELD_NUMBER: _ClassVar[int]
    runs: _containers.RepeatedScalarFieldContainer[str]
    with_persons: _population_pb2.PersonsFormat
    migrations: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, runs: _Optional[_Iterable[str]] = ..., with_persons: _Optional[_Union[_population_pb2.PersonsFormat, str]] = ..., migrations: _Optional[_Iterable[str]] = ...) -> None: ...
