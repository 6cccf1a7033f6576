"""Digests of all that shapes a model's results, besides the values of its inputs: code, options, wiring and files.

A change in one only means that results may have changed. A run settles whether they have.
"""

import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import openmdao.api as om
from openmdao.components.exec_comp import _expr_dict

from openmdao_mfego._openmdao.derivative_free import DerivativeFreeDriver
from openmdao_mfego._openmdao.problem.digests import Digester, digest
from openmdao_mfego._openmdao.problem.model_options import attributes_of, options_of, with_solvers
from openmdao_mfego._openmdao.problem.slots import Slot, is_independent, names_of
from openmdao_mfego._openmdao.run.solver_watch import all_systems
from openmdao_mfego._study.journal.revisions import FILE_LABEL

# Of a larger file, such as a mesh, only this much is read, with its size and its date.
_READ_BYTES = 64 << 20
_LONGEST_NAME = 1000
_NO_EFFECT = ("iprint", "debug_print")


@dataclass(frozen=True)
class Fingerprint:
    """Both go by labels that a user would recognise. `places` has where each file that the model names may be."""

    digests: dict[str, str]
    places: dict[str, list[str]]

    @classmethod
    def of(cls, model: om.Group, varied: Iterable[Slot], files: Iterable[Path] = ()) -> "Fingerprint":
        """Systems of one class share their labels, which keeps them few."""
        digester, found = Digester(), defaultdict[str, list[tuple[str, str]]](list)
        for label, path, value in _ingredients(model, {slot.source for slot in varied}):
            found[label].append((path, digester(value)))
        # A component may run a problem of its own, which may not be set up yet. The list grows on the way.
        for inner in digester.problems:
            with suppress(Exception):
                is_study = isinstance(inner.driver, DerivativeFreeDriver)
                for label, path, value in () if is_study else _of_systems(inner.model):
                    found[label].append((path, digester(value)))
        places = _possible_files(digester) | {os.path.relpath(file): [str(file)] for file in files}
        named = cls({}, {f"{FILE_LABEL} '{name}'": paths for name, paths in places.items()})
        return cls({label: digest(sorted(each)) for label, each in found.items()} | named.files(), named.places)

    def files(self) -> dict[str, str]:
        """The digests of the files as they are now."""
        found = {}
        for label, paths in self.places.items():
            if path := next(filter(os.path.isfile, paths), None):
                with suppress(OSError):
                    found[label] = _of_file(Path(path))
        return found

    def joined(self, upstream: "Fingerprint") -> "Fingerprint":
        """With that of a model which computes inputs for this one."""
        shared = self.digests.keys() & upstream.digests.keys() - self.places.keys()
        both = {label: digest([self.digests[label], upstream.digests[label]]) for label in shared}
        return Fingerprint(upstream.digests | self.digests | both, upstream.places | self.places)


def _of_systems(model: om.Group) -> Iterator[tuple[str, str, Any]]:
    for path, system in all_systems(model):
        if system.name == "_auto_ivc":
            continue
        for place, holder in with_solvers(path, system):
            kind = type(holder).__name__
            yield f"the code of {kind}", place, type(holder)
            for name, value in options_of(holder).items():
                if name not in _NO_EFFECT:
                    yield f"the option '{name}' of {kind}", place, value
        for name, value in attributes_of(system).items():
            yield f"the attribute '{name}' of {type(system).__name__}", path, value
        if isinstance(system, om.ExecComp):
            used = set(re.findall(r"(\w+)\s*\(", " ".join(system._exprs)))
            yield "the functions of ExecComp", path, {name: _expr_dict.get(name) for name in used}


def _ingredients(model: om.Group, varied: set[str]) -> Iterator[tuple[str, str, Any]]:
    yield from _of_systems(model)
    names = names_of(model)
    wiring = [(target, names[source]) for target, source in model._conn_global_abs_in2out.items()]
    yield "the connections", "", sorted(wiring)
    yield "the order of the systems", "", [path for path, _ in all_systems(model)]
    for kind, metas in model._var_abs2meta.items():
        for name, meta in metas.items():
            facts = [meta.get(key) for key in ("units", "shape", "lower", "upper")]
            yield "the variables", f"{kind} {names.get(name, name)}", [*facts, _source_indices(meta)]
    for source, name in names.items():
        if is_independent(model, source) and source not in varied:
            yield "an input", name, model.get_val(source, get_remote=True)


def _source_indices(meta: dict[str, Any]) -> Any:
    chain = meta.get("src_inds_list") or [meta.get("src_indices")]
    return [each() for each in chain if callable(each)]


def _possible_files(digester: Digester) -> dict[str, list[str]]:
    """Any text in the code or the options may name a file, alone or in a command.

    It may lie here, beside the code, or in a folder that another text names. A command's program may be on the PATH.
    """
    texts = {text for text in digester.texts if len(text) < _LONGEST_NAME}
    texts |= {word for text in texts for word in text.split() if "." in word}
    folders = "", *sorted(digester.folders)
    places = {
        text: [os.path.join(folder, text) for folder in (folders if "." in text else folders[:1])] for text in texts
    }
    names = {text.lstrip("/") for text in texts if "." in text and len(text.split()) == 1}
    for text in sorted(texts):
        named = [path for folder in folders if os.path.isdir(path := os.path.join(folder, text))]
        for name in names if named and text.strip("./") else ():
            places.setdefault(os.path.join(text, name), [os.path.join(folder, name) for folder in named])
    programs = {word for text in texts for word in text.split()[:1]}
    for folder in os.get_exec_path():
        with suppress(OSError):
            for name in programs.intersection(os.listdir(folder)):
                places.setdefault(name, [name]).append(os.path.join(folder, name))
    return places


def _of_file(path: Path) -> str:
    hasher, status = hashlib.blake2b(digest_size=8), path.stat()
    with path.open("rb") as file:
        while file.tell() < _READ_BYTES and (chunk := file.read(1 << 20)):
            hasher.update(chunk)
    if status.st_size > _READ_BYTES:
        hasher.update(repr((status.st_size, status.st_mtime)).encode())
    return hasher.hexdigest()
