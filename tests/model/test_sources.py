import socket
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import nextpoint
from support import ABC, ROOT, abc_b, curve, errors_of

SBML = ABC.read_text()
EXPECTED = abc_b(1, 0.5, [1, 2])


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_levels_1_and_2():
    python(
        "import libsbml\n"
        "for level, version in ((1, 2), (2, 1), (2, 4)):\n"
        f"    document = libsbml.readSBMLFromFile({str(ABC)!r})\n"
        "    assert document.setLevelAndVersion(level, version, False)\n"
        "    libsbml.writeSBMLToFile(document, f'L{level}V{version}.xml')"
    )
    assert [curve(name, "B", [1, 2]) for name in ("L1V2.xml", "L2V1.xml", "L2V4.xml")] == [pytest.approx(EXPECTED)] * 3


def test_antimony_file_and_sbml_text():
    assert curve(ABC.with_suffix(".ant"), "B", [1, 2]) == pytest.approx(EXPECTED)
    assert curve(SBML, "B", [1, 2]) == pytest.approx(EXPECTED)


def test_combine_archive():
    with zipfile.ZipFile("model.omex", "w") as archive:
        entry = '<content location="./m/abc.xml" format="http://identifiers.org/combine.specifications/sbml"/>'
        archive.writestr("manifest.xml", f"<omexManifest>{entry}</omexManifest>")
        archive.writestr("m/abc.xml", SBML)
    assert curve("model.omex", "B", [1, 2]) == pytest.approx(EXPECTED)


def comp_model(source):
    return f"""<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"
      xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true">
      <model id="top"><comp:listOfSubmodels>
        <comp:submodel comp:id="sub" comp:modelRef="outer"/>
      </comp:listOfSubmodels></model>
      <comp:listOfExternalModelDefinitions>
        <comp:externalModelDefinition comp:id="outer" comp:source="{source}" comp:modelRef="abc"/>
      </comp:listOfExternalModelDefinitions></sbml>"""


def test_hierarchical_model_in_two_files():
    Path("parts").mkdir()
    Path("parts/inner.xml").write_text(SBML)
    Path("parts/top.xml").write_text(comp_model("inner.xml"))
    assert curve("parts/top.xml", "sub__B", [1, 2]) == pytest.approx(EXPECTED)


def test_a_model_cannot_reach_the_network_or_expand_entities():
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/m.xml"
        entity = SBML.replace("<sbml", f'<!DOCTYPE sbml [<!ENTITY e SYSTEM "{address}">]><sbml', 1)
        assert "network" in errors_of(curve, comp_model(address), "B", [1])
        assert "network" in errors_of(curve, address, "B", [1])
        assert "DOCTYPE" in errors_of(curve, entity, "B", [1])
        server.settimeout(0.05)
        with pytest.raises(TimeoutError):
            server.accept()


@pytest.mark.parametrize(
    "first",
    [
        "import tellurium as te; import nextpoint",
        "import nextpoint; nextpoint.check('x\\' = 1; x = 0'); import tellurium as te",
    ],
    ids=["before", "after"],
)
@pytest.mark.slow
def test_tellurium_objects_with_their_current_values(first):
    printed = python(
        f"{first}\n"
        "r = te.loada('J: A -> ; k*A*2^1; A = 1; k = 1; at (time > 9): A = 0'); r.k = 0.25; r.A = 3\n"
        "study = nextpoint.Study(r, times=[1], observables={'A': {'formula': 'A', 'noise_sd': 1}})\n"
        "print(nextpoint.simulate(study).trajectories.value[0]); r.simulate(0, 5)\n"
        "print(nextpoint.simulate(study).trajectories.value[0])"
    )
    assert list(map(float, printed.split())) == pytest.approx([3 * np.exp(-0.5), np.exp(-0.5)])


QUAL = """<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1" qual:required="true"
  xmlns:qual="http://www.sbml.org/sbml/level3/version1/qual/version1"><model><qual:listOfQualitativeSpecies>
  <qual:qualitativeSpecies qual:id="x" qual:compartment="c" qual:constant="false"/>
  </qual:listOfQualitativeSpecies></model></sbml>"""
FAST = (
    SBML.replace("version2/core", "version1/core")
    .replace('version="2"', 'version="1"')
    .replace(" reversible=", ' fast="true" reversible=')
)
UNSUPPORTED = {
    "delay": "x' = -delay(x, 1); x = 1",
    "algebraic": "x' = -y; x = 1; var y = 1; 0 = y^2 - x",
    "kinetic law": "J: x -> y; ; x = 1; y = 0",
    "unset": "x' = -k*x; x = 1",
    "random": "x' = -k*x; x = 1; k = normal(1, 0.1)",
    "qual": QUAL,
    "fast": FAST,
    "Invalid SBML": SBML.replace('species="A"', 'species="Z"'),
    "XML is broken": SBML[:900],
}


@pytest.mark.parametrize(("feature", "model"), UNSUPPORTED.items(), ids=UNSUPPORTED)
def test_what_cannot_be_simulated_is_named(feature, model):
    assert feature in errors_of(curve, model, "time", [1])
    assert any(feature in problem.message and problem.severity == "error" for problem in nextpoint.check(model))


@pytest.mark.parametrize("name", ["abc", "tcell"])
def test_example_models_are_clean_and_match_their_source(name):
    path = ROOT / "models" / name / f"{name}.xml"
    assert nextpoint.check(path) == []
    formula = "B" if name == "abc" else "ppERK"
    assert curve(path, formula, [50]) == pytest.approx(curve(path.with_suffix(".ant"), formula, [50]))
