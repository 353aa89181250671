from residex.v1 import files_pb2 as _files_pb2
from residex.v1 import options_pb2 as _options_pb2
from residex.v1 import population_pb2 as _population_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Derive(_message.Message):
    __slots__ = ("year", "rules", "sources", "undated", "previous", "with_persons")
    YEAR_FIELD_NUMBER: _ClassVar[int]
    RULES_FIELD_NUMBER: _ClassVar[int]
    SOURCES_FIELD_NUMBER: _ClassVar[int]
    UNDATED_FIELD_NUMBER: _ClassVar[int]
    PREVIOUS_FIELD_NUMBER: _ClassVar[int]
    WITH_PERSONS_FIELD_NUMBER: _ClassVar[int]
    year: int
    rules: _files_pb2.InputFile
    sources: _containers.RepeatedCompositeFieldContainer[RawSource]
    undated: _containers.RepeatedScalarFieldContainer[str]
    previous: str
    with_persons: _population_pb2.PersonsFormat
    def __init__(self, year: _Optional[int] = ..., rules: _Optional[_Union[_files_pb2.InputFile, _Mapping]] = ..., sources: _Optional[_Iterable[_Union[RawSource, _Mapping]]] = ..., undated: _Optional[_Iterable[str]] = ..., previous: _Optional[str] = ..., with_persons: _Optional[_Union[_population_pb2.PersonsFormat, str]] = ...) -> None: ...

class RawSource(_message.Message):
    __slots__ = ("file", "name")
    FILE_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    file: _files_pb2.InputFile
    name: str
    def __init__(self, file: _Optional[_Union[_files_pb2.InputFile, _Mapping]] = ..., name: _Optional[str] = ...) -> None: ...
