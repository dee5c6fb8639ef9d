package kernel

import "math"

// stretch is how many entries of a row are held as float64 at a time. It is a
// multiple of four.
const stretch = 64

// portable runs a pass over the columns from first on, where first is 0 or
// Cols&^3. A column is summed from top to bottom. A row is summed in four
// interleaved lanes, to whose total its last Cols%4 entries are added in turn.
func portable[T float](p *pass, a []T, first int) float64 {
	least := inf
	var buf [stretch]float64
	for i := range p.a.Rows {
		row := a[i*p.a.Stride:][:p.a.Cols]
		for lo := first; lo < len(row); lo += stretch {
			part := row[lo:min(lo+stretch, len(row))]
			v := buf[:len(part)]
			for j, x := range part {
				v[j] = float64(x)
			}
			switch p.mode {
			case measure:
				for _, x := range v {
					if x = math.Abs(x); x < least {
						least = x
					}
				}
			case correct:
				p.subtract(v, i, lo)
				for j, x := range v {
					part[j] = T(x)
					v[j] = float64(part[j])
				}
			case magnitude:
				for j, x := range v {
					v[j] = math.Abs(x)
				}
			}
			if !p.a.ByRow {
				p.addToColumns(v, i, lo)
			}
		}
		if p.a.ByRow {
			addToRow(p, row[first:], i, first)
		}
	}
	return least
}

// subtract corrects v, the entries of row i from column lo on.
func (p *pass) subtract(v []float64, i, lo int) {
	x, y := p.factors()
	for k := range p.dirs.Rows {
		f := -x.Data[k*x.Stride+i]
		for j, g := range y.Data[k*y.Stride+lo:][:len(v)] {
			v[j] = math.FMA(f, g, v[j])
		}
	}
}

func (p *pass) addToColumns(v []float64, i, lo int) {
	sums := func(k int) []float64 { return p.out.Data[k*p.out.Stride+lo:][:len(v)] }
	for k := range p.w.Rows {
		w, out := p.w.Data[k*p.w.Stride+i], sums(k)
		for j, x := range v {
			out[j] = math.FMA(w, x, out[j])
		}
	}
	if p.mode != magnitude {
		out := sums(p.w.Rows)
		for j, x := range v {
			out[j] += math.Abs(x)
		}
	}
	if p.mode == measure {
		out := sums(p.w.Rows + 1)
		for j, x := range v {
			out[j] = math.FMA(x, x, out[j])
		}
	}
}

func addToRow[T float](p *pass, v []T, i, lo int) {
	var mask uint64 = math.MaxUint64
	if p.mode == magnitude {
		mask >>= 1
	}
	at := func(j int) float64 { return math.Float64frombits(math.Float64bits(float64(v[j])) & mask) }
	whole := len(v) &^ 3
	for k := range p.w.Rows {
		w := p.w.Data[k*p.w.Stride+lo:][:len(v)]
		var l0, l1, l2, l3 float64
		for j := 0; j < whole; j += 4 {
			l0, l1 = math.FMA(w[j], at(j), l0), math.FMA(w[j+1], at(j+1), l1)
			l2, l3 = math.FMA(w[j+2], at(j+2), l2), math.FMA(w[j+3], at(j+3), l3)
		}
		sum := p.out.Data[k*p.out.Stride+i] + ((l0 + l1) + (l2 + l3))
		for j := whole; j < len(v); j++ {
			sum = math.FMA(w[j], at(j), sum)
		}
		p.out.Data[k*p.out.Stride+i] = sum
	}
	if p.mode == magnitude {
		return
	}
	var abs, squares [4]float64
	for j := range whole {
		x := math.Abs(float64(v[j]))
		abs[j&3] += x
		squares[j&3] = math.FMA(x, x, squares[j&3])
	}
	sum := &p.out.Data[p.w.Rows*p.out.Stride+i]
	*sum += (abs[0] + abs[1]) + (abs[2] + abs[3])
	for _, x := range v[whole:] {
		*sum += math.Abs(float64(x))
	}
	if p.mode == measure {
		sum = &p.out.Data[(p.w.Rows+1)*p.out.Stride+i]
		*sum += (squares[0] + squares[1]) + (squares[2] + squares[3])
		for _, x := range v[whole:] {
			*sum = math.FMA(float64(x), float64(x), *sum)
		}
	}
}
