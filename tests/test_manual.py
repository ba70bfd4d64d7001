"""The pages hold current copies of their sources, and the script that sees to it notices faults."""

import re
import runpy
from pathlib import Path

import pytest

import noncolliding as nc

DOCS = Path(__file__).parents[1] / "docs"
refresh = runpy.run_path(DOCS / "refresh.py")["refresh"]
END = "<!-- end of the copy -->\n"


def test_no_page_or_picture_is_stale():
    assert refresh(DOCS, write=False) == [], "Run python docs/refresh.py."


def test_every_measured_table_is_shown_once():
    pages = "".join(page.read_text("utf-8") for page in DOCS.glob("*.md"))
    shown = re.findall(r"<!-- copied from measured/(\S+) -->", pages)
    assert sorted(shown) == sorted(table.name for table in DOCS.glob("measured/*.md"))


def test_the_reference_lists_every_export():
    listed = re.findall(r":: noncolliding\.(\w+)", (DOCS / "api.md").read_text("utf-8"))
    assert sorted([*listed, "__version__"]) == sorted(nc.__all__)


def test_a_changed_source_makes_its_copy_and_its_picture_stale(tmp_path):
    (tmp_path / "plots").mkdir()
    script, page = tmp_path / "plots" / "line.py", tmp_path / "page.md"
    script.write_text("import matplotlib.pyplot as plt\nplt.plot([1, 2])\nrest = 0\n")
    opening = '<!-- copied from plots/line.py, from "plt." until "rest" -->\n'
    page.write_text(f"Text.\n{opening}{END}![A line](figures/line.png)\n")
    both = [page, tmp_path / "figures" / "line.png"]
    assert refresh(tmp_path, write=True) == both and refresh(tmp_path, write=False) == []
    assert "\n```{testcode}\nplt.plot([1, 2])\n```\n" in page.read_text()
    script.write_text(script.read_text().replace("2", "3"))
    assert refresh(tmp_path, write=False) == both and "[1, 2]" in page.read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<!-- copied from table.md -->\nNo end.\n", "malformed"),
        (
            f"<!-- copied from table.md -->\nText.\n<!-- copied from table.md -->\n{END}",
            "malformed",
        ),
        (f'<!-- copied from table.md, from "absent" -->\n{END}', "no line"),
        ("```{include} table.md\n```\n", "cannot see"),
    ],
)
def test_a_faulty_page_is_left_as_it_is(tmp_path, text, message):
    (tmp_path / "table.md").write_text("| a |\n")
    (tmp_path / "page.md").write_text(text)
    with pytest.raises(SystemExit, match=message):
        refresh(tmp_path, write=True)
    assert (tmp_path / "page.md").read_text() == text
