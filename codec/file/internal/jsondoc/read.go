package jsondoc

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/invar-stream/invar/codec"
	"github.com/invar-stream/invar/codec/file/internal/bundle"
	"github.com/invar-stream/invar/codec/file/internal/refuse"
	"github.com/invar-stream/invar/codec/file/internal/source"
)

// Read reads the operators in a JSON file.
func Read(f source.File) ([]codec.Operator, error) {
	text, err := load(f)
	if err != nil {
		return nil, err
	}
	root, err := parse(f, text)
	if refusal, ok := errors.AsType[*codec.Error](err); ok && refusal.Code == codec.CodeBadPayload {
		root, err = printed(f, text[1:len(text)-1], err)
	}
	if err != nil {
		return nil, err
	}
	if !root.isList() || !root.first().isObject() || root.isRecords() || f.Variable != "" && root.first().get(f.Variable) == nil {
		return document(f, root)
	}
	// A list of objects, each of which holds an operator.
	if err := f.CheckCount(root.len()); err != nil {
		return nil, err
	}
	var all []codec.Operator
	for i, item := range root.items() {
		ops, err := document(f, item)
		if err != nil {
			return nil, refuse.Within(fmt.Sprintf("item %d", i), err)
		}
		all = append(all, ops...)
		if err := f.CheckCount(len(all)); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func document(f source.File, root value) ([]codec.Operator, error) {
	l := lister{File: f}
	if err := l.list("", root, nil); err != nil {
		return nil, err
	}
	read := func(f source.File) ([]codec.Operator, error) { return bundle.Read(f, l.entries) }
	if len(l.entries) == 1 && l.entries[0].Name == "" && f.Variable == "" {
		read = l.entries[0].Load
	}
	ops, err := read(f)
	if err != nil || f.Input {
		return ops, err
	}
	// Only now, so that inputs without labels move with the operator's columns.
	for i := range ops {
		_, before := ops[i].Labels()
		if err := ops[i].Align(); err != nil {
			return nil, err
		}
		if _, after := ops[i].Labels(); !slices.Equal(before, after) {
			f.Notef("put the columns in the order of the rows")
		}
	}
	return ops, nil
}

// lister collects the table of contents.
type lister struct {
	source.File
	entries []bundle.Entry
}

// list adds v, or else the values inside it.
func (l *lister) list(name string, v, parent value) (err error) {
	onTheWay := l.Variable != "" && bundle.Inside(l.Variable, name) && v.isObject()
	if e, ok := l.entry(name, v, parent); ok && !onTheWay {
		l.entries, err = bundle.Add(l.entries, e)
		return err
	}
	if err := l.Reserve(float64(labelCost+len(name)), "the list of keys"); err != nil {
		return err
	}
	for key, field := range v.fields() {
		if err := l.list(bundle.Join(name, key), field, v); err != nil {
			return err
		}
	}
	if v.isList() {
		for i, item := range v.items() {
			if err := l.list(bundle.Join(name, strconv.Itoa(i)), item, nil); err != nil {
				return err
			}
		}
	}
	return nil
}

// entry describes v, unless it only holds other values.
func (l *lister) entry(name string, v, parent value) (bundle.Entry, bool) {
	e := bundle.Entry{Name: name, Other: "a table"}
	read := func(f source.File, v value) ([]codec.Operator, error) { return namedLists(f, v, parent) }
	switch shape, leaf := v.shape(); {
	case v.isRecords():
		read = func(f source.File, v value) ([]codec.Operator, error) { return records(f, v, "") }
	case v.isList() && v.first().isObject():
		return e, false
	case len(shape) == 1 && !leaf.isCell() && name != "" && !bundle.IsColumn(l.File, name):
		return bundle.Inert(name, "a list"), true
	case v.isMissing(), v.isString() && (!v.isCell() || !bundle.IsScalar(l.File, name)): // such as "-Inf"
		return bundle.Inert(name, "no number"), true
	case !v.isObject():
		e.Shape, e.Other = shape, ""
	case v.isSparse():
		read, e.Other = sparse, "sparse"
	case v.isSplit() && !v.hasColumn(l.File):
		read = split
	case v.isTable():
		read = schemaTable
	case v.isKeyed() && (v.first().isObject() && v.len() > 1 || !v.hasColumn(l.File)):
		if read = keyed; v.len() == 1 {
			e.Shape, e.Other = []int{v.first().len()}, "by name"
		}
	case v.isSeries():
		read, e.Shape, e.Other = series, []int{v.len()}, "by name"
	default:
		return e, false
	}
	e.Load = func(f source.File) ([]codec.Operator, error) { return read(f, v) }
	return e, true
}

// hasColumn reports whether an object has a key like a column of the native message.
func (v value) hasColumn(f source.File) bool {
	for key := range v.fields() {
		if bundle.IsColumn(f, key) {
			return true
		}
	}
	return false
}
