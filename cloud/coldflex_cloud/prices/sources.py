"""Telling whose file it is, so that it is read by their layout and credited to them."""

from pathlib import Path

from coldflex_cloud.prices import entsoe, nord_pool
from coldflex_cloud.prices.columns import HEADER_NAMES, is_energinet
from coldflex_cloud.prices.history import ENERGINET
from coldflex_shared.tables.reader import parse_table
from coldflex_shared.tables.table import Table


def table_and_source(path: Path, data: bytes) -> tuple[Table, str]:
    """A table in nobody's layout is credited by its file's name."""
    if entsoe.is_document(data):
        return entsoe.document_table(path, data), entsoe.SOURCE
    if nord_pool.is_reply(data):
        return nord_pool.reply_table(path, data), nord_pool.SOURCE
    table = parse_table(path, data, HEADER_NAMES)
    if entsoe.is_export(table):
        return entsoe.tidy_export(table), entsoe.SOURCE
    if nord_pool.is_export(table):
        return nord_pool.tidy_export(table), nord_pool.SOURCE
    return table, ENERGINET if is_energinet(table) else path.name
