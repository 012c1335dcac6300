"""Reading and writing a TSO document of any kind."""

from collections.abc import Callable
from pathlib import Path

from coldflex_cloud.markets.cim import acknowledgement, activation, allocation, availability, bids
from coldflex_cloud.markets.cim.acknowledgement import Acknowledgement
from coldflex_cloud.markets.cim.activation import Activation
from coldflex_cloud.markets.cim.allocation import Allocation
from coldflex_cloud.markets.cim.availability import Availability
from coldflex_cloud.markets.cim.bids import BidDocument
from coldflex_cloud.xml_elements import MAX_BYTES, Node, parse_xml
from coldflex_shared.errors import InputError

Writable = BidDocument | Activation | Acknowledgement | Allocation
Document = Writable | Availability

KINDS: dict[type[Document], str] = {
    BidDocument: "ReserveBid",
    Activation: "Activation",
    Acknowledgement: "Acknowledgement",
    Allocation: "ReserveAllocationResult",
    Availability: "BidAvailability",
}
_READERS: dict[str, Callable[[Node], Document]] = {
    bids.ROOT: bids.read,
    activation.ROOT: activation.read,
    acknowledgement.ROOT: acknowledgement.read,
    allocation.ROOT: allocation.read,
    availability.ROOT: availability.read,
}


def read_document(content: bytes, source: str) -> Document:
    """`source` names the document in error messages."""
    return read_root(parse_xml(content, source))


def read_root(root: Node) -> Document:
    if root.name not in _READERS:
        raise root.error(f"not a document that Coldflex reads: {', '.join(KINDS.values())}")
    return _READERS[root.name](root)


def read_content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def load_document(path: Path) -> Document:
    return read_document(read_content(path), str(path))


def write_document(document: Writable) -> bytes:
    match document:
        case BidDocument():
            return bids.write(document)
        case Activation():
            return activation.write(document)
        case Acknowledgement():
            return acknowledgement.write(document)
        case Allocation():
            return allocation.write(document)
