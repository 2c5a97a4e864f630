"""What the chains' neural network is worth: python benchmarks/network.py [NAME ...]

Each published problem is fitted with it and without it. Each is saved as it ends, and is not run again.
"""

import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

from common import OUTPUT, blinded, forward_of, imported, save
from nextpoint.analysis.fit.fitting import fit_model
from nextpoint.design.space import design_space


def fitted(book: Path) -> dict[str, object]:
    forward, start = forward_of(book), time.perf_counter()
    fit = fit_model(forward, design_space(forward.study).points).fit
    return {"seconds": round(time.perf_counter() - start), "sets": fit.simulations, "converged": not fit.doubt}


if __name__ == "__main__":
    for name in sys.argv[1:] or ("Crauste", "Sneyd", "Fiedler"):
        if not (OUTPUT / f"network_{name}.json").exists():
            with tempfile.TemporaryDirectory() as folder:
                figures = {"with": fitted(book := blinded(imported(name, Path(folder))))}
                with patch("nextpoint.inference.samplers.move_choice._MOST_EMULATED_READINGS", 0):
                    save(f"network_{name}", figures | {"without": fitted(book)})
