package nearest

import (
	"math"
	"slices"

	"github.com/invar-stream/invar/projector/internal/qp"
	"github.com/invar-stream/invar/projector/internal/wide"
)

// MaxTerms caps the entries of a coupled problem times the sums that each is in.
const MaxTerms = 1 << 23

// equations writes the sums in the variables of c, those along the columns first and
// column by column, and after them any others.
func equations(c *classes, states, columns int, along, across []*Sums, others []Equation) (*qp.Problem, error) {
	m, k := len(along), len(across)
	free, start := 0, make([]int, len(c.signed)+2)
	for _, v := range c.of {
		if v >= 0 {
			free++
			start[v+2]++
		}
	}
	count, terms := columns*m+states*k, free*(m+k)
	byEntry := map[int32][]qp.Term{}
	for at, equation := range others {
		for _, t := range equation.Terms {
			byEntry[t.Index] = append(byEntry[t.Index], qp.Term{Index: int32(count + at), Value: t.Value})
		}
		terms += len(equation.Terms)
	}
	if count += len(others); terms > MaxTerms {
		return nil, qp.ErrTooLarge
	}
	p := &qp.Problem{
		Start: make([]int, 1, len(c.signed)+1), Terms: make([]qp.Term, 0, terms), Signed: c.signed,
		Goal: make([]wide.Float, count), Known: make([]float64, count),
	}
	for row := range p.Goal {
		if at := row - columns*m; at >= states*k {
			p.Goal[row].Hi = others[at-states*k].Goal
		} else if at >= 0 {
			p.Goal[row].Hi = across[at%k].Goal[at/k]
		} else {
			p.Goal[row].Hi = along[row%m].Goal[row/m]
		}
	}
	// each calls f with the coefficients of entry e.
	each := func(e int, f func(row int, weight float64)) {
		i, j := place(e, states)
		for l, s := range along {
			f(j*m+l, s.Weights[i])
		}
		for l, s := range across {
			f(columns*m+i*k+l, s.Weights[j])
		}
		for _, t := range byEntry[int32(e)] {
			f(int(t.Index), t.Value)
		}
	}
	for v := range c.signed {
		start[v+2] += start[v+1]
	}
	members := make([]int32, free) // by variable
	for e, v := range c.of {
		if v >= 0 {
			members[start[v+1]] = int32(e)
			start[v+1]++
		} else if fixed := c.gain[e]; fixed != 0 {
			each(e, func(row int, weight float64) {
				p.Goal[row] = p.Goal[row].AddMul(wide.Of(-weight), wide.Of(fixed))
				p.Known[row] += math.Abs(weight * fixed)
			})
		}
	}
	sum, size := make([]float64, count), make([]float64, count)
	var rows []int
	for v := range c.signed {
		if c.single {
			each(int(members[v]), func(row int, weight float64) {
				if weight != 0 {
					p.Terms = append(p.Terms, qp.Term{Index: int32(row), Value: weight})
				}
			})
			p.Start = append(p.Start, len(p.Terms))
			continue
		}
		rows = rows[:0]
		for _, e := range members[start[v]:start[v+1]] {
			each(int(e), func(row int, weight float64) {
				if term := float64(weight * c.gain[e]); term != 0 {
					if size[row] == 0 {
						rows = append(rows, row)
					}
					sum[row], size[row] = sum[row]+term, size[row]+math.Abs(term)
				}
			})
		}
		slices.Sort(rows)
		for _, row := range rows {
			if math.Abs(sum[row]) > 4*eps*size[row] {
				p.Terms = append(p.Terms, qp.Term{Index: int32(row), Value: sum[row]})
			}
			sum[row], size[row] = 0, 0
		}
		p.Start = append(p.Start, len(p.Terms))
	}
	return p, nil
}
