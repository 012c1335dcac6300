"""What programs may rely on, as sets of one-line facts. A later release may only add to them.

A fact that ends in REQUIRED is a demand on the caller, so none may be added to what was released.
"""

import inspect
from dataclasses import fields, is_dataclass
from pkgutil import resolve_name

from typer.main import get_command

from coldflex_cloud.backtest.fleet.config import FleetConfig
from coldflex_cloud.cli import app as cloud_app
from coldflex_cloud.config import CloudConfig
from coldflex_cloud.prices.history import Series
from coldflex_cloud.web.app import create_app
from coldflex_cloud.web.console import Console
from coldflex_edge.cli import app as edge_app
from coldflex_edge.config import GatewayConfig
from coldflex_edge.devices.profile import Profile
from coldflex_shared import messages, topics
from coldflex_sim.cli import app as sim_app

REQUIRED = " is required"
PUBLIC = {
    "coldflex_shared.errors": "InputError",
    "coldflex_cloud.prices.files": "load_prices",
    "coldflex_cloud.prices.history": "PriceHistory",
    "coldflex_sim.direct_bus": "DirectBus.__init__",
    "coldflex_sim.modbus.server": "RackServer.__init__ RackServer.start RackServer.stop",
    "coldflex_sim.modbus.units": "Units.__init__",
    "coldflex_sim.plant.baseline": "honest_baselines Baseline",
    "coldflex_sim.plant.design": "design_store",
    "coldflex_sim.plant.disturbances": "disturbances_between",
    "coldflex_sim.plant.store": "Plant.__init__ Plant.advance_to Truth Store.write Store.truth "
    "Store.stick_sensor Store.shift_sensor Store.remove_sensor Store.open_door Store.warm_up "
    "Store.set_by_hand",
}


def commands():
    for name, app in (("cloud", cloud_app), ("edge", edge_app), ("sim", sim_app)):
        yield from _command(f"coldflex-{name}", get_command(app))


def _command(path, command):
    yield path
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    for parameter in command.params:
        if parameter in arguments:
            names = [f"{path} argument-{arguments.index(parameter)}"]
        else:
            names = [f"{path} {name}" for name in (*parameter.opts, *parameter.secondary_opts)]
        for name in names:
            yield name
            yield f"{name} {'is a flag' if getattr(parameter, 'is_flag', 0) else 'takes a value'}"
            yield from [f"{name} may repeat"] * parameter.multiple
            yield from [name + REQUIRED] * parameter.required
    for name, child in getattr(command, "commands", {}).items():
        yield from _command(f"{path} {name}", child)


def routes():
    document = create_app(Console(None, None, None, None)).openapi()
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            route = f"{method.upper()} {path}"
            yield route
            for parameter in operation.get("parameters", ()):
                yield f"{route} {parameter['name']}"
                yield from [f"{route} {parameter['name']}{REQUIRED}"] * parameter["required"]
            for body in operation.get("requestBody", {}).get("content", {}).values():
                yield from _schema(f"{route} body", body["schema"], document)
            for reply in operation["responses"].get("200", {}).get("content", {}).values():
                facts = _schema(f"{route} reply", reply["schema"], document)
                yield from (fact for fact in facts if not fact.endswith(REQUIRED))


def mqtt():
    for topic in topics.TOPICS:
        yield f"{topic.path('SITE')} from {topic.sender}, retained: {topic.retained}"
        yield f"{topic.path('SITE')} carries {topic.message.__name__}"
        yield from _model(topic.message.__name__, topic.message)


def settings():
    files = {"cloud": CloudConfig, "gateway": GatewayConfig, "fleet": FleetConfig}
    for name, model in (files | {"profile": Profile}).items():
        yield from _model(name, model)


def _model(name, model):
    schema = model.model_json_schema()
    return _schema(name, schema, schema)


def _schema(path, schema, document):
    if "$ref" in schema:
        target = document
        for step in schema["$ref"].split("/")[1:]:
            target = target[step]
        schema = target
    yield path
    if "type" in schema:
        yield f"{path} may be {schema['type']}"
    for value in schema.get("enum", [schema["const"]] if "const" in schema else []):
        yield f"{path} may be {value!r}"
    for option in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        yield from _schema(path, option, document)
    for inner in (schema.get("items"), schema.get("additionalProperties")):
        if isinstance(inner, dict):
            yield from _schema(f"{path}[]", inner, document)
    for name, inner in schema.get("properties", {}).items():
        yield from _schema(f"{path} {name}", inner, document)
        yield from [f"{path} {name}{REQUIRED}"] * (name in schema.get("required", ()))


def python():
    yield from (f"Series.{series.name} is {series.value}" for series in Series)
    for module, names in PUBLIC.items():
        for name in names.split():
            yield from _object(f"{module}:{name}", resolve_name(f"{module}:{name}"))
    for module in (messages, topics):
        for name, value in vars(module).items():
            if getattr(value, "__module__", None) == module.__name__ and name[0] != "_":
                yield from _object(f"{module.__name__}:{name}", value)
            elif name.isupper() and name[0] != "_" and name != "UTC":
                yield f"{module.__name__}:{name}"


def _object(path, value):
    yield path
    if inspect.isclass(value):
        names = [field.name for field in fields(value)] if is_dataclass(value) else []
        yield from (f"{path}.{name}" for name in names)
        for name, member in vars(value).items():
            if not name.startswith(("_", "model_")):
                yield from _object(f"{path}.{name}", member)
    elif inspect.isfunction(value):
        for place, parameter in enumerate(inspect.signature(value).parameters.values()):
            name = f"{path} {parameter.name}"
            yield name
            yield from [f"{name} is at {place}"] * (parameter.kind < parameter.KEYWORD_ONLY)
            yield from [name + REQUIRED] * (parameter.default is parameter.empty)


PARTS = {part.__name__: part for part in (commands, routes, mqtt, settings, python)}
