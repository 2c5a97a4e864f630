"""The EDE as a matplotlib figure, for notebooks."""

import math
from typing import Any

from nextpoint.errors import refuse
from nextpoint.reporting.content import Report


def dynamics_figure(report: Report) -> Any:
    try:
        from matplotlib import pyplot
    except ImportError:
        raise refuse('Plots need the plot extra. Install it with: pip install ".[plot]"') from None
    across = min(len(report.curves), 3) or 1
    down = math.ceil(len(report.curves) / across) or 1
    figure, panels = pyplot.subplots(
        down, across, figsize=(4.5 * across, 3.2 * down), squeeze=False, layout="constrained"
    )
    for panel, curve in zip(panels.flat, report.curves, strict=False):
        times, means, lowers, uppers = zip(*curve.ede, strict=True)
        panel.fill_between(times, lowers, uppers, color="#C6DBEF", label=f"{report.band:.0%} band")
        panel.plot(times, means, color="#1F4E79", label="expected")
        marks = (curve.data, "ko", "measured"), (curve.limits, "kx", "a limit"), (curve.planned, "C1D", "measure next")
        for points, style, label in marks:
            if points:
                panel.plot(*zip(*points, strict=True), style, markersize=5, label=label)
        time_label = f"Time ({report.time_unit})" if report.time_unit else "Time"
        title = f"{curve.observable}, {curve.condition}".replace("$", r"\$")
        panel.set(title=title, xlabel=time_label, ylabel=curve.unit.replace("$", r"\$"))
        panel.legend(frameon=False, fontsize="small")
    for panel in panels.flat[len(report.curves) :]:
        panel.set_visible(False)
    return figure
