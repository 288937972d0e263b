"""Each runbook's commands, as written, against a daemon in that state.

Each runs in private mount, network and process namespaces. There is no systemd in them, so
`systemctl` and `journalctl` are stand-ins that start, stop and read the real daemon.
"""

import re
import subprocess

import pandas as pd
import pytest

from conftest import BINARY, ROOT

PRELUDE = r"""
set -euo pipefail
ip link set lo up
mount -t tmpfs none /usr/local/bin && mount -t tmpfs none /var/lib
export PATH=/usr/local/bin:/usr/sbin:/usr/bin:/bin
LOG=$TMP/daemon.log PORTFOLIO=core SYMBOL=SIM001 EDITOR=edit AS=
edit() { sed -i "$EDIT" "$1"; }
await() {
    for _ in $(seq 300); do eval "$1" && return; sleep 0.1; done
    echo "never: $1"; cat $LOG; return 1
}
ask() { sed 's/^/Authorization: Bearer /' /var/lib/rebalancerd/token | curl -s -H @- "$1"; }
metric() { await "ask http://127.0.0.1:9184/metrics | grep -E '^rebalancerd_$1' >/dev/null"; }
journalctl() { tail -n "$4" $LOG; }
systemctl() {
    if [ -n "${PID:-}" ] && [ "$1" != start ]; then kill $PID; wait $PID; PID=; fi
    [ "$1" = stop ] && return
    (cd /var/lib/rebalancerd && exec $AS rebalancerd run) 2>>$LOG & PID=$!
    await "curl -sf http://127.0.0.1:9184/readyz"
}
date_of() { sed -n 2p $TMP/days/$1.csv | cut -d, -f1; }
fills() { echo date,fill_id,symbol,quantity,price; printf "$(date_of 0),%s\n" "$@"; }
book() {
    DATE=$(date_of $1)
    [ -n "${2:-}" ] || cp $TMP/days/$1.csv inbox/
    metric "last_day_timestamp_seconds $(date -ud $DATE +%s)"
}
halve() {
    for day in "$@"; do sed -i -E "s/^([^,]*,$SYMBOLS),[0-9.]*/\1,${PRICE:-5}/" $TMP/days/$day.csv; done
}
"""

DESK = r"""
install $BINARY /usr/local/bin/rebalancerd
mkdir -p /var/lib/rebalancerd/bars && cd /var/lib/rebalancerd
cp $TMP/history.csv bars/ && DATE=$(tail -n1 bars/history.csv | cut -d, -f1) SYMBOLS=SIM001
openssl rand -hex 32 > token
cat > rebalancerd.toml <<END
data.bars = 'bars'
forecast.window = 20
daemon.settle_seconds = 0.05
daemon.token_file = 'token'
$SETTINGS
END
systemctl start
"""

EQUAL = "portfolio.core.policy = 'equal'\n"
REPORTED = EQUAL + "execution.fill = 'reported'\nportfolio.core.cash = 1e6\n"
HELD = "symbol,shares\nSIM001,100"

