package kernel

// Exceeds reports whether G - shift·I is positive definite to rounding, G being
// the symmetric matrix in the first p.Cols rows of p. It overwrites them.
func (p *Panel) Exceeds(shift float64) bool {
	for n := p.Cols - 1; n >= 0; n-- {
		last := p.Data[n*p.Stride:][:n+1]
		pivot := last[n] - shift
		if !(pivot > 0) {
			return false
		}
		inverse := 1 / pivot
		for i := n - 1; i >= 0; i-- {
			f, row := last[i]*inverse, p.Data[i*p.Stride:][:i+1]
			for j, x := range last[:len(row)] {
				row[j] -= float64(f * x)
			}
		}
	}
	return true
}
