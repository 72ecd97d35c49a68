"""Small SBML files of our own, against closed forms."""

import re

import libsbml
import numpy as np
import pytest

import codegen
from codegen import solve
from codegen.errors import CodegenError, SpecError
from conformance.cases import through_a_spec
from tests.families import DRAWS
from tests.support import command, output_of

CORE = 'xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1"'
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
T = np.linspace(0, 4, 9)


def math(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("\n")[2]


def listed(kind, *items):
    return f"<listOf{kind}>\n" + "\n".join(items) + f"\n</listOf{kind}>\n"


def parameters(**values):
    items = (f'<parameter id="{k}" value="{v!r}" constant="false"/>' for k, v in values.items())
    return listed("Parameters", *items)


def rule(kind, name, formula):
    return f'<{kind}Rule variable="{name}">{math(formula)}</{kind}Rule>'


def species(name, amount, only="false", more=""):
    return (
        f'<species id="{name}" compartment="cell" initialAmount="{amount!r}" {more} '
        f'hasOnlySubstanceUnits="{only}" boundaryCondition="false" constant="false"/>'
    )


def reaction(name, source, target, law, local="", fast="false"):
    one = '<speciesReference id="{}" species="{}" stoichiometry="1" constant="false"/>'
    return (
        f'<reaction id="{name}" reversible="false" fast="{fast}">'
        + listed("Reactants", one.format(f"{name}_in", source))
        + listed("Products", one.format(f"{name}_out", target))
        + f"<kineticLaw>{math(law)}{local}</kineticLaw></reaction>"
    )


def event(when, name, value, more="", at_trigger="true"):
    change = f'<eventAssignment variable="{name}">{math(value)}</eventAssignment>'
    return (
        f'<event useValuesFromTriggerTime="{at_trigger}"><trigger initialValue="true" '
        f'persistent="true">{math(when)}</trigger>{more}{listed("EventAssignments", change)}'
        "</event>"
    )


def cell(size):
    return listed("Compartments", f'<compartment id="cell" size="{size!r}" constant="false"/>')


def document(body, spaces=""):
    head = f'<?xml version="1.0" encoding="UTF-8"?>\n<sbml {CORE} {spaces}>\n'
    return f'{head}<model id="m">\n{body}</model>\n</sbml>\n'


def decay(size=2.0, amount=6.0, law="cell*k*A", more="", **options):
    return (
        cell(size)
        + listed("Species", species("A", amount), species("B", 0.0, "true"))
        + parameters(k=0.5)
        + more
        + listed("Reactions", reaction("r", "A", "B", law, **options))
    )


@pytest.fixture
def saved(tmp_path):
    def save(text, name="m.xml"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path / name

    return save


@pytest.fixture(params=[codegen.load, through_a_spec], ids=["read", "converted"])
def run(request, saved):
    return lambda body, p=None: solve(request.param(saved(document(body))), T, p=p)


@pytest.mark.parametrize("seed", range(3 * DRAWS))
def test_amounts_and_concentrations_in_any_units(run, seed):
    size, amount = (10 ** np.random.default_rng(seed).uniform(-18, 9, 2)).tolist()
    found, left = run(decay(size, amount)), amount * np.exp(-T / 2)
    np.testing.assert_allclose(found["A"], left / size, rtol=1e-8)
    np.testing.assert_allclose(found["B"], amount - left, rtol=1e-8)
    np.testing.assert_allclose(found["r"], left / 2, rtol=1e-8)
    assert (found["cell"] == size).all()


@pytest.mark.parametrize("level", [(1, 2), (2, 1), (2, 4), (3, 2)])
def test_every_level(saved, level):
    text = document(decay()).replace('"true" bound', '"false" bound')
    converted = libsbml.readSBMLFromString(re.sub(r' id="r_\w+"', "", text))
    converted.getModel().getCompartment(0).setSpatialDimensions(3)
    assert converted.setLevelAndVersion(*level, False)
    found = solve(saved(libsbml.writeSBMLToString(converted)), T)
    np.testing.assert_allclose(found["A"], 3 * np.exp(-T / 2), rtol=1e-8)


def test_a_growing_compartment_dilutes_and_a_local_parameter_shadows(run):
    local = listed("LocalParameters", '<localParameter id="k" value="2"/>')
    found = run(decay(more=listed("Rules", rule("rate", "cell", "k")), local=local))
    np.testing.assert_allclose(found["A"], 6 * np.exp(-2 * T) / (2 + T / 2), rtol=1e-8)


def test_functions_varying_stoichiometry_and_conversion_factors(run):
    half = f'<functionDefinition id="half">{math("lambda(k, k/2)")}</functionDefinition>'
    body = decay(law="half(2)", more=listed("Rules", rule("assignment", "r_out", "time")))
    body = body.replace('id="B"', 'id="B" conversionFactor="k"')
    np.testing.assert_allclose(run(listed("FunctionDefinitions", half) + body)["B"], T**2 / 4)


def test_an_initial_assignment_follows_the_parameters(run):
    start = f'<initialAssignment symbol="A">{math("10*k")}</initialAssignment>'
    found = run(decay(more=listed("InitialAssignments", start)), {"k": 2})
    np.testing.assert_allclose(found["A"], 20 * np.exp(-2 * T), rtol=1e-8)


@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        ("(time > 1) + factorial(3)", 6 + (T > 1)),
        ("log(2, 8) + root(3, 27) + rateOf(a)", 8 + 0 * T),
        ("piecewise(1/0, time > 3.2, ceil(-1.5))", np.where(T > 3.2, np.inf, -1)),
    ],
)
def test_mathematics(run, formula, exact):
    rules = listed("Rules", rule("rate", "a", "2"), rule("assignment", "b", formula))
    np.testing.assert_allclose(run(parameters(a=0, b=0) + rules)["b"], exact)


