"""Test that a cached result is reused only if the code is unchanged, wherever that code was defined."""

import os
import sys

import pytest

from experiments.harness import sources
from experiments.harness.cache import cached_map
from experiments.harness.fingerprint import fingerprint
from experiments.simulation.methods import METHODS

SOURCE_TEMPLATES = {
    "a constant": "def f(x): return x + %d",
    "a global": "K = %d\ndef f(x): return [K for _ in x]",
    "a default": "def f(x, *, k=%d): return k",
    "a closure": "f = (lambda k: lambda x: k)(%d)",
    "a helper": "def g(n): return g(n - 1) if n else %d\ndef f(x): return g(x)",
    "an array": "import numpy as np\nW = np.eye(2000)\nW[999, 3] = %d\ndef f(x): return np.mean(W)",
    "a table": "import pandas as pd\nT = pd.DataFrame({'a': [%d]})\ndef f(x): return T",
    "a set": "S = {'a', %d}\ndef f(x): return S",
    "a partial": "from functools import partial\nf = partial(round, ndigits=%d)",
    "a partial's function": "from functools import partial\nf = partial(max, key=lambda x: %d)",
    "a memoized helper": "from functools import cache\n@cache\ndef g(): return %d\ndef f(x): return g()",
    "a compiled helper": "import numba\n@numba.njit\ndef g(): return %d\ndef f(x): return g()",
    "a decorated function": "import contextlib\n@contextlib.contextmanager\ndef f(x): yield %d",
    "a base class": "class A:\n  @property\n  def k(self): return %d\n"
    "class B(A):\n  def run(self, x): return super().k\nf = B().run",
    "a static method": "class A:\n  @staticmethod\n  def k(): return %d\ndef f(x): return A.k()",
    "a dataclass": "from dataclasses import dataclass\n@dataclass\nclass A:\n  k: int\nf = A(%d)",
    "an annotation": "from typing import Literal\nclass f:\n  k: Literal[%d]",
    "a named tuple": "from typing import NamedTuple\nclass A(NamedTuple):\n  k: int = %d\nf = A()",
    "an estimator": "from sklearn.cluster import KMeans\nf = KMeans(%d)",
    "an estimator's code": "from sklearn.base import *\n"
    "class A(ClusterMixin, BaseEstimator):\n  def fit(self, X): return %d\nf = A()",
    "a use of ours": "import scehg\ndef f(x):\n  from scehg import SCEHG\n  return scehg.SCEHG(%d), SCEHG",
}


@pytest.mark.parametrize("home", ["cell", "module"])
@pytest.mark.parametrize("place", SOURCE_TEMPLATES)
def test_a_change_is_seen_and_nothing_else_is(own_module, home, place):
    def key(value, before=""):
        if home == "module":
            return fingerprint(own_module(before + SOURCE_TEMPLATES[place] % value).f)
        exec(before + SOURCE_TEMPLATES[place] % value, cell := {"__name__": "__main__"})
        return fingerprint(cell["f"])

    assert None is not key(2) == key(2, "# A comment\nunused = 1\n") != key(3) is not None


def test_a_module_that_the_method_uses_counts_with_its_state(own_module):
    keys = []
    for value in 1, 2:
        helper = own_module(f"def g(): return {value}", "users_helper")
        method = own_module("import users_helper\ndef f(x): return users_helper.g()").f
        keys.append(fingerprint(method))
    helper.setting = 5
    assert len({*keys, fingerprint(method), None}) == 4


@pytest.mark.parametrize(
    "body", ["import users_helper", "eval(x)", "os.environ['K']", "globals()[x]", "from os import getenv"]
)
def test_code_that_cannot_be_followed_has_no_fingerprint(own_module, body):
    own_module("K = 1", "users_helper")
    assert fingerprint(own_module(f"import os\ndef f(x): {body}").f) is None


def test_every_built_in_method_has_its_own():
    assert len({None, *map(fingerprint, METHODS.values())}) == len(METHODS) + 1


def test_our_own_code_counts_without_its_comments_unless_it_was_edited_meanwhile(tmp_path, monkeypatch):
    package = tmp_path / "keyed"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "top.py").write_text("from .helper import SCALE\ndef f(x):\n    return SCALE * x\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sources, "OUR_PACKAGES", ("keyed",))

    def key(helper, is_old=True):
        (package / "helper.py").write_text(helper)
        for file in package.glob("*.py") if is_old else ():
            os.utime(file, (0, 0))
        sources._tree.cache_clear()
        sources._code.cache_clear()
        return sources.source_digest("keyed.top")

    assert key("SCALE = 2") == key('"""Why."""\n\nSCALE=2  # twice') != key("SCALE = 3")
    assert key("SCALE = 3", is_old=False) is None
    for name in ("keyed", "keyed.top", "keyed.helper"):
        del sys.modules[name]


def test_cached_map_computes_only_what_is_missing_or_damaged(tmp_path, capsys):
    def square(number):
        print(number)
        return number**2

    assert cached_map(square, [2], tmp_path) == [4]
    next(tmp_path.glob("*/*.pickle")).write_bytes(b"")
    assert cached_map(square, [1, 2], tmp_path) == [1, 4]
    assert cached_map(square, [3, 2, 1], tmp_path) == [9, 4, 1]
    assert capsys.readouterr().out.split() == list("2123")
