from residex.v1 import files_pb2 as _files_pb2
from residex.v1 import options_pb2 as _options_pb2
from residex.v1 import population_pb2 as _population_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Count(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    COUNT_UNSPECIFIED: _ClassVar[Count]
    COUNT_POPULATION: _ClassVar[Count]
    COUNT_BIRTHS: _ClassVar[Count]
    COUNT_DEATHS: _ClassVar[Count]
    COUNT_IMMIGRATION: _ClassVar[Count]
    COUNT_EMIGRATION: _ClassVar[Count]
    COUNT_MOVES: _ClassVar[Count]
    COUNT_BALANCE: _ClassVar[Count]
COUNT_UNSPECIFIED: Count
COUNT_POPULATION: Count
COUNT_BIRTHS: Count
COUNT_DEATHS: Count
COUNT_IMMIGRATION: Count
COUNT_EMIGRATION: Count
COUNT_MOVES: Count
COUNT_BALANCE: Count

class Tabulate(_message.Message):
    __slots__ = ("runs", "count", "by", "recode", "protect")
    RUNS_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    BY_FIELD_NUMBER: _ClassVar[int]
    RECODE_FIELD_NUMBER: _ClassVar[int]
    PROTECT_FIELD_NUMBER: _ClassVar[int]
    runs: _containers.RepeatedScalarFieldContainer[str]
    count: Count
    by: _containers.RepeatedScalarFieldContainer[str]
    recode: _files_pb2.InputFile
    protect: _population_pb2.Protection
    def __init__(self, runs: _Optional[_Iterable[str]] = ..., count: _Optional[_Union[Count, str]] = ..., by: _Optional[_Iterable[str]] = ..., recode: _Optional[_Union[_files_pb2.InputFile, _Mapping]] = ..., protect: _Optional[_Union[_population_pb2.Protection, _Mapping]] = ...) -> None: ...

class Compare(_message.Message):
    __slots__ = ("run",)
    RUN_FIELD_NUMBER: _ClassVar[int]
    WITH_FIELD_NUMBER: _ClassVar[int]
    run: str
    def __init__(self, run: _Optional[str] = ..., **kwargs) -> None: ...
