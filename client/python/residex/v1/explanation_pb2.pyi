from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Explanation(_message.Message):
    __slots__ = ("year", "method", "status", "score", "threshold", "previous_status", "previous_score", "sex", "age", "terms", "log_odds", "alpha", "reasons", "place", "county", "place_source", "attributes", "flows", "country", "country_source", "place_name", "chances", "rules")
    class AttributesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class ChancesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: int
        value: float
        def __init__(self, key: _Optional[int] = ..., value: _Optional[float] = ...) -> None: ...
    YEAR_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    SCORE_FIELD_NUMBER: _ClassVar[int]
    THRESHOLD_FIELD_NUMBER: _ClassVar[int]
    PREVIOUS_STATUS_FIELD_NUMBER: _ClassVar[int]
    PREVIOUS_SCORE_FIELD_NUMBER: _ClassVar[int]
    SEX_FIELD_NUMBER: _ClassVar[int]
    AGE_FIELD_NUMBER: _ClassVar[int]
    TERMS_FIELD_NUMBER: _ClassVar[int]
    LOG_ODDS_FIELD_NUMBER: _ClassVar[int]
    ALPHA_FIELD_NUMBER: _ClassVar[int]
    REASONS_FIELD_NUMBER: _ClassVar[int]
    PLACE_FIELD_NUMBER: _ClassVar[int]
    COUNTY_FIELD_NUMBER: _ClassVar[int]
    PLACE_SOURCE_FIELD_NUMBER: _ClassVar[int]
    ATTRIBUTES_FIELD_NUMBER: _ClassVar[int]
    FLOWS_FIELD_NUMBER: _ClassVar[int]
    COUNTRY_FIELD_NUMBER: _ClassVar[int]
    COUNTRY_SOURCE_FIELD_NUMBER: _ClassVar[int]
    PLACE_NAME_FIELD_NUMBER: _ClassVar[int]
    CHANCES_FIELD_NUMBER: _ClassVar[int]
    RULES_FIELD_NUMBER: _ClassVar[int]
    year: int
    method: str
    status: str
    score: float
    threshold: float
    previous_status: str
    previous_score: float
    sex: str
    age: int
    terms: _containers.RepeatedCompositeFieldContainer[ScoreTerm]
    log_odds: float
    alpha: float
    reasons: _containers.RepeatedScalarFieldContainer[str]
    place: str
    county: str
    place_source: str
    attributes: _containers.ScalarMap[str, str]
    flows: _containers.RepeatedScalarFieldContainer[str]
    country: str
    country_source: str
    place_name: str
    chances: _containers.ScalarMap[int, float]
    rules: _containers.RepeatedCompositeFieldContainer[MetRule]
    def __init__(self, year: _Optional[int] = ..., method: _Optional[str] = ..., status: _Optional[str] = ..., score: _Optional[float] = ..., threshold: _Optional[float] = ..., previous_status: _Optional[str] = ..., previous_score: _Optional[float] = ..., sex: _Optional[str] = ..., age: _Optional[int] = ..., terms: _Optional[_Iterable[_Union[ScoreTerm, _Mapping]]] = ..., log_odds: _Optional[float] = ..., alpha: _Optional[float] = ..., reasons: _Optional[_Iterable[str]] = ..., place: _Optional[str] = ..., county: _Optional[str] = ..., place_source: _Optional[str] = ..., attributes: _Optional[_Mapping[str, str]] = ..., flows: _Optional[_Iterable[str]] = ..., country: _Optional[str] = ..., country_source: _Optional[str] = ..., place_name: _Optional[str] = ..., chances: _Optional[_Mapping[int, float]] = ..., rules: _Optional[_Iterable[_Union[MetRule, _Mapping]]] = ...) -> None: ...

class MetRule(_message.Message):
    __slots__ = ("sign", "effect", "line", "rule")
    SIGN_FIELD_NUMBER: _ClassVar[int]
    EFFECT_FIELD_NUMBER: _ClassVar[int]
    LINE_FIELD_NUMBER: _ClassVar[int]
    RULE_FIELD_NUMBER: _ClassVar[int]
    sign: str
    effect: str
    line: int
    rule: str
    def __init__(self, sign: _Optional[str] = ..., effect: _Optional[str] = ..., line: _Optional[int] = ..., rule: _Optional[str] = ...) -> None: ...

class ScoreTerm(_message.Message):
    __slots__ = ("kind", "name", "weight", "contribution", "year")
    KIND_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    WEIGHT_FIELD_NUMBER: _ClassVar[int]
    CONTRIBUTION_FIELD_NUMBER: _ClassVar[int]
    YEAR_FIELD_NUMBER: _ClassVar[int]
    kind: str
    name: str
    weight: float
    contribution: float
    year: int
    def __init__(self, kind: _Optional[str] = ..., name: _Optional[str] = ..., weight: _Optional[float] = ..., contribution: _Optional[float] = ..., year: _Optional[int] = ...) -> None: ...
