"""What can be read from a script's text without running it."""

import ast
import functools
import math
import os
import re
import tokenize
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from procsim.engine.user_code import LIBRARIES
from procsim.errors import InputError, Message
from procsim.scripts import notebook

_BLOCKS = (ast.If, ast.With, ast.Try)  # their statements run once, as those around them do


def read_source(path: Path) -> str:
    """The text of a Python file, decoded as Python itself would, or a notebook's code."""
    if notebook.is_notebook(path) and path.is_file():
        return notebook.read(path)
    try:
        with tokenize.open(path) as file:
            return file.read()
    except OSError:
        raise InputError(f"There is no file {str(path)!r} to read. Check the path.") from None
    except (SyntaxError, UnicodeError):
        raise InputError(f"{path} is not text that Python can read. Save it as UTF-8.") from None


def imported(tree: ast.AST) -> Iterator[str]:
    """The modules that this code may import, each by the first part of its name."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def with_neighbours(path: Path) -> dict[Path, ast.Module]:
    """The script, and the modules beside it that it imports, however indirectly."""
    found, files = dict[Path, ast.Module](), [path]
    for file in files:
        if file in found:
            continue
        try:
            found[file] = ast.parse(read_source(file), str(file))
        except (SyntaxError, InputError):
            if file == path:
                raise
            continue  # the script will fail at that import, if it comes to it
        for name in dict.fromkeys(imported(found[file])):
            if is_neighbour(name, folder := path.parent):
                files += [*folder.glob(f"{name}.py"), *sorted(folder.glob(f"{name}/**/*.py"))]
    return found


def is_neighbour(name: str, folder: Path) -> bool:
    """Whether this top-level module is the user's own, beside a script in `folder`.

    The folder may be inside an installed package. What is directly in site-packages is a library.
    """
    is_there = (folder / name).is_dir() or (folder / f"{name}.py").exists()
    return is_there and name != "procsim" and not any(folder == Path(x) for x in LIBRARIES)


def is_script(path: Path) -> bool:
    """Whether this file uses SimPy, and defines nothing that could be a procsim model."""
    trees = with_neighbours(path)
    modules = {name for tree in trees.values() for name in imported(tree)}
    classes = [node for node in ast.walk(trees[path]) if isinstance(node, ast.ClassDef)]
    bases = {ast.unparse(base).partition(".")[0] for node in classes for base in node.bases}
    return "simpy" in modules and not ("procsim" in modules and bases - {"object", "simpy"})


def defines_model(tree: ast.Module) -> bool:
    """Whether this code plainly derives a class from procsim's `Model`."""
    classes = [node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    bases = {ast.unparse(base).rpartition(".")[2] for node in classes for base in node.bases}
    return "procsim" in imported(tree) and "Model" in bases


def _assignments(body: list[ast.stmt], prefix: str = "") -> Iterator[tuple[str, ast.expr]]:
    """Each name that is given a value at this level, or in a class there, with that value."""
    for statement in body:
        if isinstance(statement, _BLOCKS):
            yield from _assignments([*statement.body, *getattr(statement, "orelse", ())], prefix)
        elif isinstance(statement, ast.ClassDef):
            yield from _assignments(statement.body, f"{prefix}{statement.name}.")
        elif isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value:
            targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
            pairs = [(target, statement.value) for target in targets if len(targets) == 1]
            for target, value in pairs:
                if isinstance(target, ast.Name):
                    yield prefix + target.id, value
                elif isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
                    pairs += zip(target.elts, value.elts, strict=False)


def constants(tree: ast.Module, text: str, file: str) -> dict[str, object]:
    """The values that the script sets once at the top level, and that are plain data.

    A value that is calculated, such as `8 * 60`, is given as its text unless it is all numbers.
    A notebook may set a constant once in each cell. The last value is given.
    """
    given = list(_assignments(tree.body))
    in_cells = Counter((name, notebook.locate(text, file, x.lineno)[0]) for name, x in given)
    changed = {*_changed(tree), *(name for (name, _), count in in_cells.items() if count > 1)}
    found: dict[str, object] = {}
    for name, value in given:
        parts = list(ast.walk(value))
        names = {part.id for part in parts if isinstance(part, ast.Name)}
        is_plain = not any(isinstance(part, ast.Call | ast.Lambda) for part in parts)
        is_empty = isinstance(value, ast.List | ast.Dict) and ast.unparse(value) in ("[]", "{}")
        if name not in changed and is_plain and not is_empty and names <= found.keys() - {name}:
            found[name] = _value(value)
        else:
            changed.add(name)
            found.pop(name, None)
    return found


class Constant(NamedTuple):
    """A value in a module beside the script, or under a key of a dictionary."""

    file: str
    name: str  # in that file
    value: object


@functools.lru_cache(maxsize=16)
def other_constants(
    path: Path, text: str, neighbours: tuple[tuple[str, str], ...]
) -> dict[str, Constant]:
    """Each that the code never changes, by a name such as `config.SERVERS` or `params.servers`."""
    texts = {str(path): text, **dict(neighbours)}
    trees = {file: ast.parse(code) for file, code in texts.items()}
    stored = {
        dotted(ast.unparse(node))
        for tree in trees.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.Subscript | ast.Attribute) and isinstance(node.ctx, ast.Store)
    }
    found = {}
    for file, tree in trees.items():
        parts = Path(file).relative_to(path.parent).with_suffix("").parts
        module = "".join(f"{x}." for x in parts if x != "__init__" and file != str(path))
        values = constants(tree, texts[file], file) if module else {}
        for name, node in _keys(tree):
            if not any(isinstance(part, ast.Call | ast.Lambda) for part in ast.walk(node)):
                values[name] = _value(node)
        for name, value in values.items():
            if module + name not in stored and not ("." in name and name in stored):
                found[module + name] = Constant(file, name, value)
    return found


