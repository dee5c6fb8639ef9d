package report

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/invar-stream/invar/internal/report/chart"
)

// maxCubic is the largest order at which O(n³) work takes only seconds.
const maxCubic = 1024

// eigenvalues returns those of the system without its constant, or nil if they
// cost too much or do not converge. Of a factored operator's n - rank zeros,
// one is returned.
func (s *study) eigenvalues(d *version) []complex128 {
	n := s.lagged()
	if f, ok := d.re.(factored); ok && s.lags == 1 && f.rank() < n && f.rank() <= maxCubic {
		var core mat.Dense // right·left has the nonzero eigenvalues of left·right
		core.Mul(f.right.Slice(0, f.rank(), 0, n), f.left.Slice(0, n, 0, f.rank()))
		if values := realEigenvalues(&core); values != nil {
			return append(values, 0)
		}
		return nil
	}
	if d.order(n) > maxCubic {
		return nil
	}
	a, shift := s.realForm(d, n), 2*(d.norm+float64(s.lags-1))
	if d.im == nil {
		return realEigenvalues(a)
	}
	// The real form of a complex matrix has its eigenvalues and their conjugates.
	// Shifting them all above the real axis tells the two apart.
	for i := range n {
		a.Set(i, n+i, a.At(i, n+i)-shift)
		a.Set(n+i, i, a.At(n+i, i)+shift)
	}
	values := realEigenvalues(a)
	if values == nil {
		return nil
	}
	slices.SortFunc(values, func(x, y complex128) int { return cmp.Compare(imag(y), imag(x)) })
	for i := range values {
		values[i] -= complex(0, shift)
	}
	return values[:n]
}

// realEigenvalues overwrites a.
func realEigenvalues(a *mat.Dense) []complex128 {
	data := a.RawMatrix().Data
	largest := max(slices.Max(data), -slices.Min(data))
	if !finite(largest) {
		return nil
	}
	_, exp := math.Frexp(largest)
	a.Apply(func(_, _ int, v float64) float64 { return math.Ldexp(v, -exp) }, a)
	var eig mat.Eigen
	if !eig.Factorize(a, mat.EigenNone) {
		return nil
	}
	values := eig.Values(nil)
	for i, v := range values {
		if values[i] = complex(math.Ldexp(real(v), exp), math.Ldexp(imag(v), exp)); !finite(cmplx.Abs(values[i])) {
			return nil
		}
	}
	return values
}

// findSpectrum sets the version's eigenvalues, least stable first, from those in
// the report if it has them. Parts that are only rounding become zero.
func (s *study) findSpectrum(d *version, reported [][2]float64) {
	if len(reported) == s.lagged() {
		for _, v := range reported {
			d.spectrum = append(d.spectrum, complex(v[0], v[1]))
		}
	} else {
		d.spectrum = s.eigenvalues(d)
	}
	noise := s.spectrumNoise(d)
	clean := func(v float64) float64 {
		if math.Abs(v) < noise {
			return 0
		}
		return v
	}
	for i, v := range d.spectrum {
		d.spectrum[i] = complex(clean(real(v)), clean(imag(v)))
	}
	slices.SortFunc(d.spectrum, func(x, y complex128) int {
		return cmp.Or(cmp.Compare(s.growth(y), s.growth(x)), cmp.Compare(imag(y), imag(x)))
	})
}

// spectrumNoise is how far rounding may move a simple eigenvalue.
func (s *study) spectrumNoise(d *version) float64 {
	return (2*s.epsilon + 0x1p-50*float64(s.lagged())) * radius(d.spectrum)
}

func radius(values []complex128) (r float64) {
	for _, v := range values {
		r = max(r, cmplx.Abs(v))
	}
	return r
}

// growth is the measure that decides a mode's stability: |λ| or Re λ.
func (s *study) growth(v complex128) float64 {
	if s.discrete {
		return cmplx.Abs(v)
	}
	return real(v)
}

// margin is how far rounding may move a double eigenvalue off the boundary.
func (s *study) margin(d *version) float64 { return max(2e-8, 2*s.epsilon) * d.norm }

