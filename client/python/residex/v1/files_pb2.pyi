from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class DecimalMark(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    DECIMAL_MARK_UNSPECIFIED: _ClassVar[DecimalMark]
    DECIMAL_MARK_POINT: _ClassVar[DecimalMark]
    DECIMAL_MARK_COMMA: _ClassVar[DecimalMark]
DECIMAL_MARK_UNSPECIFIED: DecimalMark
DECIMAL_MARK_POINT: DecimalMark
DECIMAL_MARK_COMMA: DecimalMark

class CheckFileRequest(_message.Message):
    __slots__ = ("hash",)
    HASH_FIELD_NUMBER: _ClassVar[int]
    hash: str
    def __init__(self, hash: _Optional[str] = ...) -> None: ...

class CheckFileResponse(_message.Message):
    __slots__ = ("present",)
    PRESENT_FIELD_NUMBER: _ClassVar[int]
    present: bool
    def __init__(self, present: _Optional[bool] = ...) -> None: ...

class UploadFileRequest(_message.Message):
    __slots__ = ("chunk", "hash", "size")
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    HASH_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    chunk: bytes
    hash: str
    size: int
    def __init__(self, chunk: _Optional[bytes] = ..., hash: _Optional[str] = ..., size: _Optional[int] = ...) -> None: ...

class UploadFileResponse(_message.Message):
    __slots__ = ("hash", "size")
    HASH_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    hash: str
    size: int
    def __init__(self, hash: _Optional[str] = ..., size: _Optional[int] = ...) -> None: ...

class UploadInPartsRequest(_message.Message):
    __slots__ = ("size", "part_size", "hash")
    SIZE_FIELD_NUMBER: _ClassVar[int]
    PART_SIZE_FIELD_NUMBER: _ClassVar[int]
    HASH_FIELD_NUMBER: _ClassVar[int]
    size: int
    part_size: int
    hash: str
    def __init__(self, size: _Optional[int] = ..., part_size: _Optional[int] = ..., hash: _Optional[str] = ...) -> None: ...

class UploadInPartsResponse(_message.Message):
    __slots__ = ("upload_id", "hash")
    UPLOAD_ID_FIELD_NUMBER: _ClassVar[int]
    HASH_FIELD_NUMBER: _ClassVar[int]
    upload_id: str
    hash: str
    def __init__(self, upload_id: _Optional[str] = ..., hash: _Optional[str] = ...) -> None: ...

class UploadPartRequest(_message.Message):
    __slots__ = ("upload_id", "number", "chunk")
    UPLOAD_ID_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    CHUNK_FIELD_NUMBER: _ClassVar[int]
    upload_id: str
    number: int
    chunk: bytes
    def __init__(self, upload_id: _Optional[str] = ..., number: _Optional[int] = ..., chunk: _Optional[bytes] = ...) -> None: ...

class UploadPartResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ImportFileRequest(_message.Message):
    __slots__ = ("path",)
    PATH_FIELD_NUMBER: _ClassVar[int]
    path: str
    def __init__(self, path: _Optional[str] = ...) -> None: ...

class ImportFileResponse(_message.Message):
    __slots__ = ("hash",)
    HASH_FIELD_NUMBER: _ClassVar[int]
    hash: str
    def __init__(self, hash: _Optional[str] = ...) -> None: ...

class InputFile(_message.Message):
    __slots__ = ("hash", "inbox_path", "database_table", "name", "options", "pinned_hash")
    HASH_FIELD_NUMBER: _ClassVar[int]
    INBOX_PATH_FIELD_NUMBER: _ClassVar[int]
    DATABASE_TABLE_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    PINNED_HASH_FIELD_NUMBER: _ClassVar[int]
    hash: str
    inbox_path: str
    database_table: str
    name: str
    options: ReadOptions
    pinned_hash: str
    def __init__(self, hash: _Optional[str] = ..., inbox_path: _Optional[str] = ..., database_table: _Optional[str] = ..., name: _Optional[str] = ..., options: _Optional[_Union[ReadOptions, _Mapping]] = ..., pinned_hash: _Optional[str] = ...) -> None: ...

class ReadOptions(_message.Message):
    __slots__ = ("columns", "encoding", "date_format", "sheet", "decimal", "filters", "mappings", "sum_over")
    class ColumnsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    ENCODING_FIELD_NUMBER: _ClassVar[int]
    DATE_FORMAT_FIELD_NUMBER: _ClassVar[int]
    SHEET_FIELD_NUMBER: _ClassVar[int]
    DECIMAL_FIELD_NUMBER: _ClassVar[int]
    FILTERS_FIELD_NUMBER: _ClassVar[int]
    MAPPINGS_FIELD_NUMBER: _ClassVar[int]
    SUM_OVER_FIELD_NUMBER: _ClassVar[int]
    columns: _containers.ScalarMap[str, str]
    encoding: str
    date_format: str
    sheet: str
    decimal: DecimalMark
    filters: _containers.RepeatedCompositeFieldContainer[RowFilter]
    mappings: _containers.RepeatedCompositeFieldContainer[LabelMapping]
    sum_over: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, columns: _Optional[_Mapping[str, str]] = ..., encoding: _Optional[str] = ..., date_format: _Optional[str] = ..., sheet: _Optional[str] = ..., decimal: _Optional[_Union[DecimalMark, str]] = ..., filters: _Optional[_Iterable[_Union[RowFilter, _Mapping]]] = ..., mappings: _Optional[_Iterable[_Union[LabelMapping, _Mapping]]] = ..., sum_over: _Optional[_Iterable[str]] = ...) -> None: ...

class RowFilter(_message.Message):
    __slots__ = ("column", "value")
    COLUMN_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    column: str
    value: str
    def __init__(self, column: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...

class LabelMapping(_message.Message):
    __slots__ = ("column", "label", "meaning")
    COLUMN_FIELD_NUMBER: _ClassVar[int]
    LABEL_FIELD_NUMBER: _ClassVar[int]
    MEANING_FIELD_NUMBER: _ClassVar[int]
    column: str
    label: str
    meaning: str
    def __init__(self, column: _Optional[str] = ..., label: _Optional[str] = ..., meaning: _Optional[str] = ...) -> None: ...

class FileOrJob(_message.Message):
    __slots__ = ("file", "job")
    FILE_FIELD_NUMBER: _ClassVar[int]
    JOB_FIELD_NUMBER: _ClassVar[int]
    file: InputFile
    job: str
    def __init__(self, file: _Optional[_Union[InputFile, _Mapping]] = ..., job: _Optional[str] = ...) -> None: ...