def _keys(tree: ast.Module) -> Iterator[tuple[str, ast.expr]]:
    """The entries of the top-level dictionaries, however deep, as `params.servers`."""
    given = list(_assignments(tree.body))
    for name, value in given:
        entries: list[tuple[object, ast.expr]] = []
        if isinstance(value, ast.Dict):
            pairs = zip(value.keys, value.values, strict=True)
            entries = [(key.value, x) for key, x in pairs if isinstance(key, ast.Constant)]
        elif isinstance(value, ast.Call) and ast.unparse(value.func) == "dict":
            entries = [(one.arg, one.value) for one in value.keywords if one.arg]
        named = [(f"{name}.{key}", x) for key, x in entries]
        given += named
        yield from named


def dotted(name: str) -> str:
    """A name with a dot before each key.

    >>> dotted("params['desk'][2]")
    'params.desk.2'
    """
    return re.sub(r"""\[\s*(["']?)(.*?)\1\s*\]""", r".\2", name)


def imported_as(text: str, name: str) -> Iterator[str]:
    """What a name may stand for, by this code's imports: `config.N` for `N`, or for `cfg.N`."""
    first, dot, rest = name.partition(".")
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            module = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for one in node.names:
                if one.name == "*":
                    yield module + name
                elif (one.asname or one.name) == first:
                    yield module + one.name + dot + rest