def test_events_with_delays_and_priorities(run):
    events = [
        event("time > 1.1", "cell", "4"),
        event("time > 0.7", "a", "time", f"<delay>{math('2')}</delay>"),
        event("time > 3.2", "b", "2*b", f"<priority>{math('1')}</priority>", "false"),
        event("time > 3.2", "b", "b+1", f"<priority>{math('2')}</priority>", "false"),
    ]
    body = cell(2) + listed("Species", species("A", 8)) + parameters(a=0, b=1)
    found = run(body + listed("Events", *events))
    np.testing.assert_allclose(found["A"], np.where(T > 1.1, 2, 4))
    np.testing.assert_allclose(found["a"], np.where(T > 2.7, 0.7, 0))
    assert found["b"][-1] == 4


def importing(source):
    external = f'<comp:externalModelDefinition comp:id="e" comp:source="{source}"/>'
    submodel = '<comp:submodel comp:id="inner" comp:modelRef="e"/>'
    text = document(f"<comp:listOfSubmodels>{submodel}</comp:listOfSubmodels>", COMP)
    wrapper = "comp:listOfExternalModelDefinitions"
    return text.replace("</sbml>", f"<{wrapper}>{external}</{wrapper}></sbml>")


def test_submodels_come_from_the_same_folder_only(saved, tmp_path):
    saved(document(decay()), "part.xml")
    found = solve(saved(importing("part.xml")), T)
    np.testing.assert_allclose(found["inner__A"], 3 * np.exp(-T / 2), rtol=1e-8)
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "link.xml").symlink_to(tmp_path / "part.xml")
    for source in ("../part.xml", "link.xml", tmp_path / "part.xml", "urn:model"):
        with pytest.raises(SpecError, match="outside the model's folder"):
            codegen.load(saved(importing(source), "sub/m.xml"))
    with pytest.raises(SpecError, match="itself"):
        codegen.load(saved(importing("m.xml")))


