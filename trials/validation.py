"""Check settings against their class, and say what is wrong in the words of a study file."""

from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from data.errors import InputError

Model = TypeVar("Model", bound=BaseModel)


def validated(kind: type[Model], settings: dict[str, Any], place: str) -> Model:
    """The settings as an instance of `kind`. Raises `InputError`, with `place` before each fault."""
    try:
        return kind.model_validate(settings)
    except ValidationError as error:
        by_setting: dict[tuple[str, ...], list[Any]] = {}
        for fault in error.errors():
            by_setting.setdefault(_path(settings, fault), []).append(fault)
        # A value that may take several forms fails as each. The one meant is that in which it got furthest.
        deepest = [
            path
            for path in by_setting
            if not any(other != path and other[: len(path)] == path for other in by_setting)
        ]
        raise InputError("\n".join(place + _explain(path, by_setting[path]) for path in deepest)) from None


def _path(settings: Any, fault: Any) -> tuple[str, ...]:
    """The fault's place in the file, without the names that pydantic gives to the forms of a value."""
    path = []
    for part in fault["loc"]:
        if (isinstance(settings, dict) and part in settings) or isinstance(part, int):
            settings = settings[part]
            path.append(f"[{part + 1}]" if isinstance(part, int) else f".{part}")
    return (*path, f".{fault['loc'][-1]}") if fault["type"] == "missing" else tuple(path)


def _explain(path: tuple[str, ...], faults: list[Any]) -> str:
    name = "".join(path)
    for fault in faults:
        if fault["type"] == "value_error":
            return f"{name}{fault['ctx']['error']}".lstrip(".")
        if fault["type"] == "missing":
            return f"{name[1:]} is missing. Add it."
    words = {"valid tuple": "list", "valid dictionary": "table", "valid ": "", "Tuple should": "Input should"}
    wanted = []
    for fault in faults:
        message = fault["msg"].split(" or instance of")[0].split(" after validation")[0]
        for theirs, ours in words.items():
            message = message.replace(theirs, ours)
        wanted.append(message.removeprefix("Input should "))
    return f"{name[1:]} is {faults[0]['input']!r}. It should {', or '.join(dict.fromkeys(wanted))}."
