"""Answer a repeated `bluefin run` at once, before the libraries load, if no input or output has changed."""

import hashlib
import json
from pathlib import Path
from typing import Any

from data.limits import FILE_BYTES
from mse.runtime.folder import CACHE, replacing
from mse.runtime.sources import PACKAGES, ROOT, inputs_hash


def inputs_of(data: Path | None, study_file: Path | None, options: dict[str, Any]) -> str:
    """The hash of every file that the run could read, and of its options."""
    source = ROOT / "data" / "example" if data is None else data
    files = [*source.glob("*")] if source.is_dir() else [source, *source.parent.glob("*.[tT][oO][mM][lL]")]
    files += (ROOT / "data" / "published").glob("*")
    read = [file for file in files if file.suffix.lower() in {".csv", ".xlsx", ".toml"}]
    contents = [(file.name, _input_content(file)) for file in [*sorted(read), *filter(None, [study_file])]]
    return inputs_hash(PACKAGES, contents, source.resolve().name, study_file is None, sorted(options.items()))


def remember(out: Path, inputs: str, outputs: list[Path], printed: list[str]) -> None:
    stamp = {
        "inputs": inputs,
        "outputs": {file.relative_to(out).as_posix(): _content(file) for file in outputs},
    }
    with replacing(out / CACHE / "run.json") as partial:
        partial.write_text(json.dumps(stamp | {"printed": "".join(printed)}), encoding="utf-8")


def recall(out: Path, inputs: str) -> str | None:
    """What the same run printed."""
    try:
        stamp = json.loads((out / CACHE / "run.json").read_text(encoding="utf-8"))
        whole = stamp["inputs"] == inputs and all(
            _content(out / name) == old for name, old in stamp["outputs"].items()
        )
        return str(stamp["printed"]) if whole else None
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None


def _input_content(file: Path) -> str:
    """What the readers would refuse is not read here either."""
    return _content(file) if file.is_file() and file.stat().st_size <= FILE_BYTES else "refused"


def _content(file: Path) -> str:
    try:
        with file.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return "unreadable"
