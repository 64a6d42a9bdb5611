import pytest

from tests.files.sheets import Reader


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)
