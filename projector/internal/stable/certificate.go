package stable

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/projector/internal/core"
	"github.com/invar-stream/invar/projector/internal/kernel"
	"github.com/invar-stream/invar/projector/internal/linalg"
)

// certificate is a Lyapunov matrix P = SᵀS, by its lower triangular factor. It holds
// if S M S⁻¹ leaves the invariants alone and is dissipative, by the margin, on the
// rest. Working with S loses half the digits that P would.
type certificate struct {
	s      *mat.Dense
	growth float64 // the condition number of S
	proved bool    // that it holds, and growth is an upper bound, whatever the rounding
}

var noCertificate = certificate{growth: math.Inf(1)}

func (c certificate) within(growth float64) bool { return c.proved && c.growth <= growth }

// check judges s as a certificate of m. The block of s that couples the invariants
// to the rest follows from m, and is computed afresh.
func (v *solver) check(m *Model, s *mat.Dense, margin float64) certificate {
	n, held := order(m.M), m.Held
	v.budget.Spend(v.stepFlops())
	// A product of up to three factors is off by at most this times that of their absolute values.
	rounding := float64(n+2) * kernel.Eps64
	s22, m22 := trailing(s, held), trailing(m.M, held)
	x22 := inverse(s22)
	b := linalg.Mul(s22, m22, x22)
	// With S X = I + F, the exact S M S⁻¹ is S M X (I + F)⁻¹.
	defect := inverseDefect(s22, x22, rounding)
	uncertain := m.Error * frobenius(s22)
	doubt := (rounding*frobenius(linalg.Mul(absolute(s22), absolute(m22), absolute(x22))) + uncertain*frobenius(x22) + defect*frobenius(b)) / (1 - defect)
	c := certificate{s: s, proved: defect < 0.5 && v.dissipates(b, margin+doubt)}

	x, loose := x22, 0.0
	if held > 0 {
		// The exact block solves (B - λ) S₂₁ = S₂₂ M₂₁, and loose bounds its distance from ours.
		var resolvent mat.Dense
		m21 := block(m.M, held, n, 0, held)
		if !core.Finite(doubt) || resolvent.Inverse(shifted(b, -v.neutral())) != nil {
			return noCertificate
		}
		s21 := linalg.Mul(&resolvent, s22, m21)
		c.s = mat.DenseCopyOf(s)
		block(c.s, held, n, 0, held).Copy(s21)
		residual := linalg.Mul(s22, m21)
		linalg.MulAdd(residual, -1, b, s21, 1)
		doubt += rounding * frobenius(b)
		gain := 2 * frobenius(&resolvent)
		loose = gain * (frobenius(residual) + uncertain + rounding*frobenius(s22)*frobenius(m21) + doubt*frobenius(s21))
		x = inverse(c.s)
		defect = inverseDefect(c.s, x, rounding)
		c.proved = c.proved && gain*doubt < 1
	} else if mat.Equal(s, identity(n)) {
		c.growth = 1
		return c
	}
	most, least := spectralNorm(c.s), 1/spectralNorm(x)
	if c.growth = most / least; !core.Finite(c.growth) {
		return noCertificate
	}
	if loose += defect * least; c.proved && loose < least/256 {
		c.growth = (most + loose) / (least - loose)
	} else {
		c.proved = false
	}
	return c
}

// inverseDefect returns an upper bound on ‖s·x - I‖.
func inverseDefect(s, x *mat.Dense, rounding float64) float64 {
	return frobenius(shifted(linalg.Mul(s, x), -1)) + rounding*frobenius(linalg.Mul(absolute(s), absolute(x)))
}

// dissipates reports whether ‖b‖₂ ≤ 1 - margin, or in continuous time whether
// b + bᵀ ⪯ -2·margin. It is never true through rounding: the matrix that must be
// definite is first shifted by more than forming it and Cholesky's method can err.
func (v *solver) dissipates(b *mat.Dense, margin float64) bool {
	n, size := order(b), frobenius(b)
	rounding := 2 * float64(n+2) * kernel.Eps64
	room := mat.NewDense(n, n, nil)
	if v.time == core.Discrete {
		linalg.MulAdd(room, -1, b.T(), b, 0)
		return margin < 1 && cholesky(shifted(room, (1-margin)*(1-margin)*(1-rounding*float64(n))-rounding*size*size)) != nil
	}
	room.Add(b, transposed(b))
	return cholesky(shifted(scaled(-0.5, room), -margin-rounding*float64(n)*(size+math.Abs(margin)))) != nil
}

// excess returns b less the nearest matrix that leaves the first held coordinates
// alone and dissipates the others by the margin. It takes b's first rows to be right.
func (v *solver) excess(b *mat.Dense, held int, margin float64) *mat.Dense {
	n, b22 := order(b), trailing(b, held)
	over := mat.NewDense(n, n, nil)
	if held > 0 {
		block(over, held, n, 0, held).Copy(block(b, held, n, 0, held))
	}
	rates, vectors := v.rates(b22, true)
	first := len(rates)
	for ; first > 0 && !(rates[first-1] <= -margin); first-- {
		if rate := rates[first-1]; v.time == core.Discrete {
			rates[first-1] = (rate + margin) / (1 + rate)
		} else {
			rates[first-1] = rate + margin
		}
	}
	if first == len(rates) {
		return over
	}
	part := compose(rates[first:], block(vectors, first, len(rates), 0, len(rates)))
	if v.time == core.Discrete {
		part = linalg.Mul(b22, part)
	}
	trailing(over, held).Copy(part)
	return over
}

// rates returns, ascending, how fast b makes the norm grow along each of some
// orthonormal directions, of which the last is the worst of all.
func (v *solver) rates(b *mat.Dense, wantVectors bool) ([]float64, *mat.Dense) {
	if v.time == core.Continuous {
		sum := transposed(b)
		sum.Add(sum, b)
		return eigen(scaled(0.5, sum), wantVectors)
	}
	rates, vectors := eigen(linalg.Mul(b.T(), b), wantVectors)
	for k, square := range rates {
		rates[k] = math.Sqrt(max(square, 0)) - 1
	}
	return rates, vectors
}
