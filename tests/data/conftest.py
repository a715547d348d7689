from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from hubdsl.data import DataFiles, ReadOptions
from hubdsl.errors import Fault
from hubdsl.quantities.horizon import Horizon


@pytest.fixture
def horizon_of():
    def build(steps, start=None, zone=None, minutes=60):
        timezone = ZoneInfo(zone) if zone else None
        first = datetime.fromisoformat(start).replace(tzinfo=timezone) if start else None
        return Horizon(steps, minutes * 60, first, timezone)

    return build


@pytest.fixture
def saved(tmp_path):
    def save(content):
        if not isinstance(content, str | bytes):
            return content
        path = tmp_path / "f.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved, horizon_of):
    """Reads a column of a text, of bytes or of a path."""

    def series(content, column=None, steps=3, start=None, zone=None, minutes=60, **options):
        horizon = horizon_of(steps, start, zone, minutes)
        return DataFiles().series(saved(content), column, horizon, ReadOptions(**options))

    return series


@pytest.fixture
def values(read):
    return lambda *args, **kwargs: read(*args, **kwargs).mean.round(9).tolist()


@pytest.fixture
def refusal(read):
    """The message and the hint with which a file is refused."""

    def refused(*args, **kwargs):
        with pytest.raises(Fault) as caught:
            read(*args, **kwargs)
        return f"{caught.value.message}\n{caught.value.hint}"

    return refused
