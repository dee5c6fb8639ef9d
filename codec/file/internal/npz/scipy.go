package npz

import (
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
type scipy struct{ members map[string]member }

func (s scipy) has(names ...string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return s.members[name].file == nil })
}

func (s scipy) recognised() bool {
	return s.has("data", "shape") && (s.has("indptr") || s.has("row", "col") || s.has("coords") || s.has("offsets"))
}

func (s scipy) read(f source.File) ([]codec.Operator, error) {
	format, err := s.format()
	if err != nil {
		return nil, err
	}
	if dims := s.members["shape"].Shape; !slices.Equal(dims, []int{2}) {
		return nil, refuse.Shape("the sparse array does not have two dimensions; reshape it to (rows, columns)")
	}
	shape, err := s.indices(nil, "shape", 2)
	if err != nil {
		return nil, err
	}
	data := s.members["data"]
	_, numbers, _ := data.Type() // Len gives the error
	n, err := data.Len(nil)
	if err != nil {
		return nil, data.blame(err)
	}
	if err := array.ReserveSparse(f, shape[0], shape[1], float64(n), numbers); err != nil {
		return nil, err
	}
	m := array.NewSparse(shape[0], shape[1], n, numbers)
	if err := s.data(m, n); err != nil {
		return nil, err
	}
	switch format {
	case "coo":
		err = s.coo(m)
	case "csr":
		m.Row, m.Col, err = s.compressed(m.Row, m.Col, m.Rows, n)
		trim(m, len(m.Row))
	case "csc":
		m.Col, m.Row, err = s.compressed(m.Col, m.Row, m.Cols, n)
		trim(m, len(m.Row))
	case "bsr":
		err = s.bsr(m)
	case "dia":
		err = s.dia(m)
	default:
		err = refuse.Payload("the sparse matrix has the unknown format %.20q; save a.tocsr() with scipy.sparse.save_npz", format)
	}
	if err != nil {
		return nil, err
	}
	return m.Operators(f)
}

func (s scipy) format() (string, error) {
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
func (s scipy) scan(name string, n int, use func(float64)) error {
	m := s.members[name]
	if m.file == nil {
		return refuse.Payload("the sparse matrix lacks its member %q; save it again with scipy.sparse.save_npz", name)
	}
	found, err := m.Len(nil)
	if err != nil {
		return m.blame(err)
	}
	t, numbers, _ := m.Type()
	if found != n || numbers.Complex && name != "data" {
		return m.blame(refuse.Payload("found %d elements where the sparse matrix needs %d real ones; save it again", found, n))
	}
	if numbers.Complex {
		n *= 2
	}
	return m.blame(m.values(func(r io.Reader) error { return t.Scan(r, n, use) }))
}

func (s scipy) indices(dst []int, name string, n int) ([]int, error) {
	err := s.scan(name, n, func(v float64) { dst = append(dst, array.Index(v)) })
	return dst, err
}

// data reads the values in the order in which they are stored.
func (s scipy) data(m *array.Sparse, n int) error {
	return s.scan("data", n, func(v float64) {
		if m.Complex && len(m.Im) < len(m.Value) {
			m.Im = append(m.Im, v)
		} else {
			m.Value = append(m.Value, v)
		}
	})
}

// position returns the indices of the value stored k-th in a member of three
// dimensions, or of two with a last of length 1.
func position(k int, dims [3]int, fortran bool) (a, b, c int) {
	if fortran {
		return k % dims[0], k / dims[0] % dims[1], k / dims[0] / dims[1]
	}
	return k / dims[2] / dims[1], k / dims[2] % dims[1], k % dims[2]
}

// trim drops the values after the first n, which SciPy may keep as spare room.
func trim(m *array.Sparse, n int) {
	m.Value, m.Im = m.Value[:min(n, len(m.Value))], m.Im[:min(n, len(m.Im))]
}

func (s scipy) coo(m *array.Sparse) (err error) {
	n := len(m.Value)
	if s.has("coords") {
		fortran := s.members["coords"].Fortran
		return s.scan("coords", 2*n, func(v float64) {
			if len(m.Row) < n && (!fortran || len(m.Row) == len(m.Col)) {
				m.Row = append(m.Row, array.Index(v))
			} else {
				m.Col = append(m.Col, array.Index(v))
			}
		})
	}
	if m.Row, err = s.indices(m.Row, "row", n); err != nil {
		return err
	}
	m.Col, err = s.indices(m.Col, "col", n)
	return err
}

// compressed appends the indices of up to n entries that are grouped in lines.
func (s scipy) compressed(major, minor []int, lines, n int) (_, _ []int, err error) {
	if minor, err = s.indices(minor, "indices", n); err != nil {
		return nil, nil, err
	}
	major, err = array.Uncompress(major[:0:n], func(use func(float64)) error { return s.scan("indptr", lines+1, use) })
	return major, minor[:len(major)], err
}

// bsr places data[k], a block, by the indices of entry k of a CSR matrix of blocks.
func (s scipy) bsr(m *array.Sparse) error {
	data := s.members["data"]
	if d := data.Shape; len(d) != 3 || d[1] == 0 || d[2] == 0 || m.Rows%d[1] != 0 || m.Cols%d[2] != 0 {
		return refuse.Payload("blocks of shape %v do not tile a matrix of %d x %d; save it again", d, m.Rows, m.Cols)
	}
	dims := [3]int(data.Shape)
	rows, cols, err := s.compressed(make([]int, 0, dims[0]), make([]int, 0, dims[0]), m.Rows/dims[1], dims[0])
	if err != nil {
		return err
	}
	place(m, func(k int) (int, int, bool) {
		block, i, j := position(k, dims, data.Fortran)
		if block >= len(rows) {
			return 0, 0, false
		}
		return rows[block]*dims[1] + i, min(cols[block], m.Cols)*dims[2] + j, true
	})
	return nil
}

// dia places data[k, j] in column j of the diagonal offsets[k]. Zeros there are padding.
func (s scipy) dia(m *array.Sparse) error {
	data := s.members["data"]
	if len(data.Shape) != 2 {
		return refuse.Payload("the diagonals have shape %v, not two dimensions; save the matrix again", data.Shape)
	}
	if len(m.Value) == 0 {
		return nil
	}
	dims := [3]int{data.Shape[0], data.Shape[1], 1}
	var offsets []float64
	if err := s.scan("offsets", dims[0], func(v float64) { offsets = append(offsets, v) }); err != nil {
		return err
	}
	place(m, func(k int) (int, int, bool) {
		diagonal, j, _ := position(k, dims, data.Fortran)
		i := array.Index(float64(j) - offsets[diagonal])
		return i, j, i >= 0 && i < m.Rows && j < m.Cols && (m.Value[k] != 0 || m.Complex && m.Im[k] != 0)
	})
	return nil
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
	trim(m, len(m.Row))
}
