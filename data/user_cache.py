"""The user's own cache folder, for what only saves time and may be deleted."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs

MOST_KEPT = 8  # of one kind


def user_cache() -> Path | None:
    """None unless it is the user's alone: it holds code, which anyone who can write there could change."""
    folder = Path(platformdirs.user_cache_dir("bluefin-mse"))
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return None  # It would only have saved time.
    shared = hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022)
    return None if shared else folder


def remembered(kind: str, key: str, compute: Callable[[], Any]) -> Any:
    """What `compute` gives, which JSON must be able to hold. `key` is a hash of all that it depends on."""
    folder = user_cache()
    if folder is None:
        return compute()
    path = folder / f"{kind}-{key}.json"
    with suppress(OSError, ValueError):  # It is absent, or was only partly written.
        return json.loads(path.read_bytes())
    value = compute()
    with suppress(OSError):
        path.write_text(json.dumps(value), encoding="ascii")
        newest_first = sorted(folder.glob(f"{kind}-*.json"), key=os.path.getmtime, reverse=True)
        for old in newest_first[MOST_KEPT:]:
            old.unlink()
    return value
