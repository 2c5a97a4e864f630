"""The maximally informative next experiment: argmax Var f(x) / σ²(x) (Dinh, Rundell and Buzzard, section 3)."""

from nextpoint.design.acquisition.rule import Acquisition

ACQUISITION = Acquisition()
