import subprocess
import sys
from pathlib import Path

# Real ids most of the time, so that requests get past the access rules and into the jobs.
CONFIG = """\
[dictionaries]
sites = { values = ["home"] }
tariffs = { values = ["flat", "gb-half-hourly"] }
series = { values = ["import"] }
numbers = { values = [1, 2] }

[parameters]
"path.site_id" = "home"
"path.tariff_id" = { dictionary = "tariffs", probability = 0.8 }
"path.series" = { dictionary = "series", probability = 0.8 }
"path.number" = { dictionary = "numbers", probability = 0.8 }
"""
CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_schema_conformance,response_headers_conformance"
)


def test_generated_requests_meet_no_server_error_and_answers_fit_the_schemas(web, tmp_path):
    (tmp_path / "schemathesis.toml").write_text(CONFIG)
    with web.served() as url:
        command = [Path(sys.executable).with_name("schemathesis"), "run"]
        command += [f"{url}/api/v1/openapi.json", "--checks", CHECKS, "--no-color"]
        command += ["--header", f"Authorization: Bearer {web.secrets['admin'][1]}"]
        command += ["--phases", "examples,fuzzing", "--max-examples", "12", "--seed", "1"]
        command += ["--no-shrink", "--max-redirects", "0", "--suppress-health-check", "all"]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    print(run.stdout)
    assert run.returncode == 0, run.stdout + run.stderr
