"""Planning and rehearsing from start to end."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import scipy.special  # noqa: F401  (loads its own BLAS, which the thread limit must cover)
from threadpoolctl import threadpool_limits

from nextpoint.commands.document import Document
from nextpoint.commands.engine import Engine, Resources
from nextpoint.commands.planning import make_report
from nextpoint.commands.plugin_host import Plugins
from nextpoint.commands.rehearsing import Outset, Rehearsal
from nextpoint.commands.sites import Sites
from nextpoint.commands.writing import Destination
from nextpoint.design.campaign import Campaign, by_round
from nextpoint.design.strategies import BUILT_IN
from nextpoint.errors import NextpointError, refuse
from nextpoint.progress import Progress
from nextpoint.report.cautions import not_converged
from nextpoint.report.results import Record, Report
from nextpoint.report.sentences import rehearsal_summary
from nextpoint.simulation.cache import Cache
from nextpoint.simulation.cluster import Cluster
from nextpoint.simulation.pool import local_pool
from nextpoint.tables.schema import strategy_named

_MOST_WORKERS = 1024


@contextmanager
def resources_for(workers: int | None, dask: str | None, cache: bool, progress: Progress) -> Iterator[Resources]:
    """One BLAS thread keeps sums in a fixed order, and the cores free for the solver."""
    if workers is not None and not 1 <= workers <= _MOST_WORKERS:
        raise refuse(f"The number of workers must be from 1 to {_MOST_WORKERS:,}.")
    store = Cache.usual() if cache else Cache()
    with threadpool_limits(1):
        if dask:
            with closing(Cluster(dask)) as cluster:
                yield Resources(cluster, store, progress)
        else:
            yield Resources(local_pool(workers), store, progress)


def check_strategy(document: Document, plugins: Plugins) -> None:
    settings = document.study.settings
    if settings.strategy not in plugins.broken:
        with document.problems.catching():
            plugins.strategy(settings.strategy, [], settings.place("strategy"))


def plan_document(document: Document, resources: Resources, output: Path | None, *, write: bool) -> Report:
    plugins = Plugins()
    check_strategy(document, plugins)
    study, sites = document.checked().study, Sites(document.study)
    destination = Destination(document, output) if write else None
    warnings = document.warnings() + [
        f"The plugin '{name}' {why}, and is ignored." for name, why in plugins.broken.items()
    ]
    resources.progress.warn(warnings)
    report = make_report(
        Engine(study, document.model, resources),
        sites,
        plugins.strategy(study.settings.strategy, sites.points),
        lambda candidates: plugins.priced(candidates, sites.points, document.path, warnings),
        warnings,
    )
    if destination:
        resources.progress.stage("Writing the workbook")
        report.workbook, warning = destination.write_report(report)
        report.warnings += [warning] if warning else []
    return report


def plan_in_place(document: Document, resources: Resources) -> Report:
    report = plan_document(document, resources, None, write=True)
    if report.workbook != document.path:
        raise NextpointError(report.warnings[-1])
    return report


def rehearse_document(
    document: Document,
    resources: Resources,
    names: Sequence[str],
    truths: int,
    rounds: int,
    output: Path | None,
    *,
    write: bool,
) -> Record:
    if not (1 <= truths <= 10_000 and 1 <= rounds <= 1000):
        raise refuse("A rehearsal takes 1 to 10,000 truths and 1 to 1,000 rounds.")
    study, plugins = document.checked().study, Plugins()
    names = list(dict.fromkeys(map(strategy_named, names or [study.settings.strategy, "space-filling"])))
    for name in set(names) - set(BUILT_IN):
        plugins.strategy(name, [])
    destination = Destination(document, output) if write else None
    resources.progress.warn(document.warnings())
    outset = Outset(engine := Engine(study, document.model, resources))
    campaigns: dict[str, list[Campaign]] = {name: [] for name in names}
    for number, truth in enumerate(outset.truths(truths)):
        resources.progress.stage(f"Rehearsing truth {number + 1} of {truths}")
        for name, runs in campaigns.items():
            strategy = plugins.strategy(name, outset.sites.points)
            runs.append(
                Rehearsal(outset, truth, number).run(
                    strategy, [study.settings.batch_size] * rounds, targeted=name == "targeted"
                )
            )
    warnings = [*not_converged(outset.ensemble, engine.options.effort), *document.warnings()]
    if doubts := sum(run.doubts for runs in campaigns.values() for run in runs):
        warnings.append(
            f"In {doubts} rounds the sampler ran out of Effort, so the errors shown are too large. Raise Effort."
        )
    counts = {name: Counter(point[:3] for run in runs for point in run.points) for name, runs in campaigns.items()}
    result: Record = {
        "strategies": names,
        "truths": truths,
        "error_unit": (outset.sites.aims()[0].unit or "the observable's unit")
        if outset.in_own_units
        else "share of each observable's range",
        "rounds": [{"strategy": name, **row} for name, runs in campaigns.items() for row in by_round(runs)],
        "points": [
            {"strategy": name, "observable": observable, "condition": condition, "time": time, "count": count / truths}
            for name, own in counts.items()
            for (observable, condition, time), count in sorted(own.items())
        ],
        "warnings": warnings,
        "workbook": None,
    }
    result["summary"] = rehearsal_summary(
        result, [item.goal for item in outset.sites.aims()] if outset.in_own_units else []
    )
    if destination:
        result["workbook"], warning = destination.write_rehearsal(result)
        warnings += [warning] if warning else []
    return result
