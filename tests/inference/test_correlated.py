"""The likelihood with model error, and the curves that follow from it, against dense linear algebra."""

import numpy as np
import pytest
from scipy import stats

import nextpoint
from nextpoint.analysis.fit.data import Data
from nextpoint.inference.departures import Departures
from nextpoint.model.program import build_program
from nextpoint.study import model_error as names
from nextpoint.study.model_error import with_model_error

SIZES = {
    names.CURVE_SHARE: 0.2,
    names.CURVE_LENGTH: 1.5,
    names.WELL_SHARE: 0.1,
    names.WELL_FLOOR: 0.8,
    names.WELL_LENGTH: 4.0,
}
NOISE, OF_TYPICAL = 0.05, 0.3


def rows_of(condition, times, well=None, **more):
    return [{"Condition": condition, "Time": time, "Well": well, **more} for time in times]


LAYOUTS = {
    "one curve": rows_of("a", [0, 0.3, 1, 1.1, 4]),
    "unlabelled replicates": rows_of("a", [1, 1, 1, 2, 3, 3]) + rows_of("b", [2]),
    "a plate": [row for well in range(1, 7) for row in rows_of("ab"[well % 2], [0.5, 1, 2, 5], f"A{well}")],
    "more wells than times": [row for well in range(1, 9) for row in rows_of("a", [1, 2], f"A{well}")],
    "wells read at their own times": [
        *rows_of("a", [0, 1, 2, 3], "A1"), *rows_of("a", [0, 1, 2, 3], "A2"), *rows_of("a", [0, 2, 3], "A3"),
        *rows_of("a", [0.5, 0.5, 4], "A4"), *rows_of("a", [1], "A5"), *rows_of("a", [1, 1]),
        *rows_of("b", [1, 2], "A1"),
    ],
    "one well on two plates": rows_of("a", [1, 2], "A1", Run="x") + rows_of("a", [1, 2], "a01", Run="y"),
    "subjects": [
        *rows_of("a", [1, 2], Subject="Donor 1"), *rows_of("a", [3], Subject="donor  1"),
        *rows_of("a", [1, 4], Subject="2"),
    ],
    "own SDs": rows_of("a", [1, 2], "A1", SD=0.2) + rows_of("a", [1, 2], "A2") + rows_of("a", [1, 3], SD=0.01),
}  # fmt: skip


def line(rows):
    return np.array([(1 + 0.3 * row["Time"]) * (2 if row["Condition"] == "b" else 1) for row in rows])


def posed(rows, **observable):
    """Returns the data, one member's values, and its predictions, which are the `line`."""
    document = (
        nextpoint.Study(
            "x' = 0.3; x = 1; dose = 1",
            times=[1, 5],
            observables={"y": {"Formula": "x * dose", "Noise SD": NOISE} | observable},
            conditions={"a": {"dose": 1}, "b": {"dose": 2}},
            measurements=rows,
            settings={"Model error": "fitted"},
        )
        ._open()
        .checked()
    )
    study = with_model_error(document.study)
    data = Data(study, build_program(study, document.model), study.measurements)
    predictions = line([{"Time": probe.time, "Condition": probe.condition} for probe in data.probes])
    return data, np.array([[SIZES[item.name] for item in study.varied]]), predictions[None]


def with_values(rows, scales=1.0):
    values = scales * line(rows) * np.exp(np.random.default_rng(0).normal(0, 0.2, len(rows)))
    return [row | {"Value": value} for row, value in zip(rows, values, strict=True)], values


def source(row):
    if row.get("Subject"):
        return row["Subject"].lower().replace(" ", "")
    return row.get("Well") and (row.get("Run"), row["Well"].upper().replace("0", ""))


def curve_covariance(rows, others, sizes, other_sizes):
    gaps = 3**0.5 * np.abs(np.subtract.outer(*([row["Time"] for row in own] for own in (rows, others)))) / 1.5
    same = np.equal.outer(*([row["Condition"] for row in own] for own in (rows, others)))
    return 0.2**2 * np.outer(sizes, other_sizes) * same * (1 + gaps) * np.exp(-gaps)


