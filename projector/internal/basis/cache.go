package basis

import (
	"bytes"
	"container/list"
	"hash/maphash"
	"sync"
	"unsafe"

	"github.com/invar-stream/invar/projector/internal/kernel"
)

// Entry is a basis together with the bits of the matrix that it came from.
type Entry struct {
	*Basis
	rows, cols int
	values     []byte // nil for the all-ones column
	hash       uint64
}

// Is reports whether e, which may be nil, was made from exactly c. Here and in
// [Cache], a c without Data stands for a column of c.Rows ones.
func (e *Entry) Is(c *kernel.Panel) bool {
	if e == nil || e.rows != c.Rows || e.cols != c.Cols || (e.values == nil) != (c.Data == nil) {
		return false
	}
	if c.Data == nil || c.Stride == c.Cols {
		return bytes.Equal(e.values, raw(c.Data[:len(e.values)/8]))
	}
	for i := range c.Rows {
		if !bytes.HasPrefix(e.values[8*i*c.Cols:], raw(c.Row(i))) {
			return false
		}
	}
	return true
}

func (e *Entry) size() int { return e.bytes() + cap(e.values) }

func raw(x []float64) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(x))), 8*len(x))
}

// Cache keeps the most recently used bases within a budget of bytes. It is
// safe for concurrent use.
type Cache struct {
	seed   maphash.Seed
	budget int

	mu     sync.Mutex
	used   int
	byHash map[uint64]*list.Element
	recent list.List // of *Entry, newest first
}

// NewCache returns an empty cache.
func NewCache(budget int) *Cache {
	return &Cache{seed: maphash.MakeSeed(), budget: budget, byHash: map[uint64]*list.Element{}}
}

func (s *Cache) hash(c *kernel.Panel) uint64 {
	var h maphash.Hash
	h.SetSeed(s.seed)
	_, _ = h.Write(raw([]float64{float64(c.Rows), float64(c.Cols)}))
	if c.Data != nil && c.Stride == c.Cols {
		_, _ = h.Write(raw(c.Data[:c.Rows*c.Cols]))
	} else if c.Data != nil {
		for i := range c.Rows {
			_, _ = h.Write(raw(c.Row(i)))
		}
	}
	return h.Sum64()
}

// Get returns the entry for c, or nil.
func (s *Cache) Get(c *kernel.Panel) *Entry {
	hash := s.hash(c)
	var e *Entry
	s.mu.Lock()
	if el := s.byHash[hash]; el != nil {
		s.recent.MoveToFront(el)
		e = el.Value.(*Entry)
	}
	s.mu.Unlock()
	if !e.Is(c) {
		return nil
	}
	return e
}

// Add factors c, whose entries must be finite, and keeps the result if it fits.
//
// Factoring runs outside the lock, so that a large C holds nobody else up. Two
// callers may then factor the same C at once; they get identical results.
func (s *Cache) Add(c *kernel.Panel) *Entry {
	e := &Entry{rows: c.Rows, cols: c.Cols, hash: s.hash(c)}
	if c.Data == nil {
		var ones kernel.Panel
		ones.Reset(c.Rows, 1)
		for i := range ones.Data {
			ones.Data[i] = 1
		}
		e.Basis = New(&ones)
	} else {
		e.values = make([]byte, 0, 8*c.Rows*c.Cols)
		for i := range c.Rows {
			e.values = append(e.values, raw(c.Row(i))...)
		}
		e.Basis = New(c)
	}
	if e.size() > s.budget {
		return e
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if el := s.byHash[e.hash]; el != nil {
		s.remove(el)
	}
	s.byHash[e.hash] = s.recent.PushFront(e)
	for s.used += e.size(); s.used > s.budget; {
		s.remove(s.recent.Back())
	}
	return e
}

func (s *Cache) remove(el *list.Element) {
	e := s.recent.Remove(el).(*Entry)
	delete(s.byHash, e.hash)
	s.used -= e.size()
}
