import json
import sys
from functools import cache

import pytest
from lxml import etree

from coldflex_cloud.cli import main
from coldflex_cloud.markets.cim.answers import awards_of, orders_of, respond
from coldflex_cloud.markets.cim.description import describe
from coldflex_cloud.markets.cim.documents import load_document, read_document, write_document
from coldflex_cloud.xml_elements import MAX_BYTES
from coldflex_shared.errors import InputError
from tests.cloud.tso.samples import ALL, ORDER, RESULT

SCHEMAS = {
    "ReserveBid": "iec62325-451-7-reservebiddocument_v7_4.xsd",
    "Activation": "iec62325-451-7-activationdocument_v6_2.xsd",
    "Acknowledgement": "iec62325-451-1-acknowledgement_v8_1.xsd",
    "ReserveAllocationResult": "iec62325-451-7-reserveallocationresult_v6_4.xsd",
}
FOUR_BIDS = [(27, 5.39), (43, 7.42), (44, 23.39), (45, 25.39)]
LINKED_BIDS = [(16, 45.44), (13, -11.32), (16, 53.49), (13, 35.01)]
# Read off the files: each point's MW and EUR, and a sample of other values by their path.
EXAMPLES = {
    "SN_Simple_ReserveBid": (FOUR_BIDS, {"kind": "ReserveBid", "market": "energy"}),
    "Inclusive": (
        [(27, 25.39), (43, 25.39), (44, 25.39), (45, 25.39)],
        {"series.3.inclusive_group": "1e0c8748-88d0-48b9-9a0f-483f7830eb45"},
    ),
    "Multipart": (FOUR_BIDS, {"series.0.multipart_group": "60186302-d982-432d-a437-c0ee68b188ba"}),
    "Exclusive": (FOUR_BIDS, {"series.0.exclusive_group": "0b8f9a40-8132-49a6-84cf-9463f9538c7e"}),
    "Techlinked": (LINKED_BIDS, {"series.0.max_duration_minutes": None}),
    "MaxDuration": (
        LINKED_BIDS,
        {
            "series.0.technical_link": "0456448c-6f82-4dfa-a30f-39908f98f3a9",
            "series.0.max_duration_minutes": 15,
            "series.0.resting_time_minutes": 30,
            "series.0.points.0.minimum_mw": 14,
            "series.1.divisible": False,
        },
    ),
    "PeriodShift": (FOUR_BIDS[:3], {"series.0.reasons.0.code": "Z65"}),
    "Faster": ([(44, 17.53)], {"series.0.activation_time_minutes": 10}),
    "Conditionally": (
        [(50, 22.46), (10, 97.33), (82, 2.16)],
        {"series.1.conditions.0.status": "A67"},
    ),
    "Scheduled_Request": (
        [(15, None), (57, None)],
        {"type": "scheduled", "order_mrid": "CvhxHJDmSiOGXH0m4OISfA", "heartbeat": False},
    ),
    "Scheduled_Response": ([(15, None), (57, None)], {"series.1.status": "activated"}),
    "Direct_Request": (
        [(10, None)],
        {"type": "direct", "series.0.points.0.start": "2022-02-04T13:24:00Z"},
    ),
    "Direct_Response": ([(10, None)], {"type": "response", "sender.scheme": "A10"}),
    "SN_Positive": ([], {"kind": "Acknowledgement", "accepted": True}),
    "Document_level": ([], {"accepted": False, "received_mrid": "159469d3-de12-4b14"}),
    "TimeSeries_level": (
        [],
        {"accepted": False, "series.2.mrid": "710fd9c0-f992-4d87-9675-db41bcc27f2e"},
    ),
    "FG_1": ([(12, -12)], {"series.0.direction": "down", "series.0.product": "A07"}),
    "FG_2": ([(1, None)], {"mrid": "a576a8ed-cc43-4ea9-966a-d1d8a38daded"}),
    "FG_3": ([], {"kind": "BidAvailability", "series.0.reasons.0.text": "TSOs decision"}),
    "FG_4": ([(5, -4.5)], {"series.0.bid_mrid": "d151a1bc-0798-4172-8746-0c1fb78e1c47"}),
    "FG_5": ([], {"accepted": True, "received_created": "2025-04-08T12:31:34Z"}),
}


@cache
def schema(path):
    return etree.XMLSchema(etree.parse(path))


def example(reference_data, name):
    (path,) = (reference_data / "cim").rglob(f"*{name}*.xml")
    return path


def edited(document, old, new):
    content = write_document(document).decode()
    assert old in content
    return content.replace(old, new).encode()


@pytest.mark.parametrize("name", ALL)
def test_what_we_write_is_valid_against_the_schema(name, reference_data):
    path = reference_data / "cim" / "xsd" / SCHEMAS[describe(ALL[name])["kind"]]
    schema(path).assertValid(etree.fromstring(write_document(ALL[name])))


@pytest.mark.parametrize("name", ALL)
def test_what_we_write_reads_back_the_same(name):
    assert read_document(write_document(ALL[name]), name) == ALL[name]


@pytest.mark.parametrize("name", EXAMPLES)
def test_published_examples_are_read(name, reference_data):
    amounts, values = EXAMPLES[name]
    content = describe(load_document(example(reference_data, name)))
    points = [point for series in content["series"] for point in series.get("points", [])]
    assert [(point["quantity_mw"], point["price_eur"]) for point in points] == amounts
    for path, expected in values.items():
        found = content
        for step in path.split("."):
            found = found[int(step) if step.isdigit() else step]
        assert found == expected, path


