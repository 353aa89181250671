from residex.v1 import files_pb2 as _files_pb2
from residex.v1 import options_pb2 as _options_pb2
from residex.v1 import population_pb2 as _population_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Fit(_message.Message):
    __slots__ = ("year", "persons", "signs", "truth", "events", "places", "variables", "exclude", "attributes")
    YEAR_FIELD_NUMBER: _ClassVar[int]
    PERSONS_FIELD_NUMBER: _ClassVar[int]
    SIGNS_FIELD_NUMBER: _ClassVar[int]
    TRUTH_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    PLACES_FIELD_NUMBER: _ClassVar[int]
    VARIABLES_FIELD_NUMBER: _ClassVar[int]
    EXCLUDE_FIELD_NUMBER: _ClassVar[int]
    ATTRIBUTES_FIELD_NUMBER: _ClassVar[int]
    year: int
    persons: _files_pb2.InputFile
    signs: _containers.RepeatedCompositeFieldContainer[_population_pb2.SignsFile]
    truth: _files_pb2.InputFile
    events: _files_pb2.InputFile
    places: _files_pb2.InputFile
    variables: _containers.RepeatedScalarFieldContainer[str]
    exclude: _containers.RepeatedScalarFieldContainer[str]
    attributes: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, year: _Optional[int] = ..., persons: _Optional[_Union[_files_pb2.InputFile, _Mapping]] = ..., signs: _Optional[_Iterable[_Union[_population_pb2.SignsFile, _Mapping]]] = ..., truth: _Optional[_Union[_files_pb2.InputFile, _Mapping]] = ..., events: _Optional[_Union[_files_pb2.InputFile, _Mapping]] = ..., places: _Optional[_Union[_files_pb2.InputFile, _Mapping]] = ..., variables: _Optional[_Iterable[str]] = ..., exclude: _Optional[_Iterable[str]] = ..., attributes: _Optional[_Iterable[str]] = ...) -> None: ...

class Evaluate(_message.Message):
    __slots__ = ("run", "truth")
    RUN_FIELD_NUMBER: _ClassVar[int]
    TRUTH_FIELD_NUMBER: _ClassVar[int]
    run: str
    truth: _files_pb2.InputFile
    def __init__(self, run: _Optional[str] = ..., truth: _Optional[_Union[_files_pb2.InputFile, _Mapping]] = ...) -> None: ...
