"""`hubdsl lsp` in a process of its own, driven by pygls's client."""

import asyncio
import sys

import pytest
from support import ROOT

pytest.importorskip("pygls")
from lsprotocol import types  # noqa: E402
from pygls.lsp.client import LanguageClient  # noqa: E402

MODEL = """import library
import "own.hub"
horizon { length = 2 h }
param price: money/kWh = 0.2 EUR/kWh "what power costs"
node spare: heat
market grid: electricity { buy_price = price }
heater stove: electricity -> heat
battery cell: electricity { capacity = 5 kWh }
hub north { sink dump: heat }
demand homes: heat { profile = 10 kW }
"""
OWN = """device heater: power -> warmth {
  "Warms a room."
  param gain: share = 0.9 "heat per power"
  converter self: power -> gain warmth
}
"""


class Editor:
    def __init__(self, folder):
        self.folder, self.loop, self.client = folder, asyncio.new_event_loop(), LanguageClient("test", "1")
        self.found, self.opened = {}, set()
        self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(
            lambda p: self.found.update({p.uri: list(p.diagnostics)})
        )
        self.client.feature(types.WINDOW_SHOW_MESSAGE)(lambda p: None)
        self.run(lambda: self.client.start_io(sys.executable, "-m", "hubdsl", "lsp", cwd=ROOT))
        self.run(lambda: self.client.initialize_async(types.InitializeParams(types.ClientCapabilities())))

    def run(self, make):
        async def bounded():
            made = make()
            return made and await asyncio.wait_for(made, 60)

        return self.loop.run_until_complete(bounded())

    def uri(self, name):
        return (self.folder / name).as_uri()

    def write(self, text, name="m.hub"):
        self.found.pop(uri := self.uri(name), None)
        if name in self.opened:
            change = [types.TextDocumentContentChangeWholeDocument(text)]
            self.run(
                lambda: self.client.text_document_did_change(
                    types.DidChangeTextDocumentParams(types.VersionedTextDocumentIdentifier(2, uri), change)
                )
            )
        else:
            self.run(
                lambda: self.client.text_document_did_open(
                    types.DidOpenTextDocumentParams(types.TextDocumentItem(uri, "hub", 1, text))
                )
            )
        self.opened.add(name)

    def close(self, name):
        self.opened.remove(name)
        self.run(
            lambda: self.client.text_document_did_close(
                types.DidCloseTextDocumentParams(types.TextDocumentIdentifier(self.uri(name)))
            )
        )

    def wait(self, name="m.hub", until=lambda found: True):
        async def arrived():
            while self.uri(name) not in self.found or not until(self.found[self.uri(name)]):
                await asyncio.sleep(0.01)
            return self.found[self.uri(name)]

        return self.run(arrived)

    def ask(self, method, params, marked):
        """Send a request at the `|` in a text."""
        self.write(marked.replace("|", ""), "ask.hub")
        lines = marked.partition("|")[0].split("\n")
        position = types.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)
        self.wait("ask.hub")
        where = params(text_document=types.TextDocumentIdentifier(self.uri("ask.hub")), position=position)
        return self.run(lambda: getattr(self.client, f"text_document_{method}_async")(where))


@pytest.fixture(scope="module")
def editor(tmp_path_factory):
    editor = Editor(tmp_path_factory.mktemp("a folder"))
    (editor.folder / "own.hub").write_text(OWN)
    yield editor
    editor.run(lambda: editor.client.shutdown_async(None))
    editor.run(lambda: editor.client.exit(None))
    editor.run(editor.client.stop)
    editor.loop.close()


def errors(found):
    return [one for one in found if one.severity == types.DiagnosticSeverity.Error]


def span(where):
    return where.start.line, where.start.character, where.end.character


@pytest.mark.parametrize(
    ("typed", "offered", "absent"),
    [
        ("constraint c: total(grid.|", {"buy", "buy_price"}, {"price"}),
        ("sto|", {"storage", "heater", "battery", "param"}, {"capacity"}),
        ("storage s: heat {|}", {"capacity", "self_discharge"}, {"buy_price", "storage"}),
        ("heater h {\n  ga|\nsink s: heat", {"gain", "min_load"}, {"profile"}),
        ("sink s: heat {\nconverter c: gas -> 0.9 |", {"heat", "spare", "north"}, {"kW", "grid"}),
        ("substitution s: |", {"homes"}, {"heat"}),
        ("link l: heat -> north.|", {"heat"}, {"dump"}),
        ("market m: gas { buy_price = |\nparam later = 1", {"price", "later", "daily", "csv"}, {"kW"}),
        ("param p = 3 EUR/M|", {"MWh"}, {"price"}),
        ("minimize |", {"cost", "carbon", "total"}, {"storage"}),
        ("minimize total(north.dump.|)", {"input"}, set()),
        ("networks { physics = | }", {"linear", "full"}, set()),
        ('param p = csv("a.csv", |', {"separator"}, set()),
        ("variant v { cell.| }", {"capacity", "charge_efficiency"}, {"level"}),
        ("import library.|", {"storage"}, set()),
        ("# sto|", set(), {"storage"}),
    ],
)
def test_completion(editor, typed, offered, absent):
    labels = {item.label for item in editor.ask("completion", types.CompletionParams, MODEL + typed)}
    assert offered <= labels and not absent & labels


