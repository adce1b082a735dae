"""A collector with three simulated months of the word counter, and its page. Ctrl-C ends it."""

import argparse
import json
import os
import secrets
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import urllib.request
import webbrowser
from contextlib import contextmanager, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
from simulation import DAYS, answers

import hushcount as hc

HERE = Path(__file__).parent
DAY = 86_400
HUSHCOUNT = [sys.executable, "-m", "hushcount"]


class Site(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        """Keeps visitors' addresses out of the log."""


def make_survey(folder):
    """The same file always makes the same survey: the one that both generated modules hold."""
    path = folder / "survey.json"
    command = [*HUSHCOUNT, "init", HERE / "metrics.toml", "-o", path]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return hc.Survey.from_json(path.read_bytes())


@contextmanager
def collector(folder, admin, upload):
    """Gives its address. Its grace is so long that the simulated days are still open."""
    flags = ["--data", folder / "data", "--port", "0", "--grace", str(24 * (DAYS + 1))]
    with subprocess.Popen(
        [*HUSHCOUNT, "serve", folder / "survey.json", *flags],
        env=os.environ | {"HUSHCOUNT_ADMIN_TOKEN": admin, "HUSHCOUNT_UPLOAD_TOKEN": upload},
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield next(line.split()[-1] for line in process.stdout if line.startswith("listening"))
        finally:
            process.terminate()


def upload_history(survey, url, token):
    rng = np.random.default_rng()
    headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/octet-stream"}
    for days_ago in range(DAYS):
        then = time.time() - days_ago * DAY
        held = answers(days_ago, time.gmtime(then).tm_wday >= 5, rng)
        path = f"{survey.id}/rounds/{int(then // DAY)}/uploads/{secrets.token_hex(16)}"
        message = hc.pack_reports(survey, survey.randomize(held))
        request = urllib.request.Request(f"{url}/v1/surveys/{path}", message, headers, method="PUT")
        urllib.request.urlopen(request).close()


def make_site(folder, url, dashboard):
    shutil.copytree(HERE / "page", folder)
    shutil.copytree(HERE / "../clients/js/src", folder / "hushcount")
    # A real site would not hand its visitors the dashboard's admin token.
    settings = {"collector": url, "dashboard": dashboard}
    (folder / "settings.json").write_text(json.dumps(settings))


def command_line(folder, url):
    settings = [f"WORDCOUNT_COLLECTOR={url}", f"WORDCOUNT_HOME={folder / 'home'}"]
    program = [sys.executable, str(HERE / "command/wordcount.py")]
    return shlex.join(["env", *settings, *program, str(HERE / "README.md")])


def main(folder, port):
    admin, upload = secrets.token_urlsafe(), secrets.token_urlsafe()
    survey = make_survey(folder)
    with collector(folder, admin, upload) as url:
        upload_history(survey, url, upload)
        dashboard = f"{url}/#token={admin}"
        make_site(folder / "site", url, dashboard)
        handler = partial(Site, directory=folder / "site")
        with ThreadingHTTPServer(("127.0.0.1", port), handler) as server:
            print(f"The dashboard: {dashboard}")
            print(f"The page:      http://127.0.0.1:{server.server_port}/")
            print(f"The command:   {command_line(folder, url)}")
            print(f"The {DAYS} days so far are simulated. Ctrl-C ends it.", flush=True)
            if sys.stdout.isatty():
                webbrowser.open(dashboard)
            server.serve_forever()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=0, help="by default, a free one")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory() as scratch, suppress(KeyboardInterrupt):
        main(Path(scratch), options.port)
