"""A method for each kind of job. Its keywords are the command's flags, and `residex COMMAND --help` describes them."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Generic, Literal, ParamSpec, TypeVar, Unpack

from . import reading, values
from .inputs import Inputs, RawSources, Signs, Source, Sources
from .options import Options
from .uploads import Upload
from .v1.derive_pb2 import Derive
from .v1.inspect_pb2 import Inspect
from .v1.jobs_pb2 import JobSpec
from .v1.life_tables_pb2 import Ages, Closeout, LifeTables, PopulationKind
from .v1.migration_pb2 import Calibrate, Migration, MirrorChain
from .v1.model_pb2 import Evaluate, Fit
from .v1.population_pb2 import (
    DeliveryCheck,
    LogisticClassifier,
    Newborns,
    PersonsFormat,
    PlaceRule,
    Protection,
    Recalculate,
    ResidencyIndex,
    Ties,
    WeightsEstimator,
)
from .v1.revision_pb2 import BaselineKind, Revise
from .v1.tables_pb2 import Compare, Count, Tabulate
from .values import JobReference, JobReferences, Words, Years, choice, only_for, reference, references, words

Result = TypeVar("Result")
Parameters = ParamSpec("Parameters")
TieRule = Literal["split", "published"]
Format = Literal["csv", "parquet"]


@dataclass
class Draft:
    """A job that is yet to be submitted."""

    spec: JobSpec
    uploads: list[Upload]
    options: Options


def with_reserved_words(method: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """Lets `**{"from": …}`, as a plan has it, stand for `from_`. The same goes for `with`."""

    @functools.wraps(method)
    def renaming(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Result:
        for word in ("from", "with"):
            if word in keywords and f"{word}_" not in keywords:
                keywords[f"{word}_"] = keywords.pop(word)
        return method(*arguments, **keywords)

    return renaming


def protection(protect: bool, change: int | None, variance: float | None, count: int | None) -> Protection | None:
    if protect:
        return Protection(largest_change=change, variance=variance, smallest_count=count)
    only_for("protect=True", protect_largest_change=change, protect_variance=variance, protect_smallest_count=count)
    return None


def checks(accept: Words) -> list[DeliveryCheck]:
    return [choice("accept", DeliveryCheck, check) for check in words(accept)]


class Commands(ABC, Generic[Result]):
    _folder = Path()

    @abstractmethod
    def _take(self, draft: Draft) -> Result: ...

    def _finish(self, spec: JobSpec, inputs: Inputs, options: Options) -> Result:
        spec.MergeFrom(JobSpec(shards=options.get("shards"), xlsx=options.get("xlsx")))
        return self._take(Draft(spec, inputs.uploads, options))

    def derive(
        self,
        *,
        year: int,
        rules: Source,
        source: RawSources,
        undated: Words = (),
        previous: JobReference | None = None,
        with_persons: Format | None = None,
        **options: Unpack[Options],
    ) -> Result:
        """Turns raw deliveries into signs of life, by a table of rules. The job can then be given as `signs`."""
        inputs = Inputs(self._folder, options, rules=rules, source=source)
        job = Derive(
            year=year,
            rules=inputs.file("rules"),
            sources=inputs.sources(),
            undated=words(undated),
            previous=None if previous is None else reference(previous),
            with_persons=choice("with_persons", PersonsFormat, with_persons),
        )
        return self._finish(JobSpec(derive=job), inputs, options)

    def recalculate(
        self,
        *,
        year: int,
        persons: Source,
        previous: Source | JobReference,
        signs: Signs,
        events: Source | None = None,
        places: Source | None = None,
        overrides: Source | None = None,
        id_changes: Source | None = None,
        place_rule: Literal["register", "family"] = "register",
        attributes: Words = (),
        impute_by: Words = (),
        blocked_addresses: Source | None = None,
        national: Words = (),
        large_addresses: bool = False,
        newborns: Literal["method", "mother"] | None = None,
        method: Literal["index", "logit"] = "index",
        weights: Literal["log-ratio", "ratio", "simple"] | Source | None = None,
        stability: float | None = None,
        sign_rate: float | None = None,
        threshold: float | None = None,
        model: Source | JobReference | None = None,
        raw_coefficients: bool = False,
        ties: TieRule | None = None,
        accept: Words = (),
        strict: bool = False,
        with_persons: Format | None = None,
        protect: bool = False,
        protect_largest_change: int | None = None,
        protect_variance: float | None = None,
        protect_smallest_count: int | None = None,
        **options: Unpack[Options],
    ) -> Result:
        """Decides who is resident on 1 January of a year, and accounts for the year before."""
        if method == "index":
            only_for("method='logit'", model=model, raw_coefficients=raw_coefficients, ties=ties)
        elif method == "logit" and model is not None:
            only_for("method='index'", weights=weights, stability=stability, sign_rate=sign_rate, threshold=threshold)
        else:
            raise ValueError("method must be index, or logit with a model")
        estimators = values.enum_words(WeightsEstimator.DESCRIPTOR)
        estimator = estimators.get(weights.replace("_", "-")) if isinstance(weights, str) else None
        inputs = Inputs(
            self._folder,
            options,
            persons=persons,
            previous=previous,
            signs=signs,
            events=events,
            places=places,
            overrides=overrides,
            id_changes=id_changes,
            blocked_addresses=blocked_addresses,
            weights=None if estimator else weights,
            model=model,
        )
        index = ResidencyIndex(
            stability=stability,
            sign_rate=sign_rate,
            threshold=threshold,
            estimator=estimator,
            weights_file=inputs.file("weights"),
        )
        logit = LogisticClassifier(
            model=inputs.file_or_job("model"), raw_coefficients=raw_coefficients, ties=choice("ties", Ties, ties)
        )
        job = Recalculate(
            year=year,
            persons=inputs.file("persons"),
            previous=inputs.file_or_job("previous"),
            signs=inputs.signs(),
            events=inputs.file("events"),
            places=inputs.file("places"),
            overrides=inputs.file("overrides"),
            id_changes=inputs.file("id_changes"),
            blocked_addresses=inputs.file("blocked_addresses"),
            index=index if method == "index" else None,
            logit=logit if method == "logit" else None,
            place_rule=choice("place_rule", PlaceRule, place_rule),
            attributes=words(attributes),
            impute_by=words(impute_by),
            national=values.texts(national),
            large_addresses=large_addresses,
            newborns=choice("newborns", Newborns, newborns),
            accept=checks(accept),
            strict=strict,
            with_persons=choice("with_persons", PersonsFormat, with_persons),
            protect=protection(protect, protect_largest_change, protect_variance, protect_smallest_count),
        )
        return self._finish(JobSpec(recalculate=job), inputs, options)

    def migration(
        self,
        *,
        run: JobReference | None = None,
        through: int | None = None,
        mirror: Source | None = None,
        base_year: int | None = None,
        base_emigration: float | None = None,
        country: str | None = None,
        emigration: float | None = None,
        immigration: float | None = None,
        **options: Unpack[Options],
    ) -> Result:
        """Estimates a year's migration, and divides it over sex and age."""
        values.exactly_one(run=run, through=through)
        values.exactly_one(mirror=mirror, emigration=emigration, immigration=immigration)
        if mirror is None:
            only_for("mirror", through=through, base_year=base_year, base_emigration=base_emigration, country=country)
        elif base_year is None or base_emigration is None:
            raise ValueError("mirror needs base_year and base_emigration")
        inputs = Inputs(self._folder, options, mirror=mirror)
        file = inputs.file("mirror")
        chain = MirrorChain(file=file, base_year=base_year, base_emigration=base_emigration, country=country)
        job = Migration(
            run=None if run is None else reference(run),
            through=through,
            mirror=None if mirror is None else chain,
            emigration=values.whole("emigration", emigration),
            immigration=values.whole("immigration", immigration),
        )
        return self._finish(JobSpec(migration=job), inputs, options)

    def calibrate(
        self,
        *,
        migration: JobReference,
        ties: TieRule | None = None,
        with_persons: Format | None = None,
        protect: bool = False,
        protect_largest_change: int | None = None,
        protect_variance: float | None = None,
        protect_smallest_count: int | None = None,
        **options: Unpack[Options],
    ) -> Result:
        """Moves borderline migrants until a run meets a migration job's targets."""
        job = Calibrate(
            migration=reference(migration),
            ties=choice("ties", Ties, ties),
            with_persons=choice("with_persons", PersonsFormat, with_persons),
            protect=protection(protect, protect_largest_change, protect_variance, protect_smallest_count),
        )
        return self._finish(JobSpec(calibrate=job), Inputs(self._folder, options), options)

    @with_reserved_words
    def revise(
        self,
        *,
        from_: JobReferences,
        migration: JobReferences = (),
        baseline_kind: Literal["census", "run", "register"] | None = None,
        with_persons: Format | None = None,
        **options: Unpack[Options],
    ) -> Result:
        """Revises a series of runs, by reading each person's whole history. `Job.at` gives one year's run."""
        job = Revise(
            runs=references(from_),
            migrations=references(migration),
            baseline_kind=choice("baseline_kind", BaselineKind, baseline_kind),
            with_persons=choice("with_persons", PersonsFormat, with_persons),
        )
        return self._finish(JobSpec(revise=job), Inputs(self._folder, options), options)

    def fit(
        self,
        *,
        year: int,
        persons: Source,
        signs: Signs,
        truth: Source,
        events: Source | None = None,
        places: Source | None = None,
        variables: Words = (),
        exclude: Words = (),
        attributes: Words = (),
        by_source: bool = False,
        **options: Unpack[Options],
    ) -> Result:
        """Fits the logistic classifier's model to a census or survey."""
        inputs = Inputs(self._folder, options, persons=persons, signs=signs, truth=truth, events=events, places=places)
        job = Fit(
            year=year,
            persons=inputs.file("persons"),
            signs=inputs.signs(),
            truth=inputs.file("truth"),
            events=inputs.file("events"),
            places=inputs.file("places"),
            variables=words(variables),
            exclude=words(exclude),
            attributes=words(attributes),
            by_source=by_source,
        )
        return self._finish(JobSpec(fit=job), inputs, options)

    def evaluate(self, *, run: JobReference, truth: Source, **options: Unpack[Options]) -> Result:
        """Compares a run with a census, a survey or a list of known residents."""
        inputs = Inputs(self._folder, options, truth=truth)
        job = Evaluate(run=reference(run), truth=inputs.file("truth"))
        return self._finish(JobSpec(evaluate=job), inputs, options)

    def tabulate(
        self,
        *,
        run: JobReferences,
        count: Literal["population", "births", "deaths", "immigration", "emigration", "moves", "balance"],
        by: Words = (),
        recode: Source | None = None,
        protect: bool = False,
        protect_largest_change: int | None = None,
        protect_variance: float | None = None,
        protect_smallest_count: int | None = None,
        **options: Unpack[Options],
    ) -> Result:
        """Counts the population or a flow by any dimensions, for one run or a series."""
        inputs = Inputs(self._folder, options, recode=recode)
        job = Tabulate(
            runs=references(run),
            count=choice("count", Count, count),
            by=words(by),
            recode=inputs.file("recode"),
            protect=protection(protect, protect_largest_change, protect_variance, protect_smallest_count),
        )
        return self._finish(JobSpec(tabulate=job), inputs, options)

    @with_reserved_words
    def compare(self, *, run: JobReference, with_: JobReference, **options: Unpack[Options]) -> Result:
        """Compares two runs by place, sex and age, and person by person."""
        job = Compare(run=reference(run), **{"with": reference(with_)})
        return self._finish(JobSpec(compare=job), Inputs(self._folder, options), options)

    @with_reserved_words
    def life_tables(
        self,
        *,
        deaths: Source | None = None,
        population: Source | None = None,
        years: float | None = None,
        from_: JobReferences = (),
        period: Years | None = None,
        open_age: int | None = None,
        closeout: Literal["makeham", "constant", "kannisto"] | None = None,
        ages: Literal["abridged", "single"] = "abridged",
        smooth: bool = False,
        window: int | None = None,
        by: str | None = None,
        protect: bool = False,
        undercount: float | Source | None = None,
        population_kind: Literal["census", "mean", "stock", "year-end"] | None = None,
        **options: Unpack[Options],
    ) -> Result:
        """Computes life tables by area, with confidence intervals."""
        share = float(undercount) if isinstance(undercount, Real) else None
        shares = undercount if share is None else None
        inputs = Inputs(self._folder, options, deaths=deaths, population=population, undercount=shares)
        job = LifeTables(
            deaths=inputs.file("deaths"),
            population=inputs.file("population"),
            years=years,
            runs=references(from_),
            period=values.period("period", period),
            open_age=open_age,
            closeout=choice("closeout", Closeout, closeout),
            ages=choice("ages", Ages, ages),
            smooth=smooth,
            window=window,
            by=values.one_word("by", by),
            protect=protect,
            undercount_share=share,
            undercount_file=inputs.file("undercount"),
            population_kind=choice("population_kind", PopulationKind, population_kind),
        )
        return self._finish(JobSpec(life_tables=job), inputs, options)

    def inspect(
        self,
        table: str,
        files: Sources,
        *,
        period: Years | None = None,
        country: str | None = None,
        **options: Unpack[Options],
    ) -> Result:
        """Says how files would be read as a table, such as "persons". It runs no method."""
        keyword = table.replace("-", "_")
        if keyword not in reading.TABLES:
            raise ValueError(f"table must be one of {', '.join(sorted(reading.TABLES))}")
        inputs = Inputs(self._folder, options, **{keyword: files})
        years = values.period("period", period)
        job = Inspect(table=keyword.replace("_", "-"), files=inputs.all(keyword), period=years, country=country)
        return self._finish(JobSpec(inspect=job), inputs, options)
