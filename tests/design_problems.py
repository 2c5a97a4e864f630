"""Design problems with closed forms, and the efficiency of a round by a calculation that uses nothing of nextpoint."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy import special, stats

import nextpoint

MEMBERS = 256


def logarithmic(lower, upper):
    return {"Lower": lower, "Upper": upper, "Scale": "log"}


@dataclass
class Problem:
    """`readings` takes the parameters by name and a setting's values, and returns (members, readings).

    A setting has a value for each of the `factors`, which give the Conditions' cell and the values to try. The `size`
    of a round is in experiments.
    """

    formula: str
    readings: Callable
    parameters: dict
    targets: list
    noise: tuple
    factors: dict
    size: int
    even: list
    times: object = (1,)
    model: str = "x' = 0; x = 0"
    course: str | None = None
    by_determinant: bool = False
    settings: dict = field(default_factory=dict)

    def study(self):
        constant, share = self.noise
        noise = f"sqrt({constant**2} + {share**2} * ({self.formula})^2)" if share else constant
        doses = {name: cell for name, (cell, _) in self.factors.items() if cell}
        return nextpoint.Study(
            "; ".join([self.model, *(f"{name} = 1" for name in (*doses, *self.parameters))]),
            times=self.times,
            parameters={
                name: row | {"Goal": "5%" if name in self.targets else None} for name, row in self.parameters.items()
            },
            observables={"y": {"Formula": self.formula, "Noise SD": noise, "Course": self.course}},
            conditions={"assay": doses} if doses else {},
            settings={"Batch size": self.size} | self.settings,
        )

    def in_series(self):
        factors = {
            name: (cell and cell.replace(" log", " series"), tried) for name, (cell, tried) in self.factors.items()
        }
        return replace(self, factors=factors).study()

    def settings_of(self, plan):
        rows = plan.drop_duplicates("sample")
        return [tuple((row.choices | {"time": row.time})[name] for name in self.factors) for row in rows.itertuples()]

    def _values(self, standard):
        """Each parameter is a function of an unknown whose prior has an SD of 1."""
        values = {}
        for (name, row), unknown in zip(self.parameters.items(), standard.T[:, :, None], strict=True):
            if "Prior" in row:
                median, sd = self._lognormal(row)
                values[name] = median * np.exp(sd * unknown)
            elif row.get("Scale") == "log":
                values[name] = row["Lower"] * (row["Upper"] / row["Lower"]) ** (unknown / 12**0.5)
            else:
                values[name] = row["Lower"] + (row["Upper"] - row["Lower"]) * unknown / 12**0.5
        return values

    @staticmethod
    def _lognormal(row):
        centre, sd = map(float, row["Prior"].removeprefix("lognormal(").removesuffix(")").split(";"))
        return np.exp(centre), sd

    @cached_property
    def _members(self):
        shares = stats.qmc.Sobol(len(self.parameters), seed=1).random(MEMBERS)
        return np.where(["Prior" in row for row in self.parameters.values()], special.ndtri(shares), shares * 12**0.5)

    def _slopes(self, function):
        steps = 1e-4 * np.eye(len(self.parameters))
        differences = [
            function(self._values(self._members + step)) - function(self._values(self._members - step))
            for step in steps
        ]
        return np.stack(differences, axis=2) / 2e-4

    def information(self, setting):
        def signals(values):
            return self.readings(**values, **dict(zip(self.factors, setting, strict=True)))

        def sds(values):
            return np.hypot(self.noise[0], self.noise[1] * signals(values))

        rows = np.hstack([self._slopes(signals), 2**0.5 * self._slopes(sds)])
        rows /= np.tile(sds(self._values(self._members)), 2)[..., None]
        return rows.mT @ rows

    @cached_property
    def _aims(self):
        return self._slopes(lambda values: np.log(np.hstack([values[name] for name in self.targets])))

    def loss(self, information):
        """The mean logarithm of the targets' variances, or that of the determinant for each parameter."""
        covariances = np.linalg.inv(np.eye(len(self.parameters)) + information)
        if self.by_determinant:
            return np.linalg.slogdet(covariances)[1].mean(axis=-1) / len(self.parameters)
        return np.log(((self._aims @ covariances) * self._aims).sum(axis=-1)).mean(axis=(-1, -2))

    @cached_property
    def least_loss(self):
        """By Fedorov's exchange over all settings, from the even series."""
        offered = np.array([self.information(each) for each in product(*(tried for _, tried in self.factors.values()))])
        picks, least = [self.information(setting) for setting in self.even], np.inf
        while (before := least) - (least := self.loss(sum(picks))) > 1e-3:
            for place in range(len(picks)):
                picks[place] = offered[self.loss(sum(picks) - picks[place] + offered).argmin()]
        return min(least, before)

    def efficiency(self, settings):
        assert len(settings) == self.size
        return float(np.exp(self.least_loss - self.loss(sum(map(self.information, settings)))))


