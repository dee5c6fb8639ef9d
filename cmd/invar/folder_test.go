package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/codec/file"
)

func folderOf(t *testing.T, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, content := range files {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func TestProjectAFolder(t *testing.T) {
	dir := folderOf(t, map[string]string{
		"a.csv": leaky, "bad.csv": "1,2\n3,nan\n", "site/a.csv": leaky, "ones.csv": "1\n1\n", "README.md": "notes", ".git/x.csv": "",
	})
	out := filepath.Join(dir, "fixed")
	args := []string{"project", dir, "-p", "conserve", "--constraints", filepath.Join(dir, "ones.csv"), "--json", "--format", "npy", "-o", out}
	for range 2 { // the second run must not take the first one's outputs for inputs
		r := invar(t, 1, args...)
		var got []string
		for _, report := range reports(t, r.stdout) {
			got = append(got, report.Model+" "+report.Status)
		}
		if strings.Join(got, ", ") != "a corrected, bad rejected, site/a corrected" || !strings.Contains(r.stderr, "2 of 3 files done") {
			t.Fatalf("got %q and %s", got, r.stderr)
		}
	}
	wantMatrix(t, filepath.Join(out, "a.npy"), repaired)
	wantMatrix(t, filepath.Join(out, "site", "a.npy"), repaired)
}

func TestProjectNeverOverwritesWithinAFolder(t *testing.T) {
	dir := folderOf(t, map[string]string{"a.csv": leaky, "a.txt": leaky})
	for says, flags := range map[string][]string{
		"would be overwritten":  {"-o", dir},
		"would both be written": {"-o", t.TempDir(), "--format", "npy"},
		"looks like a file":     {"-o", filepath.Join(t.TempDir(), "out.csv")},
	} {
		if r := invar(t, 2, append([]string{"project", dir, "-p", "conserve"}, flags...)...); !strings.Contains(r.stderr, says) {
			t.Errorf("got %+v, want %q", r, says)
		}
	}
}

func TestSendAFolderThroughTheStoreAndTheCatalogue(t *testing.T) {
	const n = 400 // beyond the broker's limit
	dir := folderOf(t, map[string]string{"small.csv": leaky, "large.csv": strings.Repeat(strings.Repeat("1.5,", n-1)+"2.5\n", n)})
	store, saved := "--store="+t.TempDir(), t.TempDir()
	brokers := serve(t, store, "--catalog", write(t, "catalog.yaml", "entries:\n  total: conserve\n"))

	r := invar(t, 1, "send", filepath.Join(dir, "large.csv"), brokers, "-p", "total")
	if !strings.Contains(r.stderr, "max.message.bytes") || !strings.Contains(r.stderr, "--store") {
		t.Errorf("without a store: %+v", r)
	}
	invar(t, 0, "send", dir, brokers, store, "-p", "total")
	for _, report := range reports(t, invar(t, 0, "tail", brokers, store, "-n", "2", "--json", "--save", saved).stdout) {
		if report.Status != "corrected" || report.Catalog.Name != "total" {
			t.Errorf("got %+v", report)
		}
	}
	found, _ := filepath.Glob(filepath.Join(saved, "large-*.arrow"))
	if len(found) != 1 {
		t.Fatalf("saved %q", found)
	}
	m, err := file.ReadMatrix(found[0], file.Options{})
	if err != nil || m.Rows != n || floats.Norm(m.Data, 2) > 1e-10 {
		t.Errorf("constant columns must become zero, but the %d rows have the norm %v (%v)", m.Rows, floats.Norm(m.Data, 2), err)
	}
}
