"""Putting a scan's devices into a config file, whose other keys and comments stay as they are."""

import contextlib
import os
import re
import shutil
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from coldflex_edge.commissioning.proposal import Entry, Proposal
from coldflex_edge.commissioning.template import first_config
from coldflex_edge.config import CaseSettings, load_config
from coldflex_edge.devices.line import DeviceSettings, LineSettings
from coldflex_shared.errors import InputError
from coldflex_shared.tables.text import decode
from coldflex_shared.yamlfile import read_yaml

_MARK = "# from coldflex-edge scan"
_DEVICE_KEYS = ("lines", "meter", "cases")


def devices_in(path: Path) -> Proposal:
    """None from a new file, or from the examples that `init` and `site add` write."""
    if not path.exists():
        return Proposal()
    file = read_yaml(path)
    content = file.content
    if not isinstance(content, dict) or "site" not in content:
        raise InputError(f"{path}: is no gateway config, so it is left alone")
    examples = yaml.safe_load(first_config("site", Path(), control=False))["cases"]
    if content.get("cases") == examples and _MARK not in decode(path, path.read_bytes()):
        return Proposal()
    try:
        lines = dict(content.get("lines") or {})
        for name, line in lines.items():
            for key in line.keys() & {"user", "password", "fingerprint"}:  # which may be all digits
                line[key] = file.as_typed.get(("lines", name, key), line[key])
            LineSettings.model_validate(line)

        def entry(keys: dict[str, Any], model: type[DeviceSettings]) -> Entry:
            device = model.model_validate(keys)
            return Entry(keys | {"unit": device.unit, "line": device.line or next(iter(lines))})

        meter = entry(content["meter"], DeviceSettings) if content.get("meter") else None
        return Proposal(
            lines, meter, [entry(one, CaseSettings) for one in content.get("cases") or ()]
        )
    except (ValidationError, TypeError, ValueError, AttributeError, StopIteration):
        load_config(path)  # names the line and the cause
        raise InputError(
            f"{path}: its lines, meter or cases are not as `init` writes them"
        ) from None


def write_devices(path: Path, proposal: Proposal, site: str) -> Path | None:
    """Returns where the earlier file was put. Nothing changes if the result is unsound."""
    existed = path.exists()
    path.parent.mkdir(parents=True, exist_ok=True)
    text = (
        decode(path, path.read_bytes())
        if existed
        else first_config(site, Path("state"), control=False)
    )
    draft = path.with_name(f"{path.name}.new")
    draft.unlink(missing_ok=True)
    draft.touch(mode=0o600)  # it may hold a manager's password
    try:
        draft.write_text(text, "utf-8")
        draft.write_text(_with_devices(draft, proposal), "utf-8")
        if proposal.meter and proposal.cases:
            load_config(draft)
        if not existed:
            draft.replace(path)
            return None
        with contextlib.suppress(PermissionError):
            os.chown(draft, path.stat().st_uid, path.stat().st_gid)
        backup = Path(shutil.copy2(path, path.with_name(f"{path.name}.before-scan")))
        draft.replace(path)
        return backup
    except InputError as error:
        cause = re.sub(rf"^{re.escape(str(draft))}(, line \d+)?: ", "", str(error))
        raise InputError(f"{path} is not written, as it would be refused: {cause}") from None
    finally:
        draft.unlink(missing_ok=True)


def _with_devices(path: Path, proposal: Proposal) -> str:
    file, rows = read_yaml(path), path.read_text("utf-8").splitlines()
    starts = {key: file.lines[key,] - 1 for key in file.content}
    sections = _sections(proposal)
    if not all(re.match(r"""["']?\w""", rows[start]) for start in starts.values()):
        others = {key: value for key, value in file.content.items() if key not in _DEVICE_KEYS}
        rows, starts = yaml.safe_dump(others, allow_unicode=True, sort_keys=False).splitlines(), {}
    for key in sorted(starts.keys() & _DEVICE_KEYS, key=starts.__getitem__, reverse=True):
        start = starts[key]
        end = min((one for one in starts.values() if one > start), default=len(rows))
        while not rows[end - 1].strip() or rows[end - 1].startswith("#"):
            end -= 1  # these belong to the next key
        rows[start:end] = sections.pop(key)
    return "\n".join([*rows, *(row for section in sections.values() for row in section), ""])


def _sections(proposal: Proposal) -> dict[str, list[str]]:
    def row(entry: Entry) -> str:
        keys = {k: v for k, v in entry.keys.items() if k != "line" or len(proposal.lines) > 1}
        return _flow(keys) + (f" # guessed: {', '.join(entry.guessed)}" if entry.guessed else "")

    lines = [f"  {_flow([name])[1:-1]}: {_flow(keys)}" for name, keys in proposal.lines.items()]
    return {
        "lines": [f"lines: {_MARK}", *lines],
        "meter": [f"meter: {row(proposal.meter)}"] if proposal.meter else [],
        "cases": ["cases:", *(f"  - {row(case)}" for case in proposal.cases)],
    }


class _Dumper(yaml.SafeDumper):
    """Quotes all but plain words, so that no version of YAML takes one for a number."""


def _text(dumper: yaml.SafeDumper, text: str) -> yaml.ScalarNode:
    is_plain = re.fullmatch(r"[a-z][a-z0-9_-]*", text)
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style=None if is_plain else '"')


_Dumper.add_representer(str, _text)


def _flow(value: Any) -> str:
    options: dict[str, Any] = {"allow_unicode": True, "sort_keys": False, "width": 10**6}
    return str(yaml.dump(value, Dumper=_Dumper, default_flow_style=True, **options)).strip()
