"""What a program could rely on in any release is still there, and each check of that can fail."""

import shutil
import subprocess

import pytest

from harness import ROOT
from harness.invar import build
from promises import RELEASES, api
from promises.names import lost, names, unseen
from promises.usage import use

FIRST = RELEASES / "f654666"
each_release = pytest.mark.parametrize("release", sorted({FIRST, *RELEASES.glob("*/")}), ids=lambda p: p.name)


@pytest.fixture(scope="module")
def current_names(binary, tmp_path_factory):
    return names(binary, use(binary, ROOT, tmp_path_factory.mktemp("usage")))


@each_release
def test_go_api(release):
    assert api.go_breaks(release / "go.txt", ROOT) == []


@each_release
def test_python_api(release):
    assert api.python_breaks(release / "python", ROOT) == []


@each_release
def test_names(release, current_names):
    assert lost(release / "names.txt", current_names) == []


def replace(folder, pattern, old, new):
    """Replace a text in the files that match a pattern. Some must hold it."""
    files = [path for path in folder.glob(pattern) if old in path.read_text()]
    assert files, f"no {pattern} holds {old!r}"
    for path in files:
        path.write_text(path.read_text().replace(old, new))


def test_go_check_fails(tmp_path):
    """promises/goapi tests each kind of change. This is the way from the real snapshot to the real code."""
    shutil.copy(FIRST / "go.txt", tmp_path)
    replace(tmp_path, "go.txt", '"invar.id"', '"invar.place"')
    (found,) = api.go_breaks(tmp_path / "go.txt", ROOT)
    assert "HeaderID: value changed" in found


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("def decode(value: bytes | None)", "def decode(value: bytes | None, strict: bool = False)", None),
        ("_errors", "_failures", None),
        ('    "payload",\n', "", "payload: Left out of __all__"),
        (", payload\n", "\n", "payload: Public object was removed"),
        ("def decode(value", "def decode(data", "decode: Parameter was removed"),
        (
            "def decode(value: bytes | None)",
            "def decode(value, strict)",
            "decode: Parameter was added as required",
        ),
        ("sigma: Any = None", "sigma: Any = 1", "encode: Parameter default was changed"),
        ("def toarray", "def dense", "toarray: Public object was removed"),
        ("    optimality: float | None = ...\n", "", "optimality: Public object was removed"),
        ("code: str\n    message: str", "message: str\n    code: str", "Positional parameter was moved"),
        ("InvarError(ValueError)", "InvarError(OSError)", "InvarError: Base class was removed"),
    ],
)
def test_python_check_fails_on_breaks_alone(tmp_path, old, new, says):
    package = tmp_path / "python" / "src" / "invar"
    package.mkdir(parents=True)
    for stub in (FIRST / "python" / "invar").iterdir():
        shutil.copy(stub, package / f"{stub.stem.replace(old, new)}.py")
    replace(package, "*.py", old, new)
    found = api.python_breaks(FIRST / "python", tmp_path)
    assert any(says in line for line in found) if says else found == []


def test_names_check_fails(tmp_path):
    """Build a binary with one change of each sort, which must lose those lines and no others."""
    edits = {
        ('"demo [', '"show ['): "command invar demo",
        ('"count", "n"', '"count", "c"'): "flag invar tail --count has the shorthand -n",
        ('"port", 9092', '"port", 9093'): "flag invar broker --port defaults to 9092",
        ('"follow"', '"wait"'): "flag invar tail --follow ",
        ('f.Name == "help"', 'f.Name == "help" || f.Name == "rate"'): "flag invar replay --rate is read from",
        ('"invar.omitted"', '"invar.left-out"'): "header dead-letter invar.omitted",
        ('"optimality"', '"residual"'): "field report.optimality number",
        ('"GET /healthz"', '"GET /livez"'): "route GET /healthz",
        ('"invar_retries_total"', '"invar_attempts_total"'): "metric invar_retries_total is a counter",
        ('"goversion"', '"go"'): "metric invar_build_info has goversion",
    }
    source = tmp_path / "source"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "testdata", "integration", "*_test.go"))
    for old, new in edits:
        replace(source, "**/*.go", old, new)
    binary = build(tmp_path, source)
    found = lost(FIRST / "names.txt", names(binary, use(binary, source, tmp_path)))
    expected = [*edits.values(), "flag invar demo "]
    assert [start for start in expected if not any(line.startswith(start) for line in found)] == []
    assert [line for line in found if not line.startswith(tuple(expected))] == []


def test_recording_notices_names_that_no_message_shows(tmp_path, current_names):
    (tmp_path / "pipeline").mkdir()
    (tmp_path / "pipeline" / "new.go").write_text(
        'HeaderID = "invar.id"\nHeaderNew = "invar.new"\nRow int `json:"row"`\nNew int `json:"new,omitempty"`'
    )
    assert unseen(tmp_path, current_names) == {"invar.new", "new"}


def test_check_of_generated_files_fails(tmp_path):
    (tmp_path / "go.mod").write_text("module example.com/m\n")
    (tmp_path / "m.go").write_text("package m\n\n//go:generate cp source output\n")
    (tmp_path / "source").write_text("new\n")
    for output, status in [(None, 1), ("old\n", 1), ("new\n", 0)]:
        if output:
            (tmp_path / "output").write_text(output)
        result = subprocess.run([ROOT / ".ci" / "generated"], cwd=tmp_path, capture_output=True, text=True)
        assert (result.returncode, "out of date" in result.stderr) == (status, status == 1)
