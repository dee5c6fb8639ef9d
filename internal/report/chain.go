package report

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/internal/report/chart"
	"github.com/invar-stream/invar/projector"
)

// chain is the long-run behaviour of a Markov chain, or of a fit that is nearly one.
type chain struct {
	stationary []float64 // from an even start; nil if the state settles to no shape
	classes    int       // of stationary distributions that are independent
	timeScales []float64 // of the other modes, slowest first; infinite if one never decays
}

// isChain reports whether the spec makes the operator a Markov chain.
func (s *study) isChain() bool {
	return s.Spec.Ensures(projector.KeepsTotal) && s.states > 1 && s.extended() == s.states && s.versions[0].im == nil
}

// frequencies returns the operator, which holds counts, with each state's counts
// divided by their sum. That is the chain to which a correction is compared.
func (s *study) frequencies() *codec.Operator {
	counts, _ := parts(s.Before)
	rows, cols := counts.Dims()
	sums, a := make([]float64, s.operands), mat.NewDense(rows, cols, nil)
	counts.mulVec(sums, slices.Repeat([]float64{1}, s.results), !s.row)
	a.Apply(func(i, j int, _ float64) float64 {
		from := j
		if s.row {
			from = i
		}
		return counts.At(i, j) / cmp.Or(sums[from], 1)
	}, a)
	return &codec.Operator{Dense: codec.Matrix{Rows: rows, Cols: cols, Data: a.RawMatrix().Data}}
}

// findChain returns nil if the version is too large, or has no eigenvalues.
func (s *study) findChain(d *version) *chain {
	n := s.states
	if n > maxCubic || d.spectrum == nil {
		return nil
	}
	// The stationary mode is the rightmost, even in a periodic chain, where it is
	// not alone in being the least stable.
	first := ranked(len(d.spectrum), 1, func(k int) float64 { return real(d.spectrum[k]) })[0]
	lead, gap, noise := d.spectrum[first], cmp.Or(d.norm, 1), 4*s.spectrumNoise(d)
	c := &chain{}
	for k, v := range d.spectrum {
		if distance := cmplx.Abs(v - lead); distance > noise {
			gap = min(gap, distance)
		} else {
			c.classes++
		}
		rate := -real(v)
		if s.discrete {
			rate = -math.Log(cmplx.Abs(v))
		}
		if rate <= noise {
			rate = 0
		}
		if k != first {
			c.timeScales = append(c.timeScales, 1/rate)
		}
	}
	if imag(lead) != 0 {
		return c
	}

	// Inverse iteration leaves the part of the start that lies in the stationary modes.
	a := s.realForm(d, n)
	for i := range n {
		a.Set(i, i, a.At(i, i)-real(lead)-max(gap/float64(100*n), 0x1p-50*d.norm))
	}
	var lu mat.LU
	lu.Factorize(a)
	p := slices.Repeat([]float64{1}, n)
	x := mat.NewVecDense(n, p)
	for range 12 {
		if err := lu.SolveVecTo(x, false, x); err != nil && math.IsInf(lu.Cond(), 0) { // ill conditioning is the method
			return c
		}
		floats.Scale(1/floats.Sum(p), p)
	}
	if floats.Norm(p, 1) < 2 { // or else it is far from a distribution
		c.stationary = p
	}
	return c
}

func (s *study) hasChain() bool {
	return s.states > 0 && !slices.ContainsFunc(s.versions, func(d *version) bool { return d.chain == nil })
}

func (c *chain) timeScale(k int) string {
	switch {
	case k >= len(c.timeScales): // a factored operator's other eigenvalues are zero
		return "0"
	case math.IsInf(c.timeScales[k], 0):
		return "no decay"
	}
	return chart.Number(c.timeScales[k])
}

func (s *study) chainSection() section {
	sec := section{Title: "The chain in the long run", Columns: 2}
	if !s.hasChain() {
		sec.Text = fmt.Sprintf("The stationary distribution and the time scales need the eigenvalues, and at most %s states.", whole(maxCubic))
		return sec
	}
	const limit = 8
	states := ranked(s.states, limit, func(i int) (most float64) {
		for _, d := range s.versions {
			if d.chain.stationary != nil {
				most = max(most, d.chain.stationary[i])
			}
		}
		return most
	})
	before, after := s.versions[0].chain, s.versions[len(s.versions)-1].chain
	if after.stationary != nil {
		slices.SortStableFunc(states, func(i, j int) int { return cmp.Compare(after.stationary[j], after.stationary[i]) })
	}
	shares := card{Title: "Stationary distribution", Table: s.versionTable("State", len(states),
		func(k int) string { return s.operandName(states[k], maxName) },
		func(d *version, k int) string {
			if d.chain.stationary == nil {
				return "none"
			}
			if share := d.chain.stationary[states[k]]; math.Abs(share) > 1e-14 {
				return percent(share)
			}
			return "0%"
		})}
	if s.states > limit {
		shares.Caption = fmt.Sprintf("The %d likeliest of %s states.", limit, whole(s.states))
	}
	if before != after && before.stationary != nil && after.stationary != nil {
		moved := math.Round(1e9*floats.Distance(before.stationary, after.stationary, 1)/2) / 1e9
		shares.Caption = sentences(shares.Caption, "The correction moves "+percent(moved)+" of the probability.")
	}
	if slices.ContainsFunc(s.versions, func(d *version) bool { return d.chain.classes > 1 }) {
		shares.Caption = sentences(shares.Caption, "Groups of states that are never left: "+s.eachVersion(func(d *version) string { return whole(d.chain.classes) })+
			". With several, the outcome depends on the start, which is taken to be even.")
	}
	scales := card{Title: "Time scales, slowest first", Table: s.versionTable("Mode", min(s.states-1, limit),
		func(k int) string { return whole(k + 1) }, func(d *version, k int) string { return d.chain.timeScale(k) })}
	unit := "time"
	if s.discrete {
		unit = "number of steps"
	}
	sec.Text = "The stationary distribution is each state's share of the total in the long run. A time scale is the " + unit + " in which a departure from it shrinks to 37%."
	sec.Cards = []card{shares, scales}
	return sec
}
