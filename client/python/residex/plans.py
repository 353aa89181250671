"""Plans. A step's keys are its method's keywords, so that method reads them."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from . import values
from .commands import Commands, Draft
from .connection import FilePath
from .inputs import is_job
from .uploads import Upload
from .v1.jobs_pb2 import JobSpec, Plan, PlanStep, Priority

# A TOML file, or what it would hold.
PlanSource = FilePath | Mapping[str, Any]

# In a schedule, a field that holds a year has this for the year of the firing.
FIRING_YEAR = 5000
KINDS = [field.name for field in JobSpec.DESCRIPTOR.oneofs[0].fields if field.name not in ("plan", "inspect")]
NOT_FOR_STEPS = {"out", "detach", "idempotency_key"}
YEAR_KEYS = ("year", "through", "base_year")
PLACEHOLDER = re.compile(r"\{year([+-]\d+)?\}")


class Drafts(Commands[Draft]):
    """Builds jobs, and submits none."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def _take(self, draft: Draft) -> Draft:
        return draft


def filled(key: str, value: Any, year: int | None) -> Any:
    if isinstance(value, list):
        return [filled(key, item, year) for item in value]
    if isinstance(value, Mapping):
        return {name: filled(key, item, year) for name, item in value.items()}
    if isinstance(value, Path):
        return Path(filled(key, str(value), year))
    if not isinstance(value, str):
        return value
    text = PLACEHOLDER.sub(lambda found: str((year or 0) + int(found[1] or 0)), value)
    if "{year" in text:
        raise ValueError(f"{key} has a placeholder that is not like {{year}} or {{year-1}}")
    if year is None and text != value:
        raise ValueError(f"{key} needs a year; give year or years")
    if key in YEAR_KEYS:
        return int(text)
    return value if year == FIRING_YEAR and key != "period" else text


class PlanBuilder:
    """Gathers the steps of one year after another."""

    def __init__(self, source: PlanSource) -> None:
        if isinstance(source, Mapping):
            self.label = "the plan"
            self.drafts = Drafts(Path())
            plan = source
        else:
            self.label = os.fspath(source)
            self.drafts = Drafts(Path(source).parent)
            plan = tomllib.loads(Path(source).read_text(encoding="utf-8-sig"))
        if list(plan) != ["steps"] or not isinstance(plan["steps"], Mapping) or not plan["steps"]:
            raise ValueError(f"{self.label} must hold [steps.NAME] tables, and nothing else")
        self.tables: Mapping[str, Any] = plan["steps"]
        self.steps: list[PlanStep] = []
        self.uploads: list[Upload] = []

    def add_year(self, year: int | None, baseline: Any = None) -> None:
        # The baseline is not part of the plan, so its path is not relative to it.
        is_path = isinstance(baseline, str | os.PathLike) and not is_job(baseline)
        if is_path and not str(baseline).startswith(("inbox:", "db:")):
            baseline = Path(baseline).expanduser().absolute()
        for name, keys in sorted(self.tables.items()):
            try:
                draft = self.draft(keys, year, baseline)
            except (ValueError, TypeError) as error:
                raise ValueError(f"{self.label}, step {name}: {error}") from None
            self.uploads += draft.uploads
            step = PlanStep(
                name=name,
                year=year,
                spec=draft.spec,
                job_name=draft.options.get("name"),
                replace=draft.options.get("replace"),
                priority=values.choice("priority", Priority, draft.options.get("priority")),
                deadline=values.deadline(draft.options.get("deadline")),
            )
            self.steps.append(step)

    def draft(self, table: Any, year: int | None, baseline: Any) -> Draft:
        keys = {key.replace("-", "_"): value for key, value in dict(table).items()}
        kind = str(keys.pop("kind", "")).replace("-", "_")
        if kind not in KINDS:
            raise ValueError(f"its kind must be one of {', '.join(KINDS).replace('_', '-')}")
        if for_plan := NOT_FOR_STEPS & set(keys):
            raise ValueError(f"{', '.join(sorted(for_plan))} is for the whole plan, and not for a step")
        if kind in ("derive", "recalculate", "fit"):
            keys.setdefault("year", "{year}")
        keywords = {key: filled(key, value, year) for key, value in keys.items()}
        previous = keywords.get("previous")
        has_own_previous = isinstance(previous, str) and previous.startswith("step:")
        if baseline is not None and kind == "recalculate" and not has_own_previous:
            keywords["previous"] = baseline
        # A derive job's previous is only for comparison, and the first year has none.
        if baseline is not None and kind == "derive":
            keywords.pop("previous", None)
        draft: Draft = getattr(self.drafts, kind)(**keywords)
        return draft

    def spec(self) -> JobSpec:
        return JobSpec(plan=Plan(steps=self.steps))
