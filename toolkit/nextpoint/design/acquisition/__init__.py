"""Strategies, one to a file, behind the Acquisition seam. Each file defines `ACQUISITION`, and is named below."""

from importlib import import_module

from nextpoint.design.acquisition.rule import Acquisition

_FILES = ("relaxed", "mine", "targeted", "discriminate", "volume", "independence", "random", "space_filling")
BUILT_IN: dict[str, Acquisition] = {
    name.replace("_", "-"): import_module(f"{__name__}.{name}").ACQUISITION for name in _FILES
}
