"""A working folder for each run."""

import os
import re
import shutil
import stat
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path, PurePath
from typing import Any

from openmdao_mfego._execution.files.working_directory import working_in
from openmdao_mfego._study.records import Evaluation, Proposal
from openmdao_mfego._study.risk.inner_runs import Inner
from openmdao_mfego._study.study import Study

_LONGEST_LABEL = 24


@dataclass
class RunFolders:
    """`sources` maps each name in a run's folder to what is copied there. The folders are made inside `root`."""

    sources: dict[PurePath, Path]
    root: Path = Path()
    _kept: set[Path] = field(default_factory=set)  # of this process's successes; those of an earlier one stay

    @classmethod
    def holding(cls, run_files: Iterable[str | os.PathLike[str]]) -> "RunFolders":
        """A path below the working directory keeps its place. Any other is copied under its last name."""
        sources: dict[PurePath, Path] = {}
        for given in run_files:
            path = Path(os.path.normpath(Path(given).expanduser()))
            source = Path(os.path.abspath(path))
            if not (source.is_file() or source.is_dir()):
                raise FileNotFoundError(
                    f"run_files names {os.fspath(given)!r}, but there is no file or folder '{source}'. Correct the "
                    "name. List only what a run needs at its start, not what it writes."
                )
            name = PurePath(source.name) if path.anchor or os.pardir in path.parts else path
            if sources.setdefault(name, source) != source:
                raise ValueError(
                    f"run_files names '{sources[name]}' and '{source}', which would both be '{name}' in a run's "
                    "folder. Rename one, or list the folders that hold them."
                )
        return cls(sources)

    def keep_beside(self, journal: Path) -> None:
        self.root = journal.with_name(f"{journal.name}.runs")

    def keep_inside(self, folder: Path) -> None:
        """For a study without a journal, whose lock would keep a second study out of the same root."""
        for k in count(1):
            self.root = folder.absolute() / (f"mfego_runs_{k}" if k > 1 else "mfego_runs")
            with suppress(FileExistsError):
                return self.root.mkdir(parents=True)

    def path_of(self, run: Proposal | Evaluation) -> Path:
        """Such as 0012-fine. Short, as some solvers fail on long paths."""
        label = re.sub(r"[^A-Za-z0-9_]", "_", run.fidelity)[:_LONGEST_LABEL]
        if label != run.fidelity:
            label += f"_{zlib.crc32(run.fidelity.encode(errors='backslashreplace')):08x}"
        if isinstance(run, Inner):
            label += f"-point{run.point}{'b' * run.substitute}"
        return self.root / (f"{run.number:04d}-{label}" if run.number >= 0 else f"data-{label}")

    def kept_for(self, study: Study, evaluation: Evaluation) -> Path | None:
        """Under uncertainty, a design's folder is that of its nominal run."""
        run = evaluation if isinstance(evaluation, Inner) else study.run_of(evaluation) or evaluation
        return folder if (folder := self.path_of(run)).is_dir() else None

    @contextmanager
    def working_on(self, run: Proposal, team: Any) -> Iterator[None]:
        """Every rank of the communicator `team` works in a new folder for `run`."""
        folder, fault = self.path_of(run), None
        try:
            if team.rank == 0:
                self._make(folder)
        except OSError as error:
            fault = str(error)
        if team.size > 1:
            fault = team.bcast(fault)
            if not fault and not all(team.allgather(folder.is_dir())):
                fault = "some ranks do not see it"
        if fault:
            raise RuntimeError(
                f"The folder '{folder}' cannot be filled with the run_files: {fault}. Check that its disk has room, "
                "and that every worker can reach both it and those files."
            )
        try:
            with working_in(folder):
                yield
        except Exception as error:
            error.add_note(f"The run's folder is '{folder}'. It holds only what run_files= lists and the run wrote.")
            raise

    def tidy(self, study: Study, ended: Evaluation) -> None:
        """Remove the folders of successful runs that are not the best, and cannot become so."""
        if ended.success:
            self._kept.add(self.path_of(ended))
        designs: list[Proposal | Evaluation | None] = [*study.pending, *study.contenders(), study.best]
        hopeful = {self.path_of(run) for each in designs if each and (run := study.run_of(each))}
        for folder in self._kept - hopeful:
            shutil.rmtree(folder, ignore_errors=True)
        self._kept &= hopeful

    def _make(self, folder: Path) -> None:
        """A folder that an earlier attempt left is moved aside, with any program that is still at work in it."""
        if folder.exists():
            names = (folder.with_name(f"{folder.name}.earlier{k}") for k in count(1))
            folder.rename(next(name for name in names if not name.exists()))
        folder.mkdir(parents=True)
        for name, source in self.sources.items():
            self._copy(source, folder / name)

    def _copy(self, source: Path, target: Path) -> None:
        """Links are followed, so that no run writes through one to a file that all share."""

        def left_out(folder: str, names: Sequence[str]) -> list[str]:
            here = Path(folder).resolve()
            return [name for name in names if self._is_left_out(here / name)]

        target.parent.mkdir(parents=True, exist_ok=True)
        if source.is_dir():
            shutil.copytree(source, target, ignore=left_out, copy_function=_copy_file, dirs_exist_ok=True)
            for folder, _, _ in os.walk(target):
                _make_writable(folder)
        else:
            _copy_file(source, target)

    def _is_left_out(self, path: Path) -> bool:
        """What would copy for ever, or cannot be copied: the runs' folders, a link to a parent, a dangling link."""
        real = path.resolve()
        return real == self.root.resolve() or real in path.parents or not (real.is_file() or real.is_dir())


def _copy_file(source: str | Path, target: str | Path) -> None:
    _make_writable(shutil.copy2(source, target))


def _make_writable(path: str | Path) -> None:
    """The copy of a write-protected original must still take a run's files, and be removable."""
    os.chmod(path, os.stat(path).st_mode | stat.S_IWUSR)
