"""A real PostgreSQL server, as a child process on a free loopback port."""

import os
import pwd
import secrets
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg

from tests.support.needs import free_port, unavailable, wait_until

_EMPTY_TABLES = """
    DO $$ DECLARE name text; BEGIN
        SET LOCAL session_replication_role = replica;
        FOR name IN SELECT tablename FROM pg_tables
            WHERE schemaname = 'public' AND tablename <> 'alembic_version'
        LOOP EXECUTE format('DELETE FROM %I', name); END LOOP;
        PERFORM setval(sequencename::text, 1, false) FROM pg_sequences;
    END $$
"""


def postgres_program(name):
    debian = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    return (
        debian[-1] if debian else shutil.which(name) or unavailable("PostgreSQL is not installed")
    )


class Postgres:
    """`with Postgres() as server`. Benchmarks pass `durable`, which leaves every default alone."""

    def __init__(self, durable=False):
        self.port, self.password, self.durable = free_port(), secrets.token_hex(8), durable
        self._shared = None
        # The server will not run as root.
        user = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
        self._as = {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []} if user else {}

    def __enter__(self):
        initdb = postgres_program("initdb")
        self.folder = Path(tempfile.mkdtemp(prefix="sunledger-postgres-"))
        (self.folder / "password").write_text(self.password)
        if self._as:
            for path in (self.folder, self.folder / "password"):
                os.chown(path, self._as["user"], self._as["group"])
        options = "-D data -U sunledger --pwfile password -A scram-sha-256 -E UTF8 --no-sync"
        # As on most servers, text does not sort by its bytes.
        order = "--locale C.UTF-8 --locale-provider icu --icu-locale en"
        subprocess.run(
            [initdb, *options.split(), *order.split()],
            cwd=self.folder,
            check=True,
            stdout=subprocess.DEVNULL,
            **self._as,
        )
        self.start()
        return self

    def __exit__(self, *_):
        self.stop(signal.SIGQUIT)
        shutil.rmtree(self.folder)

    def start(self):
        options = f"-D data -p {self.port} -h 127.0.0.1 -c unix_socket_directories="
        # It guards only against the machine failing, which no test does.
        options += "" if self.durable else " -c fsync=off"
        with (self.folder / "server.log").open("ab") as log:
            self.process = subprocess.Popen(
                [postgres_program("postgres"), *options.split()],
                cwd=self.folder,
                stdout=log,
                stderr=log,
                start_new_session=True,
                **self._as,
            )
        wait_until(self._answers, "PostgreSQL")

    def stop(self, how=signal.SIGINT):
        """SIGINT is an orderly stop, and SIGQUIT a crash that the next start recovers from."""
        self.process.send_signal(how)
        self.process.wait(120)

    def url(self, database):
        return f"postgresql://sunledger:{self.password}@127.0.0.1:{self.port}/{database}"

    def new_database(self, options=""):
        """The URL of a database with no tables."""
        name = f"test_{secrets.token_hex(6)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as admin:
            admin.execute(f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def emptied_database(self):
        """The same one each time, since making the tables anew would take most of a test's time."""
        self._shared = self._shared or self.new_database()
        with psycopg.connect(self._shared, autocommit=True) as admin:
            admin.execute(
                "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
                " WHERE datname = current_database() AND pid <> pg_backend_pid()"
            )
            admin.execute(_EMPTY_TABLES)
        return self._shared

    def _answers(self):
        assert self.process.poll() is None, (self.folder / "server.log").read_text()
        try:
            psycopg.connect(self.url("postgres")).close()
        except psycopg.OperationalError:
            return False
        return True