// lessStable reports whether the result has a mode that grows, and faster than
// any did before.
func (s *study) lessStable() bool {
	if len(s.versions) < 2 || !s.hasSpectrum() {
		return false
	}
	before, after := s.versions[0], s.versions[1]
	// A kind such as symmetric need not name its time, and the modes of a discrete
	// model then all seem to grow.
	if !s.discrete && len(s.totals) == 0 && s.growing(before) > 0 {
		return false
	}
	return s.growing(after) > 0 && s.growth(after.spectrum[0]) > s.growth(before.spectrum[0])+s.margin(after)
}

// growing counts the modes beyond the boundary.
func (s *study) growing(d *version) (n int) {
	boundary := s.margin(d)
	if s.discrete {
		boundary++
	}
	for _, v := range d.spectrum {
		if s.growth(v) > boundary {
			n++
		}
	}
	return n
}

func (s *study) hasSpectrum() bool {
	return s.states > 0 && !slices.ContainsFunc(s.versions, func(d *version) bool { return d.spectrum == nil })
}

func (s *study) spectrumSection() section {
	sec := section{Title: "Eigenvalues", Columns: 2}
	if !s.hasSpectrum() {
		sec.Text = "The eigenvalues could not be computed: they overflow, or the iteration did not converge."
		if d := s.versions[0]; d.order(s.lagged()) > maxCubic {
			sec.Text = fmt.Sprintf("Eigenvalues are left out: they are computed for up to %s states (half that if complex), and this operator has %s.",
				whole(maxCubic), whole(s.lagged()))
		}
		return sec
	}
	sec.Text = "A mode grows if its eigenvalue lies to the right of zero."
	if s.discrete {
		sec.Text = "A mode grows if its eigenvalue lies outside the unit circle."
	}
	sec.Text += " Growing modes: " + s.eachVersion(func(d *version) string { return whole(s.growing(d)) }) + "."
	if s.lags > 1 {
		sec.Text += " These are the eigenvalues of the companion matrix, which advances all " + whole(s.lags) + " lags at once."
	}
	if len(s.versions[0].spectrum) < s.states {
		sec.Text += " The factors have a low rank, so all other eigenvalues are zero."
	}
	list := s.versionTable("Mode", min(len(s.versions[0].spectrum), 8), func(k int) string { return whole(k + 1) }, func(d *version, k int) string {
		if k >= len(d.spectrum) {
			return ""
		}
		return formatComplex(d.spectrum[k], 4)
	})
	sec.Cards = []card{chartCard("In the complex plane", "", s.spectrumChart(), 2), {Title: "Least stable first", Table: list}}
	return sec
}

func (s *study) spectrumChart() *chart.Chart {
	c := &chart.Chart{Series: []chart.Series{{Name: "Stable", Mark: chart.Area, Color: chart.Grey}}, Square: s.discrete}
	var left, right, top, reach float64
	for i, d := range s.versions {
		points := chart.Series{Name: d.name, Mark: chart.Dot, Color: d.color}
		if i+1 < len(s.versions) {
			points.Mark = chart.Ring
		}
		for _, v := range d.spectrum {
			points.X, points.Y = append(points.X, real(v)), append(points.Y, imag(v))
			left, right, top = min(left, real(v)), max(right, real(v)), max(top, math.Abs(imag(v)))
		}
		reach = max(reach, radius(d.spectrum))
		c.Series = append(c.Series, points)
	}
	stable := &c.Series[0]
	if s.discrete {
		left, right, top = -max(reach, 1), max(reach, 1), max(reach, 1)
		for k := range 121 {
			y, x := math.Sincos(float64(k) * math.Pi / 60)
			stable.X, stable.Y = append(stable.X, x), append(stable.Y, y)
		}
	} else {
		reach = cmp.Or(reach, 1)
		left, right = min(left, -reach/10), max(right, reach/10)
		if top < reach/1e4 {
			top = reach / 4
		}
		far := math.MaxFloat64 // the axes clip it
		stable.X, stable.Y = []float64{-far, 0, 0, -far}, []float64{far, far, -far, -far}
	}
	c.X, c.Y = chart.Padded("real part", left, right), chart.Padded("imaginary part", -top, top)
	return c
}

func formatComplex(v complex128, digits int) string {
	text := chart.Digits(real(v), digits)
	switch im := imag(v); {
	case im > 0:
		text += " + " + chart.Digits(im, digits) + "i"
	case im < 0:
		text += " − " + chart.Digits(-im, digits) + "i"
	}
	return text
}
