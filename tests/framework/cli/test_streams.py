"""A command's work and exit status do not depend on who reads what it prints."""

import os
import subprocess
import sys

import pytest

import bivar
from bivar._cli.main import main
from systems import BIVAR, small_input


def unread_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    return open(writer, "w")


def test_a_run_outlives_the_reader_of_its_output(tmp_path):
    with unread_pipe() as pipe:
        done = subprocess.run(
            [*BIVAR, "run", small_input(tmp_path)], cwd=tmp_path, stdout=pipe, stderr=pipe
        )
    assert done.returncode == 0
    assert bivar.open_result(tmp_path / "small.h5").status == "complete"


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize(
    ("changes", "status"), [(["propagator.dt=1", "run.every=1", "run.t_final=9"], 1), (["a=1"], 2)]
)
def test_a_failure_keeps_its_status(tmp_path, monkeypatch, closed, changes, status):
    monkeypatch.chdir(tmp_path)
    with unread_pipe() as pipe, monkeypatch.context() as patch:
        for name in ("stdout", "stderr"):
            patch.setattr(sys, name, None if closed else pipe)
        assert main(["run", str(small_input(tmp_path)), "--set", *changes]) == status


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="It stands for a full disk.")
def test_output_that_is_lost_on_a_full_disk_is_an_error(monkeypatch):
    with open("/dev/full", "w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        assert main(["example"]) == 1
