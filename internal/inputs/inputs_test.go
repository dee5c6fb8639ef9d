package inputs_test

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/invar-stream/invar/internal/inputs"
)

var update = flag.Bool("update", false, "write the Python package's table anew")

func TestPythonTableIsCurrent(t *testing.T) {
	const path = "../../python/src/invar/_inputs.py"
	var all, always, scalar, settings string
	for _, in := range inputs.Table {
		item := fmt.Sprintf("\n    %q,", in.Name)
		all += item
		if in.Always {
			always += item
		}
		if in.Scalar {
			scalar += item
		}
		if option, value, ok := strings.Cut(in.Setting, "="); ok {
			settings += fmt.Sprintf("\n    %q: (%q, %q),", in.Name, option, value)
		}
	}
	want := fmt.Sprintf(`"""The table of inputs. Do not edit: "go generate ./internal/inputs" writes it."""

INPUTS: list[str] = [%s
]
ALWAYS: list[str] = [%s
]
SCALAR: list[str] = [%s
]
SETTINGS: dict[str, tuple[str, str]] = {%s
}
`, all, always, scalar, settings)
	want = strings.NewReplacer("[\n]", "[]", "{\n}", "{}").Replace(want) // as ruff formats it
	if *update {
		if err := os.WriteFile(path, []byte(want), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Errorf("%s is out of date (%v); run go generate ./internal/inputs", path, err)
	}
}

// Another one would capture users' columns, and change every catalogue's digests.
func TestOnlyTheFirstFourAreAlwaysRead(t *testing.T) {
	for id, in := range inputs.Table {
		if in.Always != (id < 4) {
			t.Errorf("%s has Always set to %v", in.Name, in.Always)
		}
	}
}

func TestAskAddsTheSettingOnce(t *testing.T) {
	in := inputs.Input{Setting: "metric=data"}
	for spec, want := range map[string]string{
		"psd": "psd:metric=data", "psd: ": "psd:metric=data", "tank:state=row": "tank:state=row,metric=data",
		"psd:state=row, Metric = data": "psd:state=row, Metric = data", "psd:metric=frobenius": "psd:metric=frobenius",
	} {
		if got := in.Ask(spec); got != want {
			t.Errorf("%q became %q, want %q", spec, got, want)
		}
	}
}
