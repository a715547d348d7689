"""A mangled model gives a result or one of our own errors, and never anything else."""

import random
import re

import pytest
from support import ROOT

import hubdsl

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MODELS = [text for page in PAGES for text in re.findall(r"```hub\n(.*?)```", page.read_text("utf-8"), re.DOTALL)]
TOKEN = re.compile(r'"[^"\n]*"|[\w.]+|->|[<>=]=|\S|\n')
WORDS = sorted(
    {word for text in MODELS for word in TOKEN.findall(text)} | {"0", "-1", "1e300", "none", "[]", '""', "self"}
)


def mangled(seed):
    chance = random.Random(seed)
    text = chance.choice(MODELS)
    for _ in range(chance.randint(1, 2)):
        token = chance.choice(list(TOKEN.finditer(text)))
        alike = [word for word in WORDS if word[0].isalpha() == token[0][0].isalpha()]
        new = chance.choice(["", f"{token[0]} {token[0]}", chance.choice(WORDS), *chance.choices(alike, k=3)])
        text = text[: token.start()] + new + text[token.end() :]
    return text


@pytest.mark.parametrize("batch", range(4))
def test_only_our_own_errors(batch):
    refused = 0
    for seed in range(batch * 100, batch * 100 + 100):
        try:
            hubdsl.parse(mangled(seed)).solve(gap=0.05, time_limit=5)
        except hubdsl.ModelError as error:
            refused += 1
            assert re.match(r"\S+:\d+:\d+: error: ", str(error)), mangled(seed)
        except (hubdsl.InfeasibleError, hubdsl.UnboundedError):
            pass
    assert 0 < refused < 100
