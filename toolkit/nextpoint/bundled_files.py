"""Where the models, templates and starters are that come with nextpoint."""

from pathlib import Path


def bundled(folder: str) -> Path:
    """Returns that folder of a wheel, or else of the checkout."""
    package = Path(__file__).parent
    return (package / "bundled" if (package / "bundled").is_dir() else package.parents[1]) / folder
