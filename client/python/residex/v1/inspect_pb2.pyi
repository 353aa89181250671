from residex.v1 import files_pb2 as _files_pb2
from residex.v1 import life_tables_pb2 as _life_tables_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Inspect(_message.Message):
    __slots__ = ("table", "files", "period", "country")
    TABLE_FIELD_NUMBER: _ClassVar[int]
    FILES_FIELD_NUMBER: _ClassVar[int]
    PERIOD_FIELD_NUMBER: _ClassVar[int]
    COUNTRY_FIELD_NUMBER: _ClassVar[int]
    table: str
    files: _containers.RepeatedCompositeFieldContainer[_files_pb2.InputFile]
    period: _life_tables_pb2.Period
    country: str
    def __init__(self, table: _Optional[str] = ..., files: _Optional[_Iterable[_Union[_files_pb2.InputFile, _Mapping]]] = ..., period: _Optional[_Union[_life_tables_pb2.Period, _Mapping]] = ..., country: _Optional[str] = ...) -> None: ...
