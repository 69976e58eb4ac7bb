"""Stands in for `docker compose`, and runs a compose file's services as plain processes.

Run it as a program, in a project that `lay_out` has made. It imports little, to start quickly.
"""

import json
import os
import pwd
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import yaml

REPOSITORY = Path(__file__).parents[2]
PORTS = (1883, 5432, 8750, 8751, 8752, 8786, 8787, 8788, 9090)
_CONTAINER_PATH = re.compile(r"(?<![\w./-])/(?:data|etc|mosquitto|prometheus|var/lib)\b")
_VARIABLE = re.compile(r"\$\$|\$\{(\w+):([-?])([^}]*)\}")


def wait_for(condition, what):
    """It asks seldom, since asking may start a program."""
    give_up_s = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < give_up_s, f"gave up waiting for {what}"
        time.sleep(1)


def lay_out(project, ports):
    """Copy the deployment's files, changing only host names, ports and paths."""
    shutil.copytree(REPOSITORY / "config/deploy", project / "config/deploy")
    for name in ("Dockerfile", "docker-compose.yml", "docker-compose.home.yml"):
        shutil.copy(REPOSITORY / name, project)
    any_port = "|".join(map(str, PORTS))
    for path in [each for each in project.rglob("*") if each.is_file()]:
        text = path.read_text().replace("0.0.0.0", "127.0.0.1")
        text = re.sub(rf"[a-z][a-z-]*(?=:(?:{any_port})\b)", "127.0.0.1", text)
        text = re.sub(rf"\b(?:{any_port})\b", lambda port: str(ports[int(port[0])]), text)
        path.write_text(_CONTAINER_PATH.sub(rf"{project}/mounts\g<0>", text))
    (project / "ports.json").write_text(json.dumps(ports))
    (project / "running").mkdir()


