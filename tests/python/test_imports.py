"""No source files import each other in a circle, and no top-level modules do.

An import is followed through re-exports to the file that defines the item. Test code is left out.
"""

import re
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

SOURCE = Path(__file__).parents[2] / "src"
USE = re.compile(r"^(pub(?:\([^)]*\))? )?use ([^;]+);", re.MULTILINE)
TEST_CODE = re.compile(r"(^|[/_])tests(\.rs|/)|^simulation/|^testing\.rs|fuzz\.rs|^main\.rs")


def module_of(path):
    parts = path.relative_to(SOURCE).with_suffix("").parts
    return parts[:-1] if parts[-1] in ("mod", "lib") else parts


def code_of(path):
    code = path.read_text().split("#[cfg(test)]\nmod tests {")[0]
    return re.sub(r"//.*", "", code)


CODE = {
    module_of(path): code_of(path)
    for path in SOURCE.rglob("*.rs")
    if not TEST_CODE.search(path.relative_to(SOURCE).as_posix())
}


@cache
def imports_of(module):
    """By name, each imported path, and whether it is exported again."""
    imports = {}
    for visibility, tree in USE.findall(CODE[module]):
        prefix, _, names = tree.partition("{")
        for name in filter(None, map(str.strip, names.rstrip("}").split(","))) if names else [""]:
            path = (prefix + name).removesuffix("::self").split(" as ")[0].split("::")
            imports[path[-1]] = (path, bool(visibility))
    return imports


def defining_module(module, path):
    """None for another crate's item, and for a path that names only a module."""
    if path[0] not in ("crate", "super", "self") and (*module, path[0]) not in CODE:
        return None
    for place, part in enumerate(path):
        is_last = place == len(path) - 1
        if part in ("crate", "super", "self"):
            module = {"crate": (), "super": module[:-1], "self": module}[part]
        elif (*module, part) in CODE and not (is_last and part in imports_of(module)):
            module = (*module, part)
        elif part in imports_of(module):
            return defining_module(module, imports_of(module)[part][0] + path[place + 1 :])
        else:
            return module
    return None


def dependencies(module):
    body = USE.sub("", CODE[module])
    imports = imports_of(module)
    paths = [
        path
        for name, (path, is_export) in imports.items()
        if not is_export or re.search(rf"\b{name}\b", body)
    ]
    for inline in re.findall(r"(?<![\w:])[a-z_]\w*(?:::\w+)+", body):
        first, *rest = inline.split("::")
        paths.append(
            (imports[first][0] if first in imports and (*module, first) not in CODE else [first]) + rest
        )
    return {defining_module(module, path) for path in paths} - {None, (), module}


def test_no_files_import_each_other_in_a_circle():
    graph = {module: dependencies(module) for module in CODE}
    assert ("book", "state") in graph[("execution", "trader")]
    TopologicalSorter(graph).prepare()


def test_no_modules_import_each_other_in_a_circle():
    graph = {}
    for module in filter(None, CODE):
        graph.setdefault(module[0], set()).update({other[0] for other in dependencies(module)} - {module[0]})
    assert "market" in graph["engine"]
    TopologicalSorter(graph).prepare()