def _progress(Vmax, Km, S0):
    times = np.arange(1, 31)
    return S0 - Km * special.wrightomega(np.log(S0 / Km) + (S0 - Vmax * times) / Km)


_FALLING = 400 / 2.5 ** np.arange(6)
PROBLEMS = {
    # Ryan, Drovandi, Thompson and Pettitt, Comput Stat Data Anal 70:45, 2014.
    "oral dose": Problem(
        formula="400 / V * ka / (ka - ke) * (exp(-ke * time) - exp(-ka * time))",
        readings=lambda ke, ka, V, time: 400 / V * ka / (ka - ke) * (np.exp(-ke * time) - np.exp(-ka * time)),
        parameters={
            name: {"Prior": f"lognormal({np.log(median)}; {0.05**0.5})"}
            for name, median in (("ke", 0.1), ("ka", 1), ("V", 20))
        },
        targets=["ke", "ka", "V"],
        noise=(0.1**0.5, 0.1),
        factors={"time": (None, np.arange(1, 97) / 4)},
        size=15,
        even=[(time,) for time in np.linspace(1.6, 24, 15)],
        times="0.25 to 24 step 0.25",
        by_determinant=True,
    ),
    "first IC50": Problem(
        formula="bottom + (top - bottom) / (1 + (d / IC50)^h)",
        readings=lambda IC50, h, top, bottom, d: bottom + (top - bottom) / (1 + (d / IC50) ** h),
        parameters={
            "IC50": logarithmic(0.1, 100),
            "h": logarithmic(0.7, 3),
            "top": {"Lower": 0.7, "Upper": 1.3},
            "bottom": {"Lower": 0, "Upper": 0.3},
        },
        targets=["IC50"],
        noise=(0.03, 0),
        factors={"d": ("choose 0.01 to 1000 log", np.geomspace(0.01, 1000, 61))},
        size=24,
        even=[(dose,) for dose in np.geomspace(0.01, 1000, 8)] * 3,
    ),
    "inhibition": Problem(
        formula="Vmax * S / (Km * (1 + I / Ki) + S)",
        readings=lambda Vmax, Km, Ki, S, I: Vmax * S / (Km * (1 + I / Ki) + S),  # noqa: E741
        parameters={"Vmax": logarithmic(0.5, 2), "Km": logarithmic(5, 200), "Ki": logarithmic(0.3, 30)},
        targets=["Vmax", "Km", "Ki"],
        noise=(0.01, 0),
        factors={
            "S": ("choose 2 to 400 log", np.geomspace(2, 400, 13)),
            "I": ("choose 0.01 to 200 log", [0.01, *np.geomspace(0.5, 200, 12)]),
        },
        size=24,
        even=list(product(_FALLING, (0.01, 1, 10, 100))),
    ),
    "progress curves": Problem(
        model="S := S0 - P; P' = Vmax * S / (Km + S); P = 0",
        formula="P",
        readings=_progress,
        parameters={"Vmax": logarithmic(0.3, 10), "Km": logarithmic(3, 300)},
        targets=["Vmax", "Km"],
        noise=(1, 0),
        factors={"S0": ("choose 2 to 400 log", np.geomspace(2, 400, 61))},
        size=6,
        even=[(amount,) for amount in _FALLING],
        times="1 to 30 step 1",
        course="all",
    ),
    "saturation binding": Problem(
        formula="Bmax * L / (Kd + L) + slope * L",
        readings=lambda Bmax, Kd, slope, L: Bmax * L / (Kd + L) + slope * L,
        parameters={"Bmax": logarithmic(50, 500), "Kd": logarithmic(0.3, 30), "slope": logarithmic(0.1, 2)},
        targets=["Kd"],
        noise=(2, 0.05),
        factors={"L": ("choose 0.03 to 300 log", np.geomspace(0.03, 300, 61))},
        size=12,
        even=[(dose,) for dose in np.geomspace(0.03, 300, 12)],
    ),
    "two decays": Problem(
        formula="A * exp(-fast * time) + B * exp(-slow * time)",
        readings=lambda A, fast, B, slow, time: A * np.exp(-fast * time) + B * np.exp(-slow * time),
        parameters={
            "A": logarithmic(0.5, 2),
            "fast": logarithmic(0.5, 3),
            "B": logarithmic(0.2, 1),
            "slow": logarithmic(0.02, 0.15),
        },
        targets=["fast", "slow"],
        noise=(0.01, 0),
        factors={"time": (None, np.arange(0, 201) / 5)},
        size=10,
        even=[(time,) for time in np.linspace(0, 40, 10)],
        times="0 to 40",
    ),
}
