import os
from dataclasses import replace
from itertools import count

import pytest

from coldflex_cloud.markets.cim.documents import write_document
from coldflex_cloud.markets.folders import Mailbox
from tests.cloud.tso.samples import ENERGY, NOON, ORDER, RESULT


class PowerCut(Exception):
    pass


def ends(folder):
    up, down = folder / "to-tso", folder / "from-tso"
    return Mailbox(down, up, folder / "ours", patience_s=3600), Mailbox(up, down, folder / "theirs")


def take(mailbox):
    letters = mailbox.receive()
    for letter in letters:
        mailbox.processed(letter)
    return [letter.document for letter in letters]


def test_documents_arrive_oldest_first_and_wait_until_processed(tmp_path):
    us, tso = ends(tmp_path)
    tso.send(ORDER)
    tso.send(RESULT)
    assert len(us.receive()) == 2
    assert take(us) == [RESULT, ORDER]
    assert us.receive() == []


def test_a_document_is_not_sent_again_after_the_tso_took_it(tmp_path):
    us, tso = ends(tmp_path)
    us.send(ENERGY)
    assert take(tso) == [ENERGY]
    assert us.send(replace(ENERGY, header=replace(ENERGY.header, created=NOON))) == ENERGY
    assert take(tso) == []


def test_a_crash_at_any_step_of_sending_neither_loses_nor_repeats_a_bid(tmp_path, monkeypatch):
    for step in count():
        us, tso = ends(tmp_path / str(step))
        syncs = count()

        def fsync(_, step=step, syncs=syncs):
            if next(syncs) == step:
                raise PowerCut

        monkeypatch.setattr(os, "fsync", fsync)
        try:
            us.send(ENERGY)
            break
        except PowerCut:
            arrived = take(tso)
            us.send(ENERGY)
            assert arrived + take(tso) == [ENERGY]
    assert step >= 6


def test_half_written_files_are_left_alone_until_abandoned(tmp_path):
    us, _ = ends(tmp_path)
    content = write_document(ORDER)
    (us.inbox / "folder.xml").mkdir(parents=True)
    (us.inbox / "a.xml.part").write_bytes(content)
    (us.inbox / ".b.xml").write_bytes(content)
    (us.inbox / "link.xml").symlink_to(us.inbox / ".b.xml")
    (us.inbox / "c.XML").write_bytes(content[:500])
    assert us.receive() == []
    os.utime(us.inbox / "c.XML", (0, 0))
    (letter,) = us.receive()
    assert letter.document is None
    kept = us.reject(letter, letter.problem)
    assert kept.read_bytes() == content[:500]
    assert "c.XML: not well-formed" in (us.archive / "rejected" / "c.XML.txt").read_text()


@pytest.mark.parametrize("name", ["same.xml", "ø" * 125 + ".xml"], ids=["short", "longest"])
def test_archiving_never_overwrites(name, tmp_path):
    us, _ = ends(tmp_path)
    us.inbox.mkdir()
    contents = [write_document(ORDER), write_document(RESULT)]
    kept = []
    for content in contents:
        (us.inbox / name).write_bytes(content)
        kept.append(us.reject(us.receive()[0], "unexpected"))
    assert [path.read_bytes() for path in kept] == contents


def test_an_id_cannot_steer_where_a_file_is_written(tmp_path):
    us, tso = ends(tmp_path)
    odd = replace(ENERGY, header=replace(ENERGY.header, mrid="a/../b"))
    us.send(odd)
    assert take(tso) == [odd]


def test_a_staged_file_appears_only_on_release_and_only_once(tmp_path):
    us, _ = ends(tmp_path)
    us.stage("orders.csv", b"draft")
    us.stage("orders.csv", b"final")
    assert not (us.outbox / "orders.csv").exists()
    us.release("orders.csv")
    assert (us.outbox / "orders.csv").read_bytes() == b"final"
    (us.outbox / "orders.csv").unlink()
    us.release("orders.csv")
    assert list(us.outbox.iterdir()) == []
    with pytest.raises(ValueError, match="plain file name"):
        us.stage("sub/orders.csv", b"")
