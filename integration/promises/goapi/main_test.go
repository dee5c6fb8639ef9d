package main

import (
	"os"
	"strings"
	"testing"

	"golang.org/x/tools/txtar"
)

const released = `
-- go.mod --
module example.com/m
go 1.26
-- a/a.go --
package a
import ("io"; "example.com/m/internal/core")
const Header, Tolerance = "id", 0.1
type Problem struct { Rows int; Out io.Writer; scratch int }
func (*Problem) Solve() error { return nil }
type Store interface { Get() }
type Result = core.Result
type List[T any] []T
func (List[T]) First() (t T) { return }
func Open(string) *handle { return nil }
type handle struct{}
func (handle) Close() {}
-- b/b.go --
package b
import "example.com/m/a"
func Run(*a.Problem, a.Result) {}
-- internal/core/core.go --
package core
type Result struct { Change float64 }
func Helper() {}
`

func loadText(t *testing.T, text string) *module {
	t.Helper()
	files, err := txtar.FS(txtar.Parse([]byte(text)))
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	if err := os.CopyFS(dir, files); err != nil {
		t.Fatal(err)
	}
	m, err := load(dir)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestBreaks(t *testing.T) {
	snapshot := txtar.Format(loadText(t, released).declarations())
	moved := func(fields string) []string {
		return []string{
			`"io"; `, "",
			"type Problem struct { Rows int; Out io.Writer; scratch int }\nfunc (*Problem) Solve() error { return nil }", "type Problem = core.Problem",
			"package core", "package core\nimport \"io\"\ntype Problem struct {" + fields + "}\nfunc (*Problem) Solve() error { return nil }",
		}
	}
	for name, c := range map[string]struct {
		edits []string // pairs of old and new text
		says  string   // empty if the change is compatible
	}{
		"additions":              {[]string{"Rows int;", "Rows, Cols int;", "func Run(", "func More() {}\nfunc Run("}, ""},
		"private changes":        {[]string{"Helper", "Other", "handle", "file", "scratch int", "work string"}, ""},
		"moved type":             {moved("Rows int; Out io.Writer"), ""},
		"moved type, less field": {moved("Out io.Writer"), "Problem.Rows: removed"},
		"removed function":       {[]string{"func Open", "func open"}, "Open: removed"},
		"removed package":        {[]string{"-- b/", "-- internal/b/"}, "example.com/m/b: removed"},
		"changed parameter":      {[]string{"Open(string)", "Open(int)"}, "Open: changed"},
		"changed string":         {[]string{`"id"`, `"ID"`}, "Header: value changed"},
		"changed fraction":       {[]string{"0.1", "0.2"}, "Tolerance: value changed"},
		"wider interface":        {[]string{"Get()", "Get(); Put()"}, "Store.Put: added"},
		"no longer comparable":   {[]string{"scratch int", "scratch []int"}, "old is comparable"},
		"field behind an alias":  {[]string{"Change float64", "Change float32"}, "Result.Change: changed"},
		"method of hidden type":  {[]string{"Close", "Stop"}, "Close: removed"},
		"method of generic type": {[]string{"First", "Head"}, "First: removed"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			text := strings.NewReplacer(c.edits...).Replace(released)
			if text == released {
				t.Fatal("the edit changes nothing")
			}
			found, err := loadText(t, text).breaks(txtar.Parse(snapshot))
			if err != nil {
				t.Fatal(err)
			}
			if got := strings.Join(found, "\n"); !strings.Contains(got, c.says) || (got == "") != (c.says == "") {
				t.Errorf("got %q, want %q", got, c.says)
			}
		})
	}
}
