"""Writes each model's SBML from its Antimony source: python models/build.py"""

from pathlib import Path

import antimony


def sbml_from(source: Path) -> str:
    antimony.clearPreviousLoads()
    if antimony.loadAntimonyString(source.read_text(encoding="utf-8")) < 0:
        raise ValueError(antimony.getLastError())
    return antimony.getSBMLString(antimony.getMainModuleName())


if __name__ == "__main__":
    for path in Path(__file__).parent.glob("*/*.ant"):
        path.with_suffix(".xml").write_text(sbml_from(path), encoding="utf-8")
