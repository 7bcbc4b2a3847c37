"""``view`` without a browser: its command, its server, and what it keeps."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
import webbrowser
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from queue import Queue
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest
from board_doubles import PtyBoard

import pulsewire
from pulsewire import Beat, open_recording, simulate
from pulsewire.beats.reports import Status
from pulsewire.beats.updates import Gap, Losses, Samples
from pulsewire.cli import main
from pulsewire.views.live import View, open_view
from pulsewire.views.live.scene import TRACE_S, TREND_S, Scene
from pulsewire.views.live.sources import Caption, is_file

WEARER = simulate(6).recording


def get(url, path, host=None):
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=30)) as connection:
        connection.request("GET", path, headers={} if host is None else {"Host": host})
        response = connection.getresponse()
        return response.status, response.headers, response.read()


def news(url, query=""):
    return json.loads(get(url, f"/news?{query}")[2])


@pytest.fixture(scope="module")
def served():
    with open_view(WEARER, speed=100) as shown:
        shown.play()
        yield shown.url


@pytest.fixture
def last_news(monkeypatch):
    """In place of a user, who looks at the last picture and presses Ctrl-C."""
    seen = {}

    def look(shown):
        seen.update(news(shown.url), url=shown.url)
        raise KeyboardInterrupt

    monkeypatch.setattr(View, "hold", look)
    return seen


def test_it_listens_on_loopback_and_frees_its_port(monkeypatch):
    bound, bind = [], socket.socket.bind
    monkeypatch.setattr(socket.socket, "bind", lambda self, at: (bound.append(at), bind(self, at)))
    with open_view(WEARER) as first:
        old = news(first.url)
    port = urlsplit(first.url).port
    with open_view(WEARER, http_port=port) as second:
        assert "source" in news(second.url, f"run={old['run']}&after=99")
    assert bound == [("127.0.0.1", 0), ("127.0.0.1", port)]


@pytest.mark.parametrize("path", ["/", "/news"])
def test_only_its_own_names_are_answered(served, path):
    for host in ("localhost:8000", "127.0.0.1"):
        assert get(served, path, host)[0] == 200
    for host in ("other.invalid", "127.0.0.1.invalid", "localhost.invalid:80", ""):
        assert get(served, path, host)[0] == 403


@pytest.mark.parametrize(
    ("path", "status"), [("/", 200), ("/../server.py", 404), ("/news?after=x", 400)]
)
def test_every_answer_has_the_strict_policy(served, path, status):
    got, headers, _ = get(served, path)
    assert got == status
    policy = dict(part.split(maxsplit=1) for part in headers["Content-Security-Policy"].split(";"))
    assert policy["default-src"] == "'none'"
    assert set(policy.values()) == {"'none'", "'self'"}


def test_the_colours_are_the_report_s(served):
    from pulsewire.views.report import drawing

    script = get(served, "/marks.js")[2].decode()
    for name in ("BLUE", "ORANGE", "GREEN", "RED", "PURPLE", "SKY", "GREY"):
        assert f'const {name} = "{getattr(drawing, name)}";' in script
    assert f"--ink: {drawing.INK};" in get(served, "/colours.css")[2].decode()


def test_news_gives_each_sample_once_and_in_the_recording_s_unit():
    with open_view(WEARER, speed=100) as shown:
        got = first = news(shown.url)
        hops = []
        for _ in shown.live.updates():
            got = news(shown.url, f"run={got['run']}&after={got['count']}")
            hops += got["samples"]
    assert "source" not in got
    trace = first["source"]["traces"][0]
    counts = np.vstack([hop["frames"] for hop in hops])[:1500, 0]
    assert trace["unit"] == "mV"
    assert counts / trace["gain"] + trace["offset"] == pytest.approx(WEARER.ecg.samples, abs=1e-3)


def test_browsers_that_stall_or_leave_hold_nothing_up(capfd):
    with open_view(WEARER, speed=100) as shown:
        address = ("127.0.0.1", urlsplit(shown.url).port)
        request = b"GET /news HTTP/1.1\r\nHost: localhost\r\n\r\n"
        with socket.create_connection(address) as deaf, socket.create_connection(address) as mute:
            deaf.sendall(request * 200)
            mute.sendall(request[:10])
            with socket.create_connection(address) as gone:
                gone.sendall(request * 20)
            shown.play()
            assert news(shown.url)["phase"] == "ended"
    assert str(shown.live.losses) == "none"
    assert capfd.readouterr().err == ""


def scene_of_a_double():
    live = SimpleNamespace(names=("a", "b"), seconds=None, oxygen=None, time_s=0.0, losses=Losses())
    live.hello = SimpleNamespace(channels=[SimpleNamespace(is_ecg=True)], has_motion=False)
    return live, Scene(live, Caption("board", "double", False, 1, None, ()))


@pytest.mark.parametrize("step_s", [1, 0])
def test_what_is_kept_is_bounded_even_if_the_clock_stands_still(step_s):
    live, scene = scene_of_a_double()
    sizes = []
    for _ in range(2):
        for _ in range(6000 if step_s == 0 else 400):
            live.time_s += step_s
            scene.add(Beat("pulse", "b", live.time_s, pat_ms=200, quality=90))
            if step_s:
                scene.add(Samples(live.time_s, np.zeros((1, 2), np.int32)))
                scene.add(Gap(live.time_s, live.time_s))
        sizes.append([len(scene.news()[name]) for name in ("samples", "beats", "gaps", "pats")])
    assert sizes[0] == sizes[1]
    if step_s:
        assert sizes[0] == [TRACE_S + 1, TRACE_S + 1, TREND_S + 1, TREND_S + 1]


def test_a_board_whose_samples_stop_keeps_no_heart_rate():
    live, scene = scene_of_a_double()
    for live.time_s in range(8):
        scene.add(Beat("r", "a", live.time_s, interval_ms=1000, rhythm="normal", quality=90))
    seen = []
    for _ in range(2):
        scene.add(Status(live.time_s, ("good", "good"), ((), ())))
        got = scene.news()
        seen.append((got["phase"], got["figures"]["channels"][0]["heart_rate_bpm"]))
    assert seen == [("running", 60), ("stalled", None)]


def test_ports_are_told_from_files():
    ports = [None, "demo", "COM3", r"\\.\COM12", "socket://127.0.0.1:1", "/dev/ttyNONE"]
    assert not any(map(is_file, ports))
    assert all(map(is_file, ["0009", "./demo", Path("demo"), "COM3.csv", __file__]))


def test_a_file_takes_the_input_flags(tmp_path, last_news, capsys):
    path = str(tmp_path / "wearer.csv")
    main(["simulate", "-o", path, "--seconds", "10"])
    capsys.readouterr()
    assert (
        main(["view", path, "--ppg", "PPG", "--seconds", "4", "--speed=100", "--no-browser"]) == 0
    )
    assert capsys.readouterr().out == last_news["url"] + "\n"
    source = last_news["source"]
    assert [trace["name"] for trace in source["traces"]] == ["PPG"]
    assert (last_news["phase"], last_news["time_s"], source["simulated"]) == ("ended", 4, True)


def test_the_one_board_is_found_recorded_and_let_go(attach, tmp_path):
    board = attach(PtyBoard())
    with open_view(seconds=4, record=tmp_path / "made.pwr") as shown:
        shown.play()
        assert not shown.live.session.port.is_open
        got = news(shown.url)
    assert (got["source"]["title"], got["source"]["simulated"]) == (
        f"double on {board.path}",
        False,
    )
    saved = open_recording(tmp_path / "made.pwr").board.beats
    assert len(saved) > 4
    assert [beat.time_s for beat in saved] == [beat["time_s"] for beat in got["beats"]]


def test_the_function_opens_the_browser(monkeypatch, last_news, capsys):
    opened = Queue()
    monkeypatch.setenv("DISPLAY", ":double")
    monkeypatch.setattr(webbrowser, "open", opened.put)
    pulsewire.view(WEARER, speed=100, seconds=2)
    assert opened.get(timeout=30) == capsys.readouterr().out.strip() == last_news["url"]
    assert last_news["time_s"] == 2


@pytest.mark.parametrize(
    ("arguments", "status", "text"),
    [
        ([], 1, "try `pulsewire view demo`"),
        (["absent.csv"], 2, "absent.csv: no such file"),
        (["/dev/ttyNONE"], 1, "does not exist"),
        (["absent.csv", "--demo"], 2, "not both"),
        (["absent.csv", "--record", "new.pwr"], 2, "not a recording"),
        (["/dev/ttyNONE", "--speed", "2"], 2, "a board sets its own pace"),
        (["demo", "--speed", "1000"], 2, "from 0.1 to 100"),
        (["demo", "--ecg", "II"], 2, "--ecg is for reading a recording"),
        (["demo", "--http-port", "70000"], 2, "from 0 to 65535"),
        (["--demo", "--record", "old.pwr"], 2, "--force"),
    ],
)
def test_a_slip_gets_one_message(tmp_path, monkeypatch, capsys, arguments, status, text):
    monkeypatch.chdir(tmp_path)
    Path("old.pwr").write_text("kept")
    assert main(["view", *arguments]) == status
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert text in err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


def test_a_busy_http_port_starts_no_recording(served, tmp_path, capsys):
    port = str(urlsplit(served).port)
    assert main(["view", "demo", "--http-port", port, "--record", str(tmp_path / "a.pwr")]) == 2
    assert f"HTTP port {port}: it is in use" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_ends_it_with_a_recording_that_opens(tmp_path):
    command = [sys.executable, "-m", "pulsewire", "view", "--demo", "--speed=10", "--no-browser"]
    with subprocess.Popen(
        [*command, "--record", tmp_path / "made.pwr"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A shell's background job would pass on its deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            url = process.stdout.readline().strip()
            deadline = time.monotonic() + 60
            while news(url)["time_s"] < 4 and time.monotonic() < deadline:
                time.sleep(0.1)
            process.send_signal(signal.SIGINT)
            _, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 0
    saved_s = open_recording(tmp_path / "made.pwr").duration_s
    said, _, where = err.splitlines()[-1].removeprefix("Saved ").partition(" s to ")
    assert (float(said), where) == (pytest.approx(saved_s, abs=0.2), f"{tmp_path / 'made.pwr'}.")
    with open_view(tmp_path / "made.pwr") as shown:
        assert shown.scene.caption.simulated
        assert shown.scene.caption.duration_s > 3
