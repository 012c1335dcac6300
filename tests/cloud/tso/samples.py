"""One of each document that Coldflex writes, for 2026-02-10 in DK2."""

from datetime import UTC, date, datetime

from coldflex_cloud.markets.cim.account import Account
from coldflex_cloud.markets.cim.acknowledgement import acknowledge
from coldflex_cloud.markets.cim.answers import respond
from coldflex_cloud.markets.cim.breaches import Breach
from coldflex_cloud.markets.cim.offers import Bidder
from coldflex_cloud.markets.cim.tso_side import activation_order, capacity_result, energy_result
from coldflex_cloud.markets.folders import file_name
from coldflex_cloud.markets.products import Award, CapacityBid, EnergyBid, Order
from coldflex_cloud.markets.rules import MarketRules
from coldflex_cloud.service.outbox import queue_document
from coldflex_cloud.storage.documents import record_bids, set_document_status
from coldflex_shared.timegrid import HOUR, QUARTER

DAY = date(2026, 2, 10)
NOON = datetime(2026, 2, 10, 12, tzinfo=UTC)
EARLY = datetime(2026, 2, 9, 6, tzinfo=UTC)
BIDDER = Bidder(Account(), "DK2", MarketRules())

CAPACITY_BIDS = [
    CapacityBid(NOON, "up", 2000, 4.5),
    CapacityBid(NOON, "up", 3000, 20),
    CapacityBid(NOON + HOUR, "up", 1000, 4.5),
]
ENERGY_BIDS = [
    EnergyBid(NOON, "down", 1000, -12.5),
    EnergyBid(NOON, "up", 2000, 150),
    EnergyBid(NOON, "up", 10000, 300),
    EnergyBid(NOON + QUARTER, "up", 2000, 150),
]
CAPACITY = BIDDER.capacity_document(DAY, CAPACITY_BIDS, "first", EARLY)
ENERGY = BIDDER.energy_document(ENERGY_BIDS, "first", EARLY)
RESULT = capacity_result(CAPACITY, [Award(NOON, "up", 3000, 20)], EARLY)
ORDER = activation_order(ENERGY, Order(NOON, "up", 2100), NOON)

ALL = {
    "capacity": CAPACITY,
    "cancellation": BIDDER.capacity_document(DAY, [], "second", EARLY),
    "energy": ENERGY,
    "capacity result": RESULT,
    "order": ORDER,
    "response": respond(ORDER, NOON, {ORDER.series[1].mrid: "Køl & frys <offline>"}),
    "energy result": energy_result(ORDER, 312.25, NOON),
    "acceptance": acknowledge(ORDER.header, NOON),
    "rejection": acknowledge(
        ENERGY.header, NOON, [Breach("a"), Breach("b", ENERGY.series[0].mrid)]
    ),
}


def record_sent_bids(db, document, bids):
    record_bids(db, document, bids)
    queue_document(db, "tso", document)
    set_document_status(db, file_name(document), "sent")
