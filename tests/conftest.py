import compileall
import os

import hypothesis
import numpy as np
import pytest

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=150
)
hypothesis.settings.load_profile("seeded")


def pytest_configure(config):
    """Parallel workers, and the processes that they start, get one thread each.

    The source is compiled once, in case those many processes may not write bytecode themselves.
    """
    for folder in ("framework", "plugins"):
        compileall.compile_dir(config.rootpath / folder, quiet=2)
    if config.getoption("numprocesses", None):
        os.environ["OMP_NUM_THREADS"] = "1"


@pytest.fixture
def random():
    return np.random.default_rng(2012)


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs `bivar ...` in this process and in an empty folder; gives the status and all output."""
    from bivar._cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        return status, captured.out + captured.err

    return run
