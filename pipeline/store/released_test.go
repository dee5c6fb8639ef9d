package store_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/pipeline"
	"github.com/invar-stream/invar/pipeline/store"
)

// openReleased follows the message that a release published into the store
// that it wrote, and compares the operator with what pyarrow read there.
func openReleased(t *testing.T, dir string) error {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(dir, "contents.json"))
	must(t, err)
	var want struct {
		Message  pipeline.Record
		Operator [][]float64
	}
	must(t, json.Unmarshal(text, &want))
	s, err := store.Open(t.Context(), filepath.Join(dir, "store"))
	must(t, err)
	value, err := pipeline.LoadValue(t.Context(), s, &want.Message, codec.DefaultMaxBytes)
	if err != nil {
		return err
	}
	message, err := codec.Decode(value, codec.Limits{})
	if err != nil {
		return err
	}
	if a := message.Operators[0].Dense; a.Rows != len(want.Operator) || !slices.Equal(a.Data, slices.Concat(want.Operator...)) {
		return fmt.Errorf("the object holds another operator: %v", a)
	}
	return nil
}

func TestReleasedObjectsOpenWhole(t *testing.T) {
	releases, err := os.ReadDir("testdata")
	must(t, err)
	for _, release := range releases {
		if err := openReleased(t, filepath.Join("testdata", release.Name())); err != nil {
			t.Errorf("%s: %v", release.Name(), err)
		}
	}
}

func TestDamageToAReleasedObjectIsNoticed(t *testing.T) {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/f654666")))
	objects, err := filepath.Glob(filepath.Join(dir, "store", "*"))
	must(t, err)
	must(t, os.Truncate(objects[0], 1000))
	if err := openReleased(t, dir); err == nil || !strings.Contains(err.Error(), "SHA-256") {
		t.Errorf("an object that was cut short gave %v", err)
	}
}
