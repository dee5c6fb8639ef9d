package basis

import (
	"math"
	"reflect"
	"sync"
	"testing"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

func pair(x float64) *kernel.Panel {
	return &kernel.Panel{Rows: 2, Cols: 1, Stride: 1, Data: []float64{1, x}}
}

func TestCacheComparesExactly(t *testing.T) {
	s, c := NewCache(1<<20), pair(2)
	e := s.Add(c)
	if s.Get(&kernel.Panel{Rows: 2, Cols: 1, Stride: 2, Data: []float64{1, 9, 2}}) != e {
		t.Error("missed the same values under another stride")
	}
	c.Data[1] = math.Nextafter(2, 3) // the entry must hold its own copy
	s.byHash[s.hash(c)] = s.byHash[e.hash]
	for _, other := range []*kernel.Panel{c, {Rows: 1, Cols: 2, Stride: 2, Data: []float64{1, 2}}, {Rows: 2, Cols: 1}} {
		if s.Get(other) != nil || e.Is(other) {
			t.Errorf("%v was taken for another matrix", other)
		}
	}
}

func TestCacheIsBoundedUnderConcurrentUse(t *testing.T) {
	s := NewCache(20_000)
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			for i := range 500 {
				c := pair(float64(i % 50))
				e := s.Get(c)
				if e == nil {
					e = s.Add(c)
				}
				if !reflect.DeepEqual(e.Basis, New(c)) {
					t.Errorf("the cached basis of %v differs from a fresh one", c)
				}
			}
		})
	}
	wg.Wait()
	large := &kernel.Panel{Rows: 5000, Cols: 1}
	s.Add(large)
	if s.used > s.budget || len(s.byHash) != s.recent.Len() || s.recent.Len() != s.budget/s.Add(pair(1)).size() || s.Get(large) != nil {
		t.Errorf("%d bytes in %d entries under %d hashes", s.used, s.recent.Len(), len(s.byHash))
	}
}
