"""The package as a whole: its public names, its start-up, and its cache of machine code."""

import os
import re
import subprocess
import sys
from pathlib import Path

import stabilitylab as sl

ROOT = Path(__file__).parents[1]
ROUND = """
import numpy, stabilitylab as sl
from stabilitylab.arithmetic.compiled.bulk import _round_all
print(sl.arithmetic("float16").round(numpy.array([2049.0]))[0])
print(sum(_round_all.stats.cache_hits.values()))
"""


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    documented = set(re.findall(r"`sl\.(\w+)", manual))
    assert documented == set(sl.__all__)
    assert all(getattr(sl, name) is not None for name in sl.__all__)
    assert all(f"`{name}" in manual for name in sl.linalg.__all__)


def test_importing_the_package_and_its_commands_loads_nothing_heavy():
    loaded = python("import sys, stabilitylab.cli; print(*sys.modules)")
    assert not {"numba", "matplotlib", "scipy", "pydantic", "jinja2", "joblib"} & set(loaded)


def test_handing_out_the_built_in_studies_loads_no_compiler():
    code = "from stabilitylab.studies.catalogue import *; list(map(find_study, BUILT_IN))"
    assert "numba" not in python(f"{code}; import sys; print(*sys.modules)")


def test_machine_code_is_kept_for_the_next_process(tmp_path):
    assert python(ROUND, NUMBA_CACHE_DIR=str(tmp_path)) == ["2048.0", "0"]
    assert python(ROUND, NUMBA_CACHE_DIR=str(tmp_path)) == ["2048.0", "1"]


def test_an_install_with_nowhere_to_write_still_works():
    # Permissions do not bind root, so writing fails at the call by which Numba tries a folder.
    read_only = """
import tempfile
def refuse(*args, **kwargs): raise PermissionError
tempfile.TemporaryFile = refuse
"""
    check = "\nprint(_round_all.stats.cache_path)"
    assert python(read_only + ROUND + check) == ["2048.0", "0", "None"]
