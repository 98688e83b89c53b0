"""Build docs/article.pdf from docs/replication.md and the stored results."""

from experiments.article import PDF, typeset
from experiments.harness.commands import exit_on_error
from experiments.harness.paths import ROOT, write_atomically

with exit_on_error():
    write_atomically(ROOT / PDF, typeset())
print(f"Wrote {PDF}.")
