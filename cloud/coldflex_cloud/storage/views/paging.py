"""Long lists, a page at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import sqlalchemy as sa

T = TypeVar("T")


@dataclass(frozen=True)
class Window:
    offset: int = 0
    limit: int = 50


@dataclass(frozen=True)
class Page(Generic[T]):
    items: list[T]
    total: int
    offset: int
    limit: int


def read_page(db: sa.Connection, query: Any, window: Window, item: Callable[..., T]) -> Page[T]:
    """`item` takes the query's columns as keywords."""
    total = db.scalar(sa.select(sa.func.count()).select_from(query.order_by(None).subquery()))
    rows = db.execute(query.offset(window.offset).limit(window.limit)).mappings()
    return Page([item(**row) for row in rows], total or 0, window.offset, window.limit)
