"""A simulated store's config, with its cases behind the simulated system manager."""

from coldflex_edge.config import GatewayConfig
from coldflex_sim.aksm.commands import PASSWORD, USER


def through_manager(config, server, **changes):
    line = {"manager": server.url, "user": USER, "password": PASSWORD}
    settings = config.model_dump()
    settings["lines"]["manager"] = line | {"fingerprint": server.fingerprint} | changes
    settings["meter"]["line"] = "main"
    for case in settings["cases"]:
        case["line"] = "manager"
    return GatewayConfig(**settings)
