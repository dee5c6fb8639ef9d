package file_test

import (
	"strings"
	"testing"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file"
	"github.com/invar-stream/invar/internal/setting"
)

// The other tests read messages as a user of the command does.
func init() { setting.UseFlags(true) }

func TestLibraryErrorsNameFieldsAndNotFlags(t *testing.T) {
	setting.UseFlags(false)
	defer setting.UseFlags(true)
	for text, want := range map[string]string{
		`{"A": [[1, 2], [3, 4]], "B": [[1, 2], [3, 4]]}`: "Options.Variable",
		`{"a": [1, 3], "b": [2, 4]}`:                     "Options.Orient",
		"0,5,6\n1,7,8\n":                                 "Options.RowLabels",
		strings.Repeat("1,2,3,4\n", 500):                 "Limits.MaxBytes",
	} {
		_, err := file.Read([]byte(text), "", file.Options{Limits: codec.Limits{MaxBytes: 8000}})
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "--") {
			t.Errorf("got %v, want an error that names %s and no flag", err, want)
		}
	}
}
