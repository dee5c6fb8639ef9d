package pipeline

import (
	"fmt"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/projector"
)

// problem presents a decoded operator to the projector, without copying it.
type problem struct {
	projector.Problem

	maxBytes int64 // the cap on a dense matrix formed from another form

	dense32                                       projector.Dense32
	dense, constraints, target, sigma, equilibria mat.Dense
}

func (p *problem) load(op *codec.Operator) {
	p.Problem = projector.Problem{
		Constraints:    view(&p.constraints, &op.Constraints),
		Target:         view(&p.target, &op.Target),
		Sigma:          view(&p.sigma, &op.Sigma),
		Equilibria:     view(&p.equilibria, &op.Equilibria),
		StateNames:     op.Dense.RowLabels,
		InvariantNames: op.Constraints.ColLabels,
		MaxBytes:       p.maxBytes,
	}
	if op.Dense.Data32 != nil {
		p.dense32 = projector.Dense32{Rows: op.Dense.Rows, Cols: op.Dense.Cols, Data: op.Dense.Data32}
		p.Operator = &p.dense32
	} else {
		p.Operator = view(&p.dense, &op.Dense)
	}
}

// store puts the answer into op, unless it was written there in place.
func (p *problem) store(res *projector.Result, op *codec.Operator) error {
	if res.Operator == p.Operator {
		return nil
	}
	a, ok := res.Operator.(*mat.Dense)
	if !ok {
		return fmt.Errorf("the projector returned a %T, which cannot be published", res.Operator)
	}
	// The result's memory is reused for the next row.
	op.Dense.Data, op.Dense.Data32 = mat.DenseCopyOf(a).RawMatrix().Data, nil
	return nil
}

// view points d at the values of m. It returns nil if m is absent.
func view(d *mat.Dense, m *codec.Matrix) *mat.Dense {
	if m.IsZero() {
		return nil
	}
	d.SetRawMatrix(blas64.General{Rows: m.Rows, Cols: m.Cols, Stride: m.Cols, Data: m.Data})
	return d
}