def test_moieties_equilibria_and_bifurcations(saved):
    reactions = reaction("up", "A", "B", "A*B/2"), reaction("down", "B", "A", "k*B")
    body = cell(1) + listed("Species", species("A", 9), species("B", 1)) + parameters(k=2)
    path = saved(document(body + listed("Reactions", *reactions)))
    found = codegen.equilibria(path)
    np.testing.assert_allclose(sorted(e.state.tolist() for e in found), [[4, 6], [10, 0]])
    (point,) = codegen.bifurcations(path, "k", (1, 8)).points
    assert (point.kind, point.value) == ("transcritical", pytest.approx(5))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
def test_encodings_and_line_ends(saved, encoding):
    text = document("<!-- caf\xe9 -->" + decay()).replace("\n", "\r\n")
    found, clean = codegen.load(saved(text.encode(encoding))), codegen.load(saved(text))
    assert (found.equations, found.terms) == (clean.equations, clean.terms)


def test_names_and_notes_stay_text(saved, tmp_path):
    text = document(decay()).replace('id="m"', 'id="m" name="&quot;&quot;&quot;+1/0 \\\'"')
    text = text.replace('"k"', '"lambda"').replace("> k <", "> lambda <")
    done = command("convert", saved(text), "--out", tmp_path / "spec.py")
    assert done.returncode == 0, done.stderr
    model = codegen.load(tmp_path / "spec.py")
    assert model.description == '"""+1/0 \\\''
    np.testing.assert_allclose(solve(model, T, p={"lambda": 1})["A"], 3 * np.exp(-T), rtol=1e-8)
    (tmp_path / "spec.py").write_text("# edited")
    assert "--force" in command("convert", tmp_path / "m.xml", "--out", tmp_path / "spec.py").stderr


FBC = 'xmlns:fbc="http://www.sbml.org/sbml/level3/version1/fbc/version1" fbc:required="false"'
ALGEBRAIC = listed("Rules", f"<algebraicRule>{math('k - 1')}</algebraicRule>")
NESTED = "<apply><sin/>" * 300 + "<ci>k</ci>" + "</apply>" * 300
REFUSED = {
    "algebraic rules": document(decay(more=ALGEBRAIC)),
    "delayed values": document(decay(law="delay(A, 1)")),
    "fast reactions": document(decay(fast="true")),
    "flux balance": document(re.sub("(?s)<kineticLaw>.*</kineticLaw>", "", decay()), FBC),
    "nothing has the id 'kk'": document(decay(law="kk")),
    "not whole XML": document(decay())[:700],
    "web page": "<!DOCTYPE html>\n<html><body>Not found<br></body></html>",
    "DOCTYPE": '<!DOCTYPE sbml [<!ENTITY a SYSTEM "part.xml">]>\n<sbml>&a;</sbml>',
    "200 levels": document(decay()).replace("<ci> k </ci>", NESTED),
    "5,000 operands": document(decay()).replace("<ci> k </ci>", "<ci>k</ci>" * 6000),
    "50,000 elements": document("<a/>" * 60_000),
    "1,000 elements deep": document("<a>" * 2000),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_the_cause_and_the_line(saved, cause):
    with pytest.raises(CodegenError, match=rf"m\.xml:\d+: .*{cause}"):
        codegen.load(saved(REFUSED[cause]))


def test_a_faulty_annotation_is_not_read(saved):
    note = '<annotation>\n<a:b xmlns:a="x"/><a:b xmlns:a="x"/>\n</annotation>'
    text = document(note + decay(law="kk"))
    with pytest.raises(SpecError, match="'kk'") as with_it:
        codegen.load(saved(text))
    with pytest.raises(SpecError) as without:
        codegen.load(saved(text.replace(note, "\n\n")))
    assert str(with_it.value) == str(without.value)


def test_without_the_library_it_says_what_to_install(saved):
    code = (
        "import sys, codegen\nsys.modules['libsbml'] = None\n"
        f"try: codegen.load({str(saved(document(decay())))!r})\n"
        "except codegen.CodegenError as error: print(error)"
    )
    assert "pip install" in output_of(code)
