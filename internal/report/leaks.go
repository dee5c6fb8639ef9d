package report

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/invar-stream/invar/pipeline"
)

const maxLeaks = 6

// leaks returns what one unit of each operand adds to total t under the input,
// beyond what it should: cᵀA - b. Rounding and control inputs count as zero.
func (s *study) leaks(t *total) []complex128 {
	d := s.versions[0]
	re, im := make([]float64, s.operands), make([]float64, s.operands)
	d.re.mulVec(re, t.weights, !s.row)
	if d.im != nil {
		d.im.mulVec(im, t.weights, !s.row)
	}
	corrected := s.corrected()
	clear(re[corrected : corrected+s.options.Inputs])
	clear(im[corrected : corrected+s.options.Inputs])
	goal := s.goal(t)
	if goal == nil {
		return nil
	}
	floats.Sub(re[:corrected], goal)
	noise := (2*s.epsilon + 0x1p-54*float64(s.results)) * d.norm * floats.Norm(t.weights, math.Inf(1))
	leaks := make([]complex128, s.operands)
	for j := range leaks {
		if v := complex(re[j], im[j]); cmplx.Abs(v) > noise {
			leaks[j] = v
		}
	}
	return leaks
}

// goal returns what cᵀA should be for total t, or nil if the inputs do not say.
func (s *study) goal(t *total) []float64 {
	n, target := s.corrected(), s.Before.Target
	switch {
	case t.invariant >= 0 && !target.IsZero():
		b := widen(target).RawMatrix().Data
		if target.Cols == n && t.invariant < target.Rows {
			return b[t.invariant*n:][:n]
		}
		if target.Rows != n || t.invariant >= target.Cols {
			return nil
		}
		goal := make([]float64, n)
		for j := range goal {
			goal[j] = b[j*target.Cols+t.invariant]
		}
		return goal
	case !s.discrete:
		return make([]float64, n)
	case t.invariant < 0:
		return slices.Repeat([]float64{1}, n)
	case n == s.results:
		return t.weights
	}
	return nil
}

// leakSection names the states that leak most. It has no cards if none leaks.
func (s *study) leakSection() section {
	sec := section{Title: "Where it leaks"}
	if !finite(s.versions[0].norm) || s.corrected() <= 0 || s.Report.Status == pipeline.StatusUnchanged {
		return sec
	}
	for _, t := range s.sums() {
		leaks := s.leaks(&t)
		size := func(j int) float64 { return cmplx.Abs(leaks[j]) }
		var all, shown float64
		leaking := 0
		for j := range leaks {
			if all += size(j); size(j) > 0 {
				leaking++
			}
		}
		if leaking == 0 || !finite(all) {
			continue
		}
		list := &table{Head: []cell{{Text: "State", Class: "name"}, {Text: "Leak"}, {Class: "code"}}}
		worst := ranked(len(leaks), min(leaking, maxLeaks), size)
		for _, j := range worst {
			shown += size(j)
			list.Rows = append(list.Rows, []cell{
				{Text: s.operandName(j, maxName), Class: "name"}, {Text: formatComplex(leaks[j], 3)}, {Class: "code", Bar: math.Ceil(100 * (size(j) / size(worst[0])))},
			})
		}
		c := card{Title: t.name, Table: list}
		if leaking > maxLeaks {
			c.Caption = fmt.Sprintf("These %d of the %s that leak make up %s of all leaks.", maxLeaks, whole(leaking), percent(shown/all))
		}
		sec.Cards = append(sec.Cards, c)
	}
	period, beyond := "per unit of time", ""
	if s.discrete {
		period = "in one step"
	}
	if !s.Before.Target.IsZero() {
		beyond = ", beyond what the target asks for"
	}
	sec.Columns = max(2, columnsFor(len(sec.Cards)))
	sec.Text = fmt.Sprintf("A state's leak is what one unit of it adds to a total %s before the correction%s. A negative leak is a loss.", period, beyond)
	return sec
}