# For each page: settings; how the state comes about; what follows each block of commands.
CASES = {
    "RebalancerdDown": (
        EQUAL,
        "kill -KILL $PID; wait $PID || PID=; cp $TMP/days/0.csv inbox/",
        ["", "book 0 -"],
    ),
    "RebalancerdDataLate": (
        EQUAL,
        "head -n3 $TMP/days/0.csv > inbox/few.csv; FILE=$TMP/days/0.csv; metric 'data_late_seconds [1-9]'",
        ["", "book 0 -"],
    ),
    "RebalancerdDayHeld": (
        EQUAL + "data.holds.min_members = 4",
        "FILE=$TMP/right.csv SYMBOLS=SIM00.; cp $TMP/days/0.csv $FILE; halve 0 1\n"
        "cp $TMP/days/0.csv inbox/; metric 'held_day 1'",
        [
            "",
            "book 0 -; metric 'held_day 0'; cp $TMP/days/1.csv inbox/; metric 'held_day 1'\n"
            "HELD=$(date_of 1)",
            "book 1 -; metric 'held_day 0'",
        ],
    ),
    "RebalancerdOrdersHeld": (
        REPORTED + "portfolio.core.approval = 'always'",
        "metric 'held_orders.* 4'; [ ! -e outbox/core/$DATE.orders.csv ]",
        ["", "metric 'held_orders.* 0'; await '[ -e outbox/core/$DATE.orders.csv ]'"],
    ),
    "RebalancerdFillHeld": (
        REPORTED,
        "FILE=$TMP/right.csv KEY=b HELD=$(date_of 0); fills a,SIM001,100,10 > $FILE\n"
        "fills a,SIM001,100,1000 b,SIM002,100,20 > inbox/fills/wrong.csv; book 0; metric 'held_fills.* 2'",
        ["", "book 1; metric 'held_fills.* 1'", "book 2; metric 'held_fills.* 0'"],
    ),
    "RebalancerdOrderUnreported": (
        REPORTED + "execution.pending_days = 1",
        "book 0; metric 'unreported_orders.* 4'; FILE=$TMP/fills.csv\n"
        "SHARES=$(cat outbox/core/*.orders.csv | grep -oP ',SIM002,buy,\\K[0-9]+')\n"
        "fills b,SIM002,$SHARES,10 > $FILE",
        ["", "book 1; metric 'unreported_orders.* 3'", "book 2; grep SIM001 outbox/core/$DATE.orders.csv"],
    ),
    "RebalancerdSplitUnconfirmed": (
        REPORTED,
        "fills a,SIM001,100,10 > inbox/fills/a.csv; book 0; book 1\n"
        "metric 'unconfirmed_splits.* 1'; FILE=$TMP/held.csv; printf 'symbol,shares\\nSIM001,200\\n' > $FILE",
        ["", "book 2; metric 'unconfirmed_splits.* 0'; metric 'position_breaks.* 0'"],
    ),
    "RebalancerdFetchFailed": (
        EQUAL
        + "data.calendar = '24/7'\n"
        + "daemon.fetch = { command = ['sh', 'get.sh'], retries = 2, retry_seconds = 0 }",
        "metric 'last_day_events.kind=.fetch_failed.* 3'",
        ['echo "cp $TMP/days/0.csv inbox/" > get.sh', "book 0 -"],
    ),
    "RebalancerdBrokerFailing": (
        REPORTED + "data.calendar = '24/7'",
        "echo 123456789012345 > flex.token; EDIT=/flex_queries/d\n"
        "echo \"portfolio.core.broker = { format = 'ibkr', flex_queries = ['1'], key_file = 'flex.token', "
        "url = 'http://127.0.0.1:9' }\" >> rebalancerd.toml\n"
        "echo daemon.network.retries = 0 >> rebalancerd.toml\n"
        "systemctl restart; cp $TMP/days/0.csv inbox/; metric 'broker_failing.* 1'",
        ["", "book 0 -; metric 'broker_failing.* 0'"],
    ),
    "RebalancerdOrdersNotPlaced": (REPORTED, "", ["", "book 0; metric 'paused_symbols.* 1'"]),
    "RebalancerdFileRejected": (
        EQUAL + "daemon.unfinished_seconds = 0",
        "echo junk | tee inbox/0.csv inbox/signals/a.csv; FILE=$TMP/days/0.csv FOLDER=inbox\n"
        "metric 'rejected_files 2'",
        ["", "book 0 -; metric 'rejected_files 0'"],
    ),
    "RebalancerdSuspectData": (
        EQUAL,
        "halve 1 2; RATIO=2; book 0; book 1; metric 'last_day_events.kind=.suspect_price.* 1'\n"
        "EDIT=\"1i data.actions = 'actions.csv'\"",
        ["", "", "book 2; metric 'last_day_events.kind=.split.* 1'; metric 'drawdown_ratio.* 0(.0.*)?$'"],
    ),
    "RebalancerdCalendarEnding": (
        EQUAL + "data.calendar = 'XNYS'\ndata.calendar_valid_through = 2024-02-29",
        "metric 'calendar_end_timestamp_seconds 1709164800'; EDIT=s/2024-02-29/2030-01-01/",
        ["", "metric 'calendar_end_timestamp_seconds 1893456000'"],
    ),
    "RebalancerdOrdersWithheld": (
        EQUAL + "portfolio.core.limits.max_order_value = 1e3",
        "metric 'last_day_events.kind=.orders_withheld.* 1'; EDIT=s/1e3/1e6/",
        ["", "book 0; metric 'orders_total.* 4'"],
    ),
    "RebalancerdPositionBreak": (
        REPORTED,
        f"FILE=$TMP/held.csv CHANGE=100 PRICE=10; echo '{HELD}' > $FILE; cp $FILE inbox/positions/\n"
        "book 0; metric 'position_breaks.* 1'",
        ["", "book 1; metric 'last_day_events.kind=.reconciled.* 1'; metric 'position_breaks.* 0'"],
    ),
    "RebalancerdFillsUnexplained": (
        REPORTED,
        "fills a,SIM001,60,10 b,NOBODY,1,10 > inbox/fills/a.csv; book 0\n"
        "metric 'last_day_events.kind=.fill_unmatched.* 1'\n"
        f"FILE=$TMP/fills.csv POSITIONS=$TMP/held.csv; echo '{HELD}' > $POSITIONS\n"
        "printf 'date,symbol,quantity,price\\n%s,SIM001,40,10\\n' $DATE > $FILE",
        ["", "book 1; metric 'paused[{].* 1'", "book 2; metric 'paused[{].* 0'"],
    ),
    "RebalancerdSolveFailed": (
        "portfolio.core = { policy = 'mpo', max_iterations = 1 }",
        "metric 'last_day_events.kind=.solve_failed.* 1'; EDIT='s/ns = 1/ns = 99/'",
        ["", "book 0; metric 'solves_total.*optimal.* 1'"],
    ),
    "RebalancerdPolicyFailed": (
        "portfolio.core.policy = 'external'",
        "TARGETS=$TMP/right.csv; printf 'date,symbol,weight\\n2015-01-05,SIM001,0.5\\n' > $TARGETS\n"
        "sed s/,0.5/,5/ $TARGETS > inbox/targets/wrong.csv; book 0\n"
        "metric 'last_day_events.kind=.policy_failed.* 1'",
        ["", "book 1; grep -q SIM001 outbox/core/$DATE.orders.csv"],
    ),
    "RebalancerdDrawdown": (
        EQUAL,
        "SYMBOLS=SIM00. PRICE=7; halve 1 2; book 0; book 1; metric 'drawdown_ratio.* 0.[23]'",
        ["", "book 2; metric 'paused[{].* 0.5'"],
    ),
    "upgrade": (EQUAL, "book 0; NEW_PROGRAM=$BINARY", ["book 1"]),
    "restore": (
        EQUAL,
        "rebalancerd adjust --deposit 1e6; book 0; rebalancerd adjust --deposit 4e6; sleep 0.05",
        [
            "BACKUP=backups/$DATE.sqlite; book 1; book 2; await '[ -e inbox/done/2.csv ]'\n"
            "rm outbox/core/*; DATE=$(date -d yesterday +%F)",
            "book 2 -; metric 'nav.* (59|60)[0-9]{5}'; book 3; [ $(ls outbox/core | wc -l) = 2 ]",
        ],
    ),
    "bad-data": (
        EQUAL + "portfolio.core.rebalance = 'never'",
        "halve 1 2 3 4; book 0; book 1; book 2; metric 'drawdown_ratio.* 0.1'; CHANGE=24937",
        ["book 3; metric 'paused_symbols.* 1'", "book 4; metric 'drawdown_ratio.* 0(.0.*)?$'"],
    ),
    "first-deployment": (
        None,
        "cp -a /etc $TMP/etc; mount --bind $TMP/etc /etc; mkdir -p $TMP/target/release; cd $TMP\n"
        "ln -s $BINARY target/release/rebalancerd; ln -s $ROOT/deploy .; BARS=$TMP/history.csv\n"
        "AS='setpriv --reuid rebalancerd --regid rebalancerd --clear-groups'\n"
        "EDIT='s/^# window = 486/window = 20/; s/^# fill = .next_open/fill = \"reported/;"
        's/^# token_file =/token_file = "token"/\'',
        ["", "", "metric 'pending_orders.* 4'"],
    ),
}

