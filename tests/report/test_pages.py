import re
from html.parser import HTMLParser
from pathlib import Path

import pytest

from benchmarks.made_up import Route, write_network
from tests.lines import imported, rows_of

HOSTILE = '=HYPERLINK("x") <script>alert(1)</script> $a^b$ {{7*7}}'


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.found, self.text = [], ""
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.found.append(tag)

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def hostile(tmp_path):
    names = tuple(f"{HOSTILE} {s}" for s in range(40))
    imported(write_network(tmp_path, [Route(name=HOSTILE, stop_names=names)])).write(
        tmp_path / "l.json"
    )
    return "l.json"


def test_names_stay_text_and_pages_need_nothing_else(run, hostile):
    window = ("--from", "7:30", "--to", "8:00", "--late", "7:42=5")
    run("plan", hostile, *window, "--explain", "--html", "plan.html", "--csv", "plan.csv")
    run("check", hostile, "--html", "check.html")
    for name, charts in (("plan.html", 2), ("check.html", 2)):
        page = Path(name).read_text("utf-8")
        tags = Tags(page)
        assert HOSTILE in tags.text
        assert "script" not in tags.found
        assert tags.found.count("svg") >= charts
        assert not re.search(r'(src|href)="(?!#|data:)', page)
    cells = [cell for row in rows_of(Path("plan.csv")) for cell in row.values()]
    assert any(cell.startswith("'=") for cell in cells)
    assert not any(cell.startswith("=") for cell in cells)
