"""A rig for hardware-in-the-loop tests. Every call is a plain one, and returns when it is done."""

from coldflex_sim.hil.broker import Broker, MqttServer
from coldflex_sim.hil.cloud import Cloud
from coldflex_sim.hil.gateway import Gateway
from coldflex_sim.hil.options import Options
from coldflex_sim.hil.rack import Rack
from coldflex_sim.hil.rig import Rig, open_rig

__all__ = ["Broker", "Cloud", "Gateway", "MqttServer", "Options", "Rack", "Rig", "open_rig"]
