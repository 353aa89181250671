"""The Python package keeps up with the API and the command line, and installs."""

import ast
import inspect
import json
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
import residex
from conftest import EXAMPLE, REGISTER, REPOSITORY, run
from residex.options import Options
from residex.plans import KINDS, Drafts, filled
from residex.v1 import files_pb2, jobs_pb2, schedules_pb2, status_pb2

PACKAGE = REPOSITORY / "client/python"
SOURCES = [ast.parse(path.read_text()) for path in (PACKAGE / "residex").glob("*.py")]
SERVICES = [files_pb2, jobs_pb2, schedules_pb2, status_pb2]
# Quicker ways to do what UploadFile does.
UNUSED_CALLS = {"UploadInParts", "UploadPart", "ImportFile"}
SET_BY_THE_SERVER = {"InputFile.pinned_hash"}
CALLS = [
    method
    for module in SERVICES
    for service in module.DESCRIPTOR.services_by_name.values()
    for method in service.methods
    if method.name not in UNUSED_CALLS
]


def nodes(kind):
    return [node for source in SOURCES for node in ast.walk(source) if isinstance(node, kind)]


def fields_in(message, seen):
    if message.full_name.startswith("google.") or message.GetOptions().map_entry or message in seen:
        return
    seen.add(message)
    for field in message.fields:
        yield f"{message.name}.{field.name}"
        if field.message_type:
            yield from fields_in(field.message_type, seen)


def test_the_generated_code_is_that_of_the_api(tmp_path):
    run(PACKAGE / "generate", tmp_path)
    fresh, kept = (
        {path.name: path.read_text() for path in folder.glob("residex/v1/*.py*")} for folder in [tmp_path, PACKAGE]
    )
    assert fresh == kept, "run client/python/generate"


def test_the_package_makes_every_call_and_sets_every_field_of_a_request():
    assert {method.name for method in CALLS} <= {node.attr for node in nodes(ast.Attribute)}
    given = set()
    for call in nodes(ast.Call):
        for keyword in call.keywords:
            names = [keyword.arg] if keyword.arg else re.findall(r"'(\w+)':", ast.unparse(keyword.value))
            given |= {f"{ast.unparse(call.func).split('.')[-1]}.{name}" for name in names}
    given |= {"InputFile.options" for call in nodes(ast.Call) if ast.unparse(call.func) == "file.options.MergeFrom"}
    wanted = {field for method in CALLS for field in fields_in(method.input_type, set())}
    assert wanted - given == SET_BY_THE_SERVER


def test_a_problem_has_every_field_of_the_apis():
    assert set(residex.Problem.__annotations__) == set(jobs_pb2.Problem.DESCRIPTOR.fields_by_name)


@pytest.mark.parametrize("kind", [*KINDS, "inspect"])
def test_a_methods_keywords_are_its_commands_flags(kind):
    def flags(*command):
        found = re.findall(r"^ +(?:-\w, )?--([\w-]+)", run("residex", *command, "--help"), re.M)
        return {flag.replace("-", "_") for flag in found}

    parameters = inspect.signature(getattr(residex.Client, kind)).parameters.values()
    keywords = {own.name.rstrip("_") for own in parameters if own.kind == own.KEYWORD_ONLY}
    assert keywords | set(Options.__annotations__) == flags(kind.replace("_", "-")) - flags("status")


LIMITS = {"protect": True, "protect_largest_change": 3, "protect_variance": 2.5, "protect_smallest_count": 3}
FILES = {name: str(path) for name, path in EXAMPLE.items() if name != "year"}
ANY = FILES["places"]
SAME_AS_FLAGS = [
    (
        "recalculate",
        FILES
        | LIMITS
        | {"year": 2016, "id_changes": ANY, "place_rule": "family", "attributes": ["a,b"], "impute_by": "a"}
        | {"blocked_addresses": ANY, "national": "a=1", "large_addresses": True, "newborns": "mother", "strict": True}
        | {"weights": "ratio", "stability": 0.7, "sign_rate": 0.3, "threshold": 0.6, "accept": ["same-signs", "year"]}
        | {"with_persons": "parquet", "shards": 3, "xlsx": True, "signs": [f"work={ANY}", FILES["signs"]]}
        | {"column": ["persons:sex=sugu", "person_id=kood"], "encoding": ["events:utf-8", "windows-1257"]}
        | {"date_format": "DD/MM/YYYY", "decimal": "previous:comma", "sheet": f"{FILES['signs']}:One"}
        | {"where": "persons:kind=a=b", "map": ["persons:sex:M=n=male", "signs:A=B"]},
    ),
    (
        "recalculate",
        FILES
        | {"year": 2017, "previous": "name:run", "method": "logit", "model": ANY}
        | {"raw_coefficients": True, "ties": "published"},
    ),
    ("migration", {"through": 2020, "mirror": "inbox:model.csv", "base_year": 2015, "base_emigration": 9.5}),
    ("migration", {"run": "name:run", "immigration": 0}),
    ("calibrate", {"migration": "name:migration", "ties": "published", "with_persons": "csv"} | LIMITS),
    ("fit", {"year": 2016, "persons": ANY, "signs": ANY, "truth": ANY, "variables": "age=*,place=*", "exclude": "x"}),
    ("evaluate", {"run": "name:run", "truth": ANY}),
    ("tabulate", {"run": "name:run", "count": "moves", "by": ["sex", "to_place"], "recode": ANY} | LIMITS),
    ("compare", {"run": "name:run", "with": "name:run"}),
    (
        "revise",
        {"from": ["name:run"] * 3, "migration": "name:migration", "with_persons": "csv", "baseline_kind": "run"},
    ),
    ("life_tables", {"from": "name:run", "by": "nuts3", "undercount": 0.02, "smooth": True, "protect": True}),
    (
        "life_tables",
        {"deaths": ANY, "population": ANY, "period": "2001-2005", "open_age": 85, "closeout": "kannisto", "window": 3}
        | {"ages": "single", "undercount": ANY, "population_kind": "year-end", "sum_over": "deaths:cause"},
    ),
]


