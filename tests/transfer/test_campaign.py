import pytest

from benchmarks.campaign import BREAKS, campaign


def test_a_few_hundred_accidents_lose_nothing():
    tally = campaign(250)
    assert not tally.violations, f"replay seed {tally.first_bad_seed}"
    assert tally.faults["accidents"] >= 250 and all(tally.faults.values())


@pytest.mark.parametrize("name", BREAKS)
def test_the_campaign_notices_a_bug(name):
    violation, patch = BREAKS[name]
    with patch():
        assert any(campaign(10, seed).violations[violation] for seed in range(30))
