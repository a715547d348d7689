"""The compiled problem as a LaTeX document: the objective, each block as an indexed equation, and the symbols."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from hubdsl.algebra.linear import Indices, Linear, as_linear
from hubdsl.algebra.problem import Columns, Curve, Exclusion, Label, Law, Rows
from hubdsl.compiler.formulation import Formulation
from hubdsl.compiler.kind import kind_of
from hubdsl.graph.model import Goal, Part
from hubdsl.graph.stages import described, stage_of
from hubdsl.quantities.display import counted
from hubdsl.quantities.shapes import Power
from hubdsl.results.assembly import unit_of
from hubdsl.views.equations.symbols import Symbols, figure, joined, letter, named
from hubdsl.views.equations.terms import Expression, Recovery, uniform
from hubdsl.views.latex import document, escape

_RELATIONS = {"==": "=", "<=": r"\le", ">=": r"\ge"}
_PREAMBLE = r"""\usepackage{amssymb,array,longtable}
% \statement{name}{equation}{indices} is numbered, and breaks over lines by itself.
\newcommand{\statement}[3]{\par\smallskip\refstepcounter{equation}{\raggedright\leftskip=4.2cm
  \rightskip=1.2cm plus 1fil \lineskiplimit=3pt \lineskip=3pt
  \noindent\llap{\parbox[t]{3.9cm}{\raggedright(\theequation)\ \small\itshape #1}\hskip 3mm}%
  $\displaystyle #2$\hskip 2em\mbox{$#3$}\par}}
"""


def formulation_latex(model: Formulation, goals: list[Goal]) -> str:
    return document(_Writer(model, goals).body(), _PREAMBLE)


def sides(block: Rows) -> Iterator[tuple[Linear, str]]:
    """Each expression that the block holds against zero, with its relation."""
    if np.array_equal(block.lower, block.upper):
        yield block.terms - block.lower, "=="
        return
    for bound, relation in ((block.lower, ">="), (block.upper, "<=")):
        if np.isfinite(bound).any():
            yield block.terms - bound, relation


class _Writer:
    def __init__(self, model: Formulation, goals: list[Goal]) -> None:
        self._model, self._problem, self._graph = model, model.problem, model.graph
        # Goals come first, since they may add columns, rows and curves.
        labels = [Label("objective", "objective", "goal", goal.place, None) for goal in goals]
        self._goals = [(g, at, *model.translator.fraction(g.formula, at)) for g, at in zip(goals, labels, strict=True)]
        self._columns = [block for block in self._problem.column_blocks if len(block.index)]
        period = model.horizon.each[0].horizon.steps if model.horizon.wraps else None
        self._recovery, self._symbols = Recovery(self._problem, period), Symbols(self._graph, self._columns)
        self._variables: list[tuple[str, str, str]] = []
        self._groups: dict[tuple[str, str], list[str]] = defaultdict(list)

    def body(self) -> Iterator[str]:
        problem = self._problem
        objective = list(self._objective())
        for part in self._graph.parts.values():
            self._groups["part", part.name] = []
            self._derived_flows(part)
        for rows in problem.row_blocks:
            self._rows(rows)
        for law in problem.laws:
            self._law(law)
        for curve in problem.curves:
            self._curve(curve)
        for exclusion in problem.exclusions:
            self._exclusion(exclusion)
        for columns in self._columns:
            self._bounds(columns)
        yield from (r"\section*{Formulation}", self._conventions(), r"\subsection*{Objective}", *objective)
        yield from self._groups.pop(("objective", "objective"), [])
        for (family, owner), statements in self._groups.items():
            if statements:
                kind = self._graph.parts[owner].kind.name if family == "part" else family
                yield from (rf"\subsection*{{{escape(owner)} \textmd{{({escape(kind)})}}}}", *statements)
        yield from self._table("Variables", self._variables)
        yield from self._table("Series and sets", [(symbol, *rest) for symbol, rest in self._symbols.data.items()])

    def _conventions(self) -> str:
        horizon = self._graph.horizon
        text = (
            rf"The horizon has {counted(horizon.steps, 'step')} of ${figure(horizon.step)}$~h, "
            r"counted by $t$ from 0; $k$ counts periods or pieces. A term whose index lies outside the horizon is left "
            r"out, and $t \ominus 1$ is the step before $t$, or the last for $t = 0$. Figures are in kW, kWh, h, kg, "
            "K, bar and the model's currency, rounded to six digits, and include the length of a step."
        )
        if horizon.wraps:
            listed = "; ".join(
                rf"{escape(p.name)}, $t = {p.first}, \dots, {p.steps.stop - 1}$, of weight ${figure(p.weight)}$"
                for p in horizon.each
            )
            text += (
                rf" The steps form representative periods: {listed}. At a period's first step, $t \ominus 1$ is "
                "its last, and the weights are in the coefficients of sums over time."
            )
        if stages := ", ".join(described(stage_of(stage)) for stage in self._graph.stages).replace("–", "--"):
            text += (
                f" The horizon stands for each year of {stages}. Names begin with their stage, "
                "and the coefficients of sums over the stages count the years, discounted in the cost."
            )
        if not self._model.is_full and any(part.kind.relinearises for part in self._graph.parts.values()):
            text += " The networks appear as first linearised; later solves move the point of linearisation."
        return text

    def _objective(self) -> Iterator[str]:
        for rank, (goal, label, numerator, divisor) in enumerate(self._goals):
            text = self._whole(numerator, np.arange(1), label)
            if divisor is not None:
                text = rf"\bigl({text}\bigr) \Big/ \bigl({self._whole(divisor, np.arange(1), label)}\bigr)"
            yield rf"\statement{{{'then ' * bool(rank)}{escape(goal.text)}}}{{\{goal.sense[:3]}\quad {text}}}{{}}"

    def _whole(self, linear: Linear, index: Indices, label: Label) -> str:
        return self._symbols.whole(self._recovery.expression(as_linear(linear, len(index)), index, label.grain), label)

    def _state(self, label: Label, equation: str, index: Indices, name: str = "") -> None:
        title, domain = escape((name or label.name).replace("_", " ")), self._symbols.domain(index, label)
        self._groups[label.family, label.owner].append(rf"\statement{{{title}}}{{{equation}}}{{{domain}}}")

    def _derived_flows(self, part: Part) -> None:
        """The flows that have no columns of their own, but follow from others."""
        own = {block.label.name for block in self._columns if block.label.owner == part.name}
        for name, flow in part.flows.items():
            if name not in own and flow.per_step and kind_of(part).defined_by(part, name, self._model) is None:
                index, label = np.arange(self._graph.horizon.steps), self._model.label(part, name)
                symbol = named(part.name, name, "t" if len(index) > 1 else "0")
                value = self._whole(as_linear(self._model.values_of(part)[name]), index, label)
                if value != "0":
                    self._state(label, f"{symbol} := {value}", index)
                    self._variables.append((symbol, unit_of(flow.dimension), "defined by the others"))

    def _rows(self, block: Rows) -> None:
        for linear, relation in sides(block) if len(block.index) and not block.label.is_cut else ():
            for case in self._recovery.cases(linear, block.index, block.label.grain):
                self._state(block.label, self._relation(case, relation, block.label), case.index)

    def _relation(self, case: Expression, relation: str, label: Label) -> str:
        """Terms that would be subtracted go to the right."""
        terms = self._symbols.terms(case, label)
        left = [term for term in terms if term[0] == "+"]
        right = ["+" + term[1:] for term in terms if term[0] == "-"]
        right += self._symbols.constant(-case.constant, case.index, label)
        return f"{joined(left)} {_RELATIONS[relation]} {joined(right)}"

    def _law(self, law: Law) -> None:
        from hubdsl.views.equations.laws import residual

        index = np.arange(self._graph.horizon.steps)
        inputs: list[float | str] = []
        for value in law.inputs:
            case = self._recovery.expression(value, index, "step")
            if not case.terms and not isinstance(case.constant, np.ndarray):
                inputs.append(case.constant)
            else:
                text = self._symbols.whole(case, law.label)
                is_plain = len(case.terms) == 1 and text.startswith(r"\text") and " " not in text
                inputs.append(f"{{{text}}}" if is_plain else f"({text})")
        self._state(law.label, f"{residual(law, inputs)} {_RELATIONS[law.relation]} 0", index)

    def _indices(self, columns: Indices) -> Indices:
        block = self._recovery.owner(columns[0])
        return block.index[columns - block.start]

    def _curve(self, curve: Curve) -> None:
        label, index = curve.label, self._indices(curve.columns)
        inner = self._whole(curve.argument, index, label)
        shape = f"({inner})^{{{figure(curve.shape.exponent)}}}" if isinstance(curve.shape, Power) else rf"\exp({inner})"
        weight = joined(self._symbols.constant(uniform(curve.weight * curve.shape.curvature), index, label))
        value = self._whole(Linear.of_columns(curve.columns), index, label)
        self._state(label, rf"{value} = {'' if weight == '1' else weight}\, {shape}", index)

    def _exclusion(self, exclusion: Exclusion) -> None:
        if len(exclusion.members[0]):
            label, index = exclusion.label, self._indices(exclusion.members[0])
            members = [self._whole(Linear.of_columns(member), index, label) for member in exclusion.members]
            if len(members) == 2:
                self._state(label, rf"{members[0]} \cdot {members[1]} = 0", index, "never both")
            else:
                listed = r",\allowbreak ".join(members)
                self._state(label, rf"\text{{at most one of }} {listed} \text{{ is positive}}", index)

    def _bounds(self, block: Columns) -> None:
        label, index = block.label, block.index
        symbol = self._symbols.variable(block, letter(label.grain) if len(index) > 1 else str(index[0]))
        low, high = (joined(self._symbols.constant(uniform(b), index, label)) for b in (block.lower, block.upper))
        has_low, has_high = np.isfinite(block.lower).any(), np.isfinite(block.upper).any()
        if block.integer and (low, high) == ("0", "1"):
            self._state(label, rf"{symbol} \in \{{0, 1\}}", index, "binary")
        elif has_low or has_high or block.integer:
            text = rf"{low} \le " * bool(has_low) + symbol + rf" \le {high}" * bool(has_high)
            self._state(label, text + rf",\ {symbol} \in \mathbb{{Z}}" * block.integer, index, "bounds")
        part = self._graph.parts.get(label.owner) if label.family == "part" else None
        flow = part.flows.get(label.name) if part else None
        nature = ("whole" if block.integer else "continuous") + ("" if flow else "; auxiliary")
        self._variables.append((symbol, unit_of(flow.dimension) if flow else "", nature))

    def _table(self, title: str, rows: list[tuple[str, str, str]]) -> Iterator[str]:
        if rows:
            yield rf"\subsection*{{{title}}}{{\renewcommand{{\arraystretch}}{{1.35}}"
            yield r"\begin{longtable}[l]{ll>{\raggedright\arraybackslash}p{9cm}}"
            yield r"Symbol & Unit & Meaning \\ \hline \endhead"
            for symbol, unit, meaning in rows:
                yield rf"${symbol}$ & {escape(unit)} & {meaning} \\"
            yield r"\end{longtable}}"
