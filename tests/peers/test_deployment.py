"""The files in deploy/, against Debian's Prometheus, Alertmanager and systemd; and a full disk."""

import json
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

import pandas as pd

from conftest import BINARY, ROOT

DEPLOY = ROOT / "deploy"
TOKEN = "0123456789abcdef"


def get(address, route, **query):
    request = Request(
        f"http://{address}{route}?{urlencode(query)}", headers={"Authorization": f"Bearer {TOKEN}"}
    )
    with build_opener(ProxyHandler({})).open(request, timeout=30) as reply:
        return reply.read().decode()


def wait_for(what, check):
    for _ in range(600):
        try:
            if found := check():
                return found
        except OSError:
            pass
        time.sleep(0.2)
    raise AssertionError(f"gave up waiting for {what}")


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        return f"127.0.0.1:{taken.getsockname()[1]}"


@contextmanager
def running(*command, cwd):
    process = subprocess.Popen(command, cwd=cwd)
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


def test_the_tools_accept_the_files(tmp_path):
    installed = shutil.copytree(DEPLOY / "prometheus", tmp_path / "prometheus")
    (installed / "rebalancerd.token").write_text(TOKEN)
    for command in (
        "promtool check config prometheus.yml",
        "promtool test rules alerts.test.yml",
        "amtool check-config alertmanager.yml",
    ):
        subprocess.run(command.split(), cwd=installed, check=True)
    tested, rules = ((DEPLOY / "prometheus" / name).read_text() for name in ("alerts.test.yml", "alerts.yml"))
    assert all(f"- alertname: {rule.split()[0]}\n" in tested for rule in rules.split("- alert: ")[1:])

    for unit in (DEPLOY / "systemd").iterdir():
        (tmp_path / unit.name).write_text(unit.read_text().replace("/usr/local/bin/rebalancerd", str(BINARY)))
    done = subprocess.run(
        ["systemd-analyze", "verify", *tmp_path.glob("rebalancerd*")],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "rebalancerd" not in done.stderr
    subprocess.run(
        ["systemd-analyze", "security", "--offline=true", "--threshold=20", tmp_path / "rebalancerd.service"],
        check=True,
        capture_output=True,
    )


def test_prometheus_scrapes_alerts_and_feeds_every_panel(tmp_path):
    daemon, prometheus = free_address(), free_address()
    subprocess.run(
        [BINARY, "simulate", "--assets", "9", "--days", "40", "--out", "all.parquet"],
        cwd=tmp_path,
        check=True,
    )
    bars = pd.read_parquet(tmp_path / "all.parquet")
    # The last day is today, on a market that closes at midnight UTC, and the history lacks three.
    today = pd.Timestamp.now("UTC").normalize().tz_localize(None)
    age = 40 - bars["date"].rank(method="dense")
    bars["date"] = today - pd.to_timedelta(age, "D")
    bars[age > 2].to_parquet(tmp_path / "history.parquet")
    (tmp_path / "rebalancerd.toml").write_text(f"""
        data = {{ bars = 'history.parquet', calendar = '24/7', close_time = '00:00' }}
        forecast.window = 30
        daemon = {{ listen = '{daemon}', token_file = 'rebalancerd.token' }}
        portfolio.planned.policy = 'mpo'
    """)
    (tmp_path / "rebalancerd.token").write_text(f"{TOKEN}\n")
    shutil.copy(DEPLOY / "prometheus/alerts.yml", tmp_path)
    settings = (DEPLOY / "prometheus/prometheus.yml").read_text()
    for old, new in [("127.0.0.1:9184", daemon), ("30s", "1s"), ('["127.0.0.1:9093"]', "[]")]:
        settings = settings.replace(old, new)
    (tmp_path / "prometheus.yml").write_text(settings)

    def query(expression):
        return json.loads(get(prometheus, "/api/v1/query", query=expression))["data"]["result"]

    def firing():
        return {alert["metric"]["alertname"] for alert in query('ALERTS{alertstate="firing"}')}

    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=tsdb", f"--web.listen-address={prometheus}"]
    with running(BINARY, "run", cwd=tmp_path), running("prometheus", *flags, cwd=tmp_path):
        assert wait_for("the alert", firing) == {"RebalancerdDataLate"}
        bars.loc[(age == 0) & (bars["symbol"] == "SIM001"), "volume"] = 0
        bars[age <= 2].to_parquet(tmp_path / "new.parquet")
        (tmp_path / "new.parquet").rename(tmp_path / "inbox/new.parquet")
        wait_for("today", lambda: query(f"rebalancerd_last_day_timestamp_seconds == {today.timestamp()}"))
        wait_for("the alert to end", lambda: not firing())
        for panel in json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]:
            assert all(query(target["expr"]) for target in panel["targets"]), panel["title"]
        subprocess.run(["promtool", "check", "metrics"], input=get(daemon, "/metrics"), text=True, check=True)


FULL_DISK = r"""
set -euo pipefail
mkdir $FULL && mount -t tmpfs -o size=4m none $FULL
$BINARY run --once
cp next.csv inbox/
head -c $((4 << 20)) /dev/zero > $FULL/filler || truncate -s -$SPARE $FULL/filler
status=0; $BINARY run --once 2> error || status=$?
cat error; [ $status = 1 ]; grep -q "space, and run again" error
rm $FULL/filler
$BINARY run --once
$BINARY verify
cp -r outbox/p published
"""


def test_a_full_disk_is_a_clear_error_and_loses_nothing(tmp_path):
    published = []
    for full, spare in [("state", 0), ("state", 40_000), ("outbox", 0), ("outbox", 4096)]:
        desk = tmp_path / f"{full}-{spare}"
        desk.mkdir()
        (desk / "rebalancerd.toml").write_text("data.bars = 'first.csv'\nportfolio.p.policy = 'equal'")
        (desk / "first.csv").write_text("date,symbol,close\n2024-01-08,A,10\n2024-01-08,B,10\n")
        (desk / "next.csv").write_text("date,symbol,close\n2024-01-09,A,12\n2024-01-09,B,9\n")
        variables = {"BINARY": BINARY, "FULL": full, "SPARE": str(spare), "PATH": "/usr/bin:/bin"}
        subprocess.run(["unshare", "--mount", "bash", "-c", FULL_DISK], cwd=desk, env=variables, check=True)
        published.append({file.name: file.read_text() for file in (desk / "published").iterdir()})
    assert len(published[0]) == 4 and all(files == published[0] for files in published)