def test_the_same_keywords_and_flags_give_the_same_job(service):
    client = service.add_worker().client()
    client.migration(run=client.recalculate(**EXAMPLE, name="run"), emigration=150, name="migration")
    for kind, keywords in SAME_AS_FLAGS:
        flags = [
            f"--{keyword.replace('_', '-')}" + ("" if value is True else f"={value}")
            for keyword, given in keywords.items()
            for value in (given if isinstance(given, list) else [given])
        ]
        settings = {"RESIDEX_SERVER": service.url, "RESIDEX_TOKEN": service.tokens["admin"]}
        started = json.loads(run("residex", kind.replace("_", "-"), *flags, "--detach", "--json", env=settings))
        own = getattr(client, kind)(**keywords, detach=True)
        assert own.details["spec"] == client.job(started["id"]).details["spec"], shlex.join(flags)


@pytest.mark.parametrize(
    ("kind", "keywords", "said"),
    [
        ("recalculate", EXAMPLE | {"treshold": 0.5}, "unknown keyword treshold"),
        ("recalculate", EXAMPLE | {"model": ANY}, "model can be given only with method='logit'"),
        ("recalculate", EXAMPLE | {"method": "logit", "model": ANY, "threshold": 0}, "only with method='index'"),
        ("recalculate", EXAMPLE | {"protect_variance": 2}, "only with protect=True"),
        ("recalculate", EXAMPLE | {"previous": "final-2015"}, "write 'name:final-2015'"),
        ("recalculate", EXAMPLE | {"weights": "logratio"}, "the kinds are log-ratio"),
        ("recalculate", EXAMPLE | {"events": [ANY, ANY]}, "events takes one file or frame"),
        ("recalculate", EXAMPLE | {"encoding": "truth:utf-8"}, "the job has no such file"),
        ("migration", {"run": "name:run", "emigration": 1, "immigration": 0}, "exactly one of mirror"),
        ("migration", {"run": "name:run", "emigration": 1.5}, "emigration must be a whole number"),
        ("life_tables", {"from": "name:run", "by": ["county", "sex"]}, "by takes one name"),
        ("tabulate", {"run": "name:run", "count": "people"}, "count must be one of population"),
    ],
)
def test_a_wrong_keyword_is_refused_before_anything_is_sent(kind, keywords, said):
    with pytest.raises((ValueError, TypeError, FileNotFoundError), match=said):
        getattr(Drafts(REGISTER), kind)(**keywords)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_package_installs_and_runs_from_frames_outside_the_checkout(source, tmp_path):
    repository = tmp_path / "repository"
    shutil.copytree(PACKAGE, repository / "client/python", ignore=shutil.ignore_patterns("build", "*.egg-info"))
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    building = ["--no-deps", "--no-index", "--no-build-isolation"]
    if source == "wheel":
        run(*pip, "wheel", *building, "--wheel-dir", tmp_path, repository / "client/python")
        (wanted,) = tmp_path.glob("*.whl")
    else:
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
        for command in [["init"], ["add", "."], [*identity, "commit", "--message=Test"]]:
            run("git", *command, cwd=repository)
        wanted = f"git+{repository.as_uri()}#subdirectory=client/python"
    run(*pip, "install", *building, "--target", tmp_path / "site", wanted)
    assert (tmp_path / "site/residex/py.typed").exists() and (tmp_path / "site/residex/v1/jobs_pb2.pyi").exists()
    script = f"""
import pandas, residex
frames = {{name: pandas.read_csv(path, dtype=str) for name, path in {FILES}.items()}}
print(residex.__file__)
print(residex.local().recalculate(year=2016, **frames).table("balance").to_csv(index=False), end="")
"""
    said = run(sys.executable, "-c", script, cwd=tmp_path, env={"PYTHONPATH": str(tmp_path / "site")})
    assert said == f"{tmp_path}/site/residex/__init__.py\n" + (REGISTER / "expected/index/balance.csv").read_text()


def test_a_plans_year_is_filled_in_paths_and_in_named_signs():
    given = {"work": "inbox:{year}/work.csv", "school": Path("{year-1}/school.csv")}
    assert filled("signs", given, 2017) == {"work": "inbox:2017/work.csv", "school": Path("2016/school.csv")}
