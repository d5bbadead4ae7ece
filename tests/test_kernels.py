import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import trialcurve
from trialcurve.kernels import ordering
from trialcurve.kernels.compiler import SHARED_SOURCES
from trialcurve.kernels.stream import uniforms
from trialcurve.simulation.draw import block_generator
from trialcurve.simulation.inversion import HazardTable, Sampler

PACKAGE = Path(trialcurve.__file__).parent


def test_kernels_draw_numpys_own_numbers_and_leave_its_generator_where_numpy_would():
    ours, numpys = block_generator(3, 4), block_generator(3, 4)
    shape, survived = (1000, 1000), np.array([0.5, 2.0])
    unit, double = (HazardTable(np.array([0, end]), np.array([0, 64.0])) for end in (64.0, 128.0))
    cell = np.resize(np.uint8([0, 1, 1]), shape)
    assert (uniforms(ours, shape) == numpys.random(shape)).all()
    for tables, means in (([unit, unit], 1), ([unit, double], 1 + cell)):
        levels = numpys.standard_exponential(shape)
        assert (levels > 7.7).any()  # beyond the ziggurat's last layer
        levels[:, :2] += survived
        assert (Sampler(tables).draw(ours, cell, survived) == levels * means).all()
    assert ours.poisson(1e6) == numpys.poisson(1e6)
    with pytest.raises(TypeError, match="SFC64"):
        uniforms(np.random.default_rng(1), shape)


@pytest.mark.parametrize("by_numpy", [False, True])
@settings(max_examples=150, deadline=None)
@given(
    times=st.lists(
        st.sampled_from([0.0, 1.0, 2.5, np.inf]) | st.floats(0, 1e12), min_size=1, max_size=40
    ),
    data=st.data(),
)
def test_both_ways_of_ordering_agree_with_a_plain_sort(by_numpy, times, data):
    spread = np.random.default_rng(len(times)).exponential(size=len(times))
    rows, rank = np.abs([spread, times, spread]), data.draw(st.integers(0, len(times) - 1))
    expected = np.array([sorted(row) for row in rows])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ordering, "NUMPY_IS_FASTER", by_numpy)
        assert (ordering.ranked(rows, rank) == expected[:, rank]).all()
        ordering.sort_rows(rows.view(np.uint64))
    assert (rows == expected).all()


def test_a_kernel_takes_nothing_from_a_file_that_its_cache_ignores():
    kernels = 0
    for path in PACKAGE.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        ignored = {
            name.asname or name.name
            for node in nodes
            if isinstance(node, ast.ImportFrom) and node.module.startswith("trialcurve")
            if (PACKAGE.parent / f"{node.module.replace('.', '/')}.py") not in SHARED_SOURCES
            for name in node.names
        }
        for node in nodes:
            if any(
                ast.unparse(d).startswith("kernel") for d in getattr(node, "decorator_list", [])
            ):
                used = {name.id for name in ast.walk(node) if isinstance(name, ast.Name)}
                assert not used & ignored, (path.name, node.name)
                kernels += 1
    assert kernels > 20


PROBE = """
from trialcurve.arrays import TIME_NOISE
from trialcurve.kernels.compiler import kernel
from trialcurve.kernels.keys import ABSENT, cell_of

@kernel
def probe():
    return cell_of(~ABSENT), TIME_NOISE

print(*probe(), "loaded" if probe.stats.cache_hits else "compiled")
"""


@pytest.fixture
def copy(tmp_path):
    """The kernels' sources, with a script whose kernel uses two of them."""
    for path in SHARED_SOURCES:
        target = tmp_path / path.relative_to(PACKAGE.parent)
        target.parent.mkdir(parents=True, exist_ok=True)
        (target.parent / "__init__.py").touch()
        shutil.copy(path, target)
    (tmp_path / "probe.py").write_text(PROBE)
    return tmp_path


def run_probe(folder, **variables):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "probe.py"]
    return subprocess.check_output(
        command, cwd=folder, env=inherited | variables, text=True
    ).strip()


def edit(path, old, new):
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


def test_a_cached_kernel_follows_a_change_in_another_file(copy):
    assert run_probe(copy) == "63 1e-10 compiled"
    assert run_probe(copy) == "63 1e-10 loaded"
    edit(copy / "trialcurve/kernels/keys.py", "key & _CELL", "key & _ARM")
    assert run_probe(copy) == "1 1e-10 compiled"
    edit(copy / "trialcurve/arrays.py", "1e-10", "1e-11")
    assert run_probe(copy) == "1 1e-11 compiled"


def test_a_cache_folder_can_be_built_once_and_copied(copy):
    assert run_probe(copy, NUMBA_CACHE_DIR=str(copy / "built")).endswith("compiled")
    shutil.move(copy / "built", copy / "copied")
    assert run_probe(copy, NUMBA_CACHE_DIR=str(copy / "copied")).endswith("loaded")
    assert not list(copy.rglob("__pycache__"))


def test_kernels_run_where_no_folder_is_writable(copy):
    # A file in a folder's place stops any user, where permissions would not stop root.
    for path in ("__pycache__", "trialcurve/kernels/__pycache__", "home"):
        (copy / path).touch()
    home = str(copy / "home")
    assert run_probe(copy, HOME=home, XDG_CACHE_HOME=home) == "63 1e-10 compiled"
    assert not list(copy.rglob("*.nbi"))