def _changed(tree: ast.Module) -> Iterator[str]:
    """The top-level names that change while the script runs: counters, and not constants."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Global):
            yield from (name for name in node.names if _is_stored(tree, name))
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield ast.unparse(node)
    level: list[ast.AST] = list(tree.body)
    for node in level:
        if isinstance(node, ast.For | ast.While | ast.AugAssign):
            stored = (part for part in ast.walk(node) if isinstance(part, ast.Name))
            yield from (part.id for part in stored if isinstance(part.ctx, ast.Store))
        elif isinstance(node, _BLOCKS):
            level += ast.iter_child_nodes(node)


def _is_stored(tree: ast.Module, name: str) -> bool:
    names = (node for node in ast.walk(tree) if isinstance(node, ast.Name) and node.id == name)
    return sum(isinstance(node.ctx, ast.Store) for node in names) > 1


_ARITHMETIC = {ast.Add: "__add__", ast.Sub: "__sub__", ast.Mult: "__mul__", ast.Div: "__truediv__"}


class Calculated(str):
    """The text of a constant whose value depends on other constants."""


def _value(node: ast.expr) -> object:
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        pass
    if isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
        left, right = _value(node.left), _value(node.right)
        if isinstance(left, int | float) and isinstance(right, int | float) and right:
            number: float = getattr(float(left), _ARITHMETIC[type(node.op)])(right)
            return int(number) if number.is_integer() else number
    return Calculated(ast.unparse(node))


def is_plain_data(value: object) -> bool:
    """Whether this value can be written in a script as it prints."""
    try:
        return bool(ast.literal_eval(written(value)) == value)
    except (SyntaxError, ValueError, TypeError):
        return False


def written(value: object) -> str:
    """A value as Python source."""
    return "1e999" if isinstance(value, float) and value == math.inf else repr(value)


def replaced(tree: ast.Module, values: Mapping[str, str]) -> ast.Module:
    """The script with this source for the values of its constants. Each line keeps its number."""
    new: dict[ast.AST, str] = {}

    class Replacer(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> ast.AST:
            if node not in new:
                return self.generic_visit(node)
            value = ast.parse(new[node], mode="eval").body
            for part in ast.walk(value):
                ast.copy_location(part, node)
            return value

    for name in sorted(values, key=len):  # a dictionary before its keys
        places = (*_assignments(tree.body), *_keys(tree))
        new = {node: values[name] for found, node in places if found == name}
        if not new:
            raise InputError(f"Cannot set {name}: the dictionary that you gave has no such key.")
        Replacer().visit(tree)
    return tree


_OUT_OF_REACH = re.compile(
    r"""
    random\.SystemRandom
    | secrets\.(choice|rand\w+|SystemRandom)
    | numpy\.random\.mtrand\._rand\.seed | scipy\..*\.random_state\.seed
    | numpy\.random\.(bit_generator|_\w+)\.(SeedSequence|PCG64\w*|MT19937|Philox|SFC64)
    | (torch|tensorflow|jax|randomgen|cupy)\b.*(seed|PRNGKey|\.key|\.rand\w*)
    """,
    re.VERBOSE,
)
_TAKES_A_SEED = re.compile(r"(.*\.)?(seed|default_rng|Random|RandomState|SeedSequence|PCG64\w*)")
_NEVER_THE_SAME = re.compile(r"(time|datetime|secrets|uuid)\..*|os\.(urandom|getpid)")


def unmixed_warnings(texts: Mapping[str, str]) -> list[Message]:
    """A warning of the first random numbers that the study's seed cannot control, if any.

    `texts` are those of a script and its neighbours, by path.
    """
    for file, text in texts.items():
        if found := min(_unmixed_places(text), default=None):
            place, line = notebook.locate(text, file, found[0])
            warning = (
                f"{os.path.basename(place)}, line {line}, uses {found[1]}, which --seed does "
                "not control. Its numbers may be the same in every replication, or never repeat. "
                "Draw from random or numpy.random in plain Python, with a fixed seed or none."
            )
            return [Message("unmixed_seed", warning)]
    return []


@functools.lru_cache(maxsize=64)
def _unmixed_places(text: str) -> list[tuple[int, str]]:
    """The line and the name of each call that the seed does not reach."""
    try:
        tree = ast.parse(text)
    except SyntaxError:  # of a neighbour that the script never imports
        return []
    origins: dict[str, str] = {}
    values: dict[str, ast.expr] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            origins |= {one.asname: one.name for one in node.names if one.asname}
        elif isinstance(node, ast.ImportFrom):
            origins |= {one.asname or one.name: f"{node.module}.{one.name}" for one in node.names}
        elif isinstance(node, ast.Assign):
            values[ast.unparse(node.targets[0])] = node.value

    def full_name(node: ast.expr) -> str:
        first, dot, rest = ast.unparse(node).partition(".")
        return origins.get(first, first) + dot + rest

    def calls(*nodes: ast.AST) -> Iterator[tuple[ast.Call, str]]:
        inside = (one for node in nodes for one in ast.walk(node) if isinstance(one, ast.Call))
        return ((call, full_name(call.func)) for call in inside)

    found = []
    for call, name in calls(tree):
        if _OUT_OF_REACH.fullmatch(name):
            found.append((call.lineno, name))
        elif _TAKES_A_SEED.fullmatch(name):
            seeds = [*call.args, *(keyword.value for keyword in call.keywords)]
            sources = calls(*(values.get(ast.unparse(seed), seed) for seed in seeds))
            found += [
                (call.lineno, f"a seed from {source}")
                for _, source in sources
                if _NEVER_THE_SAME.fullmatch(source)
            ]
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef) and any(
            full_name(decorator).startswith("numba.") for decorator in node.decorator_list
        ):
            found += [
                (call.lineno, f"{name} under numba")
                for call, name in calls(node)
                if name.startswith(("random.", "numpy.random."))
            ]
    return found
