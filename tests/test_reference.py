"""The manual keeps up with the code: its index, its generated reference, and its page of codes."""

import ast
import re

import pytest

from manual import index, reference
from tests.shared import ROOT
from trdlab import errors
from trdlab.rf.methods.two_x_thru import quality

REFERENCE = ROOT / "docs" / "reference"
FILES_OF_KEYS = ["kit-file.md", "lab-file.md", "plan-file.md"]
# The calls that make a finding, with the code as their first argument.
MAKERS = {"Finding", "_refusal"}
# The places whose code is no literal, each with the codes that it can add.
COMPUTED = {
    "method.py: name": set(quality.GRADE_LIMITS),
    "method.py: code": set(),  # inside _refusal
    "tiers.py: x.code": set(),  # passed on from a tier
}


@pytest.fixture(scope="module")
def generated():
    return reference.pages()


def test_the_reference_is_current(generated):
    written = {path.name: path.read_text("utf-8") for path in REFERENCE.iterdir()}
    stale = sorted(name for name in written.keys() | generated.keys() if written.get(name) != generated.get(name))
    assert stale == [], "run `make reference`"


@pytest.mark.parametrize("name", FILES_OF_KEYS)
def test_every_key_and_kind_of_limit_has_a_meaning(generated, name):
    rows = re.findall(r"^\| (`.*?`) \|.*\|(.*)\|$", generated[name], re.M)
    assert len(rows) > 40
    assert [key for key, meaning in rows if not meaning.strip()] == []


def test_the_index_lists_every_page_once():
    listed = [path for titles in index.sections().values() for path in titles]
    assert sorted([*listed, index.INDEX, index.FRONT_PAGE]) == sorted(index.pages())


def sources(word):
    """The name and the tree of each file of the product that has that word."""
    for top in ("schemas", "lib", "broker", "agents", "cli"):
        for path in (ROOT / top).rglob("*.py"):
            if word in (text := path.read_text("utf-8")):
                yield path.name, ast.parse(text)


def calls(tree, names):
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] in names:
            yield node


def explained(heading):
    """What the headings of that pattern name on the page, each of which must have some text."""
    found = re.findall(rf"^### {heading}\n\n(?=[^#\n])", (ROOT / "docs/troubleshooting.md").read_text("utf-8"), re.M)
    return sorted(found)


def error_classes():
    return [value for value in vars(errors).values() if isinstance(value, type) and issubclass(value, errors.Error)]


def test_troubleshooting_has_each_finding_and_no_other():
    codes = set()
    for name, tree in sources("Finding("):
        for call in calls(tree, MAKERS):
            code = call.args[0] if call.args else next(word.value for word in call.keywords if word.arg == "code")
            codes |= {code.value} if isinstance(code, ast.Constant) else COMPUTED[f"{name}: {ast.unparse(code)}"]
    assert explained("`(.*)`") == sorted(codes)


def test_troubleshooting_has_each_error_and_no_other():
    codes = {error.code for error in error_classes()}
    for _, tree in sources('code = "'):  # a class of error outside trdlab.errors
        for body in (node.body for node in ast.walk(tree) if isinstance(node, ast.ClassDef)):
            codes.update(*(re.findall(r"^code = '(.*)'$", ast.unparse(line)) for line in body))
    for _, tree in sources("_fail(invocation"):
        codes |= {call.args[1].value for call in calls(tree, {"_fail"}) if isinstance(call.args[1], ast.Constant)}
    assert explained("Error `(.*)`") == sorted(codes)


def test_troubleshooting_has_each_exit_code_and_no_other():
    text = "".join(path.read_text("utf-8") for path in (ROOT / "cli").rglob("*.py"))
    codes = {"0", *re.findall(r"(?:^EXIT_\w+ = |\bexit\()(\d+)", text, re.M)}
    assert explained(r"Exit code (\d+)") == sorted(codes | {str(error.exit_code) for error in error_classes()})
