"""Whatever a release of the package offered to programs is still there.

`tests/fixtures/released-python.txt` lists it. At a release, write it anew by running this file.
"""

import inspect
from pathlib import Path

import rebalancerd as rb

RELEASED = Path(__file__).parents[1] / "fixtures/released-python.txt"


def items_of(name, value):
    yield name
    if inspect.isfunction(value):
        for place, parameter in enumerate(inspect.signature(value).parameters.values()):
            position = "keyword" if parameter.kind == parameter.KEYWORD_ONLY else place
            default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
            yield f"{name} argument {position} {parameter.name}{default}"
    elif inspect.isclass(value) and not issubclass(value, Exception):
        for member in {*dir(value), *inspect.get_annotations(value)}:
            if not member.startswith("_"):
                yield from items_of(f"{name}.{member}", getattr(value, member, None))


def offered():
    return {item for name in rb.__all__ for item in items_of(name, getattr(rb, name))}


def test_every_released_name_and_argument_is_still_offered():
    released = set(RELEASED.read_text().splitlines())
    assert released and released - offered() == set()


if __name__ == "__main__":
    RELEASED.write_text("".join(f"{item}\n" for item in sorted(offered())))
