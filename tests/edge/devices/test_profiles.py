import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from coldflex_edge.devices import codec
from coldflex_edge.devices.codec import Register
from coldflex_edge.devices.modbus.blocks import Block, plan_blocks, poll_seconds, register_spans
from coldflex_edge.devices.profile import SHIPPED, load_profile, shipped_names
from coldflex_shared.errors import InputError

AK_CC55 = "danfoss-ak-cc55-compact"


def edited_profile(folder, edit):
    profile = yaml.safe_load((SHIPPED / f"{AK_CC55}.yaml").read_text())
    edit(profile)
    (folder / "mine.yaml").write_text(yaml.safe_dump(profile))
    return str(folder / "mine.yaml")


@pytest.mark.parametrize("name", shipped_names())
def test_samples_decode_to_their_expected_values_and_cover_every_register(name):
    profile = load_profile(name)
    covered = {"air_fault"}  # it shows as a missing air_c
    for sample in profile.samples:
        words = {address - profile.address_base: word for address, word in sample.words.items()}
        found = profile.decode({profile.function: words})
        assert {key: found.get(key) for key in sample.expect} == pytest.approx(sample.expect)
        covered |= {key for key, value in sample.expect.items() if value is not None}
    assert covered >= profile.registers.keys()


@pytest.mark.parametrize("name", shipped_names())
def test_blocks_cover_every_register_within_the_devices_limit(name):
    profile = load_profile(name)
    blocks = plan_blocks(profile)
    assert max(block.count for block in blocks) <= profile.max_block
    for span in register_spans(profile):
        assert any(block.start <= span.start and span.end <= block.end for block in blocks)


def test_danfoss_parameter_numbers_are_one_above_the_wire_address():
    starts_and_counts = [(b.start, b.count) for b in plan_blocks(load_profile(AK_CC55))]
    assert starts_and_counts == [(99, 2), (1010, 1), (2006, 1), (2527, 6), (2606, 6)]


def test_one_read_costs_its_bytes_two_silences_and_the_reply_delay():
    # 8 bytes out, 7 back and 7 characters of silence, at 11 bits each.
    assert poll_seconds([Block(3, 0, 1)], 9600) == pytest.approx(22 * 11 / 9600 + 0.1)


@pytest.mark.parametrize("name", [n for n in shipped_names() if load_profile(n).kind == "case"])
def test_thirty_cases_and_a_meter_take_under_two_thirds_of_a_cycle_at_9600_baud(name):
    blocks = 30 * plan_blocks(load_profile(name)) + plan_blocks(load_profile("eastron-sdm630"))
    assert poll_seconds(blocks, 9600) < 40


@given(
    st.integers(-500, 500),
    st.sampled_from(["s16", "s32", "f32", "s64"]),
    st.sampled_from(["high_first", "low_first"]),
)
def test_a_written_setpoint_decodes_to_itself(tenths, kind, word_order):
    register = Register(address=7, type=kind, scale=0.1, word_order=word_order)
    words = dict(enumerate(codec.encode(register, tenths / 10), 7))
    assert codec.scaled(register, codec.raw_number(register, words, 7)) == tenths / 10


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda p: p["registers"]["air_c"].update(scale=0.01), "air_c decodes to -2.15"),
        (lambda p: p["registers"]["air_c"].update(type="u16"), "air_c decodes to None"),
        (lambda p: p["registers"]["air_c"].update(type="s32"), "word_order"),
        (lambda p: p["registers"]["air_c"].update(bit=1), "not a flag"),
        (lambda p: p["registers"]["air_c"].update(address=0), "off the map"),
        (lambda p: p["registers"]["setpoint_c"].update(type="u16"), "does not fit a u16"),
        (lambda p: p["registers"].pop("setpoint_c"), "needs setpoint_c"),
        (lambda p: p["write"].update(min_c=60), "min_c must be below max_c"),
        (lambda p: p.pop("address_base"), "address_base"),
        (lambda p: p.pop("write"), "write"),
    ],
)
def test_a_users_faulty_profile_is_refused_with_its_cause(tmp_path, edit, message):
    with pytest.raises(InputError, match=message) as refusal:
        load_profile(edited_profile(tmp_path, edit))
    assert "mine.yaml" in str(refusal.value)


def test_a_misspelt_profile_name_is_answered_with_the_nearest():
    with pytest.raises(InputError, match="did you mean 'danfoss-ekc-202d'"):
        load_profile("danfos-ekc202d")
