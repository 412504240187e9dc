"""The course models, a module each, and `find`, which also finds the models of users."""

import hashlib
import importlib
import importlib.machinery
import importlib.util
import inspect
import sys
from pathlib import Path

from procsim.engine import Model
from procsim.errors import USERS_CODE, InputError, one_of, unknown

NAMES = (
    "queue",
    "checkout",
    "bank",
    "barber",
    "able-baker",
    "loading-dock",
    "feedback-network",
    "second-delay",
    "web-server",
    "inventory",
    "lathe",
)

__all__ = ["NAMES", "data_folder", "find"]


def data_folder() -> Path:
    """Where the example tables and model files are, in an installation or in a clone.

    >>> (data_folder() / "call_centre.toml").is_file()
    True
    """
    package = Path(__file__).parents[1]
    return package / "data" if (package / "data").is_dir() else package.parent / "data"


def built_in_at(file: str) -> str | None:
    """The name of the course model whose source is this very file. A copy of one has none."""
    here = Path(__file__).resolve().parent
    names = {here / f"{name.replace('-', '_')}.py": name for name in NAMES}
    return names.get(Path(file).resolve())


def names_script(text: str) -> bool:
    """Whether `find` takes this text for a plain SimPy script. No code is run."""
    if text.lower().endswith(".ipynb"):
        return True
    if not text.lower().endswith(".py"):
        return False
    from procsim.scripts.source import is_script  # a course model needs none of it

    return is_script(Path(text))


def find(text: str) -> Model:
    """The model that this text names on the command line, with its default parameters.

    Args:
        text: One of `NAMES`, the path of a `.toml` file, or that of a `.py` file, whose code is
            run. If it defines several models, name one, as in "shop.py:Mall". A plain SimPy
            script or notebook is a model too: see `load_script`.

    Raises:
        InputError: If there is no such model, or its file has a fault.

    >>> find("bank").clerks
    3
    """
    file, _, chosen = text.rpartition(":")
    if file.lower().endswith(".ipynb"):
        raise InputError(
            f"A notebook runs as a whole. Move {chosen!r} to a .py file, and name that."
        )
    if not file.lower().endswith(".py"):  # there is no colon, or only that of a drive, as in C:
        file, chosen = text, ""
    if file.lower().endswith(".toml"):
        from procsim.network.file import load_model  # a course model needs none of it

        return load_model(file)
    if names_script(text):
        from procsim.scripts import load_script

        return load_script(text)
    if file.lower().endswith(".py"):
        return _from_class(Path(file), chosen)
    if (name := text.replace("_", "-")) not in NAMES:
        error = unknown("model", text, NAMES)
        raise InputError(f"{error} A model of your own is a .toml, .py or .ipynb file.")
    module = importlib.import_module(f"procsim.models.{name.replace('-', '_')}")
    model: Model = getattr(module, name.title().replace("-", ""))()
    return model


def _from_class(path: Path, chosen: str) -> Model:
    import cloudpickle

    if not path.is_file():
        raise InputError(f"There is no file {str(path)!r}. Check the path.")
    name = "procsim_model_" + hashlib.sha256(path.read_bytes()).hexdigest()[:12]
    loader = importlib.machinery.SourceFileLoader(name, str(path.resolve()))
    spec = importlib.util.spec_from_file_location(name, path.resolve(), loader=loader)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    vars(module)[USERS_CODE] = True
    folder = path.resolve().parent
    if str(folder) not in sys.path:  # so that it can import its neighbours, as a script can
        sys.path.append(str(folder))
    before = set(sys.modules)
    # Compiled afresh: a cached version can outlive an edit made in the same second.
    exec(compile(path.read_bytes(), str(path.resolve()), "exec", dont_inherit=True), vars(module))
    # Workers may not have the file or its neighbours, so their code travels with the model.
    for loaded in (module, *(sys.modules[new] for new in set(sys.modules) - before)):
        if Path(getattr(loaded, "__file__", None) or "").parent == folder:
            cloudpickle.register_pickle_by_value(loaded)
    models = {
        label: item
        for label, item in vars(module).items()
        if inspect.isclass(item) and issubclass(item, Model) and item is not Model
    }
    own = [label for label, item in models.items() if item.__module__ == name]
    if not chosen and len(own) != 1:
        raise InputError(
            f"{path} defines {len(own)} models. Name one, as in {path}:{own[0]}."
            if own
            else f"{path} defines no model. Derive a class from procsim.Model. If it is a plain "
            "SimPy script, add --script."
        )
    model = models[one_of(f"model class in {path}:", chosen or own[0], models)]
    for field in inspect.signature(model).parameters.values():
        if field.default is field.empty and field.kind is not field.VAR_KEYWORD:
            raise InputError(f"{path}: give the parameter {field.name!r} a default value.")
    return model()
