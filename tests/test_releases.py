"""A module that an earlier release built, made here from the repository's history."""

import shutil
import subprocess

import pytest

from tests.support import ROOT, output_of, python, spec

RELEASES = ["588d5b4"]
USES = """
import codegen, numpy as np
from codegen.problem.extension import reading
from generated import food_chain as old

new = codegen.build("food_chain.py")
assert reading.version_of(old._kernels) == 2
np.testing.assert_allclose(old.jacobian(0, old.initial), new.jacobian(0, new.initial), 1e-13)
for use in (
    lambda m: codegen.solve(m, [0, 50], p="table2").y,
    lambda m: codegen.solve(m, [0, 5], order=0.9).y,
    lambda m: codegen.sweep(m, {"p": [0.1, 0.5]}, 50).final,
    lambda m: [e.state for e in codegen.equilibria(m)],
    lambda m: [point.value for point in codegen.bifurcations(m, "p", (0.01, 1)).points],
    lambda m: codegen.cycles(m, "p", (0.05, 0.2), "fig9_e2_p01").families[0].periods,
):
    assert np.size(use(old))
    np.testing.assert_array_equal(use(old), use(new))
print(codegen.derive(old).jacobian == codegen.derive(new).jacobian)
"""


@pytest.mark.parametrize("release", RELEASES)
def test_its_module_serves_every_function(release, tmp_path):
    archive = subprocess.run(["git", "archive", release, "codegen"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("needs the repository's history")
    (then := tmp_path / "then").mkdir()
    subprocess.run(["tar", "x"], input=archive.stdout, cwd=then, check=True)
    shutil.copy(spec("food_chain"), tmp_path)
    built = python("-m", "codegen", "build", "../food_chain.py", "--out", "../generated", cwd=then)
    assert built.returncode == 0, built.stderr
    (tmp_path / "generated" / "__init__.py").touch()
    assert output_of(USES, tmp_path) == "True"
