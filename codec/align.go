package codec

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/invar-stream/invar/internal/heading"
	"github.com/invar-stream/invar/internal/inputs"
)

// Align lines matrices up by their labels. It puts the operator's columns into
// the order of its rows, with any other columns after them, and then puts each
// labelled input into the operator's order. An input without labels
// is taken to list the states as the rows do.
//
// Matrices are replaced and never modified. Labels that cannot be matched give
// an [*Error]. Decoding aligns; call Align again after setting an input.
func (op *Operator) Align() error {
	rows, cols := op.Labels()
	if rows == nil && cols == nil && op.Target.RowLabels == nil {
		return nil
	}
	if err := op.check(0); err != nil {
		return err
	}
	if err := op.alignColumns(); err != nil {
		return err
	}
	for id := range inputs.Count {
		if err := op.alignInput(id); err != nil {
			return err
		}
	}
	return nil
}

func (op *Operator) alignColumns() error {
	rows, cols := op.Labels()
	if !op.Imag.IsZero() {
		if err := cmp.Or(op.Imag.AlignRows(`"operator_imag"`, rows), op.Imag.alignCols(`"operator_imag"`, cols)); err != nil {
			return err
		}
	}
	from, err := columnOrder(rows, cols)
	if from == nil {
		return err
	}
	for r := roleConstraints; r < roleCount && !op.Reordered; r++ {
		m := op.matrix(r)
		if r.input().Cols == inputs.OperatorCols && m.Rows == len(rows) && m.Cols == len(cols) && m.ColLabels == nil && (m.RowLabels == nil || equal(m.RowLabels, rows)) {
			m.RowLabels, m.ColLabels = rows, cols // it matches the operator entry by entry
			op.set(r, m)
		}
	}
	op.Reordered = true
	switch {
	case op.Sparse != nil:
		s, to := *op.Sparse, make([]int, len(from))
		for j, old := range from {
			to[old] = j
		}
		s.Col, s.ColLabels = gather(to, s.Col, 1), gather(cols, from, 1)
		op.Sparse = &s
	case !op.Right.IsZero():
		op.Right.takeCols(from)
	default:
		op.Dense.takeCols(from)
		op.Imag.takeCols(from)
	}
	return nil
}

// alignInput lines up one input with the operator, whose columns are in order.
func (op *Operator) alignInput(id inputs.ID) error {
	in, m := &inputs.Table[id], op.matrix(roleOf(id))
	if m.IsZero() {
		return nil
	}
	down, across := in.Axes(m.Rows, m.Cols)
	if id == inputs.Target { // its shape tells whether it is transposed
		if down, across = inputs.Invariants, inputs.Operand; op.targetByState() && m.Cols == 1 {
			down, across = across, inputs.Free
		} else if op.targetByState() {
			down, across = across, down
		}
	}
	rows, cols := op.Labels()
	if down != inputs.Free && down != inputs.Invariants && nameNothing(m.RowLabels, rows, cols) {
		m.RowLabels = nil
	}
	if across != inputs.Free && across != inputs.Invariants && nameNothing(m.ColLabels, rows, cols) {
		m.ColLabels = nil
	}
	if op.Reordered {
		// It could follow the columns either as they were written or as they are now.
		const message = `the operator lists its states in one order down the rows and in another across the columns, and %q %s`
		switch {
		case down == inputs.Entries || across == inputs.Entries:
			return errorf(CodeBadShape, message, in.Name, "goes by the places of its entries; use one order")
		case m.RowLabels == nil && down == inputs.Operand:
			return errorf(CodeBadShape, message, in.Name, "has no row labels to say which it follows; label them, or use one order")
		case m.ColLabels == nil && (across == inputs.Operand || across == inputs.OperatorCols && (m.Rows > 1 || !in.PerState)):
			return errorf(CodeBadShape, message, in.Name, "has no column labels to say which it follows; label them, or use one order")
		}
	}
	n, p := op.Dims()
	wanted := [inputs.Entries + 1][2][]string{
		inputs.States: {rows, cols}, inputs.Operand: {cols, rows}, inputs.Invariants: {op.Constraints.ColLabels},
		inputs.OperatorRows: {rows}, inputs.OperatorCols: {cols},
	}
	if n == p && (rows == nil || cols == nil) { // one list serves both
		wanted[inputs.OperatorRows], wanted[inputs.OperatorCols] = wanted[inputs.States], wanted[inputs.States]
	}
	name, before := quotedNames[roleOf(id)], m.Data
	if err := cmp.Or(m.AlignRows(name, wanted[down][:]...), m.alignCols(name, wanted[across][:]...)); err != nil {
		return err
	}
	// Only labels can show that the columns of a rectangle are not the states too, as reactions are not.
	if bothFollow := down == inputs.OperatorRows || down == inputs.Operand && across == down; bothFollow && !same(before, m.Data) &&
		(m.RowLabels == nil || m.ColLabels == nil) && (m.Rows == m.Cols || !in.Always || rows == nil || cols == nil || shared(rows, cols) > 0 || heading.AreDefaults(cols)) {
		return errorf(CodeBadShape, "%q lists the states in another order than the operator, but has labels on one side only; label both its rows and its columns", in.Name)
	}
	op.set(roleOf(id), m)
	return nil
}

