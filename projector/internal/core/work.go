package core

import "github.com/invar-stream/invar/projector/internal/nearest"

const (
	// MaxWork is what the operators of one batch may use before the next is refused.
	MaxWork = 1 << 37
	// stepFlops is what a step of an iteration costs beside its arithmetic.
	stepFlops = 1 << 15
	// manyDirections is the rank below which finding it costs about as much as reading the operator.
	manyDirections = 32
)

// Work is the flops that a batch has used.
type Work float64

// Charge adds flops to the work of the batch.
func (p *Problem) Charge(flops float64) {
	if p.Work != nil {
		*p.Work += Work(flops)
	}
}

// Admit refuses an operator whose batch has used up its work.
func (p *Problem) Admit() error {
	if p.Work == nil || *p.Work <= MaxWork {
		return nil
	}
	return Errorf(TooLarge, "the operators before this one used up the work allowed for one message under %s: send them in smaller messages", p.Name)
}

// Solved charges a solve to the batch, and records in r how an iteration or an
// intersection went.
func (p *Problem) Solved(r *Result, report nearest.Report) {
	p.Charge(report.Flops + stepFlops*float64(report.Iterations))
	if r.Iterative = report.Iterations > 0 || len(p.Kinds) > 1 || p.Has(Data|Iterative); r.Iterative {
		r.Iterations, r.Optimality = report.Iterations, report.Optimality
	}
}

// Factorised charges the eigenvalues and singular values that a solved problem
// took outside any iteration, and the rank of a change of many directions.
func (p *Problem) Factorised(r *Result) {
	spectral := p.Spectrum || p.Has(Spectral)
	if p.Work == nil || !spectral && r.ChangeRank < manyDirections {
		return
	}
	rows, cols := p.Operator.Dims()
	n := float64(min(rows, cols))
	if f, ok := r.Operator.(*Factored); ok {
		n = min(n, float64(f.Left.RawMatrix().Cols))
	}
	if p.Imag != nil {
		n *= 2
	}
	if spectral {
		p.Charge(30 * n * n * n)
	} else {
		p.Charge(2 * n * n * float64(r.ChangeRank))
	}
}
