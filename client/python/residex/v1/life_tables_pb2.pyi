from residex.v1 import files_pb2 as _files_pb2
from residex.v1 import options_pb2 as _options_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Ages(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    AGES_UNSPECIFIED: _ClassVar[Ages]
    AGES_ABRIDGED: _ClassVar[Ages]
    AGES_SINGLE: _ClassVar[Ages]

class Closeout(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    CLOSEOUT_UNSPECIFIED: _ClassVar[Closeout]
    CLOSEOUT_MAKEHAM: _ClassVar[Closeout]
    CLOSEOUT_CONSTANT: _ClassVar[Closeout]
    CLOSEOUT_KANNISTO: _ClassVar[Closeout]

class PopulationKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    POPULATION_KIND_UNSPECIFIED: _ClassVar[PopulationKind]
    POPULATION_KIND_CENSUS: _ClassVar[PopulationKind]
    POPULATION_KIND_MEAN: _ClassVar[PopulationKind]
    POPULATION_KIND_STOCK: _ClassVar[PopulationKind]
    POPULATION_KIND_YEAR_END: _ClassVar[PopulationKind]
AGES_UNSPECIFIED: Ages
AGES_ABRIDGED: Ages
AGES_SINGLE: Ages
CLOSEOUT_UNSPECIFIED: Closeout
CLOSEOUT_MAKEHAM: Closeout
CLOSEOUT_CONSTANT: Closeout
CLOSEOUT_KANNISTO: Closeout
POPULATION_KIND_UNSPECIFIED: PopulationKind
POPULATION_KIND_CENSUS: PopulationKind
POPULATION_KIND_MEAN: PopulationKind
POPULATION_KIND_STOCK: PopulationKind
POPULATION_KIND_YEAR_END: PopulationKind

class LifeTables(_message.Message):
    __slots__ = ("deaths", "population", "years", "runs", "period", "open_age", "closeout", "undercount_share", "undercount_file", "population_kind", "ages", "smooth", "window", "by", "protect")
    DEATHS_FIELD_NUMBER: _ClassVar[int]
    POPULATION_FIELD_NUMBER: _ClassVar[int]
    YEARS_FIELD_NUMBER: _ClassVar[int]
    RUNS_FIELD_NUMBER: _ClassVar[int]
    PERIOD_FIELD_NUMBER: _ClassVar[int]
    OPEN_AGE_FIELD_NUMBER: _ClassVar[int]
    CLOSEOUT_FIELD_NUMBER: _ClassVar[int]
    UNDERCOUNT_SHARE_FIELD_NUMBER: _ClassVar[int]
    UNDERCOUNT_FILE_FIELD_NUMBER: _ClassVar[int]
    POPULATION_KIND_FIELD_NUMBER: _ClassVar[int]
    AGES_FIELD_NUMBER: _ClassVar[int]
    SMOOTH_FIELD_NUMBER: _ClassVar[int]
    WINDOW_FIELD_NUMBER: _ClassVar[int]
    BY_FIELD_NUMBER: _ClassVar[int]
    PROTECT_FIELD_NUMBER: _ClassVar[int]
    deaths: _files_pb2.InputFile
    population: _files_pb2.InputFile
    years: float
    runs: _containers.RepeatedScalarFieldContainer[str]
    period: Period
    open_age: int
    closeout: Closeout
    undercount_share: float
    undercount_file: _files_pb2.InputFile
    population_kind: PopulationKind
    ages: Ages
    smooth: bool
    window: int
    by: str
    protect: bool
    def __init__(self, deaths: _Optional[_Union[_files_pb2.InputFile, _Mapping]] = ..., population: _Optional[_Union[_files_pb2.InputFile, _Mapping]] = ..., years: _Optional[float] = ..., runs: _Optional[_Iterable[str]] = ..., period: _Optional[_Union[Period, _Mapping]] = ..., open_age: _Optional[int] = ..., closeout: _Optional[_Union[Closeout, str]] = ..., undercount_share: _Optional[float] = ..., undercount_file: _Optional[_Union[_files_pb2.InputFile, _Mapping]] = ..., population_kind: _Optional[_Union[PopulationKind, str]] = ..., ages: _Optional[_Union[Ages, str]] = ..., smooth: _Optional[bool] = ..., window: _Optional[int] = ..., by: _Optional[str] = ..., protect: _Optional[bool] = ...) -> None: ...

class Period(_message.Message):
    __slots__ = ("first", "last")
    FIRST_FIELD_NUMBER: _ClassVar[int]
    LAST_FIELD_NUMBER: _ClassVar[int]
    first: int
    last: int
    def __init__(self, first: _Optional[int] = ..., last: _Optional[int] = ...) -> None: ...
