// Package inputs is the table of the matrices that can come with an operator.
// Columns of a message, variables of a file, keys of the catalogue, flags and
// Python keywords all follow from it.
package inputs

import (
	"os"
	"slices"
	"strings"
)

// ID is an input's place in [Table].
type ID uint8

// The inputs. New ones go at the end.
const (
	Constraints ID = iota
	Target
	Sigma
	Equilibria
	Gram
	Snapshots
	Counts
	Minimum
	Maximum
	Equalities
	Inequalities
	Count
)

// Input describes one of them.
type Input struct {
	Name       string
	Help       string
	Rows, Cols Axis

	PerState bool // a vector with one value per state may stand for the matrix
	Scalar   bool // so may a single number
	Infinite bool // its values may be infinite

	// Always says that a column of this name is read whatever the spec. Any
	// other input is read only if the spec asks for it, so that adding one
	// captures no column that used to pass through.
	Always bool
	// Setting, such as "metric=data", is the option that asks for the input.
	// Without one, a kind does.
	Setting string
}

// Axis says what the rows or the columns of an input stand for.
type Axis uint8

// The axes.
const (
	Free         Axis = iota // nothing that has to be lined up
	States                   // the operator's states
	Invariants               // the columns of the constraints
	OperatorRows             // the operator's rows, as it is written
	OperatorCols             // its columns
	Operand                  // what it acts on, control inputs included: its columns, or its rows under state=row
	Entries                  // its entries, row by row as it is written, and perhaps more after them
)

//go:generate go test -run TestPythonTableIsCurrent -update

// Table lists the inputs. Run go generate after changing it.
var Table = [Count]Input{
	Constraints: {
		Name: "constraints", Help: "the invariants C, one row per state and one column per invariant",
		Rows: States, Cols: Invariants, Always: true,
	},
	Target: {
		Name: "target", Help: "the right-hand side B of CᵀA = B",
		Rows: Invariants, Cols: States, Always: true,
	},
	Sigma: {
		Name: "sigma", Help: "the uncertainty of each entry, or of each state",
		Rows: OperatorRows, Cols: OperatorCols, PerState: true, Always: true,
	},
	Equilibria: {
		Name: "equilibria", Help: "the steady states, one row per state",
		Rows: States, Always: true,
	},
	Gram: {
		Name: "gram", Help: "X Xᵀ, where the columns of X are the samples that the model was fitted on",
		Rows: Operand, Cols: Operand, Setting: "metric=data",
	},
	Snapshots: {
		Name: "snapshots", Help: "the samples that the model was fitted on, one per row",
		Cols: Operand, Setting: "metric=data",
	},
	Counts: {
		Name: "counts", Help: "how often each transition, or each state, was seen",
		Rows: OperatorRows, Cols: OperatorCols, PerState: true, Setting: "metric=likelihood",
	},
	Minimum: {
		Name: "minimum", Help: "the least value of each entry, or one number for all",
		Rows: OperatorRows, Cols: OperatorCols, Scalar: true, Infinite: true,
	},
	Maximum: {
		Name: "maximum", Help: "the greatest value of each entry, or one number for all",
		Rows: OperatorRows, Cols: OperatorCols, Scalar: true, Infinite: true,
	},
	Equalities: {
		Name: "equalities", Help: "equations, one per row: a coefficient for each entry, row by row, then the right-hand side",
		Cols: Entries,
	},
	Inequalities: {
		Name: "inequalities", Help: "conditions of the form ≤, laid out as the equalities are",
		Cols: Entries,
	},
}

func (id ID) String() string { return Table[id].Name }

// Axes returns what the rows and columns stand for in a value of the given shape,
// which may be a vector or a number in place of the matrix.
func (in *Input) Axes(rows, cols int) (Axis, Axis) {
	switch {
	case in.Scalar && rows == 1 && cols == 1:
		return Free, Free
	case in.PerState && cols == 1:
		return States, Free
	case in.Rows == Free && cols == 1:
		return in.Cols, Free
	case in.Rows == States && rows == 1:
		return Free, States
	}
	return in.Rows, in.Cols
}

// IsRead reports whether a column or a variable with in's name is that input.
// Takes is a spec's method of that name, or nil if the spec is not known.
func (in *Input) IsRead(takes func(input string) bool) bool {
	return in.Always || takes != nil && takes(in.Name)
}

// Ask returns the text of a spec with in's Setting added, unless the text sets
// that option already.
func (in *Input) Ask(spec string) string {
	kinds, options, _ := strings.Cut(spec, ":")
	option, _, _ := strings.Cut(in.Setting, "=")
	switch given := strings.ToLower(strings.Join(strings.Fields(options), "")); {
	case in.Setting == "" || strings.Contains(","+given, ","+option+"="):
		return spec
	case given == "":
		return kinds + ":" + in.Setting
	}
	return spec + "," + in.Setting
}

// Set is a set of inputs.
type Set uint32

// Of returns the set of these inputs.
func Of(ids ...ID) (s Set) {
	for _, id := range ids {
		s |= 1 << id
	}
	return s
}

// Has reports whether id is in s.
func (s Set) Has(id ID) bool { return s&(1<<id) != 0 }

// Find returns the input called name.
func Find(name string) (ID, bool) {
	i := slices.IndexFunc(Table[:], func(in Input) bool { return in.Name == name })
	return ID(i), i >= 0
}

// SplitPath takes FILE:NAME apart, where NAME picks a variable of the file. A
// path that exists as it stands has no such part.
func SplitPath(text string) (path, variable string) {
	i := strings.LastIndexByte(text, ':')
	if _, err := os.Stat(text); err == nil || i < 2 || strings.ContainsAny(text[i:], `/\`) {
		return text, ""
	}
	return text[:i], text[i+1:]
}
