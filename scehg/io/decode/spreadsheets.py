"""Write tables in which users' text stays text, and undo that."""

import csv
import re
from functools import partial

import pandas as pd

# Where a spreadsheet may see a formula begin. Much of Europe splits CSV at semicolons.
FORMULA_START = re.compile(r"(^|;)(?=\s*[-=+@']|[\t\r\n])")


def to_csv(table: pd.DataFrame, delimiter: str = ",") -> str:
    """Format a table, with an apostrophe before any text that a spreadsheet would take for a formula."""
    safe = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        escaped = {text: FORMULA_START.sub(r"\1'", str(text)) for text in table[name].dropna().unique()}
        safe[name] = table[name].map(escaped)
    write = partial(safe.to_csv, sep=delimiter, index=False, lineterminator="\n")
    text = write()
    # Python before 3.13 leaves a lone carriage return unquoted, and readers would end the row there.
    return write(quoting=csv.QUOTE_NONNUMERIC) if "\r" in text else text


def unescape(cell: str) -> str:
    """The text without the apostrophes that `to_csv` put in."""
    return re.sub(r"(^|;)'(?=\s*[-=+@']|[\t\r\n])", r"\1", cell)
