"""The two ways to serve the explorer."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

import aisviz
from aisviz.ui.app.server import serve

APP = Path(__file__).parents[2] / "apps" / "explorer.py"


def test_a_port_in_use_is_a_clear_error():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(aisviz.AisvizError, match=f"Cannot serve on 127.0.0.1, port {port}"):
            serve(port=port, address="127.0.0.1", show=False)


def test_without_its_bridge_a_cell_in_vs_code_says_what_to_install(monkeypatch):
    monkeypatch.setenv("VSCODE_PID", "1")
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    monkeypatch.setattr("aisviz.ui.app.embed.find_spec", lambda name: None)
    explorer = aisviz.Explorer()
    for shown in (explorer, explorer.diagram):
        assert "aisviz[notebook]" in shown._repr_mimebundle_()["text/plain"]


def test_panel_serve_plays(page):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    options = f"--address 127.0.0.1 --port {port} --allow-websocket-origin 127.0.0.1:{port}"
    command = [sys.executable, "-m", "panel", "serve", str(APP), *options.split()]
    with subprocess.Popen(command) as server:
        try:
            while server.poll() is None:
                with socket.socket() as knock:
                    if knock.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.1)
            page.goto(f"http://127.0.0.1:{port}/explorer?theme=dark&speed=300", timeout=120_000)
            page.get_by_role("button", name="Play").click(timeout=120_000)
            page.get_by_text("below lw").wait_for()
            assert page.title() == "aisviz"
        finally:
            server.terminate()


@contextmanager
def listening(command, address, port):
    with subprocess.Popen(command, start_new_session=True) as server:
        try:
            while server.poll() is None:
                with suppress(OSError), socket.create_connection((address, port)):
                    break
                time.sleep(0.1)
            yield
        finally:
            os.killpg(server.pid, signal.SIGKILL)


def test_several_processes_ask_no_outside_host(page):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    options = f"--address 127.0.0.1 --port {port} --allow-websocket-origin 127.0.0.1:{port}"
    command = [sys.executable, "-m", "panel", "serve", str(APP), *options.split(), "--num-procs=3"]
    with listening(command, "127.0.0.1", port):
        # The fault shows when another process than the page's gets the socket. The fixture sees it.
        for _ in range(5):
            page.goto(f"http://127.0.0.1:{port}/explorer", timeout=120_000)
            page.locator(".ais-shell.ready").wait_for(timeout=120_000)
        page.goto("about:blank")


def test_it_serves_on_an_ipv6_address(page):
    try:
        with socket.create_server(("::1", 0), family=socket.AF_INET6) as probe:
            port = probe.getsockname()[1]
    except OSError:
        pytest.skip("this machine has no IPv6")
    options = f"serve --address ::1 --port {port} --no-browser"
    with listening([sys.executable, "-m", "aisviz", *options.split()], "::1", port):
        page.goto(f"http://[::1]:{port}/", timeout=120_000)
        page.locator(".ais-shell.ready").wait_for(timeout=120_000)
        page.goto("about:blank")
