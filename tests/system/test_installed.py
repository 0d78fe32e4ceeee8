"""The product as pip installs it, away from the checkout."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def built_wheel(folder):
    subprocess.run([sys.executable, "-m", "build", "-w", "-o", folder, ROOT], check=True)
    return next(folder.glob("*.whl"))


@pytest.mark.timeout(300)
@pytest.mark.parametrize(
    "source", [built_wheel, lambda _: f"git+file://{ROOT}"], ids=["wheel", "git"]
)
def test_the_demo_is_acknowledged(source, tmp_path):
    venv = tmp_path / "venv"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    pip = [sys.executable, "-m", "pip", "--python", venv / "bin/python"]
    subprocess.run([*pip, "install", "-q", "--no-compile", source(tmp_path)], check=True)
    demo = subprocess.run(
        [venv / "bin/aedd", "demo", "--scenario", "sos", "--json"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert demo.returncode == 0, demo.stderr
    assert "acknowledged" in [json.loads(line)["event"] for line in demo.stdout.splitlines()]
