import json
import random
import tomllib
from importlib.metadata import EntryPoint

import pytest
from support import ROOT

from hubdsl import plugins
from hubdsl.editor.completion import completions
from hubdsl.editor.names import Names
from hubdsl.editor.outline import Outline
from hubdsl.errors import Source

WORDS = 'device hub for in param import library variant converter mode self a a.b {a} 1 kW = : -> + ( ) [ ] { } , " # −'


@pytest.fixture
def lexer():
    pytest.importorskip("pygments")
    entries = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["entry-points"]
    return EntryPoint("hub", entries["pygments.lexers"]["hub"], "pygments.lexers").load()()


def test_a_word_after_a_number_is_a_node_in_a_connection_and_a_unit_elsewhere(lexer):
    text = 'converter c: gas -> 0.9 heat { capacity = max(1 MW, x) }  # "why"'
    tokens = {word: str(kind).removeprefix("Token.") for kind, word in lexer.get_tokens(text)}
    expected = {"converter": "Keyword.Declaration", "c": "Name.Class", "heat": "Name", "MW": "Keyword.Type"}
    expected |= {
        "capacity": "Name.Attribute",
        "max": "Name.Function",
        "0.9": "Literal.Number",
        '# "why"': "Comment.Single",
    }
    assert expected.items() <= tokens.items()


def test_any_jumble_is_highlighted_whole_and_can_be_asked_about(lexer):
    plugins.load_built_in()
    words = [*WORDS.split(), "\n", "\n"]
    pick = random.Random(1)
    for _ in range(150):
        text = "".join(pick.choice(words) + pick.choice(["", " ", " "]) for _ in range(25))
        assert "".join(word for _, _, word in lexer.get_tokens_unprocessed(text)) == text
        outline = Outline(source := Source("m.hub", text))
        names = Names(outline, {})
        for word in outline.words:
            names.lookup(word, word.place.column)
        place = pick.choice(outline.words).place
        assert completions(source, place.line, place.column, {})[1].line == place.line


def test_the_extension_names_files_that_it_has():
    folder = ROOT / "editors" / "vscode"
    package = json.loads((folder / "package.json").read_text("utf-8"))
    (grammar,), (language,) = package["contributes"]["grammars"], package["contributes"]["languages"]
    assert json.loads((folder / grammar["path"]).read_text("utf-8"))["scopeName"] == grammar["scopeName"]
    assert (folder / language["configuration"]).is_file() and (folder / package["main"]).is_file()
