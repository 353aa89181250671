from residex.v1 import files_pb2 as _files_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Newborns(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    NEWBORNS_UNSPECIFIED: _ClassVar[Newborns]
    NEWBORNS_METHOD: _ClassVar[Newborns]
    NEWBORNS_MOTHER: _ClassVar[Newborns]

class PlaceRule(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    PLACE_RULE_UNSPECIFIED: _ClassVar[PlaceRule]
    PLACE_RULE_REGISTER: _ClassVar[PlaceRule]
    PLACE_RULE_FAMILY: _ClassVar[PlaceRule]

class WeightsEstimator(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    WEIGHTS_ESTIMATOR_UNSPECIFIED: _ClassVar[WeightsEstimator]
    WEIGHTS_ESTIMATOR_LOG_RATIO: _ClassVar[WeightsEstimator]
    WEIGHTS_ESTIMATOR_RATIO: _ClassVar[WeightsEstimator]
    WEIGHTS_ESTIMATOR_SIMPLE: _ClassVar[WeightsEstimator]

class Ties(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    TIES_UNSPECIFIED: _ClassVar[Ties]
    TIES_SPLIT: _ClassVar[Ties]
    TIES_PUBLISHED: _ClassVar[Ties]

class DeliveryCheck(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    DELIVERY_CHECK_UNSPECIFIED: _ClassVar[DeliveryCheck]
    DELIVERY_CHECK_VITAL_EVENTS: _ClassVar[DeliveryCheck]
    DELIVERY_CHECK_VANISHED: _ClassVar[DeliveryCheck]
    DELIVERY_CHECK_UNLINKED: _ClassVar[DeliveryCheck]
    DELIVERY_CHECK_MISSING_SIGN: _ClassVar[DeliveryCheck]
    DELIVERY_CHECK_YEAR: _ClassVar[DeliveryCheck]
    DELIVERY_CHECK_OUTDATED: _ClassVar[DeliveryCheck]
    DELIVERY_CHECK_SAME_SIGNS: _ClassVar[DeliveryCheck]
    DELIVERY_CHECK_SIGN_COUNT: _ClassVar[DeliveryCheck]
    DELIVERY_CHECK_SILENT_PERSONS: _ClassVar[DeliveryCheck]
    DELIVERY_CHECK_SILENT_IDS: _ClassVar[DeliveryCheck]
    DELIVERY_CHECK_SILENT_PLACE: _ClassVar[DeliveryCheck]
    DELIVERY_CHECK_SILENT_AGE: _ClassVar[DeliveryCheck]
    DELIVERY_CHECK_MONTHS: _ClassVar[DeliveryCheck]
    DELIVERY_CHECK_NEWBORNS: _ClassVar[DeliveryCheck]
    DELIVERY_CHECK_BIRTHS: _ClassVar[DeliveryCheck]
    DELIVERY_CHECK_DEPARTURES: _ClassVar[DeliveryCheck]
    DELIVERY_CHECK_ARRIVALS: _ClassVar[DeliveryCheck]
    DELIVERY_CHECK_FLOW_JUMP: _ClassVar[DeliveryCheck]
    DELIVERY_CHECK_PARENTS: _ClassVar[DeliveryCheck]
    DELIVERY_CHECK_IMPOSSIBLE_EVENTS: _ClassVar[DeliveryCheck]
    DELIVERY_CHECK_NO_PLACE: _ClassVar[DeliveryCheck]
    DELIVERY_CHECK_UNREAD_DATES: _ClassVar[DeliveryCheck]

class PersonsFormat(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    PERSONS_FORMAT_UNSPECIFIED: _ClassVar[PersonsFormat]
    PERSONS_FORMAT_CSV: _ClassVar[PersonsFormat]
    PERSONS_FORMAT_PARQUET: _ClassVar[PersonsFormat]
NEWBORNS_UNSPECIFIED: Newborns
NEWBORNS_METHOD: Newborns
NEWBORNS_MOTHER: Newborns
PLACE_RULE_UNSPECIFIED: PlaceRule
PLACE_RULE_REGISTER: PlaceRule
PLACE_RULE_FAMILY: PlaceRule
WEIGHTS_ESTIMATOR_UNSPECIFIED: WeightsEstimator
WEIGHTS_ESTIMATOR_LOG_RATIO: WeightsEstimator
WEIGHTS_ESTIMATOR_RATIO: WeightsEstimator
WEIGHTS_ESTIMATOR_SIMPLE: WeightsEstimator
TIES_UNSPECIFIED: Ties
TIES_SPLIT: Ties
TIES_PUBLISHED: Ties
DELIVERY_CHECK_UNSPECIFIED: DeliveryCheck
DELIVERY_CHECK_VITAL_EVENTS: DeliveryCheck
DELIVERY_CHECK_VANISHED: DeliveryCheck
DELIVERY_CHECK_UNLINKED: DeliveryCheck
DELIVERY_CHECK_MISSING_SIGN: DeliveryCheck
DELIVERY_CHECK_YEAR: DeliveryCheck
DELIVERY_CHECK_OUTDATED: DeliveryCheck
DELIVERY_CHECK_SAME_SIGNS: DeliveryCheck
DELIVERY_CHECK_SIGN_COUNT: DeliveryCheck
DELIVERY_CHECK_SILENT_PERSONS: DeliveryCheck
DELIVERY_CHECK_SILENT_IDS: DeliveryCheck
DELIVERY_CHECK_SILENT_PLACE: DeliveryCheck
DELIVERY_CHECK_SILENT_AGE: DeliveryCheck
DELIVERY_CHECK_MONTHS: DeliveryCheck
DELIVERY_CHECK_NEWBORNS: DeliveryCheck
DELIVERY_CHECK_BIRTHS: DeliveryCheck
DELIVERY_CHECK_DEPARTURES: DeliveryCheck
DELIVERY_CHECK_ARRIVALS: DeliveryCheck
DELIVERY_CHECK_FLOW_JUMP: DeliveryCheck
DELIVERY_CHECK_PARENTS: DeliveryCheck
DELIVERY_CHECK_IMPOSSIBLE_EVENTS: DeliveryCheck
DELIVERY_CHECK_NO_PLACE: DeliveryCheck
DELIVERY_CHECK_UNREAD_DATES: DeliveryCheck
PERSONS_FORMAT_UNSPECIFIED: PersonsFormat
PERSONS_FORMAT_CSV: PersonsFormat
PERSONS_FORMAT_PARQUET: PersonsFormat

class Recalculate(_message.Message):
    __slots__ = ("year", "persons", "previous", "signs", "events", "places", "overrides", "index", "logit", "accept", "with_persons", "id_changes", "place_rule", "protect", "strict", "attributes", "impute_by", "blocked_addresses", "national", "newborns", "large_addresses")
    YEAR_FIELD_NUMBER: _ClassVar[int]
    PERSONS_FIELD_NUMBER: _ClassVar[int]
    PREVIOUS_FIELD_NUMBER: _ClassVar[int]
    SIGNS_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    PLACES_FIELD_NUMBER: _ClassVar[int]
    OVERRIDES_FIELD_NUMBER: _ClassVar[int]
    INDEX_FIELD_NUMBER: _ClassVar[int]
    LOGIT_FIELD_NUMBER: _ClassVar[int]
    ACCEPT_FIELD_NUMBER: _ClassVar[int]
    WITH_PERSONS_FIELD_NUMBER: _ClassVar[int]
    ID_CHANGES_FIELD_NUMBER: _ClassVar[int]
    PLACE_RULE_FIELD_NUMBER: _ClassVar[int]
    PROTECT_FIELD_NUMBER: _ClassVar[int]
    STRICT_FIELD_NUMBER: _ClassVar[int]
    ATTRIBUTES_FIELD_NUMBER: _ClassVar[int]
    IMPUTE_BY_FIELD_NUMBER: _ClassVar[int]
    BLOCKED_ADDRESSES_FIELD_NUMBER: _ClassVar[int]
    NATIONAL_FIELD_NUMBER: _ClassVar[int]
    NEWBORNS_FIELD_NUMBER: _ClassVar[int]
    LARGE_ADDRESSES_FIELD_NUMBER: _ClassVar[int]
    year: int
    persons: _files_pb2.InputFile
    previous: _files_pb2.FileOrJob
    signs: _containers.RepeatedCompositeFieldContainer[SignsFile]
    events: _files_pb2.InputFile
    places: _files_pb2.InputFile
    overrides: _files_pb2.InputFile
    index: ResidencyIndex
    logit: LogisticClassifier
    accept: _containers.RepeatedScalarFieldContainer[DeliveryCheck]
    with_persons: PersonsFormat
    id_changes: _files_pb2.InputFile
    place_rule: PlaceRule
    protect: Protection
    strict: bool
    attributes: _containers.RepeatedScalarFieldContainer[str]
    impute_by: _containers.RepeatedScalarFieldContainer[str]
    blocked_addresses: _files_pb2.InputFile
    national: _containers.RepeatedScalarFieldContainer[str]
    newborns: Newborns
    large_addresses: bool
    def __init__(self, year: _Optional[int] = ..., persons: _Optional[_Union[_files_pb2.InputFile, _Mapping]] = ..., previous: _Optional[_Union[_files_pb2.FileOrJob, _Mapping]] = ..., signs: _Optional[_Iterable[_Union[SignsFile, _Mapping]]] = ..., events: _Optional[_Union[_files_pb2.InputFile, _Mapping]] = ..., places: _Optional[_Union[_files_pb2.InputFile, _Mapping]] = ..., overrides: _Optional[_Union[_files_pb2.InputFile, _Mapping]] = ..., index: _Optional[_Union[ResidencyIndex, _Mapping]] = ..., logit: _Optional[_Union[LogisticClassifier, _Mapping]] = ..., accept: _Optional[_Iterable[_Union[DeliveryCheck, str]]] = ..., with_persons: _Optional[_Union[PersonsFormat, str]] = ..., id_changes: _Optional[_Union[_files_pb2.InputFile, _Mapping]] = ..., place_rule: _Optional[_Union[PlaceRule, str]] = ..., protect: _Optional[_Union[Protection, _Mapping]] = ..., strict: _Optional[bool] = ..., attributes: _Optional[_Iterable[str]] = ..., impute_by: _Optional[_Iterable[str]] = ..., blocked_addresses: _Optional[_Union[_files_pb2.InputFile, _Mapping]] = ..., national: _Optional[_Iterable[str]] = ..., newborns: _Optional[_Union[Newborns, str]] = ..., large_addresses: _Optional[bool] = ...) -> None: ...

class SignsFile(_message.Message):
    __slots__ = ("file", "sign")
    FILE_FIELD_NUMBER: _ClassVar[int]
    SIGN_FIELD_NUMBER: _ClassVar[int]
    file: _files_pb2.InputFile
    sign: str
    def __init__(self, file: _Optional[_Union[_files_pb2.InputFile, _Mapping]] = ..., sign: _Optional[str] = ...) -> None: ...

class ResidencyIndex(_message.Message):
    __slots__ = ("stability", "sign_rate", "threshold", "estimator", "weights_file")
    STABILITY_FIELD_NUMBER: _ClassVar[int]
    SIGN_RATE_FIELD_NUMBER: _ClassVar[int]
    THRESHOLD_FIELD_NUMBER: _ClassVar[int]
    ESTIMATOR_FIELD_NUMBER: _ClassVar[int]
    WEIGHTS_FILE_FIELD_NUMBER: _ClassVar[int]
    stability: float
    sign_rate: float
    threshold: float
    estimator: WeightsEstimator
    weights_file: _files_pb2.InputFile
    def __init__(self, stability: _Optional[float] = ..., sign_rate: _Optional[float] = ..., threshold: _Optional[float] = ..., estimator: _Optional[_Union[WeightsEstimator, str]] = ..., weights_file: _Optional[_Union[_files_pb2.InputFile, _Mapping]] = ...) -> None: ...

class LogisticClassifier(_message.Message):
    __slots__ = ("model", "raw_coefficients", "ties")
    MODEL_FIELD_NUMBER: _ClassVar[int]
    RAW_COEFFICIENTS_FIELD_NUMBER: _ClassVar[int]
    TIES_FIELD_NUMBER: _ClassVar[int]
    model: _files_pb2.FileOrJob
    raw_coefficients: bool
    ties: Ties
    def __init__(self, model: _Optional[_Union[_files_pb2.FileOrJob, _Mapping]] = ..., raw_coefficients: _Optional[bool] = ..., ties: _Optional[_Union[Ties, str]] = ...) -> None: ...

class Protection(_message.Message):
    __slots__ = ("largest_change", "variance", "smallest_count")
    LARGEST_CHANGE_FIELD_NUMBER: _ClassVar[int]
    VARIANCE_FIELD_NUMBER: _ClassVar[int]
    SMALLEST_COUNT_FIELD_NUMBER: _ClassVar[int]
    largest_change: int
    variance: float
    smallest_count: int
    def __init__(self, largest_change: _Optional[int] = ..., variance: _Optional[float] = ..., smallest_count: _Optional[int] = ...) -> None: ...
