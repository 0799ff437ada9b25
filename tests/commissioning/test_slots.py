from hypothesis import given, settings
from hypothesis import strategies as st

from converter.commissioning.slots import rearrange
from converter.site.model import StatusSlot
from tests.commissioning.rehearsal import POINTS

FIRST_LCU = POINTS[:8]


def test_the_point_that_had_the_slot_gets_the_one_left_free():
    one, two = POINTS[:2]
    slots, displaced = rearrange(POINTS, {(one.link, one.control): two.status})
    assert (slots, displaced) == ({one.name: two.status, two.name: one.status}, [two])


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    st.permutations([StatusSlot(channel, 1) for channel in range(1, 12)]),
    st.sets(st.sampled_from(FIRST_LCU)),
)
def test_however_little_is_learnt_no_slot_is_shared(truth, known):
    learnt = {(p.link, p.control): truth[FIRST_LCU.index(p)] for p in known}
    slots, displaced = rearrange(POINTS, learnt)
    after = {p: slots.get(p.name, p.status) for p in POINTS}
    assert len({(p.lcu, slot) for p, slot in after.items()}) == len(POINTS)
    assert all(after[p] == learnt[p.link, p.control] for p in known)
    assert slots.keys() <= {p.name for p in (*known, *displaced)}
