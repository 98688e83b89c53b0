"""Write CSV files in which no text can run as a spreadsheet formula, and read such text back."""

import csv
import re
from functools import partial

import pandas as pd

# A formula can start a cell or follow a semicolon, at which spreadsheets in much of Europe split CSV files.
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
    """Return the text without the apostrophes that `to_csv` added."""
    return re.sub(r"(^|;)'(?=\s*[-=+@']|[\t\r\n])", r"\1", cell)
