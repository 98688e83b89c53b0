import importlib
import sys

import pytest


@pytest.fixture
def own_module(tmp_path, monkeypatch):
    """Write a module outside the project, and import it afresh."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    names = set()

    def write(source, name="users_module"):
        (tmp_path / f"{name}.py").write_text(source)
        names.add(name)
        sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module(name)

    yield write
    for name in names:
        del sys.modules[name]
