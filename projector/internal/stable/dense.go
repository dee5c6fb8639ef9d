package stable

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/advice"
	"github.com/invar-stream/invar/projector/internal/conserve"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/dense"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// Solve corrects the dense p.A. Conserving is an orthogonal projection in either
// metric, so it comes first, and the nearest operator to its answer is the one sought.
func Solve(p *core.Problem, r *core.Result) error {
	if err := Admit(p, p.Columns); err != nil {
		return err
	}
	if r.Norm = p.Whole.Norm(); !(r.Norm*float64(p.States+p.Columns) < math.MaxFloat64) {
		return p.OutOfRange(&p.Whole)
	}
	input := dense.Columns(&p.A)
	d := &denseForm{p: p, r: r}
	t := &Task{Norm: kernel.Norm(input.Data), Size: p.Columns, Metric: d.metric, Store: d.store}
	if p.Has(core.Invariants) {
		original := d.model().M
		if err := d.conserve(); err != nil {
			return err
		}
		if r.Changed {
			t.Input = original
		}
	}
	t.Model = d.model()
	stored, err := Stabilise(p, t, r)
	if err != nil || !stored {
		return advice.WithHint(err, r.Warnings)
	}
	answer := dense.Columns(&p.A)
	if r.Changed, r.Change = true, floats.Distance(answer.Data, input.Data, 2); p.Has(core.Invariants) {
		r.ChangeRank = nearest.ChangeRank(input, answer, p.A.Rounding().Relative)
	}
	return nil
}

// KeepConventions drops the warnings of conserve whose remedies do not join stable.
func KeepConventions(r *core.Result) {
	r.Warnings = slices.DeleteFunc(r.Warnings, func(w core.Warning) bool { return w.Code != advice.WrongSide && w.Code != advice.WrongTime })
}

// CopyAfter sets the violations that r is left with to those of from.
func CopyAfter(r, from *core.Result) {
	r.ViolationAfter = from.ViolationAfter
	for k, v := range from.Invariants {
		r.Invariants[k].After = v.After
	}
}

// Invariants returns the rows of q as the start of a basis.
func Invariants(q *kernel.Panel) (basis [][]float64) {
	for k := range q.Rows {
		basis = append(basis, q.Row(k))
	}
	return basis
}

// Hold makes the first rows of m exactly those of invariants.
func (m *Model) Hold(t core.Time) {
	for k := range m.Held {
		if clear(m.M.RawRowView(k)); t == core.Discrete {
			m.M.Set(k, k, 1)
		}
	}
}

// denseForm reads and writes p.A.
type denseForm struct {
	p     *core.Problem
	r     *core.Result
	basis *mat.Dense // the invariants and then their complement, as rows; nil without any
	held  int
}

func (d *denseForm) conserve() error {
	if err := conserve.Solve(d.p, d.r); err != nil {
		return err
	}
	KeepConventions(d.r)
	c, err := conserve.Measured(d.p)
	if n := d.p.States; err == nil && c.Basis.Rank > 0 {
		d.held, d.basis = c.Basis.Rank, mat.NewDense(n, n, slices.Concat(Extend(Invariants(&c.Basis.Q), identity(n))...))
	}
	return err
}

// model returns p.A as it is now, or with lags its companion matrix.
func (d *denseForm) model() *Model {
	n, states := d.p.Columns, d.p.States
	m := &Model{M: mat.NewDense(n, n, nil), Held: d.held, Free: states - d.held}
	for i := range states {
		for j := range n {
			m.M.Set(i, j, d.p.A.At(i, j))
		}
	}
	for i := states; i < n; i++ {
		m.M.Set(i, i-states, 1)
	}
	if d.basis != nil {
		m.Error = 2 * float64(n*(n+2)) * kernel.Eps64 * frobenius(m.M)
		m.M = linalg.Mul(d.basis, m.M, d.basis.T())
		m.Hold(d.p.Time)
	}
	return m
}

func (d *denseForm) metric() (*mat.Dense, error) {
	g, _, err := d.p.Metric()
	if err != nil || d.basis == nil {
		return g, err
	}
	return linalg.Mul(d.basis, g, d.basis.T()), nil
}

func (d *denseForm) store(m *mat.Dense) (*Model, error) {
	p := d.p
	if d.basis != nil {
		m = linalg.Mul(d.basis.T(), m, d.basis)
	}
	x := nearest.Matrix{States: p.States, Columns: p.Columns, Data: values(transposed(block(m, 0, p.States, 0, p.Columns)))}
	if dense.Store(&p.A, x); !core.Finite(kernel.Norm(x.Data)) {
		return nil, core.Overflow(p.Single)
	}
	if d.basis != nil { // which conserves only to the rounding of the whole matrix, not of each column
		var again core.Result
		if err := conserve.Solve(p, &again); err != nil {
			return nil, err
		}
		CopyAfter(d.r, &again)
	}
	return d.model(), nil
}
