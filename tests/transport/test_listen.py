from ipaddress import ip_network

import pytest

from converter.transport.listen import allowed

NETWORKS = [ip_network("192.0.2.0/24"), ip_network("2001:db8::/32"), ip_network("fe80::/10")]


@pytest.mark.parametrize("host", ["192.0.2.7", "::ffff:192.0.2.7", "2001:db8::1", "fe80::1%eth0"])
def test_those_on_the_list_are_allowed(host):
    assert allowed(host, NETWORKS)


@pytest.mark.parametrize("host", ["192.0.3.7", "::ffff:192.0.3.7", "::1", ""])
def test_others_are_allowed_only_with_no_list(host):
    assert not allowed(host, NETWORKS)
    assert allowed(host, [])
