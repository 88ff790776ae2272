"""Follows the guide's Debian steps, or the Dockerfile's: python private_machine.py FOLDER STAGE

It must run as root in a mount namespace of its own. All that it changes then lands in FOLDER.
"""

import fcntl
import json
import os
import pwd
import re
import shlex
import socket
import struct
import subprocess
import sys
from pathlib import Path

import httpx
import trustme

ROOT = Path(__file__).parents[2]
sys.path.append(str(ROOT))
from tests.support.rig import wait_for  # noqa: E402

GUIDE = (ROOT / "docs/operations.md").read_text().partition("## Install")[2].partition("\n## ")[0]
FIRST_STEPS, LAST_STEPS, _ = re.findall(r"```sh\n(.*?)```", GUIDE, re.DOTALL)
(BROKER,) = re.findall(r"```toml\n(.*?)```", GUIDE, re.DOTALL)
DOCKERFILE = [
    line.split(" ", 1) for line in (ROOT / "deploy/Dockerfile").read_text().splitlines() if line[:1].isupper()
]
DEBIAN_PATH = "/usr/sbin:/usr/bin:/sbin:/bin"
_SET_FLAGS, _UP_AND_LOOPBACK = 0x8914, 0x49  # From <linux/sockios.h> and <net/if.h>.


def shell(script, **options):
    environment = {**os.environ, "PATH": DEBIAN_PATH, "PIP_NO_COMPILE": "0"}  # To pip, this means not to compile.
    environment.pop("PYTHONPATH", None)
    subprocess.run(["bash", "-ec", script], env=environment, check=True, **options)


def overlay(folder, *directories):
    assert str(Path("/proc/self/ns/mnt").readlink()) != os.environ["OUTER_NAMESPACE"], (
        "This would change the real machine."
    )
    for name in directories:
        upper, work = folder / name, folder / f"{name}-work"
        for path in (upper, work):
            path.mkdir(mode=0o755, parents=True, exist_ok=True)
        shell(f"mount -t overlay overlay -o lowerdir=/{name},upperdir={upper},workdir={work} /{name}")


def bring_up_loopback():
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, _SET_FLAGS, struct.pack("16sH22x", b"lo", _UP_AND_LOOPBACK))


def start_as(user, command, environment):
    report = pwd.getpwnam(user)
    identity = {"user": report.pw_uid, "group": report.pw_gid, "extra_groups": []}
    return subprocess.Popen(
        command, env={"PATH": DEBIAN_PATH, "HOME": report.pw_dir, **environment}, cwd="/", **identity
    )


def start_unit(name):
    """What systemd would do, without its sandbox."""
    file = next(path for place in ("etc", "lib") if (path := Path(f"/{place}/systemd/system/{name}.service")).exists())
    lines = re.findall(r"^(\w+)=(.*)$", file.read_text(), re.MULTILINE)

    def all_of(key):
        return [value for its_key, value in lines if its_key == key]

    user = next(iter(all_of("User")), "root")
    settings = [*all_of("Environment"), *(Path(path).read_text() for path in all_of("EnvironmentFile"))]
    environment = dict(pair.split("=", 1) for text in settings for pair in shlex.split(text, comments=True))
    for directory in all_of("StateDirectory"):
        shell(f"install -d -o {user} /var/lib/{directory}")
    for command in all_of("ExecStartPre"):
        shell(command)
    command = all_of("ExecStart")[0].replace("$ARGS", environment.get("ARGS", "")).replace("$$", "$").replace("%%", "%")
    return start_as(user, shlex.split(command), environment)


def get(port, route, **query):
    return httpx.get(f"http://127.0.0.1:{port}/{route}", params=query, trust_env=False)


