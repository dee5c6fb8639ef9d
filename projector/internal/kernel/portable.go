package kernel

import "math"

// stretch is how many entries of a row are held as float64 at a time.
const stretch = 64

// portable runs a pass over the vectors from lo up to hi. A column is summed from
// top to bottom. A row is summed in four interleaved lanes, of which the first
// also takes the last Cols%4 entries.
func (p *pass) portable(lo, hi int) Seen {
	if p.a.F32 != nil {
		return portable(p, p.a.F32, lo, hi)
	}
	return portable(p, p.a.F64, lo, hi)
}

func portable[T float](p *pass, a []T, lo, hi int) (seen Seen) {
	top, bottom, left, right := p.bounds(lo, hi)
	var buf [stretch]float64
	for i := top; i < bottom; i++ {
		row := a[i*p.a.Stride:][:right]
		for first := left; first < right; first += stretch {
			part := row[first:min(first+stretch, right)]
			v := buf[:len(part)]
			for j, x := range part {
				v[j] = float64(x)
			}
			switch p.mode {
			case measure, skim:
				seen = seen.or(inspect(v, i-first))
			case correct, shift:
				p.subtract(v, i, first)
				for j, x := range v {
					part[j] = T(x)
					v[j] = float64(part[j])
				}
				seen.Negative = seen.Negative || inspect(v, i-first).Negative
			case magnitude:
				for j, x := range v {
					v[j] = math.Abs(x)
				}
			}
			if !p.a.ByRow {
				p.addToColumns(v, i, first)
			}
		}
		if p.a.ByRow {
			addToRow(p, row, i)
		}
	}
	return seen
}

// inspect looks at part of a row, which meets the diagonal at the given index.
func inspect(v []float64, diagonal int) Seen {
	var signs uint64
	least := uint32(math.MaxUint32)
	for j, x := range v {
		bits := math.Float64bits(x)
		if j != diagonal {
			signs |= bits
		}
		least = min(least, uint32(bits<<1>>33))
	}
	return Seen{Negative: signs>>63 != 0, Zero: least == 0}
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
	if p.mode.sizes() {
		out := sums(p.w.Rows)
		for j, x := range v {
			out[j] += math.Abs(x)
		}
	}
	if p.mode.squares() {
		out := sums(p.w.Rows + extraRows[p.mode] - 1)
		for j, x := range v {
			out[j] = math.FMA(x, x, out[j])
		}
	}
}

func addToRow[T float](p *pass, v []T, i int) {
	var mask uint64 = math.MaxUint64
	if p.mode == magnitude {
		mask >>= 1
	}
	at := func(j int) float64 { return math.Float64frombits(math.Float64bits(float64(v[j])) & mask) }
	whole := len(v) &^ 3
	for k := range p.w.Rows {
		w := p.w.Data[k*p.w.Stride:][:len(v)]
		var l0, l1, l2, l3 float64
		for j := 0; j < whole; j += 4 {
			l0, l1 = math.FMA(w[j], at(j), l0), math.FMA(w[j+1], at(j+1), l1)
			l2, l3 = math.FMA(w[j+2], at(j+2), l2), math.FMA(w[j+3], at(j+3), l3)
		}
		for j := whole; j < len(v); j++ {
			l0, l1, l2, l3 = math.FMA(w[j], at(j), l0), l1+0, l2+0, l3+0 // turns -0 into 0, as the assembly does
		}
		p.out.Data[k*p.out.Stride+i] += (l0 + l1) + (l2 + l3)
	}
	if extraRows[p.mode] == 0 {
		return
	}
	var abs, squares [4]float64
	for j := range v {
		x, lane := math.Abs(float64(v[j])), j&3
		if j >= whole {
			lane = 0
		}
		abs[lane] += x
		squares[lane] = math.FMA(x, x, squares[lane])
	}
	if p.mode.sizes() {
		p.out.Data[p.w.Rows*p.out.Stride+i] += (abs[0] + abs[1]) + (abs[2] + abs[3])
	}
	if p.mode.squares() {
		p.out.Data[(p.w.Rows+extraRows[p.mode]-1)*p.out.Stride+i] += (squares[0] + squares[1]) + (squares[2] + squares[3])
	}
}
