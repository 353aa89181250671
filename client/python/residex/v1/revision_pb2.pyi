from residex.v1 import options_pb2 as _options_pb2
from residex.v1 import population_pb2 as _population_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class BaselineKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    BASELINE_KIND_UNSPECIFIED: _ClassVar[BaselineKind]
    BASELINE_KIND_CENSUS: _ClassVar[BaselineKind]
    BASELINE_KIND_RUN: _ClassVar[BaselineKind]
    BASELINE_KIND_REGISTER: _ClassVar[BaselineKind]
BASELINE_KIND_UNSPECIFIED: BaselineKind
BASELINE_KIND_CENSUS: BaselineKind
BASELINE_KIND_RUN: BaselineKind
BASELINE_KIND_REGISTER: BaselineKind

class Revise(_message.Message):
    __slots__ = ("runs", "with_persons", "migrations", "baseline_kind")
    RUNS_FIELD_NUMBER: _ClassVar[int]
    WITH_PERSONS_FIELD_NUMBER: _ClassVar[int]
    MIGRATIONS_FIELD_NUMBER: _ClassVar[int]
    BASELINE_KIND_FIELD_NUMBER: _ClassVar[int]
    runs: _containers.RepeatedScalarFieldContainer[str]
    with_persons: _population_pb2.PersonsFormat
    migrations: _containers.RepeatedScalarFieldContainer[str]
    baseline_kind: BaselineKind
    def __init__(self, runs: _Optional[_Iterable[str]] = ..., with_persons: _Optional[_Union[_population_pb2.PersonsFormat, str]] = ..., migrations: _Optional[_Iterable[str]] = ..., baseline_kind: _Optional[_Union[BaselineKind, str]] = ...) -> None: ...