def covariance(rows, sizes, *, on_log_scale=False):
    sds, times = np.array([row.get("SD", NOISE) for row in rows]), [row["Time"] for row in rows]
    wells = [(row["Condition"], source(row) or number) for number, row in enumerate(rows)]
    total = curve_covariance(rows, rows, sizes, sizes) + np.diag(sds**2)
    if len(set(wells)) < len(wells):
        well_sds, same = (
            np.hypot(0.1 * (sizes if on_log_scale else line(rows)), 0.8 * sds),
            np.array([[one == two for one in wells] for two in wells]),
        )
        total += np.outer(well_sds, well_sds) * same * np.exp(-np.abs(np.subtract.outer(times, times)) / 4)
    return total


def sizes_at(rows, measured):
    """The typical signal is the root mean square over the points that were measured."""
    points = {(row["Condition"], row["Time"]): row for row in measured}.values()
    return np.sqrt(line(rows) ** 2 + OF_TYPICAL**2 * np.mean(line(points) ** 2))


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_the_likelihood_is_that_of_a_multivariate_normal(layout):
    rows, values = with_values(layout)
    data, *member = posed(rows)
    expected = stats.multivariate_normal.logpdf(values, line(rows), covariance(rows, sizes_at(rows, rows)))
    assert data.likelihood(*member)[0] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("noise_model", "unit"), [("lognormal", 1), ("log10-normal", np.log(10))])
def test_log_noise_puts_the_errors_on_the_log_scale(noise_model, unit):
    rows, values = with_values(LAYOUTS["a plate"])
    data, *member = posed(rows, noise_model=noise_model)
    matrix = covariance(rows, np.full(len(rows), 1 / unit), on_log_scale=True)
    expected = stats.multivariate_normal.logpdf(np.log(values) / unit, np.log(line(rows)) / unit, matrix)
    assert data.likelihood(*member)[0] == pytest.approx(expected - np.log(values * unit).sum(), abs=1e-8)


def test_laplace_noise_counts_as_normal_noise_of_the_same_sd():
    rows, _ = with_values(LAYOUTS["a plate"])
    (plain, *member), (laplace, *_) = posed(rows), posed(rows, noise_model="laplace")
    assert laplace.likelihood(*member) == pytest.approx(plain.likelihood(*member))


def test_a_mean_with_its_sd_counts_as_its_readings_do():
    rows, values = with_values(rows_of("a", [1, 1, 1, 2, 2, 2]) + rows_of("b", [1, 2], "A1"))
    means = [
        rows[first] | {"Value": values[first : first + 3].mean(), "SD": values[first : first + 3].std(ddof=1), "N": 3}
        for first in (0, 3)
    ]
    (single, *member), (pooled, *same) = posed(rows), posed([*means, *rows[6:]])
    assert pooled.likelihood(*same) == pytest.approx(single.likelihood(*member), abs=1e-8)


@pytest.mark.parametrize("plain", [LAYOUTS["a plate"], []], ids=["beside readings", "alone"])
def test_a_limit_counts_by_its_tail_under_all_errors(plain):
    (rows, values), limit = with_values(plain), {"Condition": "a", "Time": 3, "Value": "<1.5"}
    data, *member = posed([*rows, limit])
    matrix = covariance([*rows, limit], sizes_at([*rows, limit], [*rows, limit]))
    expected = stats.multivariate_normal.logpdf(values, line(rows), matrix[:-1, :-1]) if rows else 0
    expected += stats.norm.logcdf(1.5, line([limit])[0], matrix[-1, -1] ** 0.5)
    assert data.likelihood(*member)[0] == pytest.approx(expected, abs=1e-8)


