"""The manual's pages, and the headings, links and code blocks in them."""

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

_BLOCK = re.compile(r"^(?:<!-- not run: (.+) -->\n)?```(\w*)\n((?s:.*?))^```$", re.M)


@dataclass(frozen=True)
class Block:
    language: str
    text: str
    why_not_run: str | None

    @property
    def lines(self):
        """One command each, without its comment."""
        joined = re.sub(r" *\\\n *", " ", self.text)
        return [re.sub(r" +# .*", "", line) for line in joined.splitlines()]


def blocks(page, language):
    found = _BLOCK.findall(page.read_text("utf-8"))
    return [Block(kind, text, why or None) for why, kind, text in found if kind == language]


def prose(page):
    return _BLOCK.sub("", page.read_text("utf-8"))


def links(page):
    """Those within the project."""
    return [to for to in re.findall(r"\]\(([^)\s]+)\)", prose(page)) if "://" not in to]


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}