def test_no_published_example_is_left_out(reference_data):
    covered = {example(reference_data, name) for name in EXAMPLES}
    assert covered == set((reference_data / "cim").rglob("*.xml"))


@pytest.mark.parametrize("kind", ["Scheduled", "Direct"])
def test_our_response_matches_the_one_statnett_publishes(kind, reference_data):
    order = load_document(example(reference_data, f"{kind}_Request"))
    theirs = load_document(example(reference_data, f"{kind}_Response"))
    ours = read_document(write_document(respond(order, theirs.header.created)), "ours")
    assert describe(ours) | {"mrid": ""} == describe(theirs) | {"mrid": ""}


def test_a_national_namespace_and_extra_elements_are_read():
    content = edited(ORDER, "<businessType>", "<Note>n</Note><businessType>")
    assert read_document(content.replace(b"urn:iec62325", b"urn:national"), "x") == ORDER


def test_a_heartbeat_orders_nothing():
    content = edited(ORDER, "<quantity>2<", "<quantity>0<").replace(b">0.1<", b">0<")
    heartbeat = read_document(content, "x")
    assert heartbeat.is_heartbeat
    assert orders_of(heartbeat) == []


@pytest.mark.parametrize(("curve", "hours"), [("A01", [12]), ("A03", [12, 13, 14])])
def test_a_result_point_lasts_as_its_curve_type_says(curve, hours):
    content = edited(RESULT, "<end>2026-02-10T13:00Z", "<end>2026-02-10T15:00Z")
    content = content.replace(b"<Period>", f"<curveType>{curve}</curveType><Period>".encode())
    awards = awards_of(read_document(content, "x"))
    assert [award.start.hour for award in awards if award.quantity_kw == 2000] == hours


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (">0.1<", ">0,1<", r"line \d+, <quantity>: '0,1' is not a number"),
        (">0.1<", ">NaN<", "not a number"),
        (">0.1<", ">-1<", "negative"),
        ("<quantity>2</quantity>", "", "<quantity> is missing"),
        ("<quantity>2<", "<quantity>3</quantity><quantity>2<", "given twice"),
        (">MAW<", ">KWT<", "'KWT' is not MAW"),
        ("direction>A01", "direction>A03", "'A03' is not A01 or A02"),
        ("12:15Z", "12:15", "not a time"),
        ("12:15Z", "11:15Z", "does not end after"),
        ("PT15M", "PT0M", "outside its period"),
        ("PT15M", "15", "not a duration"),
        ("<position>1", "<position>2", "outside its period"),
        ("</Point>", "</Point><Point><position>1</position></Point>", "given twice"),
        ("Point>", "Dot>", "has no <Period> with a <Point>"),
        ("Activation_Market", "Schedule_Market", "not a document that Coldflex reads"),
        ("</Activation_MarketDocument>", "", "not well-formed"),
    ],
)
def test_a_faulty_document_is_refused_with_its_cause(old, new, cause):
    with pytest.raises(InputError, match=f"^order.xml.*{cause}"):
        read_document(edited(ORDER, old, new), "order.xml")


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16"])
@pytest.mark.parametrize(
    "doctype", ['[<!ENTITY e SYSTEM "{}">]', '[<!ENTITY e "1">]', 'SYSTEM "{}"']
)
def test_entities_and_dtds_are_refused_unread(doctype, encoding, tmp_path):
    # Were this file loaded, the error would be that it is not well-formed.
    (tmp_path / "other").write_text("<<")
    declaration = f"<!DOCTYPE a {doctype.format((tmp_path / 'other').as_uri())}>"
    text = edited(ORDER, "'UTF-8'?>", f"'{encoding}'?>{declaration}").decode()
    with pytest.raises(InputError, match="has a DOCTYPE"):
        read_document(text.replace(">0.1<", ">&e;<").encode(encoding), "x")


def test_an_oversized_file_is_refused(tmp_path):
    (tmp_path / "big.xml").write_bytes(write_document(ORDER).ljust(MAX_BYTES + 1))
    with pytest.raises(InputError, match="larger than the 16 MB"):
        load_document(tmp_path / "big.xml")


def show(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["coldflex-cloud", "tso", "show", *map(str, arguments)])
    with pytest.raises(SystemExit) as stop:
        main()
    return stop.value.code


def test_tso_show_prints_json_or_text(tmp_path, monkeypatch, capsys):
    (tmp_path / "order.xml").write_bytes(write_document(ORDER))
    assert show(monkeypatch, tmp_path / "order.xml", "--json") == 0
    content = json.loads(capsys.readouterr().out)
    assert (content["kind"], content["mrid"]) == ("Activation", ORDER.header.mrid)
    assert [series["points"][0]["quantity_mw"] for series in content["series"]] == [2, 0.1]
    assert show(monkeypatch, tmp_path / "order.xml") == 0
    assert "quantity_mw: 0.1" in capsys.readouterr().out


def test_tso_show_names_a_missing_file(tmp_path, monkeypatch, capsys):
    assert show(monkeypatch, tmp_path / "gone.xml", "--json") == 2
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "gone.xml: No such file" in printed.err
