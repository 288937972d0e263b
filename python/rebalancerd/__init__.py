"""Daily portfolio rebalancing: one engine for backtests and for production.

    import rebalancerd as rb

    result = rb.replay({"portfolio": {"core": {"policy": "equal"}}}, bars=rb.simulate())
    print(result)

docs/python.md is the manual of this package.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from rebalancerd._native import VERSION, InputError

if TYPE_CHECKING:
    from rebalancerd._day import Day, Policy
    from rebalancerd._models import RiskModel, fit_dcc, fit_garch, risk_model, solve
    from rebalancerd._results import ReplayResult, SweepResult
    from rebalancerd._runs import replay, run, simulate, sweep
else:
    # The command starts from this package too, and would wait half a second for pandas.
    def __getattr__(name: str) -> object:
        if name in __all__:
            for module in ("_day", "_models", "_results", "_runs"):
                if found := getattr(import_module(f"rebalancerd.{module}"), name, None):
                    globals()[name] = found
                    return found
        raise AttributeError(f"module 'rebalancerd' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__


__version__: str = VERSION
__all__ = [
    "Day",
    "InputError",
    "Policy",
    "ReplayResult",
    "RiskModel",
    "SweepResult",
    "fit_dcc",
    "fit_garch",
    "replay",
    "risk_model",
    "run",
    "simulate",
    "solve",
    "sweep",
]
