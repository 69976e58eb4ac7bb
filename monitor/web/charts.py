"""Charts as Plotly figures. Colours name the style sheet's variables, for charts.js to look up.

No user's text goes into a figure: Plotly would read it as markup.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from monitor.model.energy import Channel
from monitor.web import formats
from monitor.web.wording import CHANNELS

if TYPE_CHECKING:
    from monitor.finance.curves import Curve
    from monitor.jobs.returns.payback_picture import Curves, GapStep
    from monitor.jobs.usage.energy_by_period import Bar, EnergyByPeriod

Figure = dict[str, Any]
_COLOURS = {"generation": "--sun", "import": "--grid", "export": "--good", "consumption": "--edge"}


@dataclass(frozen=True)
class Span:
    """A bar of the waterfall, in percent of its width."""

    left: float
    width: float


def payback_chart(
    curves: "Curves", currency: str, estimated: Collection[str] = (), brief: bool = False
) -> Figure:
    def line(name: str, curve: "Curve", colour: str, width: float, dash: str = "solid") -> Figure:
        return {
            "name": name,
            "x": list(curve),
            "y": [float(amount) for amount in curve.values()],
            "mode": "lines" if len(curve) > 1 else "markers",
            "line": {"color": colour, "width": width, "dash": dash},
            "hovertemplate": f"%{{y:,.0f}} {currency}",
        }

    quiet = {"hoverinfo": "skip", "hovertemplate": None, "legendgroup": "range"}
    guessed = {month: total for month, total in curves.realised.items() if month in estimated}
    hollow = {"color": "--card", "size": 7, "line": {"color": "--good", "width": 1.5}}
    traces = [
        line("Low", curves.low, "--band", 0) | quiet | {"showlegend": False},
        line("Likely range", curves.high, "--band", 0)
        | quiet
        | {"fill": "tonexty", "fillcolor": "--band", "showlegend": not brief},
        line("Bank deposit", {} if brief else curves.deposit, "--grid", 1.5, "dot"),
        line("Investment", curves.investment, "--ink", 1),
        line("Promised", curves.promised, "--sun", 2),
        line("Forecast", curves.forecast, "--good", 2, "dash"),
        line("Saved", curves.realised, "--good", 3.5),
        line("Estimated", guessed, "--good", 0) | quiet | {"mode": "markers", "marker": hollow},
    ]
    layout = {
        "xaxis": {"type": "date", "hoverformat": "%B %Y"},
        "yaxis": {"tickformat": "~s", "rangemode": "tozero"},
        "legend": {"traceorder": "reversed"},
    }
    return {"data": [trace for trace in traces if trace["x"]], "layout": layout}


def energy_chart(energy: "EnergyByPeriod", channels: Sequence[Channel]) -> Figure:
    labels = [bar_label(bar, energy.grain) for bar in energy.bars]
    traces: list[Figure] = []
    for channel in channels:
        amounts, colour = [bar.amounts[channel] for bar in energy.bars], _COLOURS[channel]
        for doubtful in (False, True):
            values = [a.kwh if (a.estimated or a.partial) == doubtful else None for a in amounts]
            hatching = {"shape": "/" * doubtful, "fgcolor": colour, "bgcolor": "--card", "size": 6}
            trace = {
                "type": "bar",
                "name": CHANNELS[channel] + " (uncertain)" * doubtful,
                "offsetgroup": str(channel),
                "y": values,
                "marker": {"color": colour, "pattern": hatching},
            }
            traces += [trace] * any(value is not None for value in values)
    if Channel.GENERATION in channels:
        dash = {"symbol": "line-ew", "size": 14, "line": {"color": "--ink", "width": 2}}
        expected = [bar.baseline_kwh for bar in energy.bars]
        line = {"mode": "lines", "line": {"color": "--ink", "width": 1.5, "shape": "hvh"}}
        look = line if energy.grain == "day" else {"mode": "markers", "marker": dash}
        traces.append({"name": "Expected", "y": expected} | look)
    shared = {"x": labels, "hovertemplate": "%{y:,.1f} kWh"}
    layout = {
        "xaxis": {"type": "category", "autotickangles": [0, 90], "nticks": 12},
        "yaxis": {"tickformat": ",~r"},
    }
    return {"data": [trace | shared for trace in traces], "layout": layout}


def bar_label(bar: "Bar", grain: str) -> str:
    start = bar.period.start
    if grain == "month":
        return formats.month(bar.period.label)[:3]
    return str(start.day if grain == "day" else start.year)


def waterfall(steps: Sequence["GapStep"]) -> tuple[list[Span], Span, float]:
    """Each step's bar, the bar of their sum, and where zero lies."""
    ends = [0.0, *(float(step.after) for step in steps)]
    low, extent = min(ends), (max(ends) - min(ends)) or 1

    def span(one: float, other: float) -> Span:
        width = max(abs(other - one) / extent * 100, 0.5)
        return Span(round(min((min(one, other) - low) / extent * 100, 99.5), 2), round(width, 2))

    bars = [span(float(step.before), float(step.after)) for step in steps]
    return bars, span(0, ends[-1]), round(-low / extent * 100, 2)
