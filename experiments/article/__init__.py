"""Typeset the article, docs/replication.md, as a PDF. Typst does that, so no TeX installation is needed."""

from pathlib import Path

import typst

from experiments.article.markup import to_typst
from experiments.harness.paths import ROOT, results_folder
from experiments.prose import fill_numbers, fill_tables
from scehg import __version__
from scehg.core.errors import InputError

SOURCE, PDF = "docs/replication.md", "docs/article.pdf"


def typeset(root: Path = ROOT) -> bytes:
    """Return the PDF, with the stored numbers and tables filled in. The same input gives the same bytes."""
    markdown = fill_numbers(fill_tables((root / SOURCE).read_text("utf-8"), results_folder() / "tables"))
    layout = Path(__file__).with_name("layout.typ").read_text("utf-8")
    source = f"{layout}\n{to_typst(markdown)}".encode()
    compiler = typst.Compiler(
        source, root=root, ignore_system_fonts=True, sys_inputs={"version": __version__}
    )
    pdf, warnings = compiler.compile_with_warnings(format="pdf")
    if warnings:
        raise InputError(f"Typst warns about {SOURCE}: {'; '.join(warning.message for warning in warnings)}")
    assert isinstance(pdf, bytes)  # only formats of one page each give a list
    return pdf
