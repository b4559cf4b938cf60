import logging
import sys
from subprocess import CompletedProcess

import pytest

from gateway.cli import main


@pytest.fixture
def modbridge(site, monkeypatch, capsys):
    """The command line in this process, which saves a start of Python for each call."""
    monkeypatch.chdir(site.folder)
    # The commands set up logging for a process of their own.
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.setattr(logging.getLogger("modbridge"), "filters", [])

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["modbridge", *map(str, words)])
        with pytest.raises(SystemExit) as ending:
            main()
        return CompletedProcess(words, ending.value.code, *capsys.readouterr())

    yield run
    for name in ("modbridge", "modbridge.trace", "modbridge.audit"):
        logging.getLogger(name).setLevel(logging.NOTSET)
