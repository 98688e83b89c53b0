"""What a cell of text is: a number in any notation, a word, or missing."""

import re

MISSING = {"", "n/a", "na", "nan", "-nan", "<na>", "null", "-", "–", "—", ".", "?"}
MISSING |= {"#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#null!", "#name?"}  # a spreadsheet's errors
_SPACES = " \u00a0\u202f'’"  # as thousands separators


def _number(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9][0-9]{{0,2}}(?:[{thousands}{_SPACES}][0-9]{{3}})+)"
    digits = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[-+−\uff0d]?(?:{digits}(?:e[-+−]?[0-9]+)?|inf|infinity)", re.IGNORECASE)


POINT, COMMA = _number(".\uff0e", ","), _number(",", ".")  # East Asian keyboards type wide signs
FROM_POINT = str.maketrans("−\uff0d\uff0e", "--.", "," + _SPACES)
FROM_COMMA = str.maketrans("−\uff0d,", "--.", "." + _SPACES)


def extent(row: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell), 0)


def is_comment(row: list[str]) -> bool:
    """Whether a row starts with the comment mark of a shell or of MATLAB."""
    return row[0].startswith(("#", "%")) and is_word(row[0])


def uncomment(row: list[str], delimiter: str) -> list[str]:
    """The row without comment marks, as headers from numpy and AFNI have."""
    if not is_comment(row):
        return row
    row = [cell.lstrip("#% ") for cell in row]
    return [cell for cell in row if cell or delimiter != " "]


def as_label(cell: str) -> str:
    """2001.0 and 2.001e+03 are region 2001."""
    if re.fullmatch(r"-?[0-9]+[.,][0-9]*(e\+[0-9]{1,2})?", cell):
        number = float(cell.replace(",", "."))
        return f"{number:.0f}" if number.is_integer() else cell
    return cell


def is_whole(cell: str) -> bool:
    """Whether a cell is a whole number that could be an identifier."""
    return bool(re.fullmatch("-?[0-9]{1,15}", as_label(cell)))


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with a decimal point or a decimal comma."""
    return len(cell) < 100 and bool(POINT.fullmatch(cell) or COMMA.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Whether a cell is neither a number nor missing."""
    return cell.lower() not in MISSING and not is_number(cell)
