"""Whatever happens to the files, the sheets and the runs, both sites keep the right patients."""

import pytest

from tests.identity.story import Story


@pytest.mark.slow
@pytest.mark.parametrize("seed", [100, 102])
def test_nobody_is_lost_merged_or_wrongly_sent_and_the_pool_ends_up_agreeing(tmp_path, seed):
    checks = Story(tmp_path, seed).play(30)
    assert checks["agreements"] >= 2 and checks["forgets at the pool"] + checks["kills"] > 0
