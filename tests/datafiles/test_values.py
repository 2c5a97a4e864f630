import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from nextpoint.datafiles.cells import values
from nextpoint.datafiles.cells.sheet import Cell
from nextpoint.datafiles.cells.times import Clock
from nextpoint.errors import Unreadable

finite = st.floats(allow_nan=False, allow_infinity=False)


@given(finite, st.sampled_from(["", " ", "\u00a0"]), st.booleans(), st.sampled_from(["", "<", ">"]))
def test_a_typed_number_is_read_exactly_or_called_ambiguous(number, space, comma, side):
    text = repr(number).replace("-", "−").replace(".", "," if comma else ".")
    try:
        assert values.reading(Cell(f"{space}{side}{text}{space}")) == (number, side or None)
    except values.Ambiguous:
        assert comma and len(text.partition(",")[2]) == 3


@given(st.text(max_size=12) | st.text("0123456789.,e-+% :;<>tominsh", max_size=16))
def test_any_cell_gives_finite_numbers_or_a_cure(text):
    for read in (lambda cell: [values.reading(cell)[0]], lambda cell: Clock("s").times(cell).points):
        try:
            assert not any(map(math.isnan, read(Cell(text))))
        except Unreadable as refusal:
            assert str(refusal).endswith((".", "?"))


@given(
    st.integers(0, 500), st.integers(1, 60), st.integers(1, 50), st.sampled_from([("s", 1), ("min", 60), ("h", 3600)])
)
def test_ranges_and_lists_of_times_agree_with_counting(start, step, count, unit):
    expected = tuple(float((start + step * index) * unit[1]) for index in range(count + 1))
    ranged = f"{start} to {start + step * count} step {step} {unit[0]}"
    listed = "; ".join(f"{start + step * index} {unit[0]}" for index in reversed(range(count + 1)))
    assert Clock("s").times(Cell(ranged)).points == Clock("s").times(Cell(listed)).points == expected


def test_decimal_steps_reach_their_end():
    assert Clock(None).times(Cell("0 to 0.3 step 0.1")).points == (0, 0.1, 0.2, 0.3)


@pytest.mark.parametrize("text", ["0 to 1e9 step 1", "5 to 1", "0 to 5 step 0", "0-60", "1,5"])
def test_bad_time_lists_are_refused(text):
    with pytest.raises(Unreadable):
        Clock("s").times(Cell(text))


@pytest.mark.parametrize(
    "text", ["10; 20; 30; 1 h", "30; 90; 2 h", "0,5,1,5,2,5", "1,5,3,4,5", "10 min; 20; 1 h", "5; 10; 30 s; 20"]
)
def test_a_list_of_times_that_could_mean_two_things_is_refused(text):
    with pytest.raises(Unreadable, match=r"Give each time its unit|Put a semicolon"):
        Clock("min").times(Cell(text))


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        ("5; 10; 20 min", (5, 10, 20)),
        ("0; 1; 2; 4 h", (0, 60, 120, 240)),
        ("10 min; 20 min; 30 min; 1 h", (10, 20, 30, 60)),
        ("0,5; 1,5; 2,5", (0.5, 1.5, 2.5)),
        ("0,5,15,30", (0, 5, 15, 30)),
        ("0 to 2 step 0.5 h", (0, 30, 60, 90, 120)),
    ],
)
def test_a_list_of_times_with_one_meaning_is_read(text, minutes):
    assert Clock("min").times(Cell(text)).points == minutes


@pytest.mark.parametrize("text", ["0.1 µM", "5 nM", "0,2 mg/L", "± 3 RFU"])
def test_a_noise_sd_with_a_unit_is_told_to_lose_it(text):
    with pytest.raises(Unreadable, match="Type the number alone"):
        values.noise(Cell(text))