def test_completion_replaces_only_the_piece_that_is_begun(editor):
    items = editor.ask("completion", types.CompletionParams, MODEL + "constraint 𐐀: grid.bu|")
    assert span(items[0].text_edit.range) == (10, 20, 22)


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        ("market m: gas { buy_pr|ice = 1 }", "buy_price: money/kWh\n\n"),
        ("param p = pri|ce", "param price: money/kWh = 0.2 EUR/kWh\n\nwhat power costs"),
        ("hea|ter h", "Warms a room."),
        ("constraint c: cell.lev|el <= 1 MWh", "cell.level: kWh"),
        ("param p = 1 M|Wh", "1 MWh = 1000 kWh"),
    ],
)
def test_hover(editor, typed, shown):
    assert shown in editor.ask("hover", types.HoverParams, MODEL + typed).contents.value


@pytest.mark.parametrize(
    ("typed", "file", "line"),
    [
        ("param p = pri|ce * (", "ask.hub", "param price"),
        ("sink s: spa|re", "ask.hub", "node spare"),
        ("minimize total(north.du|mp.input)", "ask.hub", "hub north { sink dump"),
        ("for n in [1] { sink s: a_{|n} }", "ask.hub", "for n"),
        ("hea|ter h", "own.hub", "device heater"),
        ("heater h { ga|in = 1 }", "own.hub", "  param gain"),
        ("bat|tery b", "storage.hub", "device battery"),
        ("sink s: he|at", "carriers.hub", "carrier heat"),
    ],
)
def test_definition(editor, typed, file, line):
    found = editor.ask("definition", types.DefinitionParams, MODEL + typed)
    text = {"ask.hub": MODEL + typed.replace("|", ""), "own.hub": OWN}.get(file) or (ROOT / "library" / file).read_text(
        "utf-8"
    )
    assert found.uri.endswith(file)
    assert text.split("\n")[found.range.end.line][: found.range.end.character] == line


def test_errors_come_and_go_with_columns_in_utf_16(editor):
    editor.write(MODEL + "# a\u2028# b\r\nsink 𐐀: heat { capcity = 1 kW }")
    (found,) = editor.wait()
    assert span(found.range) == (11, 16, 23) and "did you mean `capacity`" in found.message
    editor.write(MODEL + "param idle = 1")
    assert not errors(editor.wait()) and any("`idle` is never used" in one.message for one in editor.wait())


def test_an_unsaved_error_in_an_import_shows_there_and_at_the_import(editor):
    editor.write(MODEL)
    editor.write(OWN + "param = 1", "own.hub")
    assert span(errors(editor.wait(until=errors))[0].range) == (1, 7, 16)
    assert [span(one.range) for one in editor.wait("own.hub", errors)] == [(5, 6, 7)]
    editor.close("own.hub")
    editor.wait(until=lambda found: not errors(found))
    editor.wait("own.hub", lambda found: not found)


def test_a_changed_data_file_is_read_again(editor):
    text = MODEL.replace("10 kW", 'csv("load.csv", "heat") kW')
    for content, count in (("heat\n1\n2\n", 0), ("cold\n10\n20\n", 1)):
        (editor.folder / "load.csv").write_text(content)
        editor.write(text)
        assert len(errors(editor.wait())) == count


def test_formatting(editor):
    params = types.DocumentFormattingParams(
        types.TextDocumentIdentifier(editor.uri("f.hub")), types.FormattingOptions(4, True)
    )
    editor.write("carrier   𐐀", "f.hub")
    (edit,) = editor.run(lambda: editor.client.text_document_formatting_async(params))
    assert (edit.new_text, span(edit.range)) == ("carrier 𐐀\n", (0, 0, 12))
    assert editor.wait("f.hub") == []  # a file of definitions needs no horizon
    editor.write("carrier   a {", "f.hub")
    assert editor.run(lambda: editor.client.text_document_formatting_async(params)) is None
