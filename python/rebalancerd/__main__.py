"""The `rebalancerd` command, which is the Rust program run inside this process."""

import signal
import sys

from rebalancerd import _native


def main() -> None:
    # Python's own handler would only take effect once the command had ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.main(["rebalancerd", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
