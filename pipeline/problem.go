package pipeline

import (
	"cmp"
	"fmt"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/projector"
)

// problem presents the operators of one message to the projector, without
// copying them.
type problem struct {
	projector.Problem

	// The dense matrices formed from other forms share one cap, as a short
	// message can declare thousands of huge operators.
	maxBytes, formed int64
	work             projector.Work
	replaced         bool // some answer was not written in place

	dense32                                projector.Dense32
	sparse                                 projector.Sparse
	factored                               projector.Factored
	dense, imag, left, right               mat.Dense
	constraints, target, sigma, equilibria mat.Dense
}

func (p *problem) load(op *codec.Operator) {
	p.Imag, p.Float32, p.Work = view(&p.imag, &op.Imag), op.Float32, &p.work
	p.MaxBytes = max(1, cmp.Or(p.maxBytes, codec.DefaultMaxBytes)-p.formed)
	p.Constraints, p.Target = view(&p.constraints, &op.Constraints), view(&p.target, &op.Target)
	p.Sigma, p.Equilibria = view(&p.sigma, &op.Sigma), view(&p.equilibria, &op.Equilibria)
	p.InvariantNames, p.Inputs = op.Constraints.ColLabels, nil
	if len(op.Inputs) > 0 {
		p.Inputs = make(map[string]*mat.Dense, len(op.Inputs))
		for name, m := range op.Inputs {
			p.Inputs[name] = view(new(mat.Dense), &m)
		}
	}
	p.StateNames, p.ColumnNames = op.Labels()
	switch s := op.Sparse; {
	case s != nil:
		p.sparse = projector.Sparse{Rows: s.Rows, Cols: s.Cols, Row: s.Row, Col: s.Col, Value: s.Value}
		p.Operator = &p.sparse
	case !op.Left.IsZero():
		p.factored = projector.Factored{Left: view(&p.left, &op.Left), Right: view(&p.right, &op.Right)}
		p.Operator = &p.factored
	case op.Dense.Data32 != nil:
		p.dense32 = projector.Dense32{Rows: op.Dense.Rows, Cols: op.Dense.Cols, Data: op.Dense.Data32}
		p.Operator = &p.dense32
	default:
		p.Operator = view(&p.dense, &op.Dense)
	}
}

// store puts the answer into op, unless it was written there in place.
func (p *problem) store(res *projector.Result, op *codec.Operator) error {
	p.formed += res.FormedBytes
	op.Float32 = res.Float32
	if res.Operator == p.Operator {
		return nil
	}
	p.replaced = true
	rows, cols := op.Labels()
	op.Dense, op.Left, op.Right, op.Sparse = codec.Matrix{}, codec.Matrix{}, codec.Matrix{}, nil
	switch a := res.Operator.(type) {
	case *projector.Sparse:
		op.Sparse = &codec.Sparse{Rows: a.Rows, Cols: a.Cols, Row: a.Row, Col: a.Col, Value: a.Value, RowLabels: rows, ColLabels: cols}
	case *projector.Factored:
		op.Left, op.Right = matrix(a.Left, rows, nil), matrix(a.Right, nil, cols)
	case *projector.Dense32:
		op.Dense = codec.Matrix{Rows: a.Rows, Cols: a.Cols, Data32: a.Data, RowLabels: rows, ColLabels: cols}
	case *mat.Dense:
		if p.Operator == mat.Matrix(&p.dense32) {
			a = mat.DenseCopyOf(a) // the result reuses a widened copy for the next row
		}
		op.Dense = matrix(a, rows, cols)
	default:
		return fmt.Errorf("the projector returned a %T, which cannot be published", res.Operator)
	}
	if res.Imag != nil {
		op.Imag = matrix(res.Imag, op.Imag.RowLabels, op.Imag.ColLabels)
	}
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

// matrix returns the values of d, whose rows must be contiguous, without copying.
func matrix(d *mat.Dense, rowLabels, colLabels []string) codec.Matrix {
	raw := d.RawMatrix()
	return codec.Matrix{Rows: raw.Rows, Cols: raw.Cols, Data: raw.Data, RowLabels: rowLabels, ColLabels: colLabels}
}
