"""A folder of results holds one job's, by the rules of the command line's --out.

It has a manifest.json only while every file that this lists is there. Until then INCOMPLETE.json lists both jobs'
files, so that the next save, by either client, can clear up after one that was interrupted.
"""

import itertools
import json
import warnings
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from blake3 import blake3

from .errors import JobWarning

MANIFEST = "manifest.json"
INCOMPLETE = "INCOMPLETE.json"


def stays_inside(name: str) -> bool:
    path = PurePosixPath(name)
    return bool(path.parts) and not path.is_absolute() and ".." not in path.parts and not set("\\:") & set(name)


def hash_of(path: Path) -> str:
    return blake3().update_mmap(path).hexdigest()


class ResultFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def listing(self, name: str) -> dict[str, Any] | None:
        try:
            listing = json.loads((self.path / name).read_bytes())
        except (OSError, ValueError):
            return None
        return listing if isinstance(listing, dict) and {"job_id", "outputs"} <= set(listing) else None

    def listings(self) -> list[dict[str, Any]]:
        own = [listing for name in (MANIFEST, INCOMPLETE) if (listing := self.listing(name))]
        # A viewer gets release/ alone.
        released = self.listing(f"release/{MANIFEST}")
        if own or not released:
            return own
        outputs = [*released["outputs"], {"name": MANIFEST, "hash": hash_of(self.path / "release" / MANIFEST)}]
        return [released | {"outputs": [output | {"name": f"release/{output['name']}"} for output in outputs]}]

    def steps(self) -> list[str]:
        """The labels of the steps of the plan that it holds."""
        labels = (label for listing in self.listings() for label in listing.get("parameters", {}).get("steps") or ())
        return [label for label in labels if stays_inside(label)]

    def mark_incomplete(self, coming: Mapping[str, str]) -> list[tuple[str, str]]:
        """Takes the manifest away, and gives the name and hash of each file that was listed."""
        listings = self.listings()
        earlier = [(output["name"], output["hash"]) for listing in listings for output in listing["outputs"]]
        stand_in = {
            "note": "Saving results here has not ended. Do not use these files; save the job again.",
            "job_id": listings[0]["job_id"] if listings else "",
            "parameters": {"steps": dict.fromkeys(self.steps())},
            "outputs": [{"name": name, "hash": own} for name, own in [*earlier, *coming.items()]],
        }
        self.path.mkdir(parents=True, exist_ok=True)
        part = self.path / ".residex-part-listing"
        part.write_text(json.dumps(stand_in, indent=2))
        part.replace(self.path / INCOMPLETE)
        if self.listing(MANIFEST):
            (self.path / MANIFEST).unlink()
        return earlier

    def holds(self, name: str) -> bool:
        """Whether a plain file has this name, with no link on the way to it."""
        path = self.path / name
        return stays_inside(name) and path.is_file() and path.resolve() == self.path.resolve() / name

    def set_aside(self, name: str) -> None:
        names = (self.path / f"{name}.kept-{number}" for number in itertools.count(1))
        free = next(path for path in names if not path.exists())
        (self.path / name).rename(free)
        warnings.warn(f"a file of yours had the name of a result, and is kept as {free}", JobWarning, stacklevel=2)

    def replace(self, arrived: Mapping[str, Path]) -> None:
        """Puts these files in place of the results that it holds. One that was edited is only renamed."""
        coming = {name: hash_of(part) for name, part in arrived.items()}
        known = {*self.mark_incomplete(coming), *coming.items()}
        for name in sorted({name for name, _ in known if self.holds(name)}):
            if (name, hash_of(self.path / name)) in known:
                (self.path / name).unlink()
            else:
                self.set_aside(name)
            inner = (self.path / name).parent
            if inner != self.path and not any(inner.iterdir()):
                inner.rmdir()
        for name in sorted(arrived, key=lambda name: (name == MANIFEST, name.endswith(MANIFEST))):
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            arrived[name].replace(self.path / name)
        (self.path / INCOMPLETE).unlink()