def install(folder):
    """From just the files that the Dockerfile copies, whose own install is the same command."""
    overlay(folder, "etc", "var", "opt")
    source = folder / "source"
    source.mkdir()
    copied = [
        name for word, rest in DOCKERFILE if word == "COPY" and "--from" not in rest for name in rest.split()[:-1]
    ]
    shell(f"cp -r {' '.join(copied)} deploy {source}", cwd=ROOT)
    build = next(rest for word, rest in DOCKERFILE if word == "RUN")
    assert build.replace("python ", "python3 ").replace(" --no-cache-dir", "") in FIRST_STEPS.splitlines()
    are_installed = 'apt-get() { shift; dpkg --status "$@" > /dev/null; }\n'
    shell(are_installed + FIRST_STEPS, cwd=source)


def debian(folder):
    overlay(folder, "etc", "var", "opt")
    shell("mount -t tmpfs tmpfs /run")
    bring_up_loopback()
    authority = trustme.CA()
    certificate = authority.issue_cert("127.0.0.1")
    authority.cert_pem.write_to_path("/run/authority.pem")
    certificate.cert_chain_pems[0].write_to_path("/etc/mosquitto/certs/server.crt")
    certificate.private_key_pem.write_to_path("/etc/mosquitto/certs/server.key")
    shell("for logger in mast other; do mosquitto_passwd -b /etc/mosquitto/passwords $logger secret; done")
    with Path("/etc/mastwatch/mastwatch.toml").open("a") as config:
        config.write(BROKER)
    shell('systemctl() { echo "$@" >> /run/units; }\n' + LAST_STEPS)
    units = [word for word in Path("/run/units").read_text().split() if word not in ("restart", "enable", "--now")]
    running = {name: start_unit(name) for name in units if not name.endswith(".timer")}

    wait_for(lambda: get(8470, "healthz").is_success and get(8501, "").is_success, 120)
    owners = {name: Path(f"/proc/{process.pid}/status").read_text() for name, process in running.items()}
    for name, user in (("mosquitto", "mosquitto"), ("mastwatch", "mastwatch"), ("prometheus", "prometheus")):
        assert f"Uid:\t{pwd.getpwnam(user).pw_uid}\t" in owners[name]
    publish = "mosquitto_pub -h 127.0.0.1 -p 8883 --cafile /run/authority.pem -q 1 -t mastwatch/mast"
    shell(f"""if {publish} -m '{{"u2": 1}}'; then exit 1; fi""")
    shell(f"""{publish} -u other -P secret -m '{{"u2": 2}}'; {publish} -u mast -P secret -m '{{"u2": 3}}'""")
    assert [row["u2"] for row in wait_for(lambda: get(8470, "api/v1/stations/mast/samples").json())] == [3]
    stored = 'mastwatch_messages_accepted_total{station="mast"} == 1'
    wait_for(lambda: (reply := get(9090, "api/v1/query", query=stored)).is_success and reply.json()["data"]["result"])
    assert get(9090, "api/v1/alertmanagers").json()["data"]["activeAlertmanagers"]
    assert get(9093, "-/ready").is_success
    assert start_unit("mastwatch-backup").wait() == 0
    assert list(Path("/var/backups/mastwatch").glob("*/mastwatch.duckdb"))


def container(folder):
    """The second stage, on a machine that has only the first one's /opt."""
    overlay(folder, "opt")
    overlay(folder / "container", "etc", "var")
    bring_up_loopback()
    last = dict(DOCKERFILE)
    shell(last["RUN"])
    environment = dict(pair.split("=", 1) for pair in last["ENV"].replace("$PATH", DEBIAN_PATH).split())
    shell("mkdir /etc/mastwatch && /opt/mastwatch/bin/mastwatch init -o /etc/mastwatch/mastwatch.toml")
    start_as(last["USER"], json.loads(last["ENTRYPOINT"]) + json.loads(last["CMD"]), environment)
    check = json.loads(last["HEALTHCHECK"].removeprefix("CMD"))
    wait_for(lambda: start_as(last["USER"], check, environment).wait() == 0, 120)


if __name__ == "__main__":
    {"install": install, "debian": debian, "container": container}[sys.argv[2]](Path(sys.argv[1]))