# The kind of the item that `status` must list in each alert's state.
ATTENTION = {
    "RebalancerdDataLate": "late_data",
    "RebalancerdDayHeld": "held_day",
    "RebalancerdOrdersHeld": "held_orders",
    "RebalancerdFillHeld": "held_fill",
    "RebalancerdOrderUnreported": "unreported_order",
    "RebalancerdSplitUnconfirmed": "unconfirmed_split",
    "RebalancerdFetchFailed": "fetch_failed",
    "RebalancerdBrokerFailing": "broker_failed",
    "RebalancerdFileRejected": "rejected_file",
    "RebalancerdSuspectData": "suspect_data",
    "RebalancerdCalendarEnding": "calendar_ending",
    "RebalancerdOrdersWithheld": "orders_withheld",
    "RebalancerdPositionBreak": "position_break",
    "RebalancerdFillsUnexplained": "fills_unexplained",
    "RebalancerdSolveFailed": "solve_failed",
    "RebalancerdPolicyFailed": "policy_failed",
    "RebalancerdDrawdown": "drawdown",
}
# A stopped daemon is no fault to `status`, and the other's case has no broker to refuse an order.
WITHOUT_ITEM_HERE = {"RebalancerdDown", "RebalancerdOrdersNotPlaced"}


def test_every_alert_has_a_runbook_and_every_runbook_a_case():
    alerts = set(re.findall(r"alert: (\w+)", (ROOT / "deploy/prometheus/alerts.yml").read_text()))
    assert alerts < set(CASES) == {page.stem for page in (ROOT / "runbooks").glob("*.md")} - {"README"}
    assert alerts == set(ATTENTION) | WITHOUT_ITEM_HERE


