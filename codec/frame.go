package codec

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/invar-stream/invar/codec/internal/ipc"
)

// frame is a table that is about to be read as one column for each state. Its
// checks refuse what would make that reading a guess: a column taken in that may
// not belong to the matrix, or one left out that may.
type frame struct {
	s       *ipc.Stream
	cur     *cursor
	index   pandasIndex
	labels  rowLabels
	states  []*column
	numbers []*column // the states and the ids
	roles   []role    // of each column
	input   bool      // it holds an input on its own, whose columns need not be states
}

func (f *frame) square() bool { return len(f.states) == f.s.Rows }

func (f *frame) check() error {
	if err := cmp.Or(f.checkLeftOut(), f.checkIntegers()); err != nil {
		return err
	}
	if k := firstRepeat(f.labels.names); k >= 0 && !f.square() {
		return errorf(CodeBadShape, "%s names the row %.40q more than once, so the table may stack several matrices; send each on its own", f.labels.source, f.labels.names[k])
	}
	if !f.input && min(f.s.Rows, len(f.states)) == 1 && f.labels.shared == 0 {
		return errorf(CodeBadPayload, `the table has no column "operator", and its numbers (%d x %d, in %s) are a record or a vector, not a matrix with a column for each state; %s`,
			f.s.Rows, len(f.states), quoteSome(namesOf(f.states)), ipc.HowToWrite)
	}
	return nil
}

// idNames are names, in lower case, that tables give to what is not a state.
var idNames = []string{
	"", "id", "idx", "index", "level_0", "unnamed: 0", "row", "col", "row_nr", "row_id", "rowid", "key", "state", "from", "to",
	"step", "time", "timestamp", "year", "epoch", "iteration", "version", "run", "seed", "model",
}

// checkIntegers refuses a column of integers that may be an id.
func (f *frame) checkIntegers() error {
	names := namesOf(f.states)
	at, _ := match(names, f.labels.names)
	oneTooMany := len(names) == f.s.Rows+1 && !areDefaultNames(names)
	mixed := slices.ContainsFunc(f.states, func(c *column) bool { return c.field.Type.Kind == ipc.Float })
	for j, c := range f.states {
		if c.field.Type.Kind != ipc.Int || at[j] >= 0 {
			continue
		}
		name := strings.ToLower(c.field.Name)
		doubtful := slices.Contains(idNames, name) || strings.HasSuffix(name, "_id")
		switch {
		case f.input && f.labels.names != nil:
		case f.labels.shared > 0:
			doubtful = true
		case mixed:
			doubtful = doubtful || !f.square() || f.countsRows(c)
		case oneTooMany:
			doubtful = doubtful || f.countsRows(c)
		}
		if doubtful {
			return errorf(CodeBadShape, "column %.60q holds integers, and may be an id or a column of the matrix, which would be %d x %d with it; "+
				"if it is an id, drop it or make it the index, and otherwise cast it to float64", c.field.Name, f.s.Rows, len(f.states))
		}
	}
	return nil
}

// countsRows reports whether a column of integers counts up from 0 or from 1.
// Fewer than three do so by chance, unless there is a column too many.
func (f *frame) countsRows(c *column) bool {
	row, first := int64(0), int64(0)
	for a, i := range f.s.Values(c.index) {
		if a == nil {
			return false
		}
		if row == 0 && a.Int(i) == 1 {
			first = 1
		}
		if a.Int(i) != first+row {
			return false
		}
		row++
	}
	return row >= 3 || !f.square()
}

// checkLeftOut refuses a column that is not read as numbers, but may be meant so.
func (f *frame) checkLeftOut() error {
	taken := make([]bool, len(f.roles))
	for _, c := range f.numbers {
		taken[c.index] = true
	}
	for _, i := range f.index.columns {
		taken[i] = true
	}
	labelled := make(map[string]bool, len(f.labels.names))
	for _, name := range f.labels.names {
		labelled[name] = true
	}
	// A square whose rows and columns have the same names lacks nothing.
	complete := f.square() && f.labels.shared == f.s.Rows
	for i, field := range f.s.Schema.Fields {
		if complete || taken[i] || f.roles[i] != passedThrough || i == f.labels.column && f.labels.shared > 0 {
			continue
		}
		numeric := labelled[field.Name] && i != f.labels.column
		switch field.Type.Kind {
		case ipc.Int, ipc.Float, ipc.Decimal:
			numeric = true
		case ipc.Bool, ipc.Null:
			numeric = numeric || !f.square()
		}
		if field.Type.IsText() && !f.square() {
			texts, _ := readTexts(f.cur, f.s, i)
			numeric = numeric || mostlyNumbers(texts)
			if varies := len(slices.Compact(texts)) > 1; varies && !numeric && f.labels.names == nil {
				return errorf(CodeBadShape, "the table has %d rows and %d columns of numbers, and the text in column %.60q is not one label for each row, so it may list entries or stack several matrices; "+
					"pivot it to one row and one column for each state, or drop the text", f.s.Rows, len(f.states), field.Name)
			}
		}
		if numeric {
			return errorf(CodeBadPayload, "column %.60q has %s, and may be a column of the matrix; cast it to float64, or else drop it or make it the index", field.Name, describe(field))
		}
	}
	return nil
}

func mostlyNumbers(texts []string) bool {
	n := 0
	for _, text := range texts {
		if _, err := strconv.ParseFloat(strings.Replace(strings.TrimSpace(text), ",", ".", 1), 64); err == nil {
			n++
		}
	}
	return 2*n > len(texts)
}
