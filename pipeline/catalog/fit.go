package catalog

import (
	"slices"

	"go.yaml.in/yaml/v3"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/heading"
	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector"
)

// maxTrialEntries bounds the operator on which a target is tried out.
const maxTrialEntries = 1 << 22

// fit checks that an entry's matrices and names agree, labels the matrices, and
// puts them all into one order of states. at holds the nodes by key.
func (l *loader) fit(e *Entry, invariants []string, at map[string]*yaml.Node) {
	before, in := len(l.faults), &e.inputs
	n, source := len(e.states), "states"
	for _, s := range inputs.Table {
		m := in.Input(s.Name)
		// Other shapes also depend on the operator's columns.
		if down, _ := s.Axes(m.Rows, m.Cols); m.IsZero() || s.Rows != inputs.States && down != inputs.States && (down != inputs.OperatorRows || m.Cols != m.Rows) {
			continue
		}
		switch {
		case n == 0:
			n, source = m.Rows, s.Name
		case s.Rows != inputs.States && e.spec.Options().Inputs > 0:
		case m.Rows != n:
			l.failf(at[s.Name], "%s is %d x %d, but %s has %d states; give it one row per state", s.Name, m.Rows, m.Cols, source, n)
		}
		if e.states == nil && len(m.RowLabels) == n {
			e.states = m.RowLabels
		}
	}
	if k := slices.IndexFunc(in.Sigma.Data, func(v float64) bool { return v < 0 }); k >= 0 {
		l.failf(at["sigma"], "sigma has %v at row %d, column %d, counting from 0; an uncertainty is 0 or more", in.Sigma.Data[k], k/in.Sigma.Cols, k%in.Sigma.Cols)
	}
	if invariants != nil {
		l.nameInvariants(in, invariants, n, at["invariants"])
	}
	if len(l.faults) > before {
		return
	}
	if e.states != nil {
		l.label(e, at)
	}
	if len(l.faults) == before && !in.Target.IsZero() && !in.Constraints.IsZero() {
		l.tryTarget(e, at["target"])
	}
}

func (l *loader) nameInvariants(in *codec.Operator, names []string, states int, at *yaml.Node) {
	c := &in.Constraints
	switch {
	case c.IsZero():
		l.failf(at, `"invariants" names the columns of "constraints", which is missing; add it, such as [1, 1, 1] for a plain total`)
	case len(names) != c.Cols:
		l.failf(at, "there are %d invariants, but constraints is %d x %d; give it one row per state and one column per invariant", len(names), states, c.Cols)
	case c.ColLabels != nil && !slices.Equal(c.ColLabels, names) && slices.ContainsFunc(names, func(s string) bool { return slices.Contains(c.ColLabels, s) }):
		l.failf(at, "the invariants are %q, but the columns of constraints are labelled %q; make them agree, or remove this list", names, c.ColLabels)
	default:
		c.ColLabels = names
	}
}

// label puts the states' names on the matrices that have none, so that they can
// be lined up with a labelled operator, and reorders those that have.
func (l *loader) label(e *Entry, at map[string]*yaml.Node) {
	in, n := &e.inputs, len(e.states)
	unnamed := func(labels []string) bool {
		return labels == nil || heading.AreDefaults(labels) && !slices.ContainsFunc(labels, func(s string) bool { return slices.Contains(e.states, s) })
	}
	name := func(labels *[]string, length int, axis inputs.Axis) {
		if unnamed(*labels) && length == n && axis != inputs.Free && axis != inputs.Invariants && axis != inputs.Entries {
			*labels = e.states
		}
	}
	// One input at a time, so that a fault has a line.
	op := codec.Operator{Sparse: &codec.Sparse{Rows: n, Cols: n, RowLabels: e.states, ColLabels: e.states}}
	for id := range inputs.Count {
		input := &inputs.Table[id]
		m := in.Input(input.Name)
		down, across := input.Axes(m.Rows, m.Cols)
		switch invariants := max(1, in.Constraints.Cols); {
		case id == inputs.Target && m.Cols == invariants && m.Rows != invariants:
			down, across = across, down // a vector, or the transpose that state=row takes
		case m.Rows == 1 && input.Rows == inputs.States:
			down, across = inputs.States, inputs.Free
		case m.Cols == 1:
			across = inputs.Free
		}
		// Where both axes follow the operator, labels on one cast doubt on the other.
		doubt := !unnamed(m.RowLabels) || !unnamed(m.ColLabels)
		if m.Cols == 1 {
			doubt = id == inputs.Sigma && m.ColLabels != nil // left to labelSigma
		}
		if !doubt || input.Rows != inputs.OperatorRows && input.Rows != inputs.Operand {
			name(&m.RowLabels, m.Rows, down)
			name(&m.ColLabels, m.Cols, across)
		}
		op.SetInput(input.Name, m)
		if err := op.Align(); err != nil {
			l.failf(at[input.Name], "%v", err)
			return
		}
		in.SetInput(input.Name, op.Input(input.Name))
	}
}

// labelSigma names the states of a sigma that is a vector under a header. It
// comes after the digest, which has never counted those names.
func (e *Entry) labelSigma() {
	if s := &e.inputs.Sigma; s.Cols == 1 && s.RowLabels == nil && s.Rows == len(e.states) {
		s.RowLabels = e.states
	}
}

// tryTarget finds a target of the wrong shape, or one that contradicts itself,
// by conserving a zero matrix to it.
func (l *loader) tryTarget(e *Entry, at *yaml.Node) {
	op := codec.Operator{Sparse: &codec.Sparse{Rows: 1, Cols: 1}, Constraints: e.inputs.Constraints, Target: e.inputs.Target}
	if err := op.Align(); err != nil {
		l.failf(at, "%v", err)
		return
	}
	c, t := op.Constraints, op.Target
	lines := t.Cols
	if t.Rows != c.Cols {
		lines = t.Rows
	}
	if c.Rows*lines > maxTrialEntries {
		return
	}
	spec, err := projector.Parse("conserve")
	if err == nil {
		err = spec.Project(&projector.Problem{
			Operator:    mat.NewDense(c.Rows, lines, nil),
			Constraints: mat.NewDense(c.Rows, c.Cols, c.Data), Target: mat.NewDense(t.Rows, t.Cols, t.Data),
			StateNames: e.states, InvariantNames: c.ColLabels,
		}, new(projector.Result))
	}
	if err != nil {
		l.failf(at, "%v", err)
	}
}
