"""Whether parameters are those of a curve fit, with honest intervals: python benchmarks/closest_fit.py real | plates

`real` fits each real data set with and without Model error, and bootstraps the wells of the growth curves. `plates`
fits simulated enzyme plates, in which Vmax differs by 5% between wells. After it may come their number, and the
reads of a well. Each case is saved as it ends.
"""

import json
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

import nextpoint
from common import OUTPUT, ROOT, SHARED, edited, save
from nextpoint.analysis.checks.data_checks import check_against_data
from nextpoint.analysis.checks.intervals import parameter_intervals
from nextpoint.analysis.fit.rivals import fit_rivals
from nextpoint.cautions import Concern
from nextpoint.design.space import design_space
from nextpoint.simulation.parallel.pool import local_pool
from nextpoint.simulation.resources import Resources
from nextpoint.workbook.document import open_workbook

sys.path.insert(0, str(ROOT / "tests"))
from starter_data import baranyi, gompertz, logistic, product_made

SERIES = SHARED / "real-series"
REAL = ("antibiotic", "antibiotic, every third hour", "theophylline", "warfarin", "erlotinib")
PLATES = ("right", "dead time", "fading enzyme")
_GROWTH = {"logistic": logistic, "Gompertz": gompertz, "Baranyi": baranyi}
_SUBSTRATES, _MINUTES = np.array([5, 10, 20, 40, 80, 160]).repeat(3), 30
_TRUTH = {"Vmax": 3.0, "Km": 30.0, "gain": 0.006, "background": 0.05}


def growth_table(case: str) -> pd.DataFrame:
    table = pd.read_csv(SERIES / "antibiotic.txt", sep="\t")
    return table[table.time % 3 == 0] if "third" in case else table


def tumour_study(folder: Path) -> Path:
    """Growth that turns from exponential to linear, less a kill in proportion to each mouse's daily dose."""
    tables = []
    for path in sorted(SERIES.glob("erlotinib/lxf_*.csv")):
        table = pd.read_csv(path)
        if "Dose" in table or "control" in path.name:
            doses = table.get("Dose", 0 * table.Time).groupby(table.ID).mean().fillna(0)
            tables.append(table[table.Observable == "Tumour volume"].assign(dose=lambda rows, d=doses: rows.ID.map(d)))
    rows = pd.concat(tables).dropna(subset="Value").drop_duplicates(["ID", "Time"]).rename(columns={"ID": "Subject"})
    ranges = {"V0": (0.01, 1), "early": (0.01, 2), "late": (0.005, 2), "kill": (1e-3, 10)}
    varying = {"Scale": "log", "Varies by": "Subject"}
    parameters = {name: {"Lower": low, "Upper": high} | varying for name, (low, high) in ranges.items()}
    return nextpoint.Study(
        "V' = early * late * V / (early * V + late) - kill * dose * (time > 3) * (time < 17) * V; V = V0; "
        "V0 = 0.1; early = 0.2; late = 0.05; kill = 0.1; dose = 0",
        times="0 to 30 step 2",
        parameters=parameters | {"sd": {"Lower": 0.001, "Upper": 1, "Scale": "log"}},
        observables={"volume": {"Formula": "V", "Noise SD": "sd", "Course": "all"}},
        subjects=rows.groupby("Subject").dose.first().reset_index(),
        measurements=rows[["Subject", "Time", "Value"]],
        settings={"Model error": "fitted"},
    ).save(folder / "study.xlsx")


def real_study(case: str, folder: Path) -> Path:
    if case == "erlotinib":
        return tumour_study(folder)
    starter, table = "pharmacokinetics", pd.read_csv(SERIES / "theophylline.csv")
    if case == "warfarin":
        table = pd.read_csv(SERIES / "warfarin.csv")
        table = table.assign(amt=table.groupby("id").amt.transform("max")).query("dvid == 'cp' and evid == 0")
        table = table[["id", "time", "amt", "wt", "dv"]].set_axis(
            ["ID", "Time (h)", "Dose (mg)", "WT", "Conc (mg/L)"], axis=1
        )
    elif case.startswith("antibiotic"):
        starter, table = "growth", growth_table(case)
    table.to_csv(data := folder / "data.csv", index=False)
    return Path(nextpoint.init(starter=starter, data=data, output=folder / "study.xlsx")["workbook"])


