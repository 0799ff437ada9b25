import pytest

from converter.site.load import parse_site
from tests.bench import sites
from tests.bench.latency import Sample
from tests.bench.report import Row, percentile, with_results


def test_a_percentile_is_a_measured_value():
    values = list(range(200, 0, -1))
    assert [percentile(values, percent) for percent in (50, 99, 100)] == [100, 198, 200]


@pytest.mark.parametrize(
    ("value", "line"),
    [
        (0.0275, "| Write | 27.50 ms | wire 25.00 ms (× 1.100) | 1.1 × wire | met |"),
        (0.0276, "| Write | 27.60 ms | wire 25.00 ms (× 1.104) | 1.1 × wire | **missed** |"),
    ],
)
def test_a_row_gives_its_ratio_and_verdict(value, line):
    assert str(Row("Write", value, "ms", {"wire": 0.025}, "1.1 × wire", 0.0275)) == line


@pytest.mark.parametrize(("phase", "wire"), [(None, 25), (-0.001, 200), (0.1, 100), (0.18, 25)])
def test_the_wire_needs_the_rest_of_the_scan_and_then_the_control(phase, wire):
    assert Sample(0.0, phase).wire == pytest.approx(wire / 1000)


def test_new_results_replace_only_the_old_ones():
    page = (sites.ROOT / "docs" / "performance.md").read_text()
    twice = with_results(with_results(page, "old results"), "new results")
    assert twice == with_results(page, "new results")
    assert twice.count("\n## ") == page.count("\n## ")


def test_the_rig_and_the_largest_site_agree_on_every_point():
    site = parse_site(sites.text_of(sites.largest("/dev/a", "/dev/b", 502)).encode()).site
    assert {point.control: point.status for point in site.points} == sites.LAYOUT
    assert all(point.addresses.coil == sites.address_of(point.control) for point in site.points)
