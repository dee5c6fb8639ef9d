// Package bundle finds the operator, and the inputs of its projection, among
// the named arrays of an .npz archive, a .mat file or a JSON object.
package bundle

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
	"github.com/invar-stream/invar/internal/setting"
)

// Entry is a named value that has not been loaded yet.
type Entry struct {
	Name  string // with a dot after each struct or object that holds it
	Shape []int

	// Other describes a value that is not an array of known shape, such as
	// "text". Load may still read it, or else gives the reason why not.
	Other string

	// Inert is set if the value cannot be a matrix, so that it is no rival to one.
	Inert bool

	Load func(source.File) ([]codec.Operator, error)
}

// Inert returns an entry that cannot be a matrix.
func Inert(name, what string) Entry {
	e := Unreadable(name, what, "pick an array of numbers")
	e.Inert = true
	return e
}

// Unreadable returns an entry that may hold a matrix in a form that is not read.
func Unreadable(name, what, fix string) Entry {
	return Entry{Name: name, Other: what, Load: func(source.File) ([]codec.Operator, error) {
		return nil, refuse.Payload("found %s, not a matrix that can be read; %s", what, fix)
	}}
}

// Join returns the name of a value inside parent, which may be "".
func Join(parent, name string) string {
	if parent == "" {
		return name
	}
	return parent + "." + name
}

// Inside reports whether name lies within parent, where "" is the whole file.
func Inside(name, parent string) bool { return parent == "" || strings.HasPrefix(name, parent+".") }

// Add appends e to entries, unless that would be past a limit.
func Add(entries []Entry, e Entry) ([]Entry, error) {
	if len(entries) >= MaxEntries {
		return nil, refuse.TooLarge("the file has more than %d named values; save the operator in a file of its own", MaxEntries)
	}
	if len(e.Name) > MaxName {
		return nil, refuse.TooLarge("the name %.40q is longer than the limit of %d bytes; shorten it", e.Name, MaxName)
	}
	return append(entries, e), nil
}

// The limits on a file's table of contents.
const (
	MaxEntries = 1 << 16
	MaxName    = 512
)

// Read returns the operators in entries. They are those of the entry that
// f.Variable names; else of the one named operator; else of the only matrix,
// which may be the product of left and right.
func Read(f source.File, entries []Entry) (ops []codec.Operator, _ error) {
	b := &bundle{File: f, entries: entries}
	if f.Variable != "" {
		if e := b.find(f.Variable); e != nil {
			ops = b.alone(e)
			return ops, b.err
		}
		if b.entries = b.where(func(e *Entry) bool { return Inside(e.Name, f.Variable) }); len(b.entries) == 0 {
			b.fail(refuse.Payload("the file has nothing named %.60q; it holds %s", f.Variable, list(entries)))
		}
	}
	e, err := b.choose()
	b.fail(err)
	if ops = b.load(e); b.err == nil && !f.Input {
		b.assemble(e, ops)
	}
	return ops, b.err
}

type bundle struct {
	source.File
	entries []Entry
	err     error // the first, after which nothing is loaded
}

func (b *bundle) fail(err error) { b.err = cmp.Or(b.err, err) }

func (b *bundle) where(keep func(*Entry) bool) (kept []Entry) {
	for i := range b.entries {
		if keep(&b.entries[i]) {
			kept = append(kept, b.entries[i])
		}
	}
	return kept
}

// find returns the entry of a name, or nil.
func (b *bundle) find(name string) *Entry {
	found := b.where(func(e *Entry) bool { return e.Name == name })
	if len(found) == 1 {
		return &found[0]
	}
	if len(found) > 1 {
		b.fail(refuse.Payload("the file has several values named %.60q; save it again with one", name))
	}
	return nil
}

// choose returns the entry that is the operator, or its first part.
func (b *bundle) choose() (*Entry, error) {
	byName := make(map[string]*Entry, len(b.entries))
	for i, e := range b.entries {
		if !e.Inert {
			byName[e.Name] = &b.entries[i]
		}
	}
	// A pair of factors or of complex parts stands as one, under its first name.
	mayLead := func(e *Entry) bool {
		first, second := map[string]string{"right": "left", "imag": "real"}[e.base()]
		return !e.Inert && !isInput(b.File, e.base()) && (!second || byName[e.sibling(first)] == nil)
	}
	isMatrix := func(e *Entry) bool {
		right := byName[e.sibling("right")]
		return e.rank() >= 2 || e.base() == "left" && right != nil && e.rank()+right.rank() >= 2
	}
	// In order of preference. An input has no preferred name, and may be a vector.
	tests := []func(*Entry) bool{
		func(e *Entry) bool { return !e.Inert && e.base() == "operator" },
		func(e *Entry) bool { return mayLead(e) && isMatrix(e) },
		mayLead,
	}
	if b.Input {
		tests = []func(*Entry) bool{func(e *Entry) bool { return e.rank() >= 1 }, func(e *Entry) bool { return !e.Inert }}
	}
	for _, test := range tests {
		switch found := b.where(test); {
		case len(found) == 1:
			return &found[0], nil
		case len(found) > 1 && b.Input:
			return nil, refuse.Payload("the file holds %s; pick one by adding :NAME to the file's name, such as :%.60s", list(found), found[0].Name)
		case len(found) > 1:
			return nil, refuse.Payload("the file holds %s; pick the operator with %s, such as %s %.60s", list(found), setting.Variable, setting.Variable, found[0].Name)
		}
	}
	return nil, refuse.Payload("found no matrix to read: the file holds %s; save an array of numbers, best under the name operator", list(b.entries))
}

func (e *Entry) base() string { return e.Name[strings.LastIndexByte(e.Name, '.')+1:] }

func (e *Entry) sibling(name string) string { return strings.TrimSuffix(e.Name, e.base()) + name }

// rank counts the dimensions that are longer than 1.
func (e *Entry) rank() int {
	if e.Inert || slices.Contains(e.Shape, 0) {
		return 0
	}
	if e.Shape == nil && e.Other != "" {
		return 2
	}
	n := 0
	for _, dim := range e.Shape {
		if dim > 1 {
			n++
		}
	}
	return n
}

func (b *bundle) load(e *Entry) []codec.Operator {
	if b.err != nil {
		return nil
	}
	ops, err := e.Load(b.File)
	b.err = e.blame(err)
	return ops
}

func (e *Entry) blame(err error) error {
	if e.Name == "" {
		return err
	}
	return refuse.Within(fmt.Sprintf("%.60q", e.Name), err)
}

// list describes the first few entries for a message.
func list(entries []Entry) string {
	const most = 20
	var parts []string
	for _, e := range entries[:min(len(entries), most)] {
		what := strings.ReplaceAll(strings.Trim(fmt.Sprint(e.Shape), "[]"), " ", " x ")
		parts = append(parts, fmt.Sprintf("%.60q (%.60s)", e.Name, cmp.Or(strings.TrimSpace(what+" "+e.Other), "a number")))
	}
	if len(entries) > most {
		parts = append(parts, fmt.Sprintf("and %d more", len(entries)-most))
	}
	return cmp.Or(strings.Join(parts, ", "), "nothing")
}
