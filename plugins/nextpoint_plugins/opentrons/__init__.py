"""A Python protocol for an Opentrons Flex, which doses and samples each well against the clock."""

from collections.abc import Mapping
from importlib import resources
from pprint import pformat

from nextpoint.hooks import Batch, Refusal, Schedule, hookimpl
from nextpoint_plugins._common import amount, plate_size, wells, with_defaults
from nextpoint_plugins.opentrons.dosing import LEAST_VOLUME, Tubes, stocks_for, transfers_for
from nextpoint_plugins.opentrons.timing import timetable

# The labware, and the µL that a well starts with and can hold.
_PLATES = {
    6: ("corning_6_wellplate_16.8ml_flat", 2000, 16_000),
    12: ("corning_12_wellplate_6.9ml_flat", 1000, 6500),
    24: ("corning_24_wellplate_3.4ml_flat", 500, 3200),
    48: ("corning_48_wellplate_1.6ml_flat", 300, 1500),
    96: ("corning_96_wellplate_360ul_flat", 200, 340),
    384: ("corning_384_wellplate_112ul_flat", 70, 110),
}
_TIP_SLOTS = ("A1", "A2", "B1", "B2", "B3", "C3")


@hookimpl
def nextpoint_schedule(batch: Batch, options: Mapping[str, str]) -> Schedule:
    chosen = with_defaults(options, stocks="", volume="", sample="20", transfer_seconds="15", hours="24", plate="")
    size, places = plate_size(batch, chosen["plate"]), wells(batch, chosen["plate"])
    if size not in _PLATES or len({plate for plate, _ in places.values()}) > 1:
        raise Refusal("The deck takes one plate of up to 384 wells. Set Plate under Settings, and plan again.")
    labware, usual, capacity = _PLATES[size]
    volume, sample = amount(chosen, "volume") if chosen["volume"] else usual, amount(chosen, "sample")
    if not 0 < volume < capacity or sample > volume or 0 < sample < LEAST_VOLUME:
        raise Refusal(
            f"The option volume must be below {capacity} µL, and sample 0 or from {LEAST_VOLUME:g} µL up to that."
        )
    tubes = Tubes(stocks_for(batch, chosen["stocks"]))
    by_well = {
        well: transfers_for(batch, name, well, volume, capacity, sample, tubes) for name, (_, well) in places.items()
    }
    seconds = amount(chosen, "transfer_seconds")
    steps = timetable(by_well, seconds, amount(chosen, "hours"))
    tips = sum(step.microlitres > 0 for _, step in steps) + len(batch.blanks) * bool(sample)
    if (racks := -(-tips // 96)) > len(_TIP_SLOTS):
        raise Refusal(
            f"The round needs {racks} racks of tips, and the deck has room for {len(_TIP_SLOTS)}. Plan a smaller "
            "batch, or leave the sampling out with --option sample=0."
        )
    data = {
        "PLATE": labware,
        "VOLUME": volume,
        "FILLED": sorted([*by_well, *batch.blanks]),
        "BLANKS": list(batch.blanks) if sample else [],
        "SAMPLE": sample,
        "TIP_SLOTS": _TIP_SLOTS[: max(racks, 1)],
        "SECONDS_PER_TRANSFER": seconds,
        "STOCKS": tubes.stocks(),
        "DILUTIONS": tubes.dilutions(),
        "STEPS": [(round(due, 3), step.tube, step.well, step.microlitres, step.text) for due, step in steps],
    }
    # Names reach the file only as literals, so that none can become code.
    literals = "\n".join(f"{name} = {pformat(value, width=200)}" for name, value in data.items())
    template = resources.files(__package__).joinpath("protocol.py.txt").read_text(encoding="utf-8")
    return Schedule(content=template.replace("# (data)", literals).encode(), suffix=".py")
