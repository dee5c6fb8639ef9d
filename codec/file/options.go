package file

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/charset"
)

// Options adjusts reading. The zero value is ready for use.
type Options struct {
	Limits codec.Limits

	// Variable picks a variable of a .mat file, a member of an .npz archive, a
	// key of a JSON object or a sheet of a workbook; "model.A" reaches into a
	// struct or an object. It is an error for a format that has no names.
	Variable string

	// ColLabels and RowLabels say whether the first row and the first column of
	// delimited text or a sheet are labels. Other formats ignore them.
	ColLabels, RowLabels Presence

	// Orient says what the outer keys name in a JSON table of the form
	// {key: {key: value}} or {key: [values]}. Its values are pandas' words:
	// "columns", or "index" for the rows. Without it, such a table is refused
	// unless it is symmetric.
	Orient string

	// Encoding names the encoding of text that is not Unicode, as web browsers
	// do: "gbk", "shift_jis", "windows-1251". The default is "windows-1252".
	Encoding string

	// Takes is the method of that name of the spec that will be applied. A
	// column or variable that would go into [codec.Operator.Inputs] is read as
	// that input only if the spec takes it. Nil means that the spec is not
	// known, and gives a notice where that may matter.
	Takes func(input string) bool

	// Notice, unless nil, is told in one sentence of each thing that was skipped
	// or assumed in a file that was read, such as a title above the table.
	Notice func(message string)
}

// Check returns an error if Orient or Encoding is unknown.
func (o Options) Check() error {
	if !slices.Contains([]string{"", "columns", "index"}, o.Orient) {
		return fmt.Errorf("the orient %q is not columns or index; the other orients are recognised without help", o.Orient)
	}
	if o.Encoding != "" {
		_, err := charset.Lookup(o.Encoding)
		return err
	}
	return nil
}

// Presence says whether a file has something. As text it is auto, yes or no.
type Presence int

// The values of a [Presence].
const (
	Detect Presence = iota // tell from the content
	Present
	Absent
)

var presenceNames = []string{"auto", "yes", "no"}

// known returns whether the thing is present, or nil if that is to be detected.
func (p Presence) known() *bool {
	if p == Detect {
		return nil
	}
	return new(p == Present)
}

// MarshalText returns auto, yes or no.
func (p Presence) MarshalText() ([]byte, error) {
	if p < Detect || p > Absent {
		return nil, fmt.Errorf("%d is not a Presence", int(p))
	}
	return []byte(presenceNames[p]), nil
}

// UnmarshalText reads auto, yes or no.
func (p *Presence) UnmarshalText(text []byte) error {
	i := slices.Index(presenceNames, strings.ToLower(string(text)))
	if i < 0 {
		return fmt.Errorf("%q is not yes, no or auto", text)
	}
	*p = Presence(i)
	return nil
}

var (
	endings   = strings.Fields(".arrow .arrows .ipc .feather .parquet .xlsx .npy .npz .mtx .mm .mat .json .csv .tsv .txt .dat")
	documents = strings.Fields("readme license licence notice changelog requirements")
)

// HasOperatorName reports whether path is named as a file of operators would
// be, for choosing among the files of a folder. It goes by the ending, and
// passes over hidden files, spreadsheets' lock files and the likes of
// README.txt. It does not open the file.
func HasOperatorName(path string) bool {
	name := strings.TrimSuffix(strings.ToLower(filepath.Base(path)), ".gz")
	ending := filepath.Ext(name)
	return slices.Contains(endings, ending) && !slices.Contains(documents, strings.TrimSuffix(name, ending)) &&
		!strings.HasPrefix(name, ".") && !strings.HasPrefix(name, "~$")
}
