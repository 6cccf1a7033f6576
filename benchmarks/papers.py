"""Each paper's figure, beside our version of its method and "auto", on the paper's own problem.

    python benchmarks/papers.py                       # make the runs that are not stored, and fill the table
    python benchmarks/papers.py --only auto --afresh  # measure one method again

Each run is stored as it ends, so the command can be stopped and continued. All rows get a seed before any gets
the next. The table goes into docs/methods.md.
"""

import re
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from bookkeeping import header, load, parser_for, row, store
from papers_cases import Row, Score, rows

RESULTS = "papers"
PAGE = Path(__file__).parents[1] / "docs" / "methods.md"

Results = dict[str, dict[str, Score]]  # by case, then by seed


def cases(table: list[Row]) -> dict[str, Callable[[int], Score]]:
    ours = {f"{each.problem} / {each.variant}": each.ours for each in table}
    return ours | {f"{each.problem} / auto": each.auto for each in table if each.auto}


def cell(scores: dict[str, Score]) -> str:
    if not scores:
        return "not run"
    figures, reached = np.array(list(scores.values())).T
    notes = [f"{len(scores)} seed{'s' * (len(scores) > 1)}"] * (len(scores) != 10)
    notes += [f"{(reached == 0).sum()} missed"] * (not reached.all())
    return f"{'' if reached.all() else '> '}{figures.mean():.3g}" + (f" ({', '.join(notes)})" if notes else "")


def markdown(table: list[Row], results: Results) -> str:
    lines, previous = [header(["Problem and measure", "Variant", "Paper", "Ours", "`auto`"])], None
    for each in table:
        ours, auto = (cell(results.get(f"{each.problem} / {name}", {})) for name in (each.variant, "auto"))
        problem, auto = (each.problem, auto if each.auto else "") if each.problem != previous else ("", "")
        lines.append(row([problem, each.variant, each.paper, ours, auto]))
        previous = each.problem
    return "\n".join(lines) + "\n"


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="0 only fills the table")
    parser.add_argument("--only", default="", help="a regular expression for the cases, such as 'Lam' or 'auto'")
    parser.add_argument("--afresh", action="store_true", help="forget the stored runs of those cases")
    options, table = parser.parse_args(), rows()
    chosen = {name: run for name, run in cases(table).items() if re.search(options.only, name)}
    if not chosen:
        parser.error("--only matches none of:\n" + "\n".join(cases(table)))
    if options.afresh:
        store(RESULTS, {name: scores for name, scores in load(RESULTS).items() if name not in chosen})
    for seed in range(options.seeds):
        for name, run in chosen.items():
            if str(seed) not in load(RESULTS).get(name, {}):
                started, (figure, reached) = time.process_time(), run(seed)
                results = load(RESULTS)
                results.setdefault(name, {})[str(seed)] = float(f"{figure:.5g}"), bool(reached)
                store(RESULTS, dict(sorted(results.items())))
                seconds = time.process_time() - started
                print(f"{name}, seed {seed}: {figure:.4g}{'' if reached else ', missed'} ({seconds:.1f} s)", flush=True)
    text = markdown(table, load(RESULTS))
    page = re.sub(r"\| Problem and measure .*\n(\|.*\n)+", lambda _: text, PAGE.read_text(encoding="utf-8"))
    PAGE.write_text(page, encoding="utf-8")
    print(text)


if __name__ == "__main__":
    main()
