import shutil
import subprocess

import pytest
from lxml import html
from plotly.graph_objects import Figure, Scatter
from plotly.offline import get_plotlyjs

from coldflex_cloud.reports.page import Chart, KeyFigure, Table, render_page

MARKUP = "</script><b>Føtex & co</b>"


def page():
    chart = Chart(MARKUP, Figure(Scatter(y=[1, 3, 2], name=MARKUP)), MARKUP)
    return render_page(
        MARKUP,
        key_figures=[KeyFigure(MARKUP, MARKUP)],
        notes=[MARKUP],
        sections=[chart, Table("Stores", [MARKUP], [[MARKUP]]), chart],
        credit="Synthetic prices",
    )


def test_text_stays_text_and_nothing_is_fetched():
    text = page()
    document = html.fromstring(text)
    assert document.xpath("//b") == []
    assert document.xpath("//td/text()") == document.xpath("//h1/text()") == [MARKUP]
    assert document.xpath("//@src | //@href") == ["data:,"]
    assert "Synthetic prices" in document.find(".//header").text_content()
    assert text.count(get_plotlyjs()) == 1


def test_a_page_without_charts_has_no_script():
    assert "<script" not in render_page("Statement", sections=[Table("Days", ["Day"], [[1]])])


def test_a_browser_draws_every_chart(tmp_path):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium")
    path = tmp_path / "page.html"
    path.write_text(page(), encoding="utf-8")
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    command = [
        chromium,
        *options,
        f"--user-data-dir={tmp_path}/profile",
        "--dump-dom",
        path.as_uri(),
    ]
    drawn = subprocess.run(command, capture_output=True, check=True, timeout=300).stdout
    assert len(html.fromstring(drawn).xpath("//path[@class='js-line']")) == 2
