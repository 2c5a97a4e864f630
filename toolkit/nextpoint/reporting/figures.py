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
        if curve.individual:
            panel.fill_between(*zip(*curve.individual, strict=True), color="#DDF0E6", label="a new individual")
        panel.fill_between(times, lowers, uppers, color="#C6DBEF", label=f"{report.band:.0%} band")
        panel.plot(times, means, color="#1F4E79", label="expected")
        if curve.model:
            panel.plot(*zip(*curve.model, strict=True), "--", color="#1B9E77", label="the model alone")
        for side, stretch in curve.misfits:
            name, style = f"data {side} the model", "C3" if side == "above" else "C4"
            label = "" if name in panel.get_legend_handles_labels()[1] else name
            style += "-" if len(stretch) > 1 else "s"
            panel.plot(*zip(*stretch, strict=True), style, linewidth=6, alpha=0.35, label=label)
        if curve.outliers:
            panel.plot(
                *zip(*curve.outliers, strict=True),
                "C3o",
                fillstyle="none",
                markersize=12,
                label="contradicts the others",
            )
        marks = (curve.data, "ko", "measured"), (curve.limits, "kx", "a limit"), (curve.planned, "C1D", "measure next")
        for points, style, label in marks:
            if points:
                panel.plot(*zip(*points, strict=True), style, markersize=5, label=label)
        time_label = f"Time ({report.time_unit})" if report.time_unit else "Time"
        title = f"{curve.observable}, {curve.condition}".replace("$", r"\$")
        panel.set(
            title=title,
            xlabel=curve.dose or time_label,
            xscale="log" if curve.dose else "linear",
            ylabel=curve.unit.replace("$", r"\$"),
        )
        panel.legend(frameon=False, fontsize="small")
    for panel in panels.flat[len(report.curves) :]:
        panel.set_visible(False)
    return figure
