package main

import (
	"os"
	"path/filepath"
	"runtime/debug"
	"strings"
	"testing"

	"github.com/invar-stream/invar/internal/broker"
)

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("want %q in %q", part, text)
		}
	}
}

func TestOwnAnswers(t *testing.T) {
	brokers, good, other := serve(t), write(t, "a.csv", leaky), write(t, "b.csv", "0,0\n4,8\n")
	t.Chdir(t.TempDir())
	invar(t, 0, "send", other, brokers, "-p", "conserve", "--key", "a")
	r := invar(t, 0, "send", good, brokers, "-p", "conserve", "--wait", "--json", "-o", "own.npy")
	if got := reports(t, r.stdout); len(got) != 1 || !strings.HasSuffix(got[0].ID, "/1") {
		t.Errorf("got %+v, want the report on the second message", r)
	}
	wantMatrix(t, "own.npy", repaired)
	wantMatrix(t, write(t, "stdout.csv", invar(t, 0, "get", "a", brokers).stdout), repaired)

	r = invar(t, 1, "send", write(t, "nan.csv", "1,nan\n3,4\n"), other, brokers, "-p", "conserve", "--wait", "-o", "both/")
	wantText(t, r.stderr, "not_finite")
	wantText(t, r.stdout, "b.csv", "corrected")
	wantMatrix(t, "both/b.csv", []float64{-2, -4, 2, 4})

	wantText(t, invar(t, 0, "send", good, brokers, "-p", "conserve:mode=audit", "--wait", "-o", "none.csv").stdout, "audited")
	wantText(t, invar(t, 1, "get", "a", brokers, "-o", "none.csv").stderr, "only audited")
	wantText(t, invar(t, 1, "get", "nan", brokers, "-o", "none.csv").stderr, "rejected: not_finite")
	wantText(t, invar(t, 1, "get", "nobody", brokers, "-o", "none.csv").stderr, "no message with the key")
	if _, err := os.Stat("none.csv"); err == nil {
		t.Error("a file was written without an operator")
	}

	for folder, flags := range map[string][]string{"first": {"--keys=[a]", "-n1"}, "all": {"--keys=b*", "--follow=false"}} {
		r := invar(t, 0, append([]string{"tail", brokers, "--format=csv", "--save", folder}, flags...)...)
		saved, _ := filepath.Glob(folder + "/*")
		if len(saved) != 1 || strings.Count(r.stdout, "\n") != 1 {
			t.Fatalf("tail %s printed %q and saved %q", flags, r.stdout, saved)
		}
		wantMatrix(t, saved[0], []float64{-2, -4, 2, 4})
	}
}

func TestTimeoutsSayWhatToCheck(t *testing.T) {
	b, err := broker.Start(broker.Config{Topics: []broker.Topic{{Name: "operators"}, {Name: "operators.corrected"}, {Name: "operators.metrics"}}})
	if err != nil {
		t.Fatal(err)
	}
	defer b.Close()
	for _, call := range []string{"send - -p conserve --key a --wait", "get a"} {
		r := invar(t, 1, append(strings.Fields(call), "--brokers", b.Addr(), "--timeout=50ms")...)
		wantText(t, r.stderr, "no answer after 50ms", `"invar run" is running`, "operators.metrics")
	}
}

func TestFailOnWarning(t *testing.T) {
	out := filepath.Join(t.TempDir(), "out.csv")
	r := invar(t, 1, "project", "-", "-p", "conserve", "--fail-on-warning", "-o", out)
	wantText(t, r.stdout+r.stderr, "large_change", "--fail-on-warning is set")
	wantMatrix(t, out, repaired)
	nearly := write(t, "a.csv", "-1,2\n1.001,-2\n")
	invar(t, 0, "project", nearly, "-p", "conserve:mode=audit,max-change=0.01", "--fail-on-warning")
	wantText(t, invar(t, 1, "project", nearly, "-p", "conserve:mode=audit,max-change=1e-6", "--fail-on-warning").stderr, "over_limit")
}

func TestWrongFlagsAreExplained(t *testing.T) {
	for call, says := range map[string]string{
		"project - --projecter conserve": "did you mean --projector?",
		"send - --broker x":              "did you mean --brokers?",
		"tail --topic x":                 "--output-topic",
		"--versiom":                      "did you mean --version?",
		"tail --zebra":                   "--zebra\n",
		"tail --keys [a":                 "malformed",
		"send - -o a.csv":                "add --wait",
		"get a -o a.xyz":                 ".npy",
		"get a --timeout -1s":            "negative",
	} {
		wantText(t, invar(t, 2, strings.Fields(call)...).stderr, says)
	}
}

func TestVersion(t *testing.T) {
	wantText(t, invar(t, 0, "version").stdout, invar(t, 0, "--version").stdout+"commit ")
	info := debug.BuildInfo{Settings: []debug.BuildSetting{{Key: "vcs.modified", Value: "true"}, {Key: "vcs.revision", Value: "abc"}}}
	wantText(t, commitOf(&info), "abc, with uncommitted changes")
}
