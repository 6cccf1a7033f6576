"""Trained models as versioned JSON files. Reading one runs no code from it, and repeats no search."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from openmdao_mfego._arrays import Floats
from openmdao_mfego._files import read_within, replace_text

FORMAT = "openmdao-mfego surrogate"
# Version 2 adds the present fit of CoKriging, derivatives, and the option design_space.
VERSION = 2
MAX_BYTES = 256 * 2**20
_SMT_MODELS = ("KRG", "KPLS", "KPLSK", "LS", "QP", "IDW", "RBF", "RMTB", "RMTC")
_SMT_APPLICATIONS = ("MFK", "MFKPLS", "MFKPLSK", "MFCK")
# With this SMT unpickles whatever it finds in a folder, so a file must not be able to set it.
_LOCAL_OPTIONS = ("data_dir",)
# SMT refuses an option with an AssertionError, and OpenMDAO a variable's name with a NameError.
_SIGNS_OF_DAMAGE = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, AssertionError, NameError)
# The package's `__init__` fills these, as the models import this file: ours by name, and the wrapper for SMT's.
OWN_MODELS: dict[str, type] = {}
WRAPPERS: list[Callable[[Any], Any]] = []


def describe_model(model: Any) -> dict[str, Any]:
    sets = model.training_sets
    inner, options = model._stored_as()
    name = type(inner).__name__
    if _model_class(name) is not type(inner):
        known = [*OWN_MODELS, *_SMT_MODELS, *_SMT_APPLICATIONS]
        raise ValueError(f"A {name} cannot be saved, because a file holds no code. These can: {', '.join(known)}.")
    stored, omitted = {}, []
    for key, value in options.items():
        try:
            if key not in _LOCAL_OPTIONS:
                stored[key] = _encode(value)
        except TypeError:
            omitted.append(key)
    levels = {level: {"name": level, "x": _with_nulls(x), "y": _with_nulls(y)} for level, (x, y) in sets.items()}
    for level, slopes in model.training_derivatives.items():
        levels[level]["derivatives"] = _with_nulls(slopes)
    return {
        "version": model._file_version(),
        "model": name,
        "options": stored,
        "omitted_options": omitted,
        "levels": list(levels.values()),
        "hyperparameters": model.hyperparameters,
    }


def _with_nulls(values: Floats) -> list[Any]:
    return np.where(np.isnan(values), np.array(None), values).tolist()


def write(path: str | PathLike[str], content: Mapping[str, Any]) -> None:
    text = json.dumps({"format": FORMAT, **content}, allow_nan=False)
    target = Path(path).expanduser()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save {path}: the folder {target.parent} does not exist.")
    replace_text(target, text + "\n")


def read(path: str | PathLike[str], options: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The trained model, and the file's whole content."""
    with Path(path).expanduser().open("rb") as file:
        if (raw := read_within(file, MAX_BYTES)) is None:
            raise ValueError(f"{path} is larger than {MAX_BYTES >> 20} MB, the limit for a saved surrogate.")
    try:
        content = json.loads(raw)  # which detects UTF-8, UTF-16 and a byte-order mark
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a saved surrogate, or it is cut short: {error}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(f"{path} is not a saved surrogate. Give a file that save() wrote.")
    with reporting_damage(path):
        is_newer = content["version"] > VERSION
    if is_newer:
        raise ValueError(
            f"{path} has format version {content['version']}, and this release reads up to {VERSION}. "
            "Upgrade openmdao-mfego."
        )
    with reporting_damage(path):
        missing = [key for key in content["omitted_options"] if key not in options]
    if missing:
        raise ValueError(f"{path} could not hold the option {missing[0]}. Pass it again: load(path, {missing[0]}=...).")
    with reporting_damage(path, list(options)):
        return _restore(content, options), content


@contextmanager
def reporting_damage(path: str | PathLike[str], options: Sequence[str] = ()) -> Iterator[None]:
    """Name the file in an error or, if the caller gave any, the `options`, which are the likelier cause."""
    try:
        yield
    except _SIGNS_OF_DAMAGE as error:
        cause = f"{type(error).__name__}: {error}"
        if options:
            raise ValueError(f"{path} cannot be loaded with the options {options} ({cause}). Check them.") from error
        raise ValueError(f"{path} is damaged ({cause}). Save the surrogate again.") from error


def _restore(content: dict[str, Any], options: Mapping[str, Any]) -> Any:
    kind = _model_class(content["model"])
    if kind is None:
        raise ValueError(f"there is no model named {content['model']!r}")
    stored = {key: _decode(value) for key, value in content["options"].items() if key not in _LOCAL_OPTIONS}
    inner = kind(**(stored | dict(options)))
    model = inner if content["model"] in OWN_MODELS else WRAPPERS[0](inner)
    for level in content["levels"]:
        model.set_training_values(level["x"], level["y"], level["name"])
        if "derivatives" in level:
            for kx, slopes in enumerate(np.array(level["derivatives"], float).swapaxes(0, 1)):
                model.set_training_derivatives(level["x"], slopes, kx, level["name"])
    model.train(dict(content["hyperparameters"]))
    if not np.isfinite(model.predict_values(next(reversed(model.training_sets.values()))[0][:1])).all():
        raise ValueError("its predictions are not finite")
    return model


def _model_class(name: str) -> Any:
    if name in OWN_MODELS:
        return OWN_MODELS[name]
    import smt.applications  # slow to import

    if name in _SMT_APPLICATIONS:
        return getattr(smt.applications, name)
    return getattr(smt.surrogate_models, name, None) if name in _SMT_MODELS else None


def _encode(value: Any) -> Any:
    """JSON data that keeps arrays, infinity, and keys that are not text. Anything else is a TypeError."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray):
        return {"array": _encode(value.tolist())}
    if isinstance(value, dict):
        return {"items": _encode(list(value.items()))}
    if isinstance(value, list | tuple):
        return [_encode(item) for item in value]
    raise TypeError(type(value))


def _decode(value: Any) -> Any:
    if isinstance(value, dict):
        ((kind, content),) = value.items()
        build: Any = {"float": float, "array": np.array, "items": dict}[kind]
        return build(_decode(content))
    return [_decode(item) for item in value] if isinstance(value, list) else value
