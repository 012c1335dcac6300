"""Acknowledgement documents (8.1), with which either side accepts or rejects a document."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from coldflex_cloud.markets.cim import codes, parts
from coldflex_cloud.markets.cim.breaches import Breach
from coldflex_cloud.markets.cim.parts import Header, Reason
from coldflex_cloud.xml_elements import Node, Writer

ROOT = "Acknowledgement_MarketDocument"
_RECEIVED = "received_MarketDocument."


@dataclass(frozen=True)
class RejectedSeries:
    mrid: str
    reasons: tuple[Reason, ...]


@dataclass(frozen=True)
class Acknowledgement:
    header: Header
    received_mrid: str | None
    """None when the other side could not read our document at all."""
    received_revision: int | None
    received_created: datetime | None
    reasons: tuple[Reason, ...]
    series: tuple[RejectedSeries, ...] = ()

    @property
    def accepted(self) -> bool:
        given = {reason.code for reason in self.reasons}
        return (
            codes.FULLY_ACCEPTED in given and codes.FULLY_REJECTED not in given and not self.series
        )

    @property
    def explanation(self) -> str:
        """Every distinct reason in one line, for an alert."""
        reasons = [*self.reasons, *(reason for one in self.series for reason in one.reasons)]
        return "; ".join(dict.fromkeys(reason.text or f"code {reason.code}" for reason in reasons))


def acknowledge(
    received: Header, created: datetime, breaches: Sequence[Breach] = ()
) -> Acknowledgement:
    """One breach rejects the whole document."""
    by_series: dict[str | None, list[Reason]] = {}
    for breach in breaches:
        by_series.setdefault(breach.series_mrid, []).append(Reason(breach.code, breach.text))
    verdict = codes.FULLY_REJECTED if breaches else codes.FULLY_ACCEPTED
    key = ("acknowledgement", received.sender.code.id, received.mrid, received.revision, verdict)
    return Acknowledgement(
        header=Header(codes.derive_id(*key), received.receiver, received.sender, created),
        received_mrid=received.mrid,
        received_revision=received.revision,
        received_created=received.created,
        reasons=(Reason(verdict), *by_series.get(None, ())),
        series=tuple(RejectedSeries(mrid, tuple(why)) for mrid, why in by_series.items() if mrid),
    )


def read(root: Node) -> Acknowledgement:
    revision, created = _RECEIVED + "revisionNumber", _RECEIVED + "createdDateTime"
    if not root.each("Reason"):
        raise root.error("<Reason> is missing")
    return Acknowledgement(
        header=parts.read_header(root),
        received_mrid=root.optional(_RECEIVED + "mRID"),
        received_revision=root.ordinal(revision) if root.find(revision) else None,
        received_created=root.time(created) if root.find(created) else None,
        reasons=parts.read_reasons(root),
        series=tuple(
            RejectedSeries(node.text("mRID"), parts.read_reasons(node))
            for node in root.each("Rejected_TimeSeries")
        ),
    )


def write(document: Acknowledgement) -> bytes:
    out = Writer.document(ROOT, "451-1:acknowledgementdocument:8:1")
    out.add("mRID", document.header.mrid)
    out.add("createdDateTime", document.header.created)
    parts.write_party(out, "sender", document.header.sender)
    parts.write_party(out, "receiver", document.header.receiver)
    out.add(_RECEIVED + "mRID", document.received_mrid)
    out.add(_RECEIVED + "revisionNumber", document.received_revision)
    out.add(_RECEIVED + "createdDateTime", document.received_created)
    for series in document.series:
        group = out.group("Rejected_TimeSeries")
        group.add("mRID", series.mrid)
        parts.write_reasons(group, series.reasons)
    parts.write_reasons(out, document.reasons)
    return out.to_bytes()
