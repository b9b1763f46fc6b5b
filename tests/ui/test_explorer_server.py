"""The two ways to serve the explorer."""

import socket
import subprocess
import sys
import time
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
