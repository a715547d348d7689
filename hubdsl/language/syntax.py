"""The syntax tree. Every node keeps its place in the source."""

from __future__ import annotations

from dataclasses import dataclass

from hubdsl.errors import Place


@dataclass(frozen=True, eq=False)
class Syntax:
    place: Place


class Expression(Syntax):
    pass


@dataclass(frozen=True, eq=False)
class Number(Expression):
    value: float


@dataclass(frozen=True, eq=False)
class Text(Expression):
    value: str


@dataclass(frozen=True, eq=False)
class Name(Expression):
    text: str


@dataclass(frozen=True, eq=False)
class Given(Expression):
    """A value handed over from Python."""

    value: object


@dataclass(frozen=True, eq=False)
class Remembered(Expression):
    """Stands where a model is worked out again and again. Numbers that read no forecast are worked out only once."""

    operand: Expression


@dataclass(frozen=True, eq=False)
class WithUnit(Expression):
    operand: Expression
    unit: Name


@dataclass(frozen=True, eq=False)
class Negation(Expression):
    operand: Expression


@dataclass(frozen=True, eq=False)
class Chain(Expression):
    """Operators of one precedence, applied from the left. Flat, so that a long sum needs no recursion."""

    first: Expression
    rest: tuple[tuple[str, Expression], ...]


@dataclass(frozen=True, eq=False)
class Comparison(Expression):
    left: Expression
    relation: str
    right: Expression


@dataclass(frozen=True, eq=False)
class Conditional(Expression):
    chosen: Expression
    condition: Expression
    otherwise: Expression


@dataclass(frozen=True, eq=False)
class Listing(Expression):
    """`[a, b]`, or the point `(a, b)`."""

    items: tuple[Expression, ...]
    is_point: bool = False


@dataclass(frozen=True, eq=False)
class Entry(Expression):
    """`items[index]`."""

    items: Expression
    index: Expression


@dataclass(frozen=True, eq=False)
class Call(Expression):
    function: Name
    arguments: tuple[tuple[Name | None, Expression], ...]


@dataclass(frozen=True, eq=False)
class Aggregate(Expression):
    """`sum(term for variable in items)`."""

    function: Name
    term: Expression
    variable: Name
    items: Expression


@dataclass(frozen=True, eq=False)
class Term:
    coefficient: Expression | None
    node: Name


@dataclass(frozen=True, eq=False)
class Connection(Syntax):
    left: tuple[Term, ...]
    arrow: str = ""
    right: tuple[Term, ...] = ()


class Statement(Syntax):
    pass


@dataclass(frozen=True, eq=False)
class Declaration(Statement):
    kind: Name
    name: Name | None = None
    connection: Connection | None = None
    body: tuple[Statement, ...] = ()


@dataclass(frozen=True, eq=False)
class Assignment(Statement):
    name: Name
    value: Expression


@dataclass(frozen=True, eq=False)
class Param(Statement):
    name: Name
    type: Name | None = None
    value: Expression | None = None
    description: str = ""


@dataclass(frozen=True, eq=False)
class Constraint(Statement):
    name: Name
    relation: Expression


@dataclass(frozen=True, eq=False)
class Objective(Statement):
    """Goals in order of rank, each `minimize` or `maximize` with an expression."""

    goals: tuple[tuple[str, Expression], ...]


@dataclass(frozen=True, eq=False)
class Import(Statement):
    target: Text | Name


@dataclass(frozen=True, eq=False)
class Loop(Statement):
    variable: Name
    items: Expression
    body: tuple[Statement, ...]


@dataclass(frozen=True, eq=False)
class Note(Statement):
    """A text that describes the device it stands in."""

    text: str


@dataclass(frozen=True, eq=False)
class Broken(Statement):
    """A declaration with a syntax error. Its name is kept, so that uses of it raise no second error."""

    kind: str
    name: str
