package cplx

import (
	"errors"
	"math"
	"slices"

	"github.com/invar-stream/invar/internal/inputs"
	"github.com/invar-stream/invar/projector/internal/advice"
	"github.com/invar-stream/invar/projector/internal/conserve"
	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/nearest"
)

// solveParts serves linear constraints, under which the real and the imaginary
// part are problems of their own. The second has no constant term, and is skew
// where the first is symmetric.
func solveParts(p *core.Problem, a complexMatrix, r *core.Result) (answer complexMatrix, err error) {
	var re, im *core.Result
	if answer.re, re, err = solveReal(*p, a.re); err != nil {
		return answer, err
	}
	q, spec := *p, *p.Spec
	q.Spec, q.Input[inputs.Target], spec.Time, spec.Imaginary = &spec, nil, core.Continuous, true
	if answer.im, im, err = solveReal(q, a.im); err != nil {
		if e, ok := errors.AsType[*core.Error](err); ok {
			err = core.Errorf(e.Code, "in the imaginary part, %s", e.Message)
		}
		return answer, err
	}
	isReal := realToRounding(p, a)
	if isReal && !re.Changed {
		im.Changed, im.Change, im.ViolationAfter = false, 0, im.ViolationBefore
		for k, v := range im.Invariants {
			im.Invariants[k].After = v.Before
		}
	}

	r.Changed, r.Change = re.Changed || im.Changed, math.Hypot(re.Change, im.Change)
	r.ViolationBefore = math.Hypot(re.ViolationBefore, im.ViolationBefore)
	r.ViolationAfter = math.Hypot(re.ViolationAfter, im.ViolationAfter)
	for k, v := range re.Invariants {
		w := im.Invariants[k]
		r.Invariants = append(r.Invariants, core.Invariant{Before: core.Saturate(math.Hypot(v.Before, w.Before)), After: core.Saturate(math.Hypot(v.After, w.After))})
	}
	r.Iterative, r.Iterations, r.Optimality = re.Iterative || im.Iterative, re.Iterations+im.Iterations, max(re.Optimality, im.Optimality)
	if !r.Changed {
		return answer, nil
	}
	if r.ChangeRank = max(re.ChangeRank, im.ChangeRank); re.ChangeRank > 0 && im.ChangeRank > 0 && len(a.re.RawMatrix().Data) <= maxComplexRank {
		r.ChangeRank = complexRank(p, a, answer)
	}
	r.Warnings = appendComplexWarnings(r.Warnings, re, im, isReal, fillsComplexZeros(a, answer, 0))
	return answer, nil
}

// realToRounding reports whether in every column the imaginary part is no more
// than the rounding error of the real part, as when a real operator is rebuilt
// from its modes. Judged by its own size, that part would never be valid.
func realToRounding(p *core.Problem, a complexMatrix) bool {
	re, im := p.Part(a.re), p.Part(a.im)
	states, columns := re.Dims()
	tol := p.Rounding(states)
	for j := range columns {
		var size, noise float64
		for i := range states {
			size, noise = size+math.Abs(re.At(i, j)), noise+math.Abs(im.At(i, j))
		}
		if noise > tol.Bound(size) {
			return false
		}
	}
	return true
}

// maxComplexRank is the number of entries past which the larger rank of the two
// parts of a change stands for its complex rank.
const maxComplexRank = 1 << 18

// complexRank returns the rank of the change, which is half that of its embedding.
func complexRank(p *core.Problem, a, answer complexMatrix) int {
	input := embed(p, a)
	return (nearest.ChangeRank(input, embed(p, answer), p.Rounding(input.States).Relative) + 1) / 2
}

// fillsComplexZeros reports whether an entry that was zero is now larger than noise.
func fillsComplexZeros(a, answer complexMatrix, noise float64) bool {
	rows, cols := a.re.Dims()
	for i := range rows {
		for j := range cols {
			if a.zeroAt(i, j) && math.Hypot(answer.re.At(i, j), answer.im.At(i, j)) > noise {
				return true
			}
		}
	}
	return false
}

// appendComplexWarnings appends the parts' warnings that hold for the whole.
// Another convention must suit both parts, unless one needs next to no change;
// time does not affect the imaginary part; and signs concern real operators.
func appendComplexWarnings(dst []core.Warning, re, im *core.Result, isReal, filled bool) []core.Warning {
	has := func(list []core.Warning, code string) bool {
		return slices.ContainsFunc(list, func(w core.Warning) bool { return w.Code == code })
	}
	for _, part := range [...]struct{ own, other *core.Result }{{re, im}, {im, re}} {
		dominates := part.other.Change < conserve.Closer*part.own.Change
		for _, w := range part.own.Warnings {
			holds := isReal && part.own == re
			switch w.Code {
			case advice.WrongSide:
				holds = (dominates || has(part.other.Warnings, w.Code)) && (part.own == re || !has(im.Warnings, advice.WrongTime))
			case advice.WrongTime:
				holds = part.own == re && (dominates || has(dst, advice.WrongSide))
			case advice.FilledZeros:
				holds = filled
			}
			if holds && !has(dst, w.Code) {
				dst = append(dst, w)
			}
		}
	}
	return dst
}
