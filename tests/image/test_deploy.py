import hashlib

import pytest

from image.deploy import main
from tests.image.keys import SSH_KEY
from tests.rig.sites import site_text

WITH_KEY = site_text(system={"ssh_keys": [SSH_KEY]})


@pytest.fixture
def deploy(tmp_path, monkeypatch):
    """SSH is a stand-in that keeps what it was given."""
    monkeypatch.chdir(tmp_path)

    def deploy(text, *flags, status=0):
        script = f'cat >sent; printf "%s\\n" "$@" >arguments; exit {status}'
        monkeypatch.setenv("SSH", f"sh -c '{script}' ssh")
        (tmp_path / "site.yaml").write_text(text)
        return main([*flags, "site.yaml", "tower.example"])

    return deploy


def test_the_site_goes_with_its_checksum(deploy, tmp_path):
    assert deploy(WITH_KEY) == 0
    assert (tmp_path / "sent").read_text() == WITH_KEY
    checksum = hashlib.sha256(WITH_KEY.encode()).hexdigest()
    assert (tmp_path / "arguments").read_text().splitlines()[-5:] == [
        *("-l", "root", "--", "tower.example"),
        f"lightgate appliance install --sha256 {checksum}",
    ]


@pytest.mark.parametrize(("text", "words"), [("name: [", "site.yaml:"), (site_text(), "lock you")])
def test_a_bad_site_or_one_without_a_key_is_not_sent(deploy, tmp_path, capsys, text, words):
    assert deploy(text) == 1
    assert words in capsys.readouterr().err
    assert not (tmp_path / "sent").exists()


def test_ssh_can_be_closed_on_purpose(deploy):
    assert deploy(site_text(), "--close-ssh") == 0


@pytest.mark.parametrize(
    ("status", "words"), [(255, "SSH to tower.example"), (1, "did not succeed")]
)
def test_a_failure_is_reported(deploy, capsys, status, words):
    assert deploy(WITH_KEY, status=status) == 1
    assert words in capsys.readouterr().err
