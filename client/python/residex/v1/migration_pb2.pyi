from residex.v1 import files_pb2 as _files_pb2
from residex.v1 import options_pb2 as _options_pb2
from residex.v1 import population_pb2 as _population_pb2
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Migration(_message.Message):
    __slots__ = ("run", "through", "mirror", "emigration", "immigration")
    RUN_FIELD_NUMBER: _ClassVar[int]
    THROUGH_FIELD_NUMBER: _ClassVar[int]
    MIRROR_FIELD_NUMBER: _ClassVar[int]
    EMIGRATION_FIELD_NUMBER: _ClassVar[int]
    IMMIGRATION_FIELD_NUMBER: _ClassVar[int]
    run: str
    through: int
    mirror: MirrorChain
    emigration: int
    immigration: int
    def __init__(self, run: _Optional[str] = ..., through: _Optional[int] = ..., mirror: _Optional[_Union[MirrorChain, _Mapping]] = ..., emigration: _Optional[int] = ..., immigration: _Optional[int] = ...) -> None: ...

class MirrorChain(_message.Message):
    __slots__ = ("file", "base_year", "base_emigration", "country")
    FILE_FIELD_NUMBER: _ClassVar[int]
    BASE_YEAR_FIELD_NUMBER: _ClassVar[int]
    BASE_EMIGRATION_FIELD_NUMBER: _ClassVar[int]
    COUNTRY_FIELD_NUMBER: _ClassVar[int]
    file: _files_pb2.InputFile
    base_year: int
    base_emigration: float
    country: str
    def __init__(self, file: _Optional[_Union[_files_pb2.InputFile, _Mapping]] = ..., base_year: _Optional[int] = ..., base_emigration: _Optional[float] = ..., country: _Optional[str] = ...) -> None: ...

class Calibrate(_message.Message):
    __slots__ = ("migration", "ties", "with_persons", "protect")
    MIGRATION_FIELD_NUMBER: _ClassVar[int]
    TIES_FIELD_NUMBER: _ClassVar[int]
    WITH_PERSONS_FIELD_NUMBER: _ClassVar[int]
    PROTECT_FIELD_NUMBER: _ClassVar[int]
    migration: str
    ties: _population_pb2.Ties
    with_persons: _population_pb2.PersonsFormat
    protect: _population_pb2.Protection
    def __init__(self, migration: _Optional[str] = ..., ties: _Optional[_Union[_population_pb2.Ties, str]] = ..., with_persons: _Optional[_Union[_population_pb2.PersonsFormat, str]] = ..., protect: _Optional[_Union[_population_pb2.Protection, _Mapping]] = ...) -> None: ...
