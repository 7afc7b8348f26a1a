"""The product as it is installed, outside the checkout."""

import json
import os
import re
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from support.processes import eventually

ROOT = Path(__file__).parents[2]


def test_help_imports_nothing_heavy_and_lists_every_command():
    program = "import sys; from leqd.cli import leqd; leqd(['--help'], standalone_mode=False); print(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert {"numpy", "numba", "yaml", "pyarrow"}.isdisjoint(output.split())
    fixed = (
        "demo",
        "run",
        "check",
        "status",
        "import",
        "export",
        "analyse",
        "report",
        "estimate",
        "budget",
        "simulate",
    )
    assert all(f"\n  {command} " in output for command in fixed)


def test_the_demo_runs_from_a_built_wheel(tmp_path):
    def run(*command):
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout

    # The new environment borrows this one's dependencies, but not its link to the checkout.
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    run(sys.executable, "-m", "venv", "--without-pip", "venv")
    python, program = tmp_path / "venv/bin/python", tmp_path / "venv/bin/leqd"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", *tmp_path.glob("*.whl"))
    (next(tmp_path.glob("venv/lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert str(tmp_path) in run(python, "-c", "import leqd; print(leqd.__file__)")

    output = tmp_path / "output"
    command = [program, "demo", "--days", "9", "--listen", "127.0.0.1:0"]
    with (
        output.open("w") as file,
        subprocess.Popen(command, stdout=file, env=os.environ | {"TMPDIR": str(tmp_path)}) as demo,
    ):
        try:
            eventually(lambda: "Ctrl-C" in output.read_text() or demo.poll() is not None, timeout=200)
            text = output.read_text()
            assert re.search(r"ring-road +6\d\.\d ± 1\.\d dB", text)

            def get(path):
                with build_opener(ProxyHandler({})).open(re.search(r"http://\S+", text)[0] + path) as answer:
                    return answer.read()

            eventually(lambda: all(each["level"] for each in json.loads(get("/api/status"))["terminals"].values()))
            assert b"<html" in get("/")
            for suggestion in re.findall(r"^  (\S*leqd .*)", text, re.MULTILINE):
                run(*suggestion.split())
            assert "ring-road" in (tmp_path / "report.html").read_text()
        finally:
            demo.send_signal(signal.SIGINT)
    assert demo.returncode == 0
    assert not list(tmp_path.glob("leqd-demo-*"))
