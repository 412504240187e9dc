"""Guesses from a script's text: which numbers are counts or seeds, and where a count is used."""

import ast
import functools
import os
import re
from collections.abc import Iterator, Mapping

from procsim.scripts import notebook
from procsim.scripts.naming import Call

# Calls whose arguments are counts or seeds, and keywords whose values are.
_CALLS = re.compile(r"range|\w*Resource|\w*Store|seed|default_rng|Random|RandomState")
_KEYWORDS = ("capacity", "size", "seed", "random_state")
_COUNTING = {"n", "nb", "no", "nr", "num", "number", "count", "capacity", "size", "staff", "room"}
_MEASURING = {"mean", "avg", "average", "rate", "per", "sd", "std", "prob", "cost", "duration"}
_OF_TIME = re.compile(r"t|\w*times?|(sec|min|hr)s|(second|minute|hour|day|week)s?|ms")


def counts_and_seeds(text: str, numbers: Mapping[str, float]) -> set[str]:
    """Those of these constants of a script that its calls, or their names, show to be such.

    A whole number alone shows nothing, since many write a mean time as 4.

    >>> sorted(counts_and_seeds("range(K)", {"K": 9, "NUM_BEDS": 2, "SERVICE_MINUTES": 4}))
    ['K', 'NUM_BEDS']
    """
    given: list[ast.expr] = []
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Call):
            if _CALLS.fullmatch(_last_name(node.func)):
                given += node.args
            given += [one.value for one in node.keywords if one.arg in _KEYWORDS]
    used = set(map(_last_name, given))
    return {
        name
        for name, value in numbers.items()
        if value % 1 == 0
        if (last := name.rpartition(".")[2]) in used or _is_named_so(last)
    }


def _last_name(node: ast.expr) -> str:
    return node.attr if isinstance(node, ast.Attribute) else getattr(node, "id", "")


def _is_named_so(name: str) -> bool:
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower())
    if not words or "seed" in name.lower():
        return True
    if _MEASURING.intersection(words):
        return False
    if _COUNTING.intersection(words):
        return True
    is_plural = words[-1].endswith("s") and not words[-1].endswith(("ss", "us", "is"))
    return is_plural and not any(_OF_TIME.fullmatch(word) for word in (words[0], words[-1]))


@functools.lru_cache(maxsize=256)
def other_use(texts: tuple[tuple[str, str], ...], calls: tuple[Call, ...]) -> str | None:
    """Words for a place that also uses the capacity that these calls gave a resource, if any.

    `texts` are those of a script and its neighbours, each after its path. The number is followed
    through assignments and arguments. Only to print it is no use.
    """
    code = _Code(texts)
    chain = [x for x in code.nodes if isinstance(x, ast.Call) and code.end(x) in calls]
    if (made := next((x for x in chain if code.end(x) == calls[0]), None)) is None:
        return None
    named = [one.value for one in made.keywords if one.arg == "capacity"]
    if not (given := named or made.args[1:2]):
        return None
    # Of a function that is called for several resources, only this call counts.
    called = {_last_name(call.func) for call in chain}
    flows = [
        (value, target)
        for value, target, call in code.flows()
        if call is None or call in chain or _last_name(call.func) not in called
    ]
    sources = list(given)
    for node in sources:
        variable = code.variable(node)
        sources += [x for x, target in flows if target == variable and x not in sources]
        if isinstance(node, ast.Call) and _last_name(node.func) == "int":
            sources += node.args
    holders = [variable for node in sources if (variable := code.variable(node))]
    for holder in holders:
        holders += {y for x, y in flows if code.variable(x) == holder and y not in holders}
    harmless = {*sources, *(value for value, _ in flows)}
    numbers = [x.value for x in sources if isinstance(x, ast.Constant) and x.value != 1]
    for node in (x for x in code.nodes if isinstance(x, ast.expr)):
        is_read = isinstance(getattr(node, "ctx", None), ast.Load) and node not in harmless
        is_held = is_read and code.variable(node) in holders and not code.is_printed(node)
        is_same = isinstance(node, ast.Constant) and node.value in numbers
        if is_held or (is_same and code.divides_busy_time(node)):
            file, line, _ = code.end(node)
            return f"{os.path.basename(file)}, line {line}, also uses {ast.unparse(node)}"
    return None


_Variable = tuple[ast.AST | None, str]  # the function that it is local to, and its name


class _Code:
    """The syntax of a script and its neighbours. Attributes and keys are known by name alone."""

    def __init__(self, texts: tuple[tuple[str, str], ...]) -> None:
        self._texts = {ast.parse(text): (text, file) for file, text in texts}
        self.nodes = [node for tree in self._texts for node in ast.walk(tree)]
        self._parents = {x: node for node in self.nodes for x in ast.iter_child_nodes(node)}
        self._locals = {
            node: {x.arg for x in ast.walk(node.args) if isinstance(x, ast.arg)}
            | {x.id for x in ast.walk(node) if isinstance(x, ast.Name) and type(x.ctx) is ast.Store}
            for node in self.nodes
            if isinstance(node, ast.FunctionDef)
        }

    def _around(self, node: ast.AST) -> Iterator[ast.AST]:
        while node in self._parents:
            yield (node := self._parents[node])

    def end(self, node: ast.AST) -> Call:
        *_, tree = self._around(node)
        assert isinstance(node, ast.expr)
        assert isinstance(tree, ast.Module)
        return *notebook.locate(*self._texts[tree], node.end_lineno or 0), node.end_col_offset

    def variable(self, node: ast.AST) -> _Variable | None:
        if isinstance(node, ast.Name):
            owners = (x for x, names in self._locals.items() if node.id in names)
            around = list(self._around(node))
            return next((x for x in owners if x in around), None), node.id
        if isinstance(node, ast.Attribute):  # `desk.capacity` is the right way to read it
            return None, ast.unparse(node) if node.attr == "capacity" else node.attr
        if isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Constant):
            return None, str(node.slice.value)
        return None

    def flows(self) -> Iterator[tuple[ast.expr, _Variable, ast.Call | None]]:
        """Each value that is handed to a variable, and the call that does so, if it is one."""
        functions = {}
        for one in self._locals:
            owner = self._parents[one]
            is_method = isinstance(owner, ast.ClassDef)
            name = getattr(owner, "name", "") if one.name == "__init__" else one.name
            functions[name] = one, [x.arg for x in one.args.args[int(is_method) :]]
        for node in self.nodes:
            if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
                target = node.targets[0] if isinstance(node, ast.Assign) else node.target
                if variable := self.variable(target):
                    yield node.value, variable, None
            elif isinstance(node, ast.Call) and _last_name(node.func) in functions:
                function, names = functions[_last_name(node.func)]
                named = [(one.arg or "", one.value) for one in node.keywords]
                for name, value in (*zip(names, node.args, strict=False), *named):
                    yield value, (function, name), node

    def is_printed(self, node: ast.AST) -> bool:
        parent = self._parents[node]
        if isinstance(parent, ast.Call):
            return _last_name(parent.func) in ("print", "format", "str")
        return isinstance(parent, ast.FormattedValue)

    def divides_busy_time(self, node: ast.AST) -> bool:
        around = list(self._around(node))
        statement = next(x for x in around if isinstance(x, ast.stmt))
        divisions = (x for x in around if isinstance(x, ast.BinOp) and isinstance(x.op, ast.Div))
        is_divisor = any(node in ast.walk(x.right) for x in divisions)
        return is_divisor and bool(re.search("util|busy|occup", ast.unparse(statement).lower()))
