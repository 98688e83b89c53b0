"""The manual as a browser shows it, at the widths of a phone, a tablet and a laptop."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual") / "site"
    command = [sys.executable, "-m", "sphinx", "--quiet", "--conf-dir", "docs", ".", folder]
    subprocess.run(command, cwd=ROOT, check=True)
    return folder


@pytest.mark.parametrize("width", [420, 800, 1366])
def test_no_page_is_wider_than_the_window(site, in_browser, width):
    pages = [site / "index.html", *site.glob("docs/*.html"), *site.glob("notebooks/*.html")]
    function = "page => page.documentElement.scrollWidth - page.documentElement.clientWidth"
    assert {page.name: excess for page, excess in in_browser(pages, width, function).items() if excess} == {}


@pytest.mark.parametrize("width", [800, 1366])
def test_the_guides_show_every_column_of_their_tables(site, in_browser, width):
    function = """page => [...page.querySelectorAll(".table-wrapper")].map(
        box => box.scrollWidth - box.clientWidth)"""
    hidden = in_browser(list(site.glob("docs/*.html")), width, function)
    assert any(hidden.values()), "no table was measured"
    assert {page.name: pixels for page, pixels in hidden.items() if any(pixels)} == {}
