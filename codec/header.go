package codec

import (
	"slices"

	"github.com/invar-stream/invar/codec/internal/ipc"
)

// header is the schema of a table, with the role of each column.
type header struct {
	schema  *ipc.Schema
	encoded []byte  // the same, if it is an output's
	roles   []role  // of each field, or passedThrough
	origins columns // the input column behind each role

	// A fleet asks for the same change again and again, such as float32 to
	// float64, and making a schema costs more than a small matrix does.
	last *change
}

const passedThrough role = -1

// change is what becomes of a header when some of its roles get new layouts.
type change struct {
	replaced roles
	layouts  [roleCount]layout
	header   *header
	sources  []int // the old position of each column that is not replaced
}

func newHeader(s *ipc.Schema, cols columns) *header {
	h := &header{schema: s, origins: cols, roles: slices.Repeat([]role{passedThrough}, len(s.Fields))}
	for r, c := range cols {
		if c != nil {
			h.roles[c.index] = role(r)
		}
	}
	return h
}

// with returns the change that gives the replaced roles their layouts. A column
// keeps its place, a product takes that of its factors, and others go last.
func (h *header) with(replaced roles, layouts *[roleCount]layout) *change {
	if c := h.last; c != nil && c.replaced == replaced && c.fits(layouts) {
		return c
	}
	next := &header{schema: &ipc.Schema{}, origins: h.origins}
	c := &change{replaced: replaced, header: next}
	var stale []string
	var placed roles
	add := func(f *ipc.Field, r role, source int) {
		next.schema.Fields, next.roles, c.sources = append(next.schema.Fields, f), append(next.roles, r), append(c.sources, source)
	}
	place := func(r role) {
		if l := layouts[r]; replaced[r] && !placed[r] && l.storage != absent {
			// The caller's labels may be edited later.
			l.rowLabels, l.colLabels = slices.Clone(l.rowLabels), slices.Clone(l.colLabels)
			c.layouts[r], placed[r], stale = l, true, append(stale, roleNames[r])
			add(l.field(roleNames[r], h.origins[r]), r, -1)
		}
	}
	for i, f := range h.schema.Fields {
		r := h.roles[i]
		if r == passedThrough || !replaced[r] {
			add(f, r, i)
			continue
		}
		if stale = append(stale, f.Name); r == roleLeft {
			place(roleOperator)
		}
		place(r)
	}
	for r := range roleCount {
		place(r)
	}
	next.schema.Metadata = forgetInPandas(h.schema.Metadata, stale)
	next.encoded, h.last = next.schema.Encode(), c
	return c
}

func (c *change) fits(layouts *[roleCount]layout) bool {
	for r := range layouts {
		if c.replaced[r] && !c.layouts[r].equal(&layouts[r]) {
			return false
		}
	}
	return true
}