GELS = rows_of("a", [0, 1, 2, 4], Run="one") + rows_of("b", [1, 3], Run="one") + rows_of("a", [1, 2, 5], Run="two")
IS_SECOND = np.array([row["Run"] == "two" for row in GELS])


def test_scales_under_log_noise_are_integrated_out_exactly():
    rows, values = with_values(GELS, np.where(IS_SECOND, 300, 7))
    data, *member = posed(rows, noise_model="lognormal", calibration="scale")
    runs, wide = np.column_stack([IS_SECOND, ~IS_SECOND]) * 1.0, 1e3
    matrix = covariance(rows, np.ones(len(rows))) + wide**2 * runs @ runs.T
    expected = stats.multivariate_normal.logpdf(np.log(values), np.log(line(rows)), matrix) - np.log(values).sum()
    assert data.likelihood(*member)[0] == pytest.approx(expected - 2 * stats.norm.logpdf(0, 0, wide), abs=1e-3)


def test_scales_under_normal_noise_are_integrated_out_closely():
    rows, values = with_values(GELS, np.where(IS_SECOND, 300, 7))
    data, *member = posed(rows, calibration="scale")
    logs = np.stack(np.meshgrid(*(np.log(own) + np.linspace(-2, 2, 401) for own in (7, 300))), axis=-1).reshape(-1, 2)
    scales = np.exp(logs[:, IS_SECOND * 1])
    densities = stats.multivariate_normal.pdf(values / scales, line(rows), covariance(rows, sizes_at(rows, rows)))
    assert data.likelihood(*member)[0] == pytest.approx(np.log((densities / scales.prod(1)).sum() * 0.01**2), abs=0.5)


def test_very_many_subjects_with_their_own_times_still_count_as_that_many():
    """Past the filter's states they are pooled, which must keep the precision of a shift of the whole curve."""
    rng = np.random.default_rng(0)
    rows = [row for name in range(40) for row in rows_of("a", rng.uniform(0, 5, 5).round(3), Subject=f"s{name + 1}")]
    sizes, shift = sizes_at(rows, rows), 0.05 * line(rows)
    found = []
    for readings in (line(rows), line(rows) + shift):
        data, *member = posed([row | {"Value": value} for row, value in zip(rows, readings, strict=True)])
        member[0][0, 0] = 1e-6
        found.append(data.likelihood(*member)[0])
    matrix = covariance(rows, sizes) - curve_covariance(rows, rows, sizes, sizes)
    assert found[0] - found[1] == pytest.approx(shift @ np.linalg.solve(matrix, shift) / 2, rel=0.25)


@pytest.mark.parametrize("layout", ["one curve", "wells read at their own times"])
def test_drawn_curves_have_the_mean_and_covariance_of_the_gaussian_process(layout):
    (rows, values), members = with_values(LAYOUTS[layout]), np.arange(20_000)
    data, sizes, predictions = posed(rows)
    drawn = Departures(data.error_sizes, data.curve_blocks, sizes.repeat(20_000, 0), predictions.repeat(20_000, 0), 0)
    wanted = rows_of("a", [0.2, 1, 2.5, 7])
    at_wanted, at_data = sizes_at(wanted, rows), sizes_at(rows, rows)
    # Each time is asked for by itself, as a search for the best time does.
    standard = np.vstack([drawn.standard(("y", "a"), np.array([row["Time"]]), members) for row in wanted])
    found = 0.2 * at_wanted * standard.T
    cross = curve_covariance(wanted, rows, at_wanted, at_data)
    gain = cross @ np.linalg.inv(covariance(rows, at_data))
    expected = curve_covariance(wanted, wanted, at_wanted, at_wanted) - gain @ cross.T
    sds = np.sqrt(np.diag(expected))
    assert found.mean(axis=0) / sds == pytest.approx(gain @ (values - line(rows)) / sds, abs=0.03)
    assert np.cov(found.T) / np.outer(sds, sds) == pytest.approx(expected / np.outer(sds, sds), abs=0.05)
