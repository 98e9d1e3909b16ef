import pytest


@pytest.fixture
def fleet(tmp_path):
    from support.dds_fleet import dds_fleets

    with dds_fleets(tmp_path) as (only,):
        yield only
