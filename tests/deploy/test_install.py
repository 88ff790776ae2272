"""The ways to install, as the guide and the container files give them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.support.rig import program

DEPLOY = Path(__file__).parents[2] / "deploy"


@pytest.mark.long
def test_the_debian_steps_and_the_dockerfile_s_commands_give_a_working_service(needs, tmp_path):
    needs("root", "mosquitto", "mosquitto_pub", "promtool", "prometheus-alertmanager", "unshare")
    environment = {**os.environ, "OUTER_NAMESPACE": str(Path("/proc/self/ns/mnt").readlink())}
    # Only the install needs the network. What the others start ends with their namespace.
    apart = ("--net", "--pid", "--mount-proc", "--kill-child")
    for stage, flags in (("install", ()), ("debian", apart), ("container", apart)):
        command = ["unshare", "--mount", *flags, sys.executable, Path(__file__).with_name("private_machine.py")]
        done = subprocess.run(
            [*command, tmp_path, stage],
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=600,
            check=False,
        )
        assert done.returncode == 0, f"{stage}: {done.stdout[-3000:]}{done.stderr[-6000:]}"


def test_docker_compose_accepts_the_file_and_it_mounts_only_what_exists_or_is_asked_for(needs, tmp_path):
    needs("docker-compose")
    deploy = shutil.copytree(DEPLOY, tmp_path / "deploy")
    command = [program("docker-compose"), "--file", deploy / "compose.yaml", "config"]
    subprocess.run(command, check=True, capture_output=True)
    services = yaml.safe_load((deploy / "compose.yaml").read_text())["services"].values()
    volumes = [volume for service in services for volume in service["volumes"]]
    mounted = {volume.split(":")[0][2:] for volume in volumes if volume.startswith("./")}
    assert "backups:/var/backups/mastwatch" in volumes
    assert {name for name in mounted if not (DEPLOY / name).exists()} <= {"mastwatch.toml", "passwords", "certs"}
