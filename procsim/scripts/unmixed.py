"""Finds, in a script's text, random numbers that the study's seed cannot control."""

import ast
import functools
import os
import re
from collections.abc import Iterator

from procsim.errors import Message
from procsim.scripts.model import Script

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


def unmixed_warnings(script: Script) -> list[Message]:
    """A warning that names the first such place, if there is one."""
    for file, text in {str(script.path): script.text, **script.neighbours}.items():
        if found := min(_places(text), default=None):
            warning = (
                f"{os.path.basename(file)}, line {found[0]}, uses {found[1]}, which --seed does "
                "not control. Its numbers may be the same in every replication, or never repeat. "
                "Draw from random or numpy.random in plain Python, with a fixed seed or none."
            )
            return [Message("unmixed_seed", warning)]
    return []


@functools.lru_cache(maxsize=64)
def _places(text: str) -> list[tuple[int, str]]:
    """The line and the name of each."""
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
