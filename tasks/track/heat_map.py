"""A solve's Θ as one small SVG. Every solve gets one, and matplotlib would take longer than many solves."""

from collections import defaultdict
from collections.abc import Iterator
from html import escape

import numpy as np

from lpm_model.arrays import Array
from lpm_model.policies.plan import Plan
from tasks.report.charts.palette import RED_TO_BLUE, shade
from tasks.report.charts.reaction import scaled_reaction
from tasks.report.words import short, span

_MOST_ASSETS, _MOST_STEPS = 20, 12
_SHADES = 6  # on each side of zero
_COLOURS = {step: shade(0.5 + step / _SHADES / 2, RED_TO_BLUE) for step in range(-_SHADES, _SHADES + 1)}
_WIDTH, _TOP, _GAP, _LETTER = 760, 104, 16, 6.2  # pixels


def heat_map(plan: Plan) -> bytes:
    """The share of today's wealth that is traded after a gain one standard deviation above its mean."""
    scaled = 100 * scaled_reaction(plan)
    steps = np.unique(np.linspace(0, len(scaled) - 1, min(len(scaled), _MOST_STEPS)).round().astype(int))
    rows, columns = (_largest(np.abs(scaled).max(axis=(0, other))) for other in (2, 1))
    values, names = scaled[np.ix_(steps, rows, columns)], [short(name, 22) for name in plan.assets]
    # A few extreme cells would wash out the others, and the solver's noise must not show as a reaction.
    limit = max(float(np.quantile(np.abs(values), 0.995 if values.size > 400 else 1.0)), 0.01)
    shades = np.rint(np.clip(values / limit, -1, 1) * _SHADES).astype(int)

    margin, cell = round(_LETTER * max(map(len, names))) + 16, int(np.clip(140 // len(columns), 13, 40))
    wide, tall = cell * len(columns), cell * len(rows)
    across = max(1, (_WIDTH - margin) // (max(wide, 130) + _GAP))
    pitch = tall + margin + 20
    shown = f" These are the {len(rows)} assets that react most." if len(rows) < len(names) else ""
    parts = [
        _text(8, 20, "Θ: the extra trade when an asset's gain is one standard deviation above its mean", "b"),
        _text(8, 38, f"Rows are the assets traded, and columns the assets whose gain surprised.{shown}"),
        *_scale(limit),
    ]
    for place, (k, matrix) in enumerate(zip(steps, shades, strict=True)):
        left, top = margin + place % across * (max(wide, 130) + _GAP), _TOP + 16 + place // across * pitch
        parts += [_text(left, top - 6, f"Θ({k + 1}), after {span(int(plan.months[k + 1]))}", "b")]
        parts += _cells(matrix, left, top, cell)
        for i, row in enumerate(rows if place % across == 0 else ()):
            parts.append(_text(left - 5, top + i * cell + cell // 2 + 4, names[row], "e"))
        upright = (_text(-5, j * cell + cell // 2 + 4, names[each], "e") for j, each in enumerate(columns))
        parts.append(f'<g transform="translate({left} {top + tall}) rotate(-90)">{"".join(upright)}</g>')
    height = _TOP + pitch * -(-len(steps) // across)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height}" '
        f'viewBox="0 0 {_WIDTH} {height}" font-family="sans-serif" font-size="11">'
        "<style>.b{font-weight:bold}.e{text-anchor:end}.m{text-anchor:middle}</style>"
        f'<rect width="100%" height="100%" fill="white"/>{"".join(parts)}</svg>'
    ).encode()


def _largest(sizes: Array) -> np.ndarray:
    return np.sort(np.argsort(-sizes, kind="stable")[:_MOST_ASSETS])


def _text(x: int, y: int, text: str, style: str = "") -> str:
    styled = f' class="{style}"' if style else ""
    return f'<text x="{x}" y="{y}"{styled}>{escape(text)}</text>'


def _scale(limit: float) -> Iterator[str]:
    yield from _cells(np.arange(-_SHADES, _SHADES + 1)[None], 24, 50, 18)
    for x, label in ((33, f"−{limit:.3g}"), (33 + 18 * _SHADES, "0"), (33 + 36 * _SHADES, f"+{limit:.3g}")):
        yield _text(x, 82, label, "m")
    yield _text(
        58 + 36 * _SHADES, 63, "Sold (−) or bought (+), in % of today's wealth. Darkest: that or more."
    )


def _cells(shades: np.ndarray, left: int, top: int, cell: int) -> Iterator[str]:
    """One path for each colour, on a ground of zero's."""
    paths = defaultdict(list)
    for i, j in zip(*np.nonzero(shades), strict=True):
        paths[int(shades[i, j])].append(f"M{j} {i}h1v1h-1z")
    yield f'<g transform="translate({left} {top}) scale({cell})">'
    yield f'<rect width="{shades.shape[1]}" height="{shades.shape[0]}" fill="{_COLOURS[0]}"/>'
    yield from (f'<path fill="{_COLOURS[shade]}" d="{"".join(own)}"/>' for shade, own in paths.items())
    yield "</g>"
