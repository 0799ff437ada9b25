import signal

import pytest

from converter.cli.main import main


@pytest.fixture
def lightgate(capsys):
    """Runs a command in this process, and returns its exit status and all its output."""

    def run(*arguments):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
        return status, "".join(capsys.readouterr())

    yield run
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGHUP])
