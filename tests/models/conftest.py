import pytest

from hessbound.models import read_model


@pytest.fixture
def model(tmp_path):
    """Reads a model from scalar AMPL text."""

    def read(text):
        path = tmp_path / "test.mod"
        path.write_text(text)
        return read_model(path)

    return read
