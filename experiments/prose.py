"""Keep what the README and the manual say in step with the committed results.

A table stands between ``<!-- table: NAME -->`` and ``<!-- /table -->``, and a number in a sentence between
``<!--NAME-->`` and ``<!--/-->``. Each study names its numbers in its `quoted` module, and
``PART.minutes`` is how long a part of the run took.
"""

import re
import sys
from functools import cache
from pathlib import Path

from experiments.adhd import quoted as adhd
from experiments.harness.records import PARTS, minutes
from experiments.refined import quoted as refined
from experiments.simulation import quoted as simulation

TABLE = re.compile(r"(<!-- table: ([\w-]+) -->).*?(<!-- /table -->)", re.DOTALL)
NUMBER = re.compile(r"(<!--([\w.-]+)-->)[^<]*(<!--/-->)")


def fill_tables(text: str, tables: Path) -> str:
    def fill(match: re.Match[str]) -> str:
        table = tables / f"{match[2]}.md"
        if not table.exists():
            print(f"The docs ask for the table {match[2]}, which does not exist.", file=sys.stderr)
            return match[0]
        return f"{match[1]}\n{table.read_text(encoding='utf-8').strip()}\n{match[3]}"

    return TABLE.sub(fill, text)


def fill_numbers(text: str) -> str:
    return NUMBER.sub(lambda match: f"{match[1]}{_numbers()[match[2]].replace('-', '−')}{match[3]}", text)


@cache
def _numbers() -> dict[str, str]:
    times = {f"{part}.minutes": minutes(part) for part in PARTS}
    return simulation.numbers() | adhd.numbers() | refined.numbers() | times
