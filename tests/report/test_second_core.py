"""Work in a forked process gives the results and the errors of the same work done in place."""

import errno
import os
import signal
import sys
import time

import pytest
from report.samples import compared, resonant

from tbr_app.report import second_core
from tbr_app.report.second_core import meanwhile
from tbr_app.report.writer import write_report

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks.")

MORE_THAN_A_PIPE_HOLDS = 1_000_000


@pytest.fixture
def children(monkeypatch):
    """Allows forks and lists them. None may be left afterwards."""
    started, fork = [], os.fork

    def listed_fork():
        started.append(fork())
        return started[-1]

    monkeypatch.setattr(second_core, "_allowed", True)
    monkeypatch.setattr(os, "fork", listed_fork)
    yield started
    for child in started:
        with pytest.raises(ChildProcessError):
            os.waitpid(child, os.WNOHANG)


def process_id():
    return b"%d" % os.getpid()


def test_the_library_does_not_fork():
    with meanwhile(process_id) as result:
        assert result() == process_id()


def test_the_result_comes_whole_from_the_child(children):
    with meanwhile(lambda: process_id().ljust(MORE_THAN_A_PIPE_HOLDS)) as result:
        assert result() == (b"%d" % children[0]).ljust(MORE_THAN_A_PIPE_HOLDS)


@pytest.mark.parametrize("how", ["SIGKILL", "SIGSTOP"])
def test_the_work_of_a_child_that_dies_or_hangs_is_done_again(children, monkeypatch, how):
    monkeypatch.setattr(second_core, "PATIENCE_SECONDS", 0.2)
    parent = process_id()

    def work():
        if process_id() != parent:
            signal.raise_signal(getattr(signal, how))
        return process_id()

    with meanwhile(work) as result:
        assert result() == parent


def test_half_a_result_is_not_taken(children):
    with meanwhile(lambda: process_id().ljust(MORE_THAN_A_PIPE_HOLDS)) as result:
        time.sleep(0.2)
        os.kill(children[0], signal.SIGKILL)
        assert result() == process_id().ljust(MORE_THAN_A_PIPE_HOLDS)


def test_an_error_of_the_work_is_raised_here_and_only_here(children, capfd):
    with pytest.raises(ZeroDivisionError), meanwhile(lambda: bytes(1 // 0)) as result:
        result()
    assert capfd.readouterr() == ("", "")


def test_only_the_parent_hears_an_interrupt(children):
    def is_deaf():
        return bytes([signal.SIGINT in signal.pthread_sigmask(signal.SIG_BLOCK, [])])

    with meanwhile(is_deaf) as result:
        assert (result(), is_deaf()) == (bytes([True]), bytes([False]))


def test_an_interrupt_ends_the_child(children):
    with pytest.raises(KeyboardInterrupt), meanwhile(signal.pause):
        raise KeyboardInterrupt


def test_a_refused_fork_costs_only_time(children, monkeypatch):
    def refuse():
        raise OSError(errno.ENOMEM, "Cannot allocate memory")

    monkeypatch.setattr(os, "fork", refuse)
    with meanwhile(process_id) as result:
        assert result() == process_id()


def test_the_picture_is_the_same_either_way(children, monkeypatch, tmp_path):
    findings = compared(resonant(2, 2))
    write_report(findings, tmp_path)
    forked = (tmp_path / "bode.png").read_bytes()
    monkeypatch.setattr(second_core, "_allowed", False)
    write_report(findings, tmp_path)
    assert len(children) == 1
    assert (tmp_path / "bode.png").read_bytes() == forked
