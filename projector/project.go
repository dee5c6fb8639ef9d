package projector

import "gonum.org/v1/gonum/mat"

type solver func(s *Spec, p *Problem, r *Result) error
type workspace struct{}
type advice struct{}

func (s *Spec) newAdvice() *advice { return nil }
func plan(s *Spec) (solver, error) { return s.kinds[0].solve, nil }

// Project corrects p.Operator and describes the outcome in r.
func (s *Spec) Project(p *Problem, r *Result) error {
	r.reset()
	return s.solve(s, p, r)
}

func init() {
	builtin(Kind{Name: "conserve", Convex: true, solve: func(_ *Spec, p *Problem, r *Result) error {
		a, ok := p.Operator.(*mat.Dense)
		if !ok {
			return errorf(CodeBadShape, "the operator must be a float64 matrix")
		}
		n, c := a.Dims()
		for j := range c {
			mean := mat.Sum(a.ColView(j)) / float64(n)
			for i := range n {
				a.Set(i, j, a.At(i, j)-mean)
			}
		}
		r.Operator, r.Changed = a, true
		return nil
	}})
}
