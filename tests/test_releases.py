"""A program written against a release keeps working. The files in `releases` are never edited."""

from pathlib import Path

from surface import surface


def test_nothing_that_a_release_offered_is_gone():
    offered = {
        line for path in Path(__file__).with_name("releases").iterdir() for line in path.read_text().splitlines()
    }
    assert offered and sorted(offered - surface()) == []