class Compose:
    def __init__(self, project, search_path, file="docker-compose.yml"):
        self.project, self._search_path = project, search_path
        lines = (project / ".env").read_text().split() if (project / ".env").exists() else []
        self.variables = dict(line.split("=", 1) for line in lines)
        document = json.dumps(yaml.load((project / file).read_text(), yaml.CSafeLoader))
        self.services = json.loads(_VARIABLE.sub(self._value, document))["services"]

    def up(self, *names):
        profiles = {None, *self.variables.get("COMPOSE_PROFILES", "").split(",")}
        chosen = [n for n, s in self.services.items() if profiles & {*s.get("profiles", [None])}]
        for name in names or sorted(chosen, key=lambda n: "depends_on" in self.services[n]):
            # Debian has no Grafana.
            if name != "grafana" and not self.process(name):
                self._start(name)

    def run(self, name, *command, entrypoint=None, **options):
        self._prepare(name)
        entrypoint = [entrypoint] if entrypoint else self._entrypoint(name)
        return self.execute(name, *entrypoint, *command, **options)

    def execute(self, name, *command, **options):
        return subprocess.run(command, **self._setting(name), **options)

    def healthy(self, name):
        assert self.process(name), self.log(name)
        kind, *command = self.services[name]["healthcheck"]["test"]
        assert kind == "CMD"
        return self.execute(name, *command, capture_output=True).returncode == 0

    def await_health(self, name):
        wait_for(lambda: self.healthy(name), f"{name} to be healthy")

    def process(self, name):
        with suppress(FileNotFoundError, psutil.NoSuchProcess):
            pid, created = json.loads((self.project / "running" / name).read_text())
            process = psutil.Process(pid)
            if abs(process.create_time() - created) < 2 and process.status() != "zombie":
                return process
        return None

    def stop(self, name):
        if process := self.process(name):
            # As the image's STOPSIGNAL says.
            process.send_signal(signal.SIGINT if name == "database" else signal.SIGTERM)
            give_up_s = time.monotonic() + 30
            while self.process(name):
                if time.monotonic() > give_up_s:
                    process.kill()
                time.sleep(0.05)

    def log(self, name):
        return (self.project / f"{name}.log").read_text()

    def _value(self, found):
        if not found[1]:
            return "$"
        value = self.variables.get(found[1])
        assert value or found[2] == "-", found[3]
        return value or found[3]

    def _start(self, name):
        self._prepare(name)
        if name == "database":
            self._set_up_database()
        command = [*self._entrypoint(name), *self.services[name].get("command", [])]
        with (self.project / f"{name}.log").open("ab") as log:
            child = psutil.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **self._setting(name)
            )
        (self.project / "running" / name).write_text(json.dumps([child.pid, child.create_time()]))

    def _prepare(self, name):
        service = self.services[name]
        for needed in service.get("depends_on", ()):
            self.up(needed)
            self.await_health(needed)
        for volume in service.get("volumes", ()):
            source, target = volume.split(":")[:2]
            if not (target := Path(target)).exists():
                target.parent.mkdir(parents=True, exist_ok=True)
                if source.startswith("."):
                    target.symlink_to((self.project / source).resolve(strict=True))
                else:
                    target.mkdir(mode=0o700)
                    owner = self._user(name)
                    os.chown(target, owner.get("user", -1), owner.get("group", -1))

    def _set_up_database(self):
        """What the image's entry point does. Its database is named after its user."""
        if (self._database_folder / "PG_VERSION").exists():
            return
        script = """
            initdb --username "$POSTGRES_USER" --pwfile <(echo "$POSTGRES_PASSWORD") \
                $POSTGRES_INITDB_ARGS --auth-local trust --no-sync
            echo "unix_socket_directories = ''" >> "$PGDATA/postgresql.conf"
            echo "listen_addresses = '127.0.0.1'" >> "$PGDATA/postgresql.conf"
            echo "CREATE DATABASE $POSTGRES_USER" | postgres --single -F postgres
        """
        self.execute("database", "bash", "-ec", script, check=True, stdout=subprocess.DEVNULL)

    @property
    def _database_folder(self):
        return self.project / "mounts/var/lib/postgresql/data"

    def _entrypoint(self, name):
        service = self.services[name]
        own = json.loads(self._dockerfile("ENTRYPOINT")) if "build" in service else []
        return service.get("entrypoint", own)

    def _dockerfile(self, instruction):
        text = (self.project / "Dockerfile").read_text()
        return re.search(rf"^{instruction} (.*)", text, re.MULTILINE)[1]

    def _user(self, name):
        """PostgreSQL and Mosquitto will not stay root. Our Python may be out of others' reach."""
        if os.geteuid() or "build" in self.services[name]:
            return {}
        nobody = pwd.getpwnam("nobody")
        return {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}

    def _setting(self, name):
        image = {"PATH": self._search_path, "TMPDIR": str(self.project / "running")}
        if "build" in self.services[name]:
            image |= dict(each.split("=") for each in self._dockerfile("ENV").split())
            image |= {"OMP_NUM_THREADS": "1"}
        if name == "database":
            port = json.loads((self.project / "ports.json").read_text())["5432"]
            image |= {"PGDATA": str(self._database_folder), "PGPORT": str(port)}
        env = image | self.services[name].get("environment", {})
        return {"env": env, "cwd": self.project, **self._user(name)}


def main(arguments):
    chosen = arguments if arguments[0] == "-f" else ["-f", "docker-compose.yml", *arguments]
    _, file, action, *arguments = chosen
    compose = Compose(Path.cwd(), os.environ["PATH"], file)
    words = [word for word in arguments if word not in ("-d", "-T", "--rm")]
    match action, words:
        case "build", []:
            pass
        case "up", names:
            compose.up(*names)
        case "stop", [name]:
            compose.stop(name)
        case "run", ["--entrypoint", entrypoint, *rest]:
            return compose.run(*rest, entrypoint=entrypoint).returncode
        case "run", rest:
            return compose.run(*rest).returncode
        case "exec", rest:
            return compose.execute(*rest).returncode
        case _:
            return f"Not understood: {action} {words}"
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
