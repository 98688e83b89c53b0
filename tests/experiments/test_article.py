import json

import pytest
import typst

from experiments.article import PDF, SOURCE, typeset
from experiments.article.markup import to_typst
from experiments.harness.paths import ROOT
from experiments.prose import NUMBER, TABLE
from scehg import InputError

START = "# Title\n\nAuthor\n\n## Abstract\n\nIn short.\n\n"


def test_the_committed_article_is_made_from_the_stored_results_alone(tmp_path):
    """If this fails, run `make article`. The page's own copies of the numbers and tables are not used."""
    (tmp_path / "docs").mkdir()
    for name in "figures", "docs/references.bib":
        (tmp_path / name).symlink_to(ROOT / name)
    text = TABLE.sub(r"\1\n\3", NUMBER.sub(r"\1stale\3", (ROOT / SOURCE).read_text("utf-8")))
    (tmp_path / SOURCE).write_text(text, "utf-8")
    assert typeset(tmp_path) == (ROOT / PDF).read_bytes()


def test_text_that_looks_like_typsts_markup_stays_text():
    text = r"x<2 costs #5 @home; a_b // c ~ d = [e] \\ f"
    paragraph = to_typst(START + text).split("\n\n")[-1]
    found = typst.query(f"#metadata([{paragraph}].text) <said>".encode(), "<said>", field="value", one=True)
    assert json.loads(found) == text.replace("\\\\", "\\")


@pytest.mark.parametrize("markdown", ["> A quotation", "1. A numbered list", r"$\sqrt{x}$"])
def test_what_cannot_be_typeset_is_refused_rather_than_left_out(markdown):
    with pytest.raises(InputError, match="cannot typeset"):
        to_typst(START + markdown)
