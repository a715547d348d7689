"""The plain notation of the docstrings' equations, as LaTeX. Terms and brackets stay in the order written.

Beside arithmetic and relations, it has:

    level(t-1), max(a, b), abs(x)  a value in a step; functions
    c_air, theta_1                 subscripts; the name before `_` is one letter, or a Greek one
    dt, dT/dt                      the step's length; a derivative
    a * b / c                      a fraction holds only its two neighbours, so this is a times b / c
    sum(x(k) for k in window)      also `for k` alone
"""

from lark import Lark, Token, Transformer, UnexpectedInput, v_args

GRAMMAR = r"""
line: RELATION? terms (RELATION terms)*
terms: SIGN? product (SIGN product)*
product: quotient ("*" quotient)*
?quotient: power | quotient "/" power -> fraction
?power: atom | atom "^" atom -> raised
?atom: NUMBER | name
     | DERIVATIVE -> derivative
     | "(" terms ")" -> bracketed
     | "abs" "(" terms ")" -> absolute
     | "sum" "(" product "for" name ["in" atom] ")" -> summed
     | NAME "(" terms ("," terms)* ")" -> applied
name: NAME

RELATION: "<=" | ">=" | "="
SIGN: "+" | "-"
DERIVATIVE.2: /d[A-Z]\/dt/
NAME: /[A-Za-z][A-Za-z0-9_]*/
NUMBER: /\d+(\.\d+)?/
%ignore " "
"""
FUNCTIONS = ("cos", "exp", "max", "min", "sin")
GREEK = ("delta", "theta")
RELATIONS = {"<=": r"\le", ">=": r"\ge"}
WIDEST = 84
"""The characters in a line of an equation that still fit the page."""


class Bracketed(str):
    """A fraction or an exponent needs only what is `inside`."""

    inside: str


def brackets(text: str) -> str:
    return rf"\left( {text} \right)" if r"\dfrac" in text else f"({text})"


def bare(text: str) -> str:
    return text.inside if isinstance(text, Bracketed) else text


def symbol(name: str) -> str:
    letter, _, index = name.partition("_")
    if name == "dt":
        return r"\Delta t"
    if index and (len(letter) == 1 or letter in GREEK):
        return f"{symbol(letter)}_{{{symbol(index)}}}"
    if name in GREEK:
        return f"\\{name}"
    return name if len(name) == 1 else r"\mathrm{" + name.replace("_", r"\_") + "}"


@v_args(inline=True)
class Latex(Transformer[Token, str]):
    def line(self, *pieces: str) -> str:
        return " ".join(RELATIONS.get(piece, piece) for piece in pieces)

    def terms(self, *pieces: str) -> str:
        return " ".join(pieces)

    def product(self, *factors: str) -> str:
        return r" \cdot ".join(factors)

    def fraction(self, above: str, below: str) -> str:
        return rf"\dfrac{{{bare(above)}}}{{{bare(below)}}}"

    def raised(self, base: str, exponent: str) -> str:
        return f"{base}^{{{bare(exponent)}}}"

    def name(self, name: str) -> str:
        return symbol(name)

    def derivative(self, text: str) -> str:
        return self.fraction(*text.split("/"))

    def bracketed(self, inside: str) -> str:
        whole = Bracketed(brackets(inside))
        whole.inside = inside
        return whole

    def absolute(self, inside: str) -> str:
        return rf"\left| {inside} \right|"

    def summed(self, term: str, index: str, among: str | None) -> str:
        below = rf"{index} \in {among}" if among else index
        return rf"\sum_{{{below}}} {term}"

    def applied(self, name: str, *arguments: str) -> str:
        return (f"\\{name}" if name in FUNCTIONS else symbol(name)) + brackets(", ".join(arguments))


PARSER = Lark(GRAMMAR, start="line", parser="lalr", transformer=Latex())


def latex(text: str) -> str:
    try:
        return str(PARSER.parse(text))
    except UnexpectedInput as error:
        raise ValueError(f"cannot read this equation at column {error.column}: {text}") from None


def displayed(equation: str) -> str:
    """A long equation goes on in further lines, each of which begins with a sign or a relation."""
    lines = [line.strip() for line in equation.split("\n")]
    for line in lines:
        if len(line) > WIDEST:
            raise ValueError(f"this equation is too wide for the page, so break it before a sign: {line}")
    rows = [latex(line) for line in lines]
    if len(rows) == 1:
        return f"$$\n{rows[0]}\n$$"
    return "$$\n\\begin{array}{l}\n" + " \\\\\n\\qquad {} ".join(rows) + "\n\\end{array}\n$$"
