import configparser
import re
import shlex
import subprocess
from pathlib import Path

import pytest

from mizumori.district import load_district
from mizumori.profiles import load_profile, shipped_profiles
from tests.support.processes import script

ROOT = Path(__file__).resolve().parents[2]
PAGES = "".join((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("devices.md", "loggers.md"))
EXAMPLES = re.findall(r"```yaml\n(.*?)```", PAGES, re.DOTALL)


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_the_examples_in_the_manual_are_valid(tmp_path, example):
    path = tmp_path / "example.yaml"
    path.write_text(example, encoding="utf-8")
    assert load_district(path).stations if example.startswith("district:") else load_profile(path).channels


def test_the_manual_names_every_shipped_profile():
    assert [name for name in shipped_profiles() if f"`{name}`" not in PAGES] == []


def test_the_systemd_unit_runs_a_command_that_the_agent_understands(tmp_path):
    unit = configparser.ConfigParser(interpolation=None)
    unit.read(ROOT / "hardware" / "mizumori-edge@.service")
    _, *arguments = shlex.split(unit["Service"]["ExecStart"].replace("/etc/mizumori", str(tmp_path)))
    ran = subprocess.run([script("mizumori-edge"), *arguments], capture_output=True, text=True, timeout=60, check=False)
    assert f"{tmp_path}/district.yaml: cannot be read" in ran.stderr
    assert (unit["Service"]["Type"], unit["Service"]["Restart"]) == ("notify", "always")
