package projector

import "github.com/invar-stream/invar/projector/internal/nearest"

// maxWork is what the operators of one batch may use before the next is refused.
const maxWork = 4 * nearest.MaxFlops

// stepFlops is what a step of an iteration costs beside its arithmetic.
const stepFlops = 1 << 15

// Work bounds the cost of a batch of operators, which the caps on each of them
// do not. It adds up the flops of their iterations and factorisations. Once
// these pass 2³⁷, a further operator fails with [CodeTooLarge]. The zero value
// is ready for use, by one goroutine at a time.
type Work struct{ flops float64 }

func (w *Work) add(flops float64) {
	if w != nil {
		w.flops += flops
	}
}

func (w *Work) addSolve(r nearest.Report) { w.add(r.Flops + stepFlops*float64(r.Iterations)) }

// admit refuses an operator whose batch has used up its work.
func (w *Work) admit(s *Spec) error {
	if w == nil || w.flops <= maxWork {
		return nil
	}
	return errorf(CodeTooLarge, "the operators before this one used up the work allowed for one message under %s: send them in smaller messages", s.name())
}

// addFactorisations counts the eigenvalues and singular values that a solved
// problem took outside any iteration, and the rank of a change of many directions.
func (w *Work) addFactorisations(s *Spec, p *Problem, r *Result) {
	if w == nil || !s.opts.Spectrum && !s.spectral && r.ChangeRank < manyDirections {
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
	if s.opts.Spectrum || s.spectral {
		w.add(30 * n * n * n)
	} else {
		w.add(2 * n * n * float64(r.ChangeRank))
	}
}

// manyDirections is the rank below which finding it costs about as much as reading the operator.
const manyDirections = 32
