package projector

import (
	"errors"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/nearest"
)

// solveParts serves linear constraints, under which the real and the imaginary
// part are problems of their own. The second has no constant term, and is skew
// where the first is symmetric.
func solveParts(s *Spec, p *Problem, a complexMatrix, r *Result) (answer complexMatrix, err error) {
	var re, im *Result
	if answer.re, re, err = s.solveReal(*p, mat.DenseCopyOf(a.re)); err != nil {
		return answer, err
	}
	homogeneous, err := s.imaginarySpec()
	if err != nil {
		return answer, err
	}
	q := *p
	q.Target = nil
	if answer.im, im, err = homogeneous.solveReal(q, mat.DenseCopyOf(a.im)); err != nil {
		if e := (*Error)(nil); errors.As(err, &e) {
			err = errorf(e.Code, "in the imaginary part, %s", e.Message)
		}
		return answer, err
	}
	isReal := s.realToRounding(p, a)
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
		r.Invariants = append(r.Invariants, Invariant{saturate(math.Hypot(v.Before, w.Before)), saturate(math.Hypot(v.After, w.After))})
	}
	r.Iterative, r.Iterations, r.Optimality = re.Iterative || im.Iterative, re.Iterations+im.Iterations, max(re.Optimality, im.Optimality)
	if !r.Changed {
		return answer, nil
	}
	if r.ChangeRank = max(re.ChangeRank, im.ChangeRank); re.ChangeRank > 0 && im.ChangeRank > 0 && len(a.re.RawMatrix().Data) <= maxComplexRank {
		r.ChangeRank = s.complexRank(p, a, answer)
	}
	r.Warnings = appendComplexWarnings(r.Warnings, re, im, isReal, fillsComplexZeros(a, answer, 0))
	return answer, nil
}

func (s *Spec) imaginarySpec() (*Spec, error) {
	kinds := slices.Clone(s.kinds)
	for i, k := range kinds {
		switch k.Name {
		case "symmetric":
			kinds[i] = lookup("skew")
		case "skew":
			kinds[i] = lookup("symmetric")
		}
	}
	slices.SortFunc(kinds, func(a, b *Kind) int { return strings.Compare(a.Name, b.Name) })
	o := s.opts
	o.Time = Continuous
	return s.variant(kinds, o)
}

// realToRounding reports whether in every line the imaginary part is no more
// than the rounding error of the real part, as when a real operator is rebuilt
// from its modes. Judged by its own size, that part would never be valid.
func (s *Spec) realToRounding(p *Problem, a complexMatrix) bool {
	re, im := s.linesOf(a.re), s.linesOf(a.im)
	states, lines := re.Dims()
	tol := roundingFor(states, s.single(p))
	for j := range lines {
		var size, noise float64
		for i := range states {
			size, noise = size+math.Abs(re.At(i, j)), noise+math.Abs(im.At(i, j))
		}
		if noise > tol.bound(size) {
			return false
		}
	}
	return true
}

// maxComplexRank is the number of entries past which the larger rank of the two
// parts of a change stands for its complex rank.
const maxComplexRank = 1 << 18

// complexRank returns the rank of the change, which is half that of its embedding.
func (s *Spec) complexRank(p *Problem, a, answer complexMatrix) int {
	input := s.embed(a)
	return (nearest.ChangeRank(input, s.embed(answer), roundingFor(input.States, s.single(p)).relative) + 1) / 2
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
func appendComplexWarnings(dst []Warning, re, im *Result, isReal, filled bool) []Warning {
	has := func(list []Warning, code string) bool {
		return slices.ContainsFunc(list, func(w Warning) bool { return w.Code == code })
	}
	for _, part := range [...]struct{ own, other *Result }{{re, im}, {im, re}} {
		dominates := part.other.Change < closer*part.own.Change
		for _, w := range part.own.Warnings {
			holds := isReal && part.own == re
			switch w.Code {
			case WarnWrongSide:
				holds = (dominates || has(part.other.Warnings, w.Code)) && (part.own == re || !has(im.Warnings, WarnWrongTime))
			case WarnWrongTime:
				holds = part.own == re && (dominates || has(dst, WarnWrongSide))
			case WarnFilledZeros:
				holds = filled
			}
			if holds && !has(dst, w.Code) {
				dst = append(dst, w)
			}
		}
	}
	return dst
}
