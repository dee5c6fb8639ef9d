package linalg

import (
	"sync"

	"gonum.org/v1/gonum/mat"
)

// Workspace hands out the temporaries of one call. For small matrices, making them
// anew each time costs as much as the arithmetic. A nil Workspace allocates.
type Workspace struct {
	room [8192]float64
	used int
}

var workspaces = sync.Pool{New: func() any { return new(Workspace) }}

// NewWorkspace returns an empty one.
func NewWorkspace() *Workspace { return workspaces.Get().(*Workspace) }

// Release ends the life of w and of all that it handed out.
func (w *Workspace) Release() {
	w.used = 0
	workspaces.Put(w)
}

// Floats returns n of them, whose values are unspecified.
func (w *Workspace) Floats(n int) []float64 {
	if w == nil || n > len(w.room)-w.used {
		return make([]float64, n)
	}
	w.used += n
	return w.room[w.used-n : w.used : w.used]
}

// Zeros returns n of them.
func (w *Workspace) Zeros(n int) []float64 {
	if w == nil || n > len(w.room)-w.used {
		return make([]float64, n)
	}
	x := w.Floats(n)
	clear(x)
	return x
}

// Gram returns a·aᵀ for half the work of [Mul].
func (w *Workspace) Gram(a mat.Matrix) *mat.Dense {
	x := viewOf(a)
	c := shape(w.Floats(x.rows*x.rows), x.rows, x.rows)
	multiply(c, 1, x, x.t(), 0, lower)
	c.mirror()
	return mat.NewDense(x.rows, x.rows, c.data)
}
