package projector

import (
	"maps"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/internal/setting"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/factored"
	"github.com/invar-stream/invar/projector/internal/sparse"
	"github.com/invar-stream/invar/projector/internal/spectrum"
)

const (
	// defaultMaxBytes applies where Problem.MaxBytes is not set.
	defaultMaxBytes = 512 << 20
	// maxKept is the size, in entries, past which a widened copy is not kept for reuse.
	maxKept = 1 << 22
)

// workspace is the memory that a Result keeps between calls.
type workspace struct {
	problem core.Problem
	result  core.Result
	widened []float64
	wide    mat.Dense
	input   spectrum.Snapshot
}

// load checks p against s, sets w.problem from both, and clears w.result.
func (w *workspace) load(s *Spec, p *Problem) error {
	r := &w.result
	invariants, warnings, before, after, scratch := r.Invariants[:0], r.Warnings[:0], r.EigenvaluesBefore[:0], r.EigenvaluesAfter[:0], r.Scratch
	*r = core.Result{}
	r.Invariants, r.Warnings, r.EigenvaluesBefore, r.EigenvaluesAfter, r.Scratch = invariants, warnings, before, after, scratch
	if cap(w.widened) > maxKept {
		w.widened, w.wide = nil, mat.Dense{}
	}

	q := &w.problem
	q.Spec, q.Imag, q.Single = &s.resolved, p.Imag, p.Float32 && !s.resolved.Float64
	q.StateNames, q.ColumnNames, q.InvariantNames, q.Work = p.StateNames, p.ColumnNames, p.InvariantNames, nil
	if q.MaxBytes = p.MaxBytes; q.MaxBytes <= 0 {
		q.MaxBytes = defaultMaxBytes
	}
	if p.Work != nil {
		q.Work = &p.Work.flops
	}
	if err := loadInputs(q, p); err != nil {
		return err
	}
	if err := w.loadOperator(p.Operator); err != nil {
		return err
	}
	rows, cols := q.Operator.Dims()
	if err := q.SetShape(rows, cols); err != nil || q.Imag == nil {
		return err
	}
	switch a := q.Operator.(type) {
	case *core.Sparse, *core.Factored:
		return core.Errorf(core.BadShape, "an imaginary part came with a sparse or factored operator: send both parts as dense matrices")
	case *core.Dense32:
		q.Operator = mat.DenseCopyOf(a)
	}
	if im := q.Imag.RawMatrix(); im.Rows != rows || im.Cols != cols {
		return core.Errorf(core.BadShape, "the operator is %d x %d but its imaginary part is %d x %d: give both the same shape", rows, cols, im.Rows, im.Cols)
	}
	return nil
}

// loadInputs refuses an input that the spec would ignore, and the lack of one that it needs.
func loadInputs(q *core.Problem, p *Problem) error {
	q.Present = 0
	for id, m := range [...]*mat.Dense{p.Constraints, p.Target, p.Sigma, p.Equilibria} {
		if m != nil {
			q.Input[id], q.Present = m, q.Present|1<<id
		}
	}
	if len(p.Inputs) > 0 {
		for _, name := range slices.Sorted(maps.Keys(p.Inputs)) {
			id, known := inputs.Find(name)
			if !known || q.Input[id] != nil {
				return badSpec("the input %.64q is unknown, or is given twice: leave it out", name)
			}
			if m := p.Inputs[name]; m != nil {
				q.Input[id], q.Present = m, q.Present|1<<id
			}
		}
	}
	for rest := q.Present | q.Needs; rest != 0; rest &= rest - 1 {
		id := inputs.ID(bits.TrailingZeros64(uint64(rest)))
		switch m, f := q.Input[id], core.Feature(1)<<id; {
		case m == nil:
			wanted := "it"
			if k := q.Kinds[slices.IndexFunc(q.Kinds, func(k *core.Kind) bool { return k.Needs&f != 0 })]; k.Wants != "" {
				wanted = k.Wants + ","
			}
			return badSpec("%s needs %s, and none came with the operator: supply %s as a column of the message, in a catalogue entry, or with %s",
				q.Name, id, wanted, setting.Name{Field: "the Problem", Flag: "--" + id.String()})
		case q.Accepts&f == 0 && inputs.Table[id].Setting != "":
			return badSpec("%s is read under %s alone: add that to the spec, or leave it out", id, inputs.Table[id].Setting)
		case f == core.Sigma && q.Has(core.Likelihood):
			return badSpec("metric=likelihood cannot honour sigma, since the counts weigh the entries: leave it out, or drop that option")
		case q.Accepts&f == 0:
			return badSpec("%s cannot honour %s: leave it out%s", q.Name, id, orUse(func(k *core.Kind) bool { return k.Accepts&f != 0 }))
		case m.IsEmpty():
			return core.Errorf(core.BadShape, "%s is empty: give it values or leave it out", id)
		}
	}
	return nil
}

// loadOperator checks that the operator can be read, and gives it one of the solvers' forms.
func (w *workspace) loadOperator(operator mat.Matrix) error {
	q := &w.problem
	switch a := operator.(type) {
	case *mat.Dense:
		if q.Operator = a; a == nil {
			return core.Empty()
		}
	case *Dense32:
		if a == nil || a.Rows < 1 || a.Cols < 1 {
			return core.Empty()
		}
		if hi, entries := bits.Mul(uint(a.Rows), uint(a.Cols)); hi != 0 || entries != uint(len(a.Data)) {
			return core.Errorf(core.BadShape, "the operator is %d x %d but holds %d values: give one value per entry", a.Rows, a.Cols, len(a.Data))
		}
		if q.Operator, q.Single = (*core.Dense32)(a), !q.Float64; q.Float64 {
			w.widened = slices.Grow(w.widened[:0], len(a.Data))[:len(a.Data)]
			for i, v := range a.Data {
				w.widened[i] = float64(v)
			}
			w.wide.SetRawMatrix(blas64.General{Rows: a.Rows, Cols: a.Cols, Stride: a.Cols, Data: w.widened})
			q.Operator = &w.wide
		}
	case *Sparse:
		q.Operator = (*core.Sparse)(a)
		return sparse.Check((*core.Sparse)(a))
	case *Factored:
		q.Operator = (*core.Factored)(a)
		return factored.Check((*core.Factored)(a))
	case nil:
		return core.Empty()
	default:
		if rows, cols := a.Dims(); rows < 1 || cols < 1 {
			return core.Empty()
		}
		q.Operator = mat.DenseCopyOf(a)
	}
	return nil
}