def bootstrap_widths(table: pd.DataFrame, model: str, best: pd.Series, ranges: pd.DataFrame) -> pd.Series:
    """Returns the widths of 95% intervals from least squares on 200 resamplings of the wells, by closed forms."""
    wells, rng = (
        [rows[["time", "conc", "value"]].to_numpy() for _, rows in table.groupby("variable")],
        np.random.default_rng(0),
    )
    names = [name for name in best.index if name != "noise" and not name.startswith("variation")]

    def residuals(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        given, (time, dose, measured) = dict(zip(names, values, strict=True)), rows.T
        rate = given["growth_rate"] / (1 + (dose / given["IC50"]) ** given["hill"])
        shape = [given[name] for name in ("capacity", "inoculum", "lag_work") if name in given]
        return _GROWTH[model](time, rate, *shape) + given["background"] - measured

    bounds = ranges.Lower[names], ranges.Upper[names]
    samples = (np.vstack([wells[number] for number in rng.integers(len(wells), size=len(wells))]) for _ in range(200))
    fits = [least_squares(residuals, best[names], bounds=bounds, x_scale="jac", args=(rows,)).x for rows in samples]
    return pd.Series(np.ptp(np.quantile(fits, [0.025, 0.975], axis=0), axis=0), names)


def real(case: str) -> dict[str, object]:
    figures: dict[str, object] = {}
    with tempfile.TemporaryDirectory() as folder:
        book = real_study(case, Path(folder))
        ranges = pd.read_excel(book, "Parameters", index_col="Parameter")
        for model_error in ("none", "fitted"):
            plan = nextpoint.plan(
                edited(book, {"Model error": model_error, "Batch size": 1}, {}), workers=1, cache=False
            )
            fit = pd.DataFrame(plan._report.fit)
            leader = plan.models.model[plan.models.probability.idxmax()] if len(plan.models) else None
            figures[model_error] = {
                "miss": ((fit.value - fit.best) ** 2).mean() ** 0.5,
                "model": leader,
                "converged": plan.diagnostics["converged"],
                "variation": dict(zip(plan.variation.parameter, plan.variation["median"], strict=True)),
                "results": plan.results[["name", "median", "lower", "upper", "unit"]].to_numpy().tolist(),
            }
    for model, rows in plan.posterior.groupby("model") if case.startswith("antibiotic") else ():
        rows = rows.set_index("parameter")
        ratios = (rows.upper - rows.lower) / bootstrap_widths(growth_table(case), model, rows.best, ranges)
        figures[f"width over bootstrap, {model}"] = ratios.dropna().round(2).to_dict()
    return figures


def progress_curves(case: str, times: np.ndarray, vmax: np.ndarray, km: float = _TRUTH["Km"]) -> np.ndarray:
    """Returns the product, (wells, times). The reaction starts 1.5 min early, or the enzyme halves in 40 min."""
    lifetime = 40 / np.log(2)
    times = {"dead time": times + 1.5, "fading enzyme": -lifetime * np.expm1(-times / lifetime)}.get(case, times)
    return product_made(times, _SUBSTRATES[:, None], vmax[:, None], km)


def closest_fit(case: str, times: np.ndarray) -> np.ndarray:
    """Returns the parameters that come closest to the mean curves over wells."""
    effects, weights = np.polynomial.hermite_e.hermegauss(9)
    curves = [
        progress_curves(case, times, np.full(len(_SUBSTRATES), _TRUTH["Vmax"] * np.exp(0.05 * one))) for one in effects
    ]
    true = _TRUTH["background"] + _TRUTH["gain"] * np.average(curves, axis=0, weights=weights)

    def residuals(values: np.ndarray) -> np.ndarray:
        vmax, km, gain, background = values
        return (background + gain * progress_curves("right", times, np.full(len(_SUBSTRATES), vmax), km) - true).ravel()

    return least_squares(residuals, list(_TRUTH.values()), x_scale="jac").x


def plate(case: str, reads: int, number: int) -> dict[str, object]:
    rng, times = np.random.default_rng(number), np.linspace(0, _MINUTES, reads)
    product = progress_curves(case, times, _TRUTH["Vmax"] * rng.lognormal(0, 0.05, len(_SUBSTRATES)))
    signals = _TRUTH["background"] + _TRUTH["gain"] * product + 0.002 * rng.standard_normal(product.shape)
    wells = zip(_SUBSTRATES, signals, strict=True)
    curves = [
        pd.DataFrame({"Well": f"w{well}", "Substrate (uM)": substrate, "Time (min)": times, "Absorbance": signal})
        for well, (substrate, signal) in enumerate(wells)
    ]
    with tempfile.TemporaryDirectory() as folder:
        pd.concat(curves).to_csv(data := Path(folder, "simulated.csv"), index=False)
        book = nextpoint.init(starter="enzyme", data=data, output=Path(folder, "study.xlsx"))["workbook"]
        document = open_workbook(Path(book)).checked()
    # The design of a round would take longer than the fit.
    fitted = fit_rivals(document.rivals, design_space(document.study).points, Resources(local_pool(1))).leader
    intervals = parameter_intervals(fitted.fit, fitted.forward.grid, 0.95, has_data=True)
    rows = pd.DataFrame(intervals).set_index("parameter").loc[list(_TRUTH)]
    truth = np.array(list(_TRUTH.values())) if case == "right" else closest_fit(case, times)
    by_parameter = {
        "held": (rows.lower <= truth) & (truth <= rows.upper),
        "half-width": (rows.upper - rows.lower) / 2 / truth,
        "error": (rows["median"] / truth - 1).abs(),
    }
    is_warned = any(caution.kind is Concern.MODEL_ERROR for caution in check_against_data(fitted).cautions)
    figures = {f"{what} {name}": value for what, row in by_parameter.items() for name, value in row.to_dict().items()}
    return {"case": f"{case}, {reads} reads", "converged": not fitted.fit.doubt, "warned": is_warned} | figures


def main(kind: str, count: str = "100", reads: str = "31") -> None:
    OUTPUT.mkdir(exist_ok=True)
    name = f"closest_fit_{kind}" + f"_{reads}" * (kind != "real")
    (log := OUTPUT / f"{name}.jsonl").touch()
    jobs = (
        [(case,) for case in REAL]
        if kind == "real"
        else [(case, int(reads), n) for n in range(int(count)) for case in PLATES]
    )
    if left := jobs[len(log.read_text().splitlines()) :]:
        with ProcessPoolExecutor() as processes:
            for figures in processes.map(real if kind == "real" else plate, *zip(*left, strict=True)):
                with log.open("a") as file:
                    print(json.dumps(figures), file=file)
    runs = pd.read_json(log, lines=True)
    summary = runs.set_axis(REAL) if kind == "real" else runs.groupby("case").mean()
    save(name, summary.to_dict("index"))


if __name__ == "__main__":
    main(*sys.argv[1:])
