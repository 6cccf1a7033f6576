"""Results that an edit of the model has outdated. They still show its trends, so they become a source of data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from openmdao_mfego._study.journal.lines import Record

FILE_LABEL = "the file"
_LATEST_KEPT = 2
_ABSENT = ""


@dataclass
class StoredModels:
    """What a journal knows of the models that made its results.

    `digests` has, by fidelity and label, those that one thing has had: running a model may itself change it.
    `written` has the labels of the files that runs write, which are no part of a model.
    """

    digests: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    written: list[str] = field(default_factory=list)

    @classmethod
    def in_records(cls, records: Sequence[Record]) -> "StoredModels":
        stored = next((record["models"] for record in reversed(records) if "models" in record), None)
        if stored is None:
            return cls()
        digests = {name: {k: list(v) for k, v in labels.items()} for name, labels in stored["digests"].items()}
        return cls(digests, list(stored["written"]))

    def edits(self, fidelity: str, now: Mapping[str, str]) -> list[str] | None:
        """The labels of what has changed, or None if nothing is known. Files may have been cleared away since."""
        if (known := self.digests.get(fidelity)) is None:
            return None
        labels = (now.keys() | {label for label in known if not label.startswith(FILE_LABEL)}) - set(self.written)
        return sorted(label for label in labels if now.get(label, _ABSENT) not in known.get(label, [_ABSENT]))

    def accept(self, fidelity: str, now: Mapping[str, str]) -> None:
        """The first digest is kept, as that of a model which has not run yet, and so are the latest."""
        before = [_ABSENT] if fidelity in self.digests else []
        known = self.digests.setdefault(fidelity, {})
        for label in sorted(now.keys() | known.keys()):
            first, *later = dict.fromkeys([*known.get(label, before), now.get(label, _ABSENT)])
            known[label] = [first, *later[-_LATEST_KEPT:]]


def current(records: Sequence[Record]) -> list[Record]:
    """Without the outdated results."""
    outdated = {id(record) for _, record in outdated_results(records)}
    return [record for record in records if id(record) not in outdated]


def outdated_results(records: Sequence[Record]) -> Iterator[tuple[str, Record]]:
    """Each `evaluation` and `run` that a later `revision` names by its fidelity, and the source that it now is."""
    results, edit = list[Record](), 0
    for record in records:
        if record["type"] in ("evaluation", "run"):
            results.append(record)
        elif record["type"] == "revision":
            edit += 1
            for result in results:
                if result["fidelity"] in record["fidelities"]:
                    yield f"{result['fidelity']} before edit {edit}", result
            results = [result for result in results if result["fidelity"] not in record["fidelities"]]
