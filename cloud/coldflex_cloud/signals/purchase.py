"""Tomorrow's orders, of the kind that the operator chose."""

from coldflex_cloud.signals.flexi import as_blocks, best_shares, flexi_orders, steady_kw
from coldflex_cloud.signals.gate import Gate
from coldflex_cloud.signals.orders import Orders
from coldflex_cloud.signals.responses import response_orders
from coldflex_cloud.signals.settings import SteeringSettings


def flexible_orders(gate: Gate, settings: SteeringSettings) -> Orders:
    if settings.orders == "responses":
        return response_orders(gate)
    shares = best_shares(gate, settings.mismatch_eur_per_mwh)
    orders = flexi_orders(steady_kw(gate), shares, gate.room, gate.lot_kw)
    return as_blocks(orders, gate) if settings.orders == "blocks" else orders
