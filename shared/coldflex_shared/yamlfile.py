"""YAML as plain values, each with its line. No message quotes a value: it may be a password.

Scalars follow YAML 1.2, so `010` is not eight, `12:30` is not 750 and `off` stays a word.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from coldflex_shared.errors import InputError
from coldflex_shared.tables.text import MEGABYTE, decode, read_limited

MAX_YAML_BYTES = 2 * MEGABYTE
MAX_VALUES = 500_000
Location = tuple[Any, ...]

_INTEGER = re.compile(r"[-+]?(0|[1-9][\d_]{0,30})(?<!_)|0x[\da-fA-F]{1,16}|0b[01]{1,64}", re.A)
_FLOAT = re.compile(r"[-+]?(\d+\.\d*|\.\d+|\d+(?=[eE]))([eE][-+]?\d+)?", re.A)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_STANDARD_TAG = "tag:yaml.org,2002:"
_HARMLESS_TABS = re.compile(r"(?<=[:,-])\t+|\t+(?= *(?:#|$))", re.M)


@dataclass
class YamlFile:
    path: Path
    content: Any = None
    lines: dict[Location, int] = field(default_factory=dict)
    as_typed: dict[Location, str] = field(default_factory=dict)

    def error(self, line: int | None, cause: str) -> InputError:
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {cause}")


def read_yaml(path: Path) -> YamlFile:
    file = YamlFile(path)
    text = _HARMLESS_TABS.sub(" ", decode(path, read_limited(path, MAX_YAML_BYTES)))
    text = re.sub(r"(?m)^[ \xa0]+|(?<=[:-])\xa0", lambda spaces: " " * len(spaces[0]), text)
    try:
        root = yaml.compose(text, Loader=yaml.SafeLoader)
        file.content = None if root is None else _value(file, root, ())
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(file, error) from None
    except yaml.reader.ReaderError as error:
        raise file.error(text.count("\n", 0, error.position) + 1, "a control character") from None
    except RecursionError:
        raise file.error(None, "nested too deeply, or an alias refers to itself") from None
    return file


def key_text(key: object) -> str:
    """A key up to its first odd character: in `password:x` the value has run into the key."""
    return re.sub(r"(?s)([^\w .-]).+", r"\1…", str(key))[:60]


def _syntax_error(file: YamlFile, error: yaml.MarkedYAMLError) -> InputError:
    problem = error.problem or ""
    line = error.problem_mark.line + 1 if error.problem_mark else None
    if "'\\t'" in problem:
        return file.error(line, "a tab; YAML is indented with spaces")
    if "another document" in problem:
        return file.error(line, "a second document starts here; remove the '---'")
    if error.context_mark and re.search("quoted|simple key|flow", error.context or ""):
        line = error.context_mark.line + 1  # where the unfinished thing began
    if "escape" in problem + (error.context or ""):
        return file.error(line, "a backslash inside double quotes; use single quotes")
    if "simple key" in (error.context or ""):
        return file.error(line, "expected 'key: value', with a space after the colon")
    if "stream" in problem:
        return file.error(line, "a quotation mark or bracket is never closed")
    return file.error(
        line,
        "not valid YAML; check the indentation and the colons here and on the line above, "
        "and put quotes round text that holds special characters",
    )


def _value(file: YamlFile, node: yaml.Node, location: Location) -> Any:
    line = file.lines.setdefault(location, node.start_mark.line + 1)
    if len(file.lines) > MAX_VALUES:
        raise file.error(line, f"more than the limit of {MAX_VALUES:,} values")
    if not node.tag.startswith(_STANDARD_TAG) or "python" in node.tag:
        raise file.error(line, "text that starts with '!' needs quotes")
    if isinstance(node, yaml.MappingNode):
        return _mapping(file, node, location)
    if isinstance(node, yaml.SequenceNode):
        return [_value(file, item, (*location, index)) for index, item in enumerate(node.value)]
    file.as_typed[location] = node.value
    return _scalar(file, node)


def _scalar(file: YamlFile, node: yaml.Node) -> Any:
    if not isinstance(node, yaml.ScalarNode):
        raise file.error(node.start_mark.line + 1, "a list or section where a key should be")
    text: str = node.value
    if node.style:
        return text
    if text.startswith(("“", "”", "„", "\u2018", "\u2019")):
        raise file.error(node.start_mark.line + 1, "curly quotation marks; use straight ones")
    number = re.sub("^[−–]", "-", text)
    if _INTEGER.fullmatch(number) and "__" not in number:
        return int(number, 0)
    return float(number) if _FLOAT.fullmatch(number) else _WORDS.get(text.lower(), text)


def _mapping(file: YamlFile, node: yaml.MappingNode, location: Location) -> dict[Any, Any]:
    result = {}
    for key, (key_node, value_node) in _entries(file, node, {}).items():
        file.lines[*location, key] = key_node.start_mark.line + 1
        result[key] = _value(file, value_node, (*location, key))
    return result


_Entries = dict[Any, tuple[yaml.Node, yaml.Node]]


def _entries(file: YamlFile, node: yaml.Node, merged: dict[int, _Entries]) -> _Entries:
    """A section's own keys, over those that it takes from others with `<<`."""
    if id(node) in merged:
        return merged[id(node)]
    if not isinstance(node, yaml.MappingNode):
        raise file.error(node.start_mark.line + 1, "'<<' must refer to a section")
    own: _Entries = {}
    for key_node, value_node in node.value:
        key = _scalar(file, key_node)
        if key in own:
            first, second = own[key][0].start_mark.line + 1, key_node.start_mark.line + 1
            raise file.error(second, f"the key '{key_text(key)}' is already set on line {first}")
        own[key] = key_node, value_node
    if "<<" in own:
        source = own.pop("<<")[1]
        for section in source.value if isinstance(source, yaml.SequenceNode) else [source]:
            own = _entries(file, section, merged) | own
    merged[id(node)] = own
    return own
