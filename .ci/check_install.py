"""Runs an installed `sunledger demo` from an empty folder, and checks what it serves."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request

fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open

with tempfile.TemporaryDirectory() as folder:
    began_s = time.monotonic()
    demo = subprocess.Popen(
        [sys.argv[1], "demo"],
        cwd=folder,
        env=os.environ | {"SUNLEDGER_HOME": folder},
        stdout=subprocess.PIPE,
        text=True,
    )
    watchdog = threading.Timer(300, demo.kill)
    watchdog.start()
    try:
        url = re.search(r"http://\S+", demo.stdout.readline())[0]
        assert fetch(url).read().decode().count("data-chart") >= 3
        print(f"The demo's page was up after {time.monotonic() - began_s:.0f} s.")
        for path in ("healthz", "static/plotly.min.js", "static/style.css"):
            fetch(url + path).read()
        while 'outcome="stored"} 0.0' in (metrics := fetch(url + "metrics").read().decode()):
            time.sleep(0.5)
        assert 'outcome="stored"' in metrics
        realised = re.findall(r"^sunledger_realised\{.*\} (\S+)$", metrics, re.MULTILINE)
        assert len(realised) >= 3
        assert all(float(amount) > 0 for amount in realised)
    finally:
        demo.send_signal(signal.SIGINT)
        code = demo.wait()
        watchdog.cancel()
    assert code == 0
