"""The outlines of NREL's AeroDyn, in a file of their own or inside a polar."""

import re

_COUNT = re.compile(r'[\s"]*(?:(\d{1,9})|@"*([^"\n]+?))[\s,;"]+numcoords\b', re.IGNORECASE)
_ROW = re.compile(r"""[\s"'(]*[-+−–]?[.,]?\d""")
_NEXT_SETTING = re.compile(r"[^!]*\b(?:bl_file|numtabs)\b", re.IGNORECASE)
_LONGEST_LINE = 400


def without_aerodyn_settings(lines: list[str]) -> list[str]:
    """Blank the count, the reference point that precedes the outline, and the polar. Other files stay as they are."""
    top, match = next(
        ((k, found) for k, line in enumerate(lines[:100]) if (found := _COUNT.match(line[:_LONGEST_LINE]))), (0, None)
    )
    if match is None:
        return lines
    if match[2]:
        raise ValueError(f"it is an AeroDyn polar, whose coordinates are in {match[2].strip()!r}. Read that file.")
    count = int(match[1])
    if count == 0:
        raise ValueError("it is an AeroDyn polar without coordinates. For its lift and drag, use read_polar.")
    end = next((k for k in range(top, len(lines)) if _NEXT_SETTING.match(lines[k][:_LONGEST_LINE])), len(lines))
    rows = [k for k in range(top + 1, end) if _ROW.match(lines[k])]
    if len(rows) < count:
        raise ValueError(
            f"NumCoords announces {count} points, but it holds {len(rows)}, so it is truncated or damaged."
        )
    return [""] * (rows[0] + 1) + lines[rows[0] + 1 : end]
