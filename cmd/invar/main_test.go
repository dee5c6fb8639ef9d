package main

import (
	"context"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/broker"
	"github.com/invar-stream/invar/pipeline"
)

const leaky = "1,2\n3,4\n"

// repaired is leaky under conserve.
var repaired = []float64{-1, -1, 1, 1}

type result struct {
	code           int
	stdout, stderr string
}

// lockedBuffer takes writes from several goroutines, as a file does.
type lockedBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

func invarUntil(ctx context.Context, stdin string, args ...string) result {
	var stdout, stderr lockedBuffer
	code := execute(ctx, args, strings.NewReader(stdin), &stdout, &stderr)
	return result{code, stdout.String(), stderr.String()}
}

// invar runs a command that must end with the given code.
func invar(t *testing.T, code int, args ...string) result {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	r := invarUntil(ctx, leaky, args...)
	if r.code != code || ctx.Err() != nil {
		t.Fatalf("invar %q: want exit %d, got %+v (%v)", args, code, r, ctx.Err())
	}
	return r
}

func write(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func reports(t *testing.T, text string) (out []pipeline.Report) {
	t.Helper()
	for line := range strings.Lines(text) {
		var r pipeline.Report
		if err := json.Unmarshal([]byte(line), &r); err != nil {
			t.Fatalf("%v in %q", err, line)
		}
		out = append(out, r)
	}
	return out
}

func wantMatrix(t *testing.T, path string, want []float64) {
	t.Helper()
	m, err := file.ReadMatrix(path, file.Options{})
	if err != nil || !floats.EqualApprox(m.Data, want, 1e-14) {
		t.Errorf("%s holds %v (%v), want %v", path, m.Data, err, want)
	}
}

func TestWrongCallsExitWithTwo(t *testing.T) {
	for call, says := range map[string]string{
		"projct":                                "project",
		"project":                               "1 arg",
		"project - ":                            "--projector is required",
		"project - -p conserv":                  "conserve",
		"project - -p conserve -o out.xyz":      ".npy",
		"project - -p conserve --nope":          "--nope",
		"run":                                   "--brokers is required",
		"run --brokers localhost":               "host:port",
		"run --brokers 127.0.0.1:1 --workers 0": "1 or more",
		"run --brokers 127.0.0.1:1 --max-buffer-bytes lots":     "64MiB",
		"run --brokers 127.0.0.1:1 --output-topic operators":    "both input and output",
		"run --brokers 127.0.0.1:1 --default-projector conserv": "default projector",
		"send - --brokers 127.0.0.1:1 -p conserve:time=later":   "discrete",
		"tail --brokers 127.0.0.1:1 --format xyz":               "--format",
		"broker --port 70000":                                   "--port",
	} {
		if r := invar(t, 2, strings.Fields(call)...); !strings.Contains(r.stderr, says) || r.stdout != "" {
			t.Errorf("invar %s gave %+v, want %q on standard error", call, r, says)
		}
	}
}

func TestEnvironmentSetsFlags(t *testing.T) {
	t.Setenv("INVAR_PROJECTOR", "conserve:state=row")
	t.Setenv("INVAR_JSON", "true")
	if r := reports(t, invar(t, 0, "project", "-").stdout); !strings.Contains(r[0].Projector, "state=row") {
		t.Errorf("the variable gave %s", r[0].Projector)
	}
	if r := reports(t, invar(t, 0, "project", "-", "-p", "conserve").stdout); !strings.Contains(r[0].Projector, "state=column") {
		t.Errorf("the flag gave %s", r[0].Projector)
	}
	t.Setenv("INVAR_MAX_OPERATORS", "many")
	if r := invar(t, 2, "project", "-"); !strings.Contains(r.stderr, "INVAR_MAX_OPERATORS") {
		t.Errorf("got %+v, want the variable named", r)
	}
}

func TestProjectWritesEachFormat(t *testing.T) {
	r := invar(t, 0, "project", "-", "-p", "conserve")
	wantMatrix(t, write(t, "stdout.csv", r.stdout), repaired)
	if !strings.Contains(r.stderr, "corrected") {
		t.Errorf("the summary is %q", r.stderr)
	}
	for _, name := range []string{"a.csv", "a.npy", "a.arrow"} {
		out := filepath.Join(t.TempDir(), name)
		invar(t, 0, "project", "-", "-p", "conserve", "-o", out)
		wantMatrix(t, out, repaired)
	}
}

func TestProjectTakesSideFiles(t *testing.T) {
	out := filepath.Join(t.TempDir(), "out.npy")
	r := invar(t, 0, "project", "-", "-p", "conserve", "--json", "-o", out,
		"--constraints", write(t, "c.csv", "2\n0\n"), "--target", write(t, "b.csv", "10,12\n"))
	wantMatrix(t, out, []float64{5, 6, 3, 4})
	if got := reports(t, r.stdout)[0].ViolationBefore; math.Abs(got-math.Sqrt(128)) > 1e-13 {
		t.Errorf("violation_before is %v", got)
	}
}

func TestProjectReportsRejections(t *testing.T) {
	for code, content := range map[string]string{"not_finite": "1,nan\n3,4\n", "bad_payload": "\x00\x01\x02", "over_limit": leaky} {
		out := filepath.Join(t.TempDir(), "out.csv")
		r := invar(t, 1, "project", write(t, "a.csv", content), "-p", "conserve:max-change=0.1", "--json", "-o", out)
		if got := reports(t, r.stdout); len(got) != 1 || got[0].Error.Code != code || !strings.Contains(r.stderr, code) {
			t.Errorf("got %+v, want %s", r, code)
		}
		if _, err := os.Stat(out); err == nil {
			t.Errorf("%s left an output behind", code)
		}
	}
}

// serve starts an embedded broker and "invar run" on it, and returns the
// --brokers flag.
func serve(t *testing.T, flags ...string) string {
	t.Helper()
	b, err := broker.Start(broker.Config{Topics: []broker.Topic{}})
	if err != nil {
		t.Fatal(err)
	}
	brokers := "--brokers=" + b.Addr()
	done := make(chan result)
	go func() {
		done <- invarUntil(t.Context(), "", append([]string{"run", brokers, "--create-topics"}, flags...)...)
	}()
	t.Cleanup(func() {
		if r := <-done; r.code != 0 {
			t.Errorf("run ended with %+v", r)
		}
		b.Close()
	})
	return brokers
}

func TestSendRunAndTail(t *testing.T) {
	brokers, dir := serve(t), t.TempDir()
	good := write(t, "a.csv", leaky)
	invar(t, 0, "send", good, brokers, "-p", "conserve", "--key", "../tank\x1b")
	invar(t, 0, "send", good, brokers, "-p", "unheard-of")
	if r := invar(t, 1, "send", "absent.csv", good, brokers, "-p", "conserve:mode=audit"); !strings.Contains(r.stderr, "absent.csv") {
		t.Errorf("got %+v, want the missing file named", r)
	}

	statuses := map[string]string{}
	for _, r := range reports(t, invar(t, 0, "tail", brokers, "-n", "3", "--json", "--save", dir, "--format", "npy").stdout) {
		statuses[r.Status] = r.Model
	}
	if statuses["corrected"] != "../tank\x1b" || statuses["rejected"] != "a" || statuses["audited"] != "a" {
		t.Errorf("the reports are %q", statuses)
	}
	saved, _ := filepath.Glob(filepath.Join(dir, "_._tank_-*-0.npy"))
	if len(saved) != 1 {
		t.Fatalf("saved %q", saved)
	}
	wantMatrix(t, saved[0], repaired)

	if text := invar(t, 0, "tail", brokers, "--follow=false").stdout; strings.Count(text, "\n") != 3 || strings.Contains(text, "\x1b") {
		t.Errorf("tail printed %q", text)
	}
	if text := invar(t, 0, "tail", brokers, "--follow=false", "--from=end").stdout; text != "" {
		t.Errorf("tail from the end printed %q", text)
	}
}
