import itertools

import pytest

from coalframe.data.reader import read


@pytest.fixture
def save(tmp_path):
    """Save text or bytes under a name that does not give the format away."""
    numbers = itertools.count()

    def save(content):
        path = tmp_path / f"{next(numbers)}.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def parse(save):
    return lambda content, **options: read(save(content), **options)
