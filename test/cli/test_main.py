"""The command as a process: its terminal, its pipes and its signals."""

import fcntl
import os
import pty
import signal
import struct
import subprocess
import sys
import termios

import pytest

COMMAND = [sys.executable, "-m", "irl_ros"]
TABLE = "t,x1,x2,u,command\n" + "".join(f"{k / 200},0,0,0,0\n" for k in range(50))


@pytest.fixture
def fit(tmp_path):
    (tmp_path / "log.csv").write_text(TABLE)
    return [*COMMAND, "fit", "oscillator", str(tmp_path / "log.csv")]


def test_a_progress_bar_is_drawn_on_a_terminal(fit):
    terminal, device = pty.openpty()
    fcntl.ioctl(device, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    result = subprocess.run([*fit, "--json"], stdout=subprocess.PIPE, stderr=device, check=True)
    os.close(device)
    with os.fdopen(terminal, "rb", 0) as screen:
        assert b"log.csv:   0%" in screen.read(4096)
    assert result.stdout.startswith(b'{"status"')


def test_an_ascii_terminal_is_no_obstacle(fit):
    result = subprocess.run(
        fit, capture_output=True, env={**os.environ, "PYTHONIOENCODING": "ascii"}
    )
    assert (result.returncode, result.stderr) == (0, b"")


def test_a_closed_pipe_is_quiet_and_costs_no_file(fit, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    history = tmp_path / "history.csv"
    result = subprocess.run([*fit, "--history", history], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (result.returncode, result.stderr) == (141, b"")
    assert history.exists()


def test_ctrl_c_ends_without_a_traceback(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    process = subprocess.Popen(
        [*COMMAND, "fit", "oscillator", pipe],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a runner may ignore it
    )
    with pipe.open("w"):  # this returns once fit has opened the other end
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=30)
    assert (process.returncode, errors) == (130, b"irl_ros: interrupted\n")


def test_numpy_loads_only_after_blas_is_held_to_one_thread():
    code = "import sys, irl_ros.cli.main; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
