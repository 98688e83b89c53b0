"""Write a fitted model to a result folder: CSV tables, figures, run.json and report.html.

Start with `save_results` in results.py, which calls most of the other modules.

What gets written:
    results.py        The result folder of a fit, and run.json, which records its settings and data.
    prediction.py     The result folder of a second cohort, whose subjects an earlier fit assigns to clusters.
    tables.py         The CSV tables, and the export to NetworkX.
    model_file.py     Writing and reading model.scehg, the file that holds a fitted RefinedSCEHG.
    stored_model.py   The object that `load_model` makes from that file.
    folder.py         Replacing an earlier result without losing a file that the user added or edited.

The text of the report:
    findings.py       The sentences that summarise the result, at the top of the report and in the terminal.
    phenotypes.py     The sentences and the table that relate the clusters to age, diagnosis, site and so on.
    methods.py        A paragraph for the methods section of a paper.
    formatting.py     Counts, lists and numbers as text.

The HTML page:
    page.py           Collects the values for each section, and fills in the Jinja templates in templates/.
    figures.py        Draws the plots of `scehg.plots` as SVG for the page, and as PDF and PNG files.

Checks of robustness:
    survival.py       Repeats the analysis with other choices, to see whether the same clusters are found.
    global_signal.py  Gives all subjects the same mean connectivity, for one of those checks.

For the command line only:
    demo.py           The simulated files of `scehg demo`.
    inspection.py     The output of `scehg inspect`.

A model may have been pickled by an earlier release, so these modules often check for an attribute first.
"""

from .model_file import load_model
from .prediction import save_prediction
from .results import save_results
from .survival import survival_table
from .tables import to_networkx

__all__ = ["load_model", "save_prediction", "save_results", "survival_table", "to_networkx"]
