"""Writes the manual's reference of commands, settings and profiles from the code: `make docs`."""

import json
from collections import Counter
from enum import Enum
from typing import Annotated, Literal, get_args, get_origin

import typer.main
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from coldflex_cloud import cli as cloud
from coldflex_cloud.backtest.fleet.config import FleetConfig
from coldflex_cloud.config import CloudConfig
from coldflex_edge import cli as edge
from coldflex_edge.config import GatewayConfig
from coldflex_edge.devices.modbus.blocks import plan_blocks, poll_seconds
from coldflex_edge.devices.profile import Profile, load_profile, shipped_names
from coldflex_edge.devices.relay_profile import RelayProfile, load_relay_profile, shipped_relays
from coldflex_sim import cli as sim
from tests.docs.pages import ROOT

PROGRAMS = {"coldflex-edge": edge.app, "coldflex-cloud": cloud.app, "coldflex-sim": sim.app}
FILES = {
    "Gateway": GatewayConfig,
    "Cloud": CloudConfig,
    "Fleet file": FleetConfig,
    "Device profile": Profile,
    "Relay profile": RelayProfile,
}
FOLDER = ROOT / "docs" / "reference"


def generate():
    """Each page's text, by its path."""
    pages = {"commands": _commands(), "settings": _settings(), "profiles": _profiles()}
    notice = "<!-- Generated from the code by `make docs`. Do not edit. -->"
    return {
        FOLDER / f"{name}.md": "\n\n".join([notice, *paragraphs]) + "\n"
        for name, paragraphs in pages.items()
    }


def _table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("|" + "|".join(c.replace("|", r"\|") for c in line) + "|" for line in lines)


def commands_of(program):
    """Each command that runs something, by its words on the command line."""

    def walk(name, command):
        if not hasattr(command, "commands"):
            yield name, command
        for word, inner in getattr(command, "commands", {}).items():
            yield from walk(f"{name} {word}", inner)

    return dict(walk(program, typer.main.get_command(PROGRAMS[program])))


def _commands():
    yield "# Commands"
    yield "Bad input ends a command with one message and exit status 2."
    for program in PROGRAMS:
        commands = commands_of(program)
        items = {name: [_item(p) for p in command.params] for name, command in commands.items()}
        uses = Counter(item for found in items.values() for item in found)
        shared = [item for item, count in uses.items() if count > 2 and item[1]]
        yield f"## {program}"
        if shared:
            yield "Several commands share these options:"
            yield _bullets(shared)
        for name, command in commands.items():
            own = [item for item in items[name] if item[1] and item not in shared]
            taken = [item[0] for item in items[name] if item not in own]
            yield f"### {name}"
            yield " ".join(command.help.split()) + (f" Takes {', '.join(taken)}." if taken else "")
            if own:
                yield _bullets(own)


def _bullets(items):
    return "\n".join(f"- {name}: {meaning}" for name, meaning in items)


def _item(parameter):
    if not parameter.opts[0].startswith("-"):
        return f"`{parameter.metavar or parameter.name.upper()}`", parameter.help or ""
    default = parameter.default
    if parameter.secondary_opts:
        note = f" Default: {'on' if default else 'off'}."
    elif parameter.required:
        note = " Required."
    elif default is None or default is False:
        note = ""
    else:
        note = f" Default: `{default.value if isinstance(default, Enum) else default}`."
    names = ", ".join(f"`{name}`" for name in [*parameter.opts, *parameter.secondary_opts])
    return names, f"{parameter.help or ''}{note}".strip()


def _settings():
    yield "# Settings"
    yield (
        "Configs are YAML, and `init` writes a commented one. Relative paths start at the file's "
        "folder. A mistake stops the program with its file, line and cause. `a.b` is the key `b` "
        "under `a`, and `a[]` is each item of a list."
    )
    first_seen = {}
    for title, model in FILES.items():
        yield f"## {title}"
        yield _table(["Key", "Default", "Allowed", "Meaning"], _rows(model, "", title, first_seen))


def _rows(model, prefix, title, first_seen):
    """A section that several files share is spelt out in the first of them."""
    for name, field in model.model_fields.items():
        key, meaning = prefix + name, field.description or ""
        inner = next((t for t in _types_in(field.annotation) if _is_model(t)), None)
        if inner is None:
            yield f"`{key}`", _default(field), _allowed(field), meaning
            continue
        key += {tuple: "[]", list: "[]", dict: ".NAME"}.get(get_origin(field.annotation), "")
        default = "" if isinstance(field.default, BaseModel) else _default(field)
        if inner in first_seen:
            yield f"`{key}`", default, "", f"{meaning} As {first_seen[inner]}.".strip()
            continue
        first_seen[inner] = f"`{key}` under [{title}](#{title.lower().replace(' ', '-')})"
        if meaning or default:
            yield f"`{key}`", default, "", meaning
        yield from _rows(inner, f"{key}.", title, first_seen)


def _types_in(annotation):
    yield annotation
    for argument in get_args(annotation)[: 1 if get_origin(annotation) is Annotated else None]:
        yield from _types_in(argument)


def _is_model(annotation):
    plain_class = get_origin(annotation) is None and isinstance(annotation, type)
    return plain_class and issubclass(annotation, BaseModel)


def _default(field):
    if field.is_required():
        return "required"
    value = to_jsonable_python(field.get_default(call_default_factory=True))
    if value in (None, [], {}, ""):
        return "unset"
    if isinstance(value, float):
        return f"{value:g}"
    return value if isinstance(value, str) else json.dumps(value).replace('"', "")


def _allowed(field):
    if get_origin(field.annotation) is dict:
        return ""
    choices = [get_args(t) for t in _types_in(field.annotation) if get_origin(t) is Literal]
    if choices:
        return ", ".join(map(str, choices[0]))
    signs = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}
    bounds = [(s, getattr(m, a)) for a, s in signs.items() for m in field.metadata if hasattr(m, a)]
    return ", ".join(f"{sign}{value:g}" for sign, value in bounds)


def _profiles():
    yield "# Shipped profiles"
    yield (
        "Addresses count from zero, as on the wire. The evidence is the maker's documents "
        "(`vendor`), someone's working driver (`integrator`) or one small project (`hobby`); each "
        "file in `edge/coldflex_edge/devices/profiles` names its sources. The poll is that of 30 "
        "cases and a meter at 9600 baud, calculated with 100 ms for a unit to start each answer. "
        "`coldflex-edge check` reports a line that is too slow for its cycle."
    )
    header = ["Profile", "Model", "Evidence", "Read function", "Addresses", "Writable", "Poll"]
    yield _table(header, map(_profile_row, shipped_names()))
    relays = {name: load_relay_profile(name) for name in shipped_relays()}
    rows = [(f"`{name}`", one.title, one.evidence, str(one.relays)) for name, one in relays.items()]
    yield _table(["Relay profile", "Model", "Evidence", "Relays"], rows)


def _profile_row(name):
    profile = load_profile(name)
    registers, write = profile.registers.items(), profile.write
    poll = 30 * plan_blocks(profile) + plan_blocks(load_profile("eastron-sdm630"))
    return (
        f"`{name}`",
        profile.title,
        profile.evidence,
        str(profile.function),
        ", ".join(f"{quantity} {profile.wire_address(r)}" for quantity, r in registers),
        f"{write.min_c:g} to {write.max_c:g} °C, function {write.function}" if write else "no",
        f"{poll_seconds(poll, 9600):.1f} s" if profile.kind == "case" else "",
    )


if __name__ == "__main__":
    for path, text in generate().items():
        path.write_text(text, "utf-8")
