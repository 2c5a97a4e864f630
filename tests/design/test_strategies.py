import numpy as np
import pytest
from scipy import stats

import nextpoint
from nextpoint.design.acquisition.relaxed import relaxed
from nextpoint.design.acquisition.rule import Choice
from support import TIMES, abc_study

PRIORITY = {
    "measured points first": ([10, 6], [0, 3], 1),
    "then the least often measured": ([10, 6], [2, 1], 1),
    "then the highest score": ([6, 9, 7], [1, 1, 1], 1),
    "only within the factor C": ([10, 4.9], [0, 1], 0),
}


@pytest.mark.parametrize(("scores", "counts", "expected"), PRIORITY.values(), ids=PRIORITY)
def test_resampling_priority(scores, counts, expected):
    assert relaxed(Choice([], np.array(scores), np.array(counts), np.ones(len(scores), bool), 2, None)) == expected


def times_of(**settings):
    return list(nextpoint.plan(abc_study(times="0 to 16 step 1", settings=settings)).plan.time)


def test_space_filling_is_a_van_der_corput_sequence():
    assert times_of(strategy="space-filling", batch_size=7) == [8, 4, 12, 2, 10, 6, 14]


def test_random_follows_the_seed():
    first, again, other = (times_of(strategy="random", batch_size=8, seed=seed) for seed in (1, 1, 2))
    assert first == again != other and len(set(first)) > 3


def independent(settings, observables, conditions=(), times=(1,)):
    parameters = {name: {"lower": -1, "upper": 1, "levels": 21} for name in "ab"}
    study = nextpoint.Study(
        "x' = 0*a*b; x = 0; a = 0; b = 0",
        times=times,
        parameters=parameters,
        observables=observables,
        conditions=conditions,
        settings=settings,
    )
    return nextpoint.plan(study)


def noisy(formula, **more):
    return {"formula": formula, "noise_sd": 0.1} | more


def test_a_batch_allows_for_what_earlier_picks_reveal():
    result = independent(
        {"batch size": 3, "strategy": "mine"}, {"a": noisy("3*a"), "twin": noisy("2.9*a"), "b": noisy("b")}
    )
    assert list(result.plan.observable[:2]) == ["a", "b"]
    variance = 9 * np.linspace(-1, 1, 21).var()
    assert result.plan.score[2] == pytest.approx(variance / (variance + 0.01))
    assert result.plan.alternatives[0][0]["gives_up"] == pytest.approx(1 - (2.9 / 3) ** 2)


def test_replicates_appear_where_noise_warrants_them():
    result = independent({"batch size": 3}, {"a": noisy("a", noise_sd=2), "b": noisy("b", noise_sd=9)})
    assert list(zip(result.plan.observable, result.plan.replicate, strict=True)) == [("a", 1), ("a", 2), ("a", 3)]


def test_costs_budget_and_set_up():
    conditions = {"dear": {"cost": 4}, "closed": {"available": "no"}}
    result = independent({"batch size": 9, "budget": 7.5}, {"a": noisy("2*a", cost=50), "b": noisy("b")}, conditions)
    assert list(result.plan.cost) == [5, 1, 1] and set(result.plan.condition) == {"dear"}
    assert independent({}, {"a": noisy("2*a", cost=5), "b": noisy("b")}).plan.observable[0] == "b"


def test_a_budget_that_buys_nothing_says_so():
    result = independent({"budget": 0.5}, {"a": noisy("a")})
    assert result.plan.empty and "Budget" in result.warnings[0]


def test_minimum_gap():
    def gaps(**settings):
        return np.diff(
            np.unique(nextpoint.plan(abc_study(times="0 to 3", settings={"batch size": 5} | settings)).plan.time)
        )

    assert gaps().min() < 1.2 <= gaps(minimum_gap=1.2).min() + 1e-9


def test_observables_of_one_sample_come_together():
    result = independent({}, {"a": noisy("a*time", sample="blot"), "b": noisy("b/time", sample="blot")}, times=TIMES)
    assert list(result.plan.observable) == ["a", "b"] and result.plan.time.nunique() == 1


def test_targeted_picks_what_brute_force_does_where_mine_does_not():
    a, b = (axis.ravel() for axis in np.meshgrid(*[np.linspace(-1, 1, 21)] * 2))
    signals, target = {"loud": 9 * b, "even": a, "slanted": 0.2 * a**2 + 0.1 * b}, a**2

    def remaining(signal):
        readings = np.linspace(signal.min() - 0.6, signal.max() + 0.6, 4000)
        joint = stats.norm.pdf(readings[:, None], signal, 0.1)
        return ((joint @ target**2) - (joint @ target) ** 2 / (joint.sum(axis=1) + 1e-300)).sum() / joint.sum()

    best = min(signals, key=lambda name: remaining(signals[name]))
    observables = {
        "loud": noisy("9*b"),
        "even": noisy("a"),
        "slanted": noisy("0.2*a^2 + 0.1*b"),
        "aim": {"formula": "a^2", "role": "target"},
    }
    picked = independent({"strategy": "targeted"}, observables).plan
    assert picked.observable[0] == best != independent({"strategy": "mine"}, observables).plan.observable[0]
    assert picked.score[0] == pytest.approx(1 - remaining(signals[best]) / target.var(), abs=0.02)


@pytest.mark.parametrize(
    ("formula", "goal", "words"), [("a", 5, "is met"), ("a^3", 0.1, "not met yet"), ("b", 0.1, "cannot reach it")]
)
def test_goals(formula, goal, words):
    assert words in str(independent({}, {"a": noisy("a"), "aim": {"formula": formula, "role": "target", "goal": goal}}))
