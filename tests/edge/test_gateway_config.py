import re
from dataclasses import astuple

import pytest
import yaml

from coldflex_edge.commissioning.template import write_first_config
from coldflex_edge.config import load_config
from coldflex_edge.devices.profile import SHIPPED
from coldflex_shared.errors import InputError

MANAGER = {"manager": "https://127.0.0.1", "user": "u", "password": "p", "fingerprint": 32 * "ab"}


@pytest.fixture
def edited(tmp_path):
    def load(edit):
        path = tmp_path / "gateway.yaml"
        write_first_config(path, "store-1", "state", control=False)
        settings = yaml.safe_load(path.read_text())
        edit(settings)
        path.write_text(yaml.safe_dump(settings))
        return load_config(path)

    return load


def case(index, **changes):
    return lambda settings: settings["cases"][index].update(changes)


def test_a_site_that_names_no_mode_only_observes(edited, tmp_path):
    config = edited(lambda settings: settings.pop("mode"))
    assert config.mode == "observe"
    assert config.state_dir == tmp_path / "state"


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (case(0, limits={"food_max_c": 0}), "looks like Fahrenheit: limits are in °C, and 0 °F"),
        (case(0, limits={"air_max_c": 5}), "5 °F is -15.0 °C"),
        (case(5, limits={"food_max_c": 41}), "41 °F is 5.0 °C"),
        (case(0, limits={"food_max_c": 18}), "wrong sign"),
        (case(5, limits={"food_max_c": -18}), "no limit for a chilled case"),
        (case(0, limits={"air_min_c": -15, "air_max_c": -26}), "inverted: air_min_c (-15)"),
        (case(0, limits={"legal_max_c": -20}), "inverted: food_max_c (-18)"),
        (case(5, limits={"food_max_c": 0.5}), "inverted"),
        (case(0, limits={"food_max_c": float("nan")}), "food_max_c"),
        (case(0, limits={"writes_per_day": 96}), "takes at most 24 writes a day"),
        (case(0, setpoint_step_k=0.3), "must be one of 0.1, 0.5, 1.0"),
        (case(0, own_setpoint_c=21), "own_setpoint_c: 21 has the wrong sign"),
        (case(1, unit=1), "cases[1]: has the same unit as cases[0]"),
        (case(1, unit=247), "meter: has the same unit as cases[1]"),
        (case(1, name="Freezer-1 "), "cases[1]: has the same name as cases[0]"),
        (case(1, unit=0), "unit"),
        (case(1, line="rs485"), "cases[1].line: must be one of main"),
        (case(1, profile="eastron-sdm630"), "is a meter profile"),
        (case(1, product_probe=True), "has no product probe"),
        (lambda s: s["lines"].update(main=MANAGER), "cannot be read through a manager"),
        (lambda s: s["lines"].update(main=MANAGER | {"fingerprint": "ab"}), "64 hexadecimal"),
        (lambda s: s["lines"].update(main=MANAGER | {"fingerprint": None}), "either fingerprint"),
        (lambda s: s["lines"].update(main=MANAGER | {"manager": "https://a:b@c"}), "hold a login"),
        (case(1, profile="missing.yaml"), "missing.yaml"),
        (lambda s: s["lines"]["main"].update(serial_port="/dev/ttyUSB0"), "either host"),
        (lambda s: s["lines"].update(second={"host": "b"}), "cases[0].line"),
        (lambda s: s["broker"].update(ca_file="ca.pem"), "there is no file"),
        (lambda s: s.update(version=2), "version"),
    ],
)
def test_an_unsafe_config_is_refused_with_its_file_and_cause(edited, edit, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        edited(edit)
    assert "gateway.yaml" in str(refusal.value)


def test_a_stricter_food_limit_lowers_the_other_upper_limits(edited):
    config = edited(case(5, limits={"food_max_c": 2, "air_min_c": -1}))
    assert astuple(config.store_spec(lockstep=True).cases[5].limits)[:4] == (2, -1, 2, 2)


def test_a_users_profile_is_found_beside_the_config_and_sets_range_and_budget(edited, tmp_path):
    profile = yaml.safe_load((SHIPPED / "danfoss-ekc-202d.yaml").read_text())
    profile["write"] = {"min_c": -24, "max_c": 4, "writes_per_day": 10}
    (tmp_path / "mine.yaml").write_text(yaml.safe_dump(profile))
    spec = edited(case(0, profile="mine.yaml")).store_spec(lockstep=True).cases[0]
    assert (spec.writable_c, spec.limits.writes_per_day) == ((-24, 4), 10)


def test_init_never_overwrites_a_config(tmp_path):
    path = tmp_path / "gateway.yaml"
    path.write_text("mine")
    with pytest.raises(InputError, match="exists already"):
        write_first_config(path, "store-1", "state", control=False)
    assert path.read_text() == "mine"


def test_init_allows_for_a_real_stores_sensors_and_a_case_may_state_its_own(edited):
    spec = edited(case(1, limits={"sensor_accuracy_k": 0.2}, setpoint_step_k=1)).store_spec()
    found = [(each.limits.sensor_accuracy_k, each.setpoint_step_k) for each in spec.cases[:2]]
    assert found == [(0.5, 0.1), (0.2, 1.0)]


def test_a_config_that_states_no_accuracy_trusts_the_sensors(edited):
    spec = edited(lambda settings: settings.pop("sensor_accuracy_k")).store_spec()
    assert {each.limits.sensor_accuracy_k for each in spec.cases} == {0}
