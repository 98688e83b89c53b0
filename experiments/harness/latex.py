"""Lay out a table in LaTeX at 9 pt. Wide cells wrap and long tables span pages, so text never shrinks."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import count

Row = list[str]

WIDTH = 468  # the width in points of US letter paper, less margins of an inch
MAX_LINES = 46  # the lines on one page, besides the caption
MIN_GAP, MAX_GAP = 5, 12  # points between columns
LONGEST_WORD = 20  # A word with more letters than this may be broken.
DOCUMENT = r"""\documentclass{article}
\usepackage[margin=1in]{geometry}
\usepackage{booktabs}
\begin{document}
%s
\end{document}
"""

_SYMBOLS = {character: f"\\{character}" for character in "&%$#_{}"}
_SYMBOLS |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_SYMBOLS |= {"|": "$|$", "<": "$<$", ">": "$>$", "±": r"$\pm$", "−": "$-$", "–": "--", "—": "---", "’": "'"}
_SYMBOLS |= {
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "×": r"$\times$",
    '"': "''",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "ł": r"\l{}",
}
_SYMBOLS |= {"[": "{[}", "*": "{*}"}  # At the start of a row, LaTeX would take these for options.
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho varsigma sigma"
)
_SYMBOLS |= {
    chr(0x3B1 + n): f"$\\{name}$" for n, name in enumerate(f"{_GREEK} tau upsilon phi chi psi omega".split())
}
_SYMBOLS |= {"ο": "o", "Δ": r"$\Delta$", "Σ": r"$\Sigma$", "Ω": r"$\Omega$"}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def format_table(rows: list[Row], n_labels: int, caption: str, label: str) -> str:
    """Return a LaTeX table environment for each page that the rows need.

    The first row is the header, and the first ``n_labels`` columns hold words. If the first column has empty
    cells, its texts become headings above groups of rows.
    """
    is_grouped = n_labels > 1 and any(not row[0] for row in rows[1:])
    header, *body = (row[is_grouped:] for row in rows)
    titles = [f"{rows[0][0]}: {row[0]}" if is_grouped and row[0] else "" for row in rows[1:]]
    n_labels -= is_grouped
    widths = _column_widths(header, body, n_labels)
    gap = min(MAX_GAP, max(MIN_GAP, (WIDTH - sum(widths)) // len(widths)))

    def line(row: Row) -> str:
        cells = [
            _format_cell(cell, width, index < n_labels)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        return " & ".join(cells) + r" \\"

    text = []
    for number, page in enumerate(_split_into_pages(titles, body, widths)):
        text += [r"\begin{table}[htbp]", rf"\centering\small\setlength{{\tabcolsep}}{{{gap / 2:g}pt}}"]
        if number:
            text += [rf"\tablename~\ref{{{label}}}, continued.\par\medskip"]
        else:
            text += [rf"\caption{{{escape(caption)}}}\label{{{label}}}\medskip"]
        columns = "l" * n_labels + "c" * (len(header) - n_labels)
        text += [rf"\begin{{tabular}}{{@{{}}{columns}@{{}}}}", r"\toprule", line(header)]
        for index, (title, row) in enumerate(page):
            text += [r"\midrule"] * (index == 0 or bool(title))
            if title:
                heading = _format_cell(title, sum(widths), True)
                text += [rf"\multicolumn{{{len(header)}}}{{@{{}}l@{{}}}}{{\itshape {heading}}} \\"]
            text += [line(row)]
        text += [r"\bottomrule", r"\end{tabular}", r"\end{table}"]
    return "\n".join([*text, ""])


def escape(text: str) -> str:
    """Escape text for LaTeX. A letter that LaTeX's fonts lack is shown by its Unicode number."""
    return re.sub(r"\bn\\_k\b", "$n_k$", "".join(map(_escape_letter, unicodedata.normalize("NFKC", text))))


def _escape_letter(letter: str) -> str:
    if letter in _SYMBOLS or letter.isascii():
        return _SYMBOLS.get(letter, letter if letter.isprintable() else " ")
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"(U+{ord(letter):04X})"


def _format_cell(text: str, width: float, is_label: bool) -> str:
    if _text_width(text) <= width:
        return escape(text)
    text = " ".join(r"\allowbreak{}".join(map(escape, _words(word))) for word in text.split())
    return rf"\parbox[t]{{{width:.0f}pt}}{{\{'raggedright' if is_label else 'centering'} {text}\strut}}"


def _column_widths(header: Row, body: list[Row], n_labels: int) -> list[int]:
    """Return column widths that wrap cells as little as possible, and give spare room to the labels."""
    columns = [{row[index] for row in body} for index in range(len(header))]

    def narrowest(cells: set[str], max_lines: int) -> int:
        longest_word = max((_text_width(word) for cell in cells for word in _words(cell)), default=0)
        return next(
            w
            for w in count(int(longest_word) + 1)
            if all(_count_lines(cell, w) <= max_lines for cell in cells)
        )

    def widths_at(max_lines: int, unwrapped_header: bool = False) -> list[int]:
        return [
            max(narrowest(cells, max_lines), narrowest({heading}, 1 if unwrapped_header else max_lines + 2))
            for heading, cells in zip(header, columns, strict=True)
        ]

    room = WIDTH - MIN_GAP * (len(header) - 1)
    if sum(unwrapped := widths_at(1, unwrapped_header=True)) <= room:
        return unwrapped
    widths = next(
        candidate for lines in range(1, 10) if sum(candidate := widths_at(lines)) <= room or lines == 9
    )
    for index in sorted(range(n_labels), key=lambda index: unwrapped[index] - widths[index]):
        widths[index] = min(unwrapped[index], widths[index] + max(0, room - sum(widths)))
    return widths


def _split_into_pages(
    titles: list[str], body: list[Row], widths: list[int]
) -> Iterator[list[tuple[str, Row]]]:
    """Split the rows into pages, and repeat a group's heading where the group continues on a new page."""
    page: list[tuple[str, Row]] = []
    used, group = 0.0, ""
    for title, row in zip(titles, body, strict=True):
        group, height = title or group, max(map(_count_lines, row, widths))
        heading = _count_lines(group, sum(widths)) + 0.5 if group else 0
        if page and used + height + heading * bool(title) > MAX_LINES:
            yield page
            page, used, title = [], 0, group
        page.append((title, row))
        used += height + heading * bool(title)
    yield page


def _count_lines(text: str, width: float) -> int:
    lines, line = 1, ""
    for word in _words(text):
        if line and _text_width(f"{line} {word}") > width:
            lines, line = lines + 1, ""
        line = f"{line} {word}".strip()
    return lines


def _words(text: str) -> list[str]:
    return re.findall(rf"\S{{1,{LONGEST_WORD}}}", text)


def _text_width(text: str) -> float:
    """Estimate the width of a text in points, erring on the wide side."""
    narrow, wide = (len(re.findall(letters, text)) for letters in (r"[ .,:;|'il]", r"[A-Z%&#@+±−<>=mw]"))
    return 3.1 * narrow + 7.3 * wide + 4.7 * (len(text) - narrow - wide)