// nameNothing reports whether an input's labels are made up, as V1, V2, V3 are,
// while the operator has labels of another kind.
func nameNothing(labels, rows, cols []string) bool {
	return (rows != nil || cols != nil) && !equal(labels, rows) && !equal(labels, cols) && !counts(labels) &&
		heading.AreDefaults(labels) && shared(labels, rows)+shared(labels, cols) == 0
}

// targetByState reports whether the target has a row for each state, as a vector
// has, and not one for each invariant.
func (op *Operator) targetByState() bool {
	t, invariants := &op.Target, max(1, op.Constraints.Cols)
	if op.Constraints.Rows == 1 && t.Cols == 1 {
		invariants = 1 // a vector, written as a row
	}
	return t.Cols == invariants && t.Rows != invariants
}

// columnOrder returns the old position of each column once they follow the
// rows, or nil if none has to move.
func columnOrder(rows, cols []string) ([]int, error) {
	if rows == nil || cols == nil || equal(rows, cols) || counts(rows) && counts(cols) ||
		len(rows) < len(cols) && slices.Equal(rows, cols[:len(rows)]) {
		return nil, nil
	}
	at, repeated := match(rows, cols)
	var from []int
	misplaced, taken := -1, make([]bool, len(cols))
	for i, j := range at {
		if j >= 0 {
			from, taken[j] = append(from, j), true
			if j != i && misplaced < 0 {
				misplaced = i
			}
		}
	}
	switch complete := len(from) == min(len(rows), len(cols)); {
	case misplaced < 0 || !complete && len(rows) != len(cols):
		return nil, nil
	case repeated != nil:
		return nil, errorf(CodeBadShape, "the operator's rows and columns are in different orders, and cannot be lined up because the label %.40q is used twice; give each state its own label", *repeated)
	case !complete:
		return nil, errorf(CodeBadShape, "%.40q is the operator's row %d but its column %d (counting from 0), and they cannot be lined up because row %.40q has no column; give rows and columns the same labels",
			rows[misplaced], misplaced, at[misplaced], rows[slices.Index(at, -1)])
	}
	for j := range cols {
		if !taken[j] {
			from = append(from, j)
		}
	}
	if slices.IsSorted(from) {
		return nil, nil
	}
	return from, nil
}

// AlignRows puts the rows of m into the order of the first of wanted that has its
// row labels, such as an operator's [Operator.Labels]. It does nothing if m has
// no labels, or no list is as long. Errors call m by name. The values are
// replaced, and never modified.
func (m *Matrix) AlignRows(name string, wanted ...[]string) error {
	from, err := order(name, "row", m.RowLabels, wanted)
	if from != nil {
		m.Data, m.Data32, m.RowLabels = gather(m.Data, from, m.Cols), gather(m.Data32, from, m.Cols), gather(m.RowLabels, from, 1)
	}
	return err
}

