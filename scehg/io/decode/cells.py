"""Classify a cell of text as a number in any notation, a word, or a missing value."""

import re

MISSING = {"", "n/a", "na", "nan", "-nan", "<na>", "null", "-", "–", "—", ".", "?"}
# Spreadsheets write these errors into cells.
MISSING |= {"#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#null!", "#name?"}
_THOUSANDS_MARKS = " \u00a0\u202f'’"


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9][0-9]{{0,2}}(?:[{thousands}{_THOUSANDS_MARKS}][0-9]{{3}})+)"
    digits = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[-+−\uff0d]?(?:{digits}(?:e[-+−]?[0-9]+)?|inf|infinity)", re.IGNORECASE)


# The patterns also accept the full-width signs that East Asian keyboards type.
POINT_NUMBER, COMMA_NUMBER = _number_pattern(".\uff0e", ","), _number_pattern(",", ".")
FROM_POINT = str.maketrans("−\uff0d\uff0e", "--.", "," + _THOUSANDS_MARKS)
FROM_COMMA = str.maketrans("−\uff0d,", "--.", "." + _THOUSANDS_MARKS)


def filled_width(row: list[str]) -> int:
    """Return the number of cells up to the last one that is not empty."""
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell), 0)


def is_comment(row: list[str]) -> bool:
    """Return whether a row starts with # or %, the comment marks of shells and of MATLAB."""
    return row[0].startswith(("#", "%")) and is_word(row[0])


def uncomment(row: list[str], delimiter: str) -> list[str]:
    """Return the row without the comment marks that NumPy and AFNI put in a header."""
    if not is_comment(row):
        return row
    row = [cell.lstrip("#% ") for cell in row]
    return [cell for cell in row if cell or delimiter != " "]


def as_label(cell: str) -> str:
    """Write a whole number without decimals, so that 2001.0 and 2.001e+03 both name region 2001."""
    if re.fullmatch(r"-?[0-9]+[.,][0-9]*(e\+[0-9]{1,2})?", cell):
        number = float(cell.replace(",", "."))
        return f"{number:.0f}" if number.is_integer() else cell
    return cell


def is_whole(cell: str) -> bool:
    """Return whether a cell is a whole number that could be an identifier."""
    return bool(re.fullmatch("-?[0-9]{1,15}", as_label(cell)))


def is_number(cell: str) -> bool:
    """Return whether a cell is a number, with a decimal point or a decimal comma."""
    return len(cell) < 100 and bool(POINT_NUMBER.fullmatch(cell) or COMMA_NUMBER.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Return whether a cell is neither a number nor missing."""
    return cell.lower() not in MISSING and not is_number(cell)
