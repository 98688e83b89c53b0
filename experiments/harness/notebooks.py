"""Run a notebook with papermill, using the current Python interpreter."""

import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

from experiments.harness.parameters import check_names
from experiments.harness.paths import notebooks_folder, write_atomically

PROGRESS_BAR = re.compile(r"\r[^\r\n]*\n?")


class _CurrentPythonKernelManager(AsyncKernelManager):
    """A kernel manager that ignores registered kernels, which may be missing or of another environment."""

    def __init__(self, **options: Any) -> None:
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)
        if os.name == "posix":  # Sockets in a private folder avoid opening a network port.
            self._sockets = tempfile.TemporaryDirectory()
            self.transport, self.ip = "ipc", f"{self._sockets.name}/kernel"


def run_notebook(name: str, out: str | Path, *, bars: bool = True, **parameters: Any) -> Path:
    """Execute notebooks/NAME.ipynb, and return the executed copy in the run folder ``out``.

    Progress bars go to the terminal, if ``bars``, and are left out of the copy. A cell that fails raises
    `papermill.PapermillExecutionError`, and a parameter that the notebook lacks raises `InputError`.
    """
    source = notebooks_folder() / f"{name}.ipynb"
    check_names(parameters, papermill.inspect_notebook(str(source)), source.name)
    target = notebooks_folder(out) / source.name
    target.parent.mkdir(parents=True, exist_ok=True)
    print(f"Running {source.name}", file=sys.stderr, flush=True)
    notebook = papermill.execute_notebook(
        source,
        target,
        parameters={key: str(v) if isinstance(v, Path) else v for key, v in parameters.items()},
        kernel_name="python3",
        kernel_manager_class=_CurrentPythonKernelManager,
        # Without this, the kernel can log a false error when it shuts down.
        extra_arguments=["--IPKernelApp.log_level=CRITICAL"],
        progress_bar=False,
        request_save_on_cell_execute=False,
        stderr_file=sys.stderr if bars else None,
    )
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = _without_progress(cell.outputs)
    write_atomically(target, nbformat.writes(notebook) + "\n")
    return target


def _without_progress(outputs: list[Any]) -> list[Any]:
    for output in outputs:
        if output.get("name") == "stderr":
            output.text = PROGRESS_BAR.sub("", output.text)
    return [output for output in outputs if output.get("name") != "stderr" or output.text.strip()]