func (m *Matrix) alignCols(name string, wanted ...[]string) error {
	from, err := order(name, "column", m.ColLabels, wanted)
	if from != nil {
		m.takeCols(from)
	}
	return err
}

// order returns the old position of each label once they are in the order of the
// first of wanted that has the same ones, or nil if none has to move. A list of
// another length is passed over: shapes are for the projector to judge.
func order(name, axis string, labels []string, wanted [][]string) (from []int, err error) {
	for _, want := range wanted {
		if len(want) != len(labels) || len(want) == 0 {
			continue
		}
		if equal(want, labels) {
			return nil, nil
		}
		at, repeated := match(want, labels)
		switch missing := slices.Index(at, -1); {
		case missing < 0 && slices.IsSorted(at):
			return nil, nil
		case repeated != nil:
			err = cmp.Or(err, errorf(CodeBadShape, "the %ss of %s cannot be lined up, because the label %.40q is used twice; make the labels distinct", axis, name, *repeated))
		case missing < 0:
			return at, nil
		case !counts(want) && !counts(labels) && (!heading.AreDefaults(want) || slices.Max(at) >= 0):
			err = cmp.Or(err, errorf(CodeBadShape, "%s has no %s labelled %.40q (it has %s); give it the labels %s, in any order, or none",
				name, axis, want[missing], quoteSome(labels), quoteSome(want)))
		}
	}
	return nil, err
}

// match returns the position in among of each name, or -1, and a shared label
// that either list repeats. Letter case and outer spaces count only if they tell
// two labels of one list apart, as in CO and Co.
func match(names, among []string) (at []int, repeated *string) {
	at, repeated = matchBy(names, among, func(s string) string { return strings.ToLower(strings.TrimSpace(s)) })
	if repeated != nil {
		return matchBy(names, among, func(s string) string { return s })
	}
	return at, nil
}

func matchBy(names, among []string, key func(string) string) (at []int, repeated *string) {
	type place struct{ index, uses int }
	places := make(map[string]place, len(among))
	for j, s := range among {
		k := key(s)
		places[k] = place{j, places[k].uses + 1}
	}
	at = make([]int, len(names))
	for i, s := range names {
		k := key(s)
		p, found := places[k]
		if at[i] = p.index; !found {
			at[i] = -1
			continue
		}
		if p.uses > 1 {
			repeated = &names[i]
		}
		places[k] = place{p.index, p.uses + 1}
	}
	return at, repeated
}

// counts reports whether labels merely count from 0 or from 1.
func counts(labels []string) bool {
	first := 0
	if len(labels) > 0 && labels[0] == "1" {
		first = 1
	}
	for i, s := range labels {
		if n, err := strconv.Atoi(s); err != nil || n != first+i {
			return false
		}
	}
	return true
}

func equal(a, b []string) bool { return same(a, b) || slices.Equal(a, b) }

// takeCols replaces m by the matrix whose column j is its column from[j].
func (m *Matrix) takeCols(from []int) {
	m.Data, m.Data32, m.ColLabels = gatherEach(m.Data, from), gatherEach(m.Data32, from), gatherEach(m.ColLabels, from)
}

// gather returns the runs of width elements that from picks out of src.
func gather[T any](src []T, from []int, width int) []T {
	if len(src) == 0 {
		return nil
	}
	dst := make([]T, 0, len(from)*width)
	for _, i := range from {
		dst = append(dst, src[i*width:(i+1)*width]...)
	}
	return dst
}

// gatherEach reorders each run of len(from) elements of src, into a new slice.
func gatherEach[T any](src []T, from []int) []T {
	if len(src) == 0 {
		return nil
	}
	dst := make([]T, 0, len(src))
	for row := range slices.Chunk(src, len(from)) {
		for _, j := range from {
			dst = append(dst, row[j])
		}
	}
	return dst
}
