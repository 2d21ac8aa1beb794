import pytest

from tests.owners import HOSTED, Machines, owned_hall


@pytest.fixture
def machines(zonoveil, tmp_path):
    owned_hall(tmp_path / "hall", HOSTED)
    return Machines(zonoveil, tmp_path, "--set=occupancy").set_up()
