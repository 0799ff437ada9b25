import pytest

from tests.fuzz.target import MODULES, target_named


@pytest.mark.parametrize("name", MODULES)
def test_a_target_passes_its_own_seeds(name):
    target = target_named(name)
    seeds = list(target.seeds())
    assert 0 < max(map(len, seeds)) <= target.longest
    for seed in (b"", *seeds):
        target.check(seed)
