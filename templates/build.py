"""Writes the blank workbook and the example workbooks: python templates/build.py"""

from pathlib import Path

import examples

import nextpoint
from nextpoint.hooks import Reading
from nextpoint.tables.draft import Draft
from nextpoint.workbook.sheets.template import draw_template

HERE = Path(__file__).parent
DEMO_SEED = 3
NOTES = {
    "abc": "A becomes B, and B becomes C. Both rates are uncertain, and B can be measured.",
    "tcell": "T-cell receptor signalling (Lipniacki et al. 2008; network of Lin, Feng and Hlavacek 2019), with 19 "
    "uncertain rate constants. The measurements are simulated, by the virtual instrument with seed 3.",
    "tcell-panel": "T-cell receptor signalling (Lipniacki et al. 2008; network of Lin, Feng and Hlavacek 2019), with "
    "three observables at two doses of agonist.",
    "rivals": "Two made-up mechanisms of adaptation: negative feedback, and an incoherent feedforward loop. The plan "
    "chooses the dose and the time that best tell them apart.",
    "gene-network": "A made-up network of six genes, with 29 unknowns. Under one budget, the plan chooses among "
    "deletions, knock-downs, time courses of a protein, and arrays of all transcripts.",
    "subjects": "A drug in six subjects who differ in weight, absorption and clearance. The subjects and their "
    "readings are simulated. The plan chooses three sampling times for each of four new subjects.",
}


def write(name: str, draft: Draft) -> Path:
    draft.notes = [NOTES[name]] if name in NOTES else []
    (HERE / f"{name}.xlsx").write_bytes(draw_template(draft))
    return HERE / f"{name}.xlsx"


def with_simulated_data(draft: Draft, workbook: Path, times: list[float]) -> Draft:
    """From the virtual instrument, so that a run with it and the same seed carries on from these."""
    where = {"observable": "pZAP_fraction", "condition": "default", "replicate": 1}
    readings = [Reading(id=str(number), sample=str(number), time=time, **where) for number, time in enumerate(times)]
    draft.rows["Measurements"] = [
        {"Observable": item.observable, "Time": item.time, "Value": round(value, 3), "Note": "Simulated, not measured"}
        for item, value in zip(readings, nextpoint.virtual_readings(workbook, readings, seed=DEMO_SEED), strict=True)
    ]
    return draft


if __name__ == "__main__":
    write("blank", Draft())
    write("abc", examples.abc())
    write("rivals", examples.rivals())
    write("gene-network", examples.gene_network())
    write("subjects", examples.subjects())
    write("tcell-panel", examples.tcell_panel())
    write("tcell", with_simulated_data(examples.tcell(), write("tcell", examples.tcell()), [41, 101, 201, 201]))