@pytest.mark.parametrize("page", CASES)
def test_the_commands_work_as_written(page, tmp_path):
    dates = pd.bdate_range("2024-02-01", periods=30).strftime("%F")
    rows = [
        (date, f"SIM00{n}", 10 + (day * n % 5 - 2) / 100)
        for day, date in enumerate(dates)
        for n in range(1, 5)
    ]
    bars = pd.DataFrame(rows, columns=["date", "symbol", "close"])
    # Only bars with a range can point to a split.
    if page == "RebalancerdSplitUnconfirmed":
        bars.loc[(bars["symbol"] == "SIM001") & (bars["date"] >= dates[26]), "close"] /= 2
        bars = bars.assign(open=bars["close"], high=bars["close"] * 1.01, low=bars["close"] / 1.01)
        bars["volume"] = 1e7 // bars["close"]
    bars.iloc[:100].to_csv(tmp_path / "history.csv", index=False)
    (tmp_path / "days").mkdir()
    for day, date in enumerate(dates[25:]):
        bars[bars["date"] == date].to_csv(tmp_path / f"days/{day}.csv", index=False)

    settings, state, checks = CASES[page]
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / f"runbooks/{page}.md").read_text(), re.DOTALL)
    steps = [block + check for block, check in zip(blocks, checks, strict=True)]
    if page in ATTENTION:
        state += f"""\nawait "rebalancerd status --json | grep -E 'kind.: ?.{ATTENTION[page]}' >/dev/null" """
    script = "\n".join([PRELUDE, DESK if settings else "", state, *steps])
    variables = {
        "TMP": tmp_path,
        "BINARY": BINARY,
        "ROOT": ROOT,
        "SETTINGS": settings or "",
        "PATH": "/usr/sbin:/usr/bin:/bin",
    }
    private = ["unshare", "--mount", "--net", "--pid", "--kill-child", "--mount-proc"]
    subprocess.run([*private, "bash", "-c", script], env=variables, check=True, timeout=300)
