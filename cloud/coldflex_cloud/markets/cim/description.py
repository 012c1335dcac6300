"""A document as plain values, for people and scripts."""

from dataclasses import fields, is_dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from coldflex_cloud.markets.cim.acknowledgement import Acknowledgement
from coldflex_cloud.markets.cim.activation import Activation
from coldflex_cloud.markets.cim.documents import KINDS, Document
from coldflex_cloud.markets.cim.parts import Party
from coldflex_shared.timegrid import MINUTE


def describe(document: Document) -> dict[str, Any]:
    """Ready for JSON. Durations are in minutes, and their keys say so."""
    body = _plain(document)
    summary = {"version": 1, "kind": KINDS[type(document)], **body.pop("header")}
    if isinstance(document, Acknowledgement):
        summary["accepted"] = document.accepted
    if isinstance(document, Activation):
        summary["heartbeat"] = document.is_heartbeat
    return {**summary, **body}


def _plain(value: object) -> Any:
    match value:
        case Party():
            return {**_plain(value.code), "role": value.role}
        case tuple():
            return [_plain(item) for item in value]
        case datetime():
            return f"{value:%Y-%m-%dT%H:%M:%SZ}"
        case timedelta():
            return value // MINUTE
        case Decimal():
            return float(value)
    if not is_dataclass(value):
        return value
    return {
        field.name + ("_minutes" if field.type == timedelta | None else ""): _plain(
            getattr(value, field.name)
        )
        for field in fields(value)
    }
