"""Reading YAML settings into pydantic models."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from coldflex_shared.errors import InputError
from coldflex_shared.yamlfile import Location, YamlFile, key_text, read_yaml


class Settings(BaseModel):
    """Base of every model that users write as YAML."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True
    )


S = TypeVar("S", bound=BaseModel)
_UNKNOWN_KEY = ("extra_forbidden", "invalid_key", "unexpected_keyword_argument")
_SECTION = "must be a section of 'key: value' lines, with a space after each colon"
_CAUSES = {
    "model_type": _SECTION,
    "dict_type": _SECTION,
    "tuple_type": "must be a list",
    "list_type": "must be a list",
    "path_type": "must be a path",
    "float_parsing": "must be a number, with a decimal point and no unit",
    "int_parsing": "must be a whole number, with no unit",
}


def load_settings(path: Path, model: type[S]) -> S:
    """The settings in `path`. Relative paths in them count from the file's own folder."""
    file = read_yaml(path)
    if file.content is None:
        raise file.error(None, "the file holds no settings")
    folder = path.absolute().parent
    settings = _validate(file, model, folder)
    _refuse_switches_as_numbers(file, settings)
    anchored: S = _anchored(settings, folder)
    return anchored


def _validate(file: YamlFile, model: type[S], folder: Path) -> S:
    """A validator that opens another file finds the `folder` in its context."""
    while True:
        try:
            return model.model_validate(file.content, context={"folder": folder})
        except ValidationError as error:
            problems = error.errors()
        retyped = [_retype(file, problem) for problem in problems]
        if not any(retyped):
            raise _explain(file, model, min(problems, key=_urgency))


def _retype(file: YamlFile, problem: ErrorDetails) -> bool:
    """Quotes should not matter: a password may be all digits, and a baud rate may be quoted."""
    location, given = _in_file(file, problem["loc"]), problem["input"]
    typed = file.as_typed.pop(location, None)  # taken out, so that each value is tried only once
    if typed is None or not location or given is None or "[key]" in problem["loc"]:
        return False
    if problem["type"] in ("string_type", "path_type"):
        _child(file.content, location[:-1])[location[-1]] = typed
    elif problem["type"] == "literal_error" and re.fullmatch(r"[0-9]{1,9}", typed):
        _child(file.content, location[:-1])[location[-1]] = int(typed)
    else:
        return False
    return True


def _urgency(problem: ErrorDetails) -> tuple[bool, bool]:
    """Another version explains unknown keys, and a misspelt key explains a missing one."""
    is_other_version = problem["loc"] == ("version",) and problem["type"] != "missing"
    return not is_other_version, problem["type"] not in _UNKNOWN_KEY


def _explain(file: YamlFile, model: type[BaseModel], problem: ErrorDetails) -> InputError:
    location = _in_file(file, problem["loc"])
    line = file.lines.get(location) if location else None
    if problem["type"] in _UNKNOWN_KEY:
        return file.error(line, _unknown_key(model, location, problem["input"]))
    if problem["type"] == "missing":
        return file.error(line, f"the key '{_dotted((*location, problem['loc'][-1]))}' is missing")
    if location == ("version",) and problem["type"] == "literal_error":
        known = problem["ctx"]["expected"]
        return file.error(line, f"version: unknown; this release of Coldflex reads version {known}")
    cause = _cause(problem)
    # A check of a whole section may begin its message with the key that it objects to.
    if named := re.match(r"([\w.\[\]-]+): ", cause):
        parts = re.findall(r"[\w-]+", named[1])
        inner = (*location, *(int(part) if part.isdecimal() else part for part in parts))
        if inner in file.lines:
            location, line, cause = inner, file.lines[inner], cause[named.end() :]
    return file.error(line, f"{_dotted(location)}: {cause}" if location else cause)


def _cause(problem: ErrorDetails) -> str:
    if problem["input"] is None:
        return "has no value"
    cause = re.sub(r"^(Value error|Assertion failed), ", "", problem["msg"])
    return _CAUSES.get(problem["type"], re.sub(r"^\w+ should", "must", cause))


def _unknown_key(model: type[BaseModel], location: Location, value: object) -> str:
    models = [model]
    for part in location[:-1]:
        fields = [m.model_fields[part] for m in models if part in m.model_fields]
        models = [inner for field in fields for inner in _models_in(field.annotation)] or models
    known = [field.alias or name for m in models for name, field in m.model_fields.items()]
    if nearest := get_close_matches(key_text(location[-1]).lower(), known, n=1):
        return f"unknown key '{_dotted(location)}'; did you mean '{nearest[0]}'?"
    # A key without a value may be the tail of a password that holds a comma.
    what = "a stray word" if value is None else f"unknown key '{_dotted(location)}'"
    return f"{what}; check its indentation, for the keys here are {', '.join(known)}"


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation


def _in_file(file: YamlFile, location: Location) -> Location:
    """A location without the parts that pydantic adds, such as the member of a union."""
    found: Location = ()
    for part in location:
        if (*found, part) in file.lines:
            found = (*found, part)
    return found


def _dotted(location: Location) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{key_text(part)}" for part in location)
    return "".join(parts).removeprefix(".")


def _child(value: Any, location: Location) -> Any:
    for part in location:
        if isinstance(value, dict):
            value = value.get(part)
        elif isinstance(value, list | tuple) and isinstance(part, int) and part < len(value):
            value = value[part]
        else:
            value = getattr(value, str(part), None)
    return value


def _refuse_switches_as_numbers(file: YamlFile, settings: BaseModel) -> None:
    """pydantic would take `food_max_c: false` for 0 °C."""
    for location, line in file.lines.items():
        is_switch = isinstance(_child(file.content, location), bool)
        if is_switch and type(_child(settings, location)) in (int, float):
            raise file.error(line, f"{_dotted(location)}: must be a number, not true or false")


def _anchored(value: Any, folder: Path) -> Any:
    if isinstance(value, Path):
        return folder / (value.expanduser() if value.parts[:1] == ("~",) else value)
    if isinstance(value, BaseModel):
        moved = {name: new for name, old in value if (new := _anchored(old, folder)) != old}
        return value.model_copy(update=moved) if moved else value
    if isinstance(value, dict):
        return {key: _anchored(item, folder) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_anchored(item, folder) for item in value)
    return value
