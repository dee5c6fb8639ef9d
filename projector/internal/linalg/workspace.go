package linalg

import (
	"sync"

	"gonum.org/v1/gonum/mat"
)

// Workspace hands out the temporaries of one call. Making them anew each time costs
// a small matrix as much as its arithmetic. A nil Workspace allocates.
type Workspace struct {
	room []float64
	used int // beyond the room, if some had to be allocated
}

// maxRoom is the most entries that a Workspace keeps.
const maxRoom = 1 << 19

var workspaces = sync.Pool{New: func() any { return new(Workspace) }}

// NewWorkspace returns an empty one, with room for what its last user needed.
func NewWorkspace() *Workspace {
	w := workspaces.Get().(*Workspace)
	if wanted := min(w.used, maxRoom); wanted > len(w.room) {
		w.room = make([]float64, min(wanted+wanted/4, maxRoom))
	}
	w.used = 0
	return w
}

// Release ends the life of w and of all that it handed out.
func (w *Workspace) Release() { workspaces.Put(w) }

// Floats returns n of them, whose values are unspecified.
func (w *Workspace) Floats(n int) []float64 {
	if x := w.take(n); x != nil {
		return x
	}
	return make([]float64, n)
}

// Zeros returns n of them.
func (w *Workspace) Zeros(n int) []float64 {
	if x := w.take(n); x != nil {
		clear(x)
		return x
	}
	return make([]float64, n)
}

func (w *Workspace) take(n int) []float64 {
	if w == nil || n > maxRoom {
		return nil
	}
	if w.used += n; w.used > len(w.room) {
		return nil
	}
	return w.room[w.used-n : w.used : w.used]
}

// Gram returns a·aᵀ for half the work of [Mul].
func (w *Workspace) Gram(a mat.Matrix) *mat.Dense {
	x := viewOf(a)
	c := shape(w.Floats(x.rows*x.rows), x.rows, x.rows)
	multiply(c, 1, x, x.t(), 0, lower)
	c.mirror()
	return mat.NewDense(x.rows, x.rows, c.data)
}
