package npz

import (
	"cmp"
	"io"
	"slices"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/array"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
)

// scipy is an archive as scipy.sparse.save_npz writes it. Its members are
// decoded straight into the slices of the result.
type scipy struct {
	members map[string]member
	err     error // the first, after which no member is read
}

func (s *scipy) has(names ...string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return s.members[name].file == nil })
}

func (s *scipy) recognised() bool {
	return s.has("data", "shape") && (s.has("indptr") || s.has("row", "col") || s.has("coords") || s.has("offsets"))
}

func (s *scipy) read(f source.File) ([]codec.Operator, error) {
	format, err := s.format()
	if s.err = err; err == nil && !slices.Equal(s.members["shape"].Shape, []int{2}) {
		s.err = refuse.Shape("the sparse array does not have two dimensions; reshape it to (rows, columns)")
	}
	shape, data := s.indices(nil, "shape", 2), s.members["data"]
	if s.err != nil {
		return nil, s.err
	}
	n, err := data.Len(io.MultiReader())
	if err != nil {
		return nil, data.blame(err)
	}
	if err := array.ReserveSparse(f, shape[0], shape[1], float64(n), data.Numbers); err != nil {
		return nil, err
	}
	m := array.NewSparse(shape[0], shape[1], n, data.Numbers)
	s.scan("data", n, func(v float64) {
		if m.Complex && len(m.Im) < len(m.Value) {
			m.Im = append(m.Im, v)
		} else {
			m.Value = append(m.Value, v)
		}
	})
	switch {
	case s.err != nil:
	case format == "coo":
		s.coo(m)
	case format == "csr":
		m.Row, m.Col = s.compressed(m.Row, m.Col, m.Rows, n)
	case format == "csc":
		m.Col, m.Row = s.compressed(m.Col, m.Row, m.Cols, n)
	case format == "bsr":
		s.bsr(m)
	case format == "dia":
		s.dia(m)
	default:
		s.err = refuse.Payload("the sparse matrix has the unknown format %.20q; save a.tocsr() with scipy.sparse.save_npz", format)
	}
	if s.err != nil {
		return nil, s.err
	}
	// SciPy may keep spare room after the values.
	m.Value, m.Im = m.Value[:len(m.Row)], m.Im[:min(len(m.Row), len(m.Im))]
	return m.Operators(f)
}

func (s *scipy) format() (string, error) {
	m := s.members["format"]
	switch {
	case m.file == nil && s.has("row", "col"):
		return "coo", nil
	case m.file == nil || !m.IsText() || m.file.UncompressedSize64 > 1024:
		return "", refuse.Payload("the archive has the parts of a sparse matrix but does not name their format, " +
			"and CSR would be the transpose of CSC; save the matrix with scipy.sparse.save_npz")
	}
	var text []byte
	err := m.values(func(r io.Reader) (err error) {
		text, err = io.ReadAll(r)
		return refuse.Damaged(err)
	})
	return strings.ReplaceAll(string(text), "\x00", ""), m.blame(err) // bytes, or UTF-32
}

// scan gives use each number of a member that must have n elements.
func (s *scipy) scan(name string, n int, use func(float64)) {
	m := s.members[name]
	switch found, err := m.Len(io.MultiReader()); {
	case s.err != nil:
	case m.file == nil:
		s.err = refuse.Payload("the sparse matrix lacks its member %q; save it again with scipy.sparse.save_npz", name)
	case err != nil:
		s.err = m.blame(err)
	case found != n || m.Complex && name != "data":
		s.err = m.blame(refuse.Payload("found %d elements where the sparse matrix needs %d real ones; save it again", found, n))
	case m.Complex:
		n *= 2
		fallthrough
	default:
		s.err = m.blame(m.values(func(r io.Reader) error { return m.Type.Scan(r, n, use) }))
	}
}

func (s *scipy) indices(dst []int, name string, n int) []int {
	s.scan(name, n, func(v float64) { dst = append(dst, array.Index(v)) })
	return dst
}

// position returns the indices of the value stored k-th in a member of three
// dimensions, or of two with a last of length 1.
func position(k int, dims [3]int, fortran bool) (a, b, c int) {
	if fortran {
		return k % dims[0], k / dims[0] % dims[1], k / dims[0] / dims[1]
	}
	return k / dims[2] / dims[1], k / dims[2] % dims[1], k % dims[2]
}

func (s *scipy) coo(m *array.Sparse) {
	n, fortran := len(m.Value), s.members["coords"].Fortran
	if !s.has("coords") {
		m.Row, m.Col = s.indices(m.Row, "row", n), s.indices(m.Col, "col", n)
		return
	}
	s.scan("coords", 2*n, func(v float64) {
		if len(m.Row) < n && (!fortran || len(m.Row) == len(m.Col)) {
			m.Row = append(m.Row, array.Index(v))
		} else {
			m.Col = append(m.Col, array.Index(v))
		}
	})
}

// compressed appends the indices of up to n entries that are grouped in lines.
func (s *scipy) compressed(major, minor []int, lines, n int) (_, _ []int) {
	minor = s.indices(minor, "indices", n)
	major, err := array.Uncompress(major[:0:n], func(use func(float64)) { s.scan("indptr", lines+1, use) })
	s.err = cmp.Or(s.err, err)
	return major, minor[:len(major)]
}

// bsr places data[k], a block, by the indices of entry k of a CSR matrix of blocks.
func (s *scipy) bsr(m *array.Sparse) {
	data := s.members["data"]
	if d := data.Shape; len(d) != 3 || d[1] == 0 || d[2] == 0 || m.Rows%d[1] != 0 || m.Cols%d[2] != 0 {
		s.err = refuse.Payload("blocks of shape %v do not tile a matrix of %d x %d; save it again", d, m.Rows, m.Cols)
		return
	}
	dims := [3]int(data.Shape)
	rows, cols := s.compressed(make([]int, 0, dims[0]), make([]int, 0, dims[0]), m.Rows/dims[1], dims[0])
	place(m, func(k int) (int, int, bool) {
		block, i, j := position(k, dims, data.Fortran)
		if block >= len(rows) {
			return 0, 0, false
		}
		return rows[block]*dims[1] + i, min(cols[block], m.Cols)*dims[2] + j, true
	})
}

// dia places data[k, j] in column j of the diagonal offsets[k]. Zeros there are padding.
func (s *scipy) dia(m *array.Sparse) {
	data := s.members["data"]
	if len(data.Shape) != 2 {
		s.err = refuse.Payload("the diagonals have shape %v, not two dimensions; save the matrix again", data.Shape)
	}
	if s.err != nil || len(m.Value) == 0 {
		return
	}
	dims := [3]int{data.Shape[0], data.Shape[1], 1}
	var offsets []float64
	if s.scan("offsets", dims[0], func(v float64) { offsets = append(offsets, v) }); s.err != nil {
		return
	}
	place(m, func(k int) (int, int, bool) {
		diagonal, j, _ := position(k, dims, data.Fortran)
		i := array.Index(float64(j) - offsets[diagonal])
		return i, j, i >= 0 && i < m.Rows && j < m.Cols && (m.Value[k] != 0 || m.Complex && m.Im[k] != 0)
	})
}

// place gives the k-th value of m its row and column, or drops it.
func place(m *array.Sparse, where func(k int) (i, j int, keep bool)) {
	for k := range m.Value {
		if i, j, keep := where(k); keep {
			m.Value[len(m.Row)] = m.Value[k]
			if m.Complex {
				m.Im[len(m.Row)] = m.Im[k]
			}
			m.Row, m.Col = append(m.Row, i), append(m.Col, j)
		}
	}
}
