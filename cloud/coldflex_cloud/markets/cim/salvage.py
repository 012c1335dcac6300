"""What can still be done with a file that does not read as a whole."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from coldflex_cloud.markets.cim import acknowledgement, parts
from coldflex_cloud.markets.cim.documents import Document, read_content, read_root
from coldflex_cloud.markets.cim.parts import Header
from coldflex_cloud.xml_elements import Node, parse_xml
from coldflex_shared.errors import InputError


@dataclass(frozen=True)
class Salvaged:
    header: Header | None = None
    """Enough to reject the document by its id. None for an acknowledgement, which gets none."""
    document: Document | None = None
    """Its sound series, so that a fault in another unit's series does not silence ours."""


def salvage(path: Path) -> Salvaged:
    try:
        root = parse_xml(read_content(path), str(path))
        header = parts.read_header(root)
    except InputError:
        return Salvaged()
    if root.name == acknowledgement.ROOT:
        return Salvaged()
    every = root.each("TimeSeries")
    for series in every:
        root.element.remove(series.element)
    sound = [series for series in every if _reads_alone(root, series)]
    root.element.extend(series.element for series in sound)
    with suppress(InputError):
        return Salvaged(header, read_root(root) if sound else None)
    return Salvaged(header)


def _reads_alone(root: Node, series: Node) -> bool:
    root.element.append(series.element)
    try:
        read_root(root)
    except InputError:
        return False
    finally:
        root.element.remove(series.element)
    return True
